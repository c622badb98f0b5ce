"""Large groups' moves: a binomial for each group and stage, as De Luca et al. do.

Each group has a *lane*, its position in arrays that are read from end to end.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Counts, Floats
from metapop.core.blocks import BLOCK, draw_binomials, in_whole_blocks
from metapop.core.draws import Stream, substream
from metapop.core.jit import inlined, subroutine
from metapop.models.compartmental.records import NIGHT_SLOT
from metapop.models.disease_table import NONE, DiseaseTable, Transitions


class LargeGroups(NamedTuple):
    """The lanes after the last group's hold nobody."""

    group: Counts  # [lane], but for the empty ones
    lane: NDArray[np.int32]  # [group], or NONE
    # These change in a run.
    people: NDArray[np.int32]  # [stage, lane]
    cell: NDArray[np.uint32]  # [slot, lane]
    # These are scratch.
    leavers: NDArray[np.int32]  # [stage, lane]
    any_leave: NDArray[np.bool_]  # [stage]
    taking: NDArray[np.int32]  # [lane]: of the leavers, those who take one exit
    hazard: Floats  # [lane]
    blocks: NDArray[np.void]  # [1] of BLOCK

    @classmethod
    def initial(cls, group: Counts, cells: NDArray[np.uint32], by_stage: Counts) -> Self:
        """Return some groups, from everyone's `cells[slot, group]` and people [group, stage]."""
        lane = np.full(len(by_stage), NONE, np.int32)
        lane[group] = np.arange(len(group))
        people = in_whole_blocks(by_stage[group].T.astype(np.int32))
        lanes = people.shape[1]
        return cls(
            group=group,
            lane=lane,
            people=people,
            cell=in_whole_blocks(cells[:, group]),
            leavers=np.zeros_like(people),
            any_leave=np.zeros(len(people), bool),
            taking=np.zeros(lanes, np.int32),
            hazard=np.zeros(lanes),
            blocks=np.zeros(1, BLOCK),
        )

    def copy(self) -> "LargeGroups":
        return self._replace(
            people=self.people.copy(),
            cell=self.cell.copy(),
            leavers=np.empty_like(self.leavers),
            any_leave=np.empty_like(self.any_leave),
            taking=np.empty_like(self.taking),
            hazard=np.empty_like(self.hazard),
            blocks=np.zeros(1, BLOCK),
        )


class FixedHazards(NamedTuple):
    """The hazards that stay the same through a run. Every stratum has those of the first."""

    leaving: Floats  # [stage, lane]
    exit: Floats  # [exit, lane]: among those who took no earlier exit

    @classmethod
    def of(cls, table: DiseaseTable, age: Counts) -> Self:
        """Return the hazards of groups with `age[lane]`."""
        transitions, stages = table.transitions, len(table.stages)
        return cls(
            leaving=in_whole_blocks(transitions.hazard[:stages, age]),
            exit=in_whole_blocks(transitions.exit_hazard[: transitions.first_exit[stages], age]),
        )


@subroutine
def step_large_groups(
    table: Transitions,
    large: LargeGroups,
    fixed: FixedHazards,
    infection_hazard: Floats,
    mean_risk: Floats,
    slot: int,
    stream: Stream,
    incidence: NDArray[np.int32],
    entered: NDArray[np.int32],
) -> None:
    """Move them on by a step, at `infection_hazard[susceptible stage, cell]`.

    Any `mean_risk[home cell]` scales that, wherever they are.
    """
    stages, block, home = len(large.people), large.blocks[0], large.cell[NIGHT_SLOT]
    # All are drawn before any arrive, so that nobody moves twice in a step.
    for stage in range(stages):
        people, leavers = large.people[stage], large.leavers[stage]
        large.any_leave[stage] = False
        if table.first_exit[stage] == table.first_exit[stage + 1] or not _anyone(people):
            continue
        hazards = fixed.leaving[stage % len(fixed.leaving)]
        if table.susceptible_index[stage] != NONE:
            hazards = large.hazard
            look_up(hazards, infection_hazard[table.susceptible_index[stage]], large.cell[slot])
            for lane in range(len(home) if len(mean_risk) else 0):
                hazards[lane] *= mean_risk[home[lane]]
        stage_stream = substream(stream, stage)
        large.any_leave[stage] = draw_binomials(stage_stream, people, hazards, leavers, block)

    for stage in range(stages):
        if not large.any_leave[stage]:
            continue
        leavers = large.leavers[stage]
        add(large.people[stage], leavers, -1)
        if table.susceptible_index[stage] != NONE:
            add_by_cell(incidence, home, leavers)
        stop = table.first_exit[stage + 1]
        for way_out in range(table.first_exit[stage], stop):
            # A multinomial, as a binomial for each exit among those who took no earlier one.
            taking = leavers
            if way_out < stop - 1:
                taking, hazards = large.taking, fixed.exit[way_out % len(fixed.exit)]
                draw_binomials(substream(stream, stages + way_out), leavers, hazards, taking, block)
                add(leavers, taking, -1)
            add(large.people[table.target[way_out]], taking, 1)
            for counter in table.counters[way_out]:
                if counter != NONE:
                    add_by_cell(entered[counter], home, taking)


@inlined
def look_up(by_lane: Floats, hazard: Floats, cell: NDArray[np.uint32]) -> None:
    """Give each lane the hazard of its cell."""
    for lane in range(len(cell)):
        by_lane[lane] = hazard[cell[lane]]


@inlined
def add(people: NDArray[np.int32], change: NDArray[np.int32], sign: int) -> None:
    for lane in range(len(people)):
        people[lane] += sign * change[lane]


@inlined
def add_by_cell(
    totals: NDArray[np.int32], cell: NDArray[np.uint32], people: NDArray[np.int32]
) -> None:
    for lane in range(len(people)):
        totals[cell[lane]] += people[lane]


@inlined
def _anyone(people: NDArray[np.int32]) -> bool:
    for lane in range(len(people)):  # noqa: SIM110 (numba has no `any`)
        if people[len(people) - 1 - lane]:  # the largest groups are last
            return True
    return False
