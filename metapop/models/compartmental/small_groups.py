"""Small groups' moves, drawn for together, so that the cost follows the cases and not the groups.

People in a timed stage wait in its queue: a binomial says how many leave, and sampling says who.
Those in any other stage are counted in their group's record.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Counts, Floats
from metapop.core.binomial import binomial_quantile
from metapop.core.draws import Stream, random_bits, scale_fraction, substream, uniform
from metapop.core.jit import inlined, prefetch, subroutine
from metapop.models.compartmental.records import (
    FIRST_COUNT,
    NIGHT_SLOT,
    SLOTS,
    WEEKDAY_SLOT,
    WEEKEND_SLOT,
)
from metapop.models.compartmental.rosters import PERSON, Rosters, expose
from metapop.models.disease_table import NONE, Transitions

# Labels of the streams within a stage's.
_HOW_MANY, _WHO, _WHICH_EXIT, _THINNING = range(4)
_FETCH_AHEAD = 16  # draws


class SmallGroups(NamedTuple):
    column: Counts  # [stage]: in the records, or NONE
    queue: Counts  # [stage]: its row of `queues`, or NONE
    age: NDArray[np.uint32]  # [cell]
    room: int  # in a queue: for everyone, and one more
    # These change in a run.
    records: NDArray[np.uint32]  # [group, column], for large groups too
    queues: NDArray[np.void]  # [timed stage, position] of PERSON
    people: Counts  # [stage]
    infectious: NDArray[np.int32]  # [class of infectivity, slot, cell]
    # These are scratch.
    moving: NDArray[np.void]  # of PERSON: a step's leavers, stage by stage
    first_moving: Counts  # [stage + 1]: positions in `moving`
    chosen: NDArray[np.void]  # of PERSON

    @classmethod
    def initial(
        cls,
        table: Transitions,
        shape: tuple[int, int],
        cells: NDArray[np.uint32],
        weight: Counts,
        by_stage: Counts,
    ) -> Self:
        """Return them before seeding, from their people as [group, stage]."""
        places, ages = shape
        has_column = table.timed_index == NONE
        if table.susceptible_index[-1] == table.infectivity_class[-1] == NONE:
            has_column[-1] = False  # if it is absorbing, it is whoever is left
        records = np.column_stack([cells.T, weight, by_stage[:, has_column]])
        room = int(weight.sum()) + 1
        queues = np.empty((len(table.timed), room), PERSON)
        for queue, stage in zip(queues, table.timed, strict=True):
            group = np.repeat(np.arange(len(weight)), by_stage[:, stage])
            queue["group"][: len(group)] = group
            queue["cell"][: len(group)] = cells.T[group]
        return cls(
            column=np.where(has_column, FIRST_COUNT + has_column.cumsum() - 1, NONE),
            queue=table.timed_index,
            age=np.tile(np.arange(ages, dtype=np.uint32), places),
            room=room,
            records=np.ascontiguousarray(records, np.uint32),
            queues=queues,
            people=by_stage.sum(axis=0),
            infectious=np.zeros((len(table.infectivity), SLOTS, places * ages), np.int32),
            moving=np.empty(room, PERSON),
            first_moving=np.zeros(len(has_column) + 1, np.int64),
            chosen=np.empty(room, PERSON),
        )

    def copy(self) -> "SmallGroups":
        queues = np.empty((len(self.queues), self.room), PERSON)
        for queue, people in enumerate(self.people[self.queue != NONE]):
            # As bytes, since numpy copies structured arrays field by field.
            queues[queue, :people].view(np.uint8)[:] = self.queues[queue, :people].view(np.uint8)
        return self._replace(
            records=self.records.copy(),
            queues=queues,
            people=self.people.copy(),
            infectious=self.infectious.copy(),
            moving=np.empty(self.room, PERSON),
            first_moving=np.empty_like(self.first_moving),
            chosen=np.empty(self.room, PERSON),
        )

    def __reduce__(self) -> tuple:
        """Leave out the unused room, which is most of the bytes that a cluster would send."""
        used = self.people[self.queue != NONE].max(initial=0)
        queues, nobody = np.ascontiguousarray(self.queues[:, :used]), self.moving[:0]
        return _with_room, tuple(self._replace(queues=queues, moving=nobody, chosen=nobody))

    def by_stage(self) -> Counts:
        """Return the people as [group, stage], but 0 for a last stage that is absorbing."""
        people = np.zeros((len(self.records), len(self.column)), np.int64)
        for stage, (column, queue) in enumerate(zip(self.column, self.queue, strict=True)):
            if column != NONE:
                people[:, stage] = self.records[:, column]
            elif queue != NONE:
                groups = self.queues["group"][queue, : self.people[stage]]
                people[:, stage] = np.bincount(groups, minlength=len(people))
        return people


def _with_room(*fields: Any) -> SmallGroups:
    return SmallGroups(*fields).copy()


@subroutine
def step_small_groups(
    table: Transitions,
    small: SmallGroups,
    rosters: Rosters,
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
    # All leave before any arrive, so that nobody moves twice in a step.
    first = small.first_moving
    first[0] = 0
    for stage in range(len(small.people)):
        stage_stream, room = substream(stream, stage), small.moving[first[stage] :]
        index, leavers = table.susceptible_index[stage], 0
        if small.people[stage] and index != NONE:
            hazard, column = infection_hazard[index], small.column[stage]
            who = substream(stage_stream, _WHO)
            leavers = expose(rosters, small.records, column, slot, hazard, who, room)
            if len(mean_risk):
                thinning = substream(stage_stream, _THINNING)
                leavers = _spare(room[:leavers], small.records, column, mean_risk, thinning)
            _count_by_home(incidence, room[:leavers])
        elif small.people[stage] and small.queue[stage] != NONE:
            queue = small.queues[small.queue[stage], : small.people[stage]]
            leavers = _draw_leavers(queue, table.hazard[stage], stage_stream, room)
            if table.varies_by_age[stage]:
                # They were drawn at the quickest age's chance, so thin the others to their own.
                thinning, chance = substream(stage_stream, _THINNING), table.relative_chance[stage]
                drawn = room[:leavers]
                leavers = split(drawn, small.age, chance, thinning, small.chosen)
                _copy(drawn[: len(drawn) - leavers], queue[len(queue) - len(drawn) :])
                _copy(small.chosen[:leavers], room)
        small.people[stage] -= leavers
        first[stage + 1] = first[stage] + leavers

    for stage in range(len(small.people)):
        people = small.moving[first[stage] : first[stage + 1]]
        stop = table.first_exit[stage + 1]
        for way_out in range(table.first_exit[stage], stop):
            taking = people
            if way_out < stop - 1:
                which = substream(substream(substream(stream, stage), _WHICH_EXIT), way_out)
                count = split(people, small.age, table.exit_share[way_out], which, small.chosen)
                taking, people = small.chosen[:count], people[: len(people) - count]
            arrive(small, table.infectivity_class, taking, stage, table.target[way_out])
            for counter in table.counters[way_out]:
                if counter != NONE:
                    _count_by_home(entered[counter], taking)


@inlined
def _spare(
    exposed: NDArray[np.void],
    records: NDArray[np.uint32],
    column: int,
    mean_risk: Floats,
    stream: Stream,
) -> int:
    """Put the protected back in their column. Return how many are left, now at the front."""
    count = 0
    for index in range(len(exposed)):
        if uniform(stream, index) < mean_risk[exposed[index]["cell"][NIGHT_SLOT]]:
            exposed[count] = exposed[index]
            count += 1
        else:
            records[exposed[index]["group"], column] += np.uint32(1)
    return count


@inlined
def _draw_leavers(
    queue: NDArray[np.void], hazards: Floats, stream: Stream, leavers: NDArray[np.void]
) -> int:
    """Move people from a queue to `leavers`, at the highest of the hazards, and return how many.

    Those who stay end up at the queue's front. `leavers` needs room for one more.
    """
    highest = 0.0
    for hazard in hazards:
        highest = max(highest, hazard)
    drawn = binomial_quantile(uniform(substream(stream, _HOW_MANY), 0), len(queue), highest)
    who = substream(stream, _WHO)
    # Until it is overwritten, a leaver's `group` holds the position that they will come from.
    for pair in range((drawn + 1) // 2):
        bits, left = random_bits(who, pair), len(queue) - 2 * pair
        leavers[2 * pair]["group"] = scale_fraction(bits, left)[0]
        leavers[2 * pair + 1]["group"] = scale_fraction(bits >> np.uint64(32), left - 1)[0]
    for draw in range(drawn):
        prefetch(queue, leavers[np.uint64(min(draw + _FETCH_AHEAD, drawn - 1))]["group"])
        position = leavers[draw]["group"]
        leavers[draw] = queue[position]
        queue[position] = queue[np.uint64(len(queue) - 1 - draw)]
    return drawn


@subroutine
def split(
    people: NDArray[np.void],
    age: NDArray[np.uint32],
    chance: Floats,
    stream: Stream,
    chosen: NDArray[np.void],
) -> int:
    """Move each person to `chosen` with `chance[age[cell]]`, and return how many.

    The others end up at the front of `people`.
    """
    count = np.uint64(0)
    for index in range(len(people)):
        is_chosen = uniform(stream, index) < chance[age[people[index]["cell"][NIGHT_SLOT]]]
        # Writing them to both spares a branch that cannot be predicted.
        chosen[count] = people[index]
        people[np.uint64(index) - count] = chosen[count]
        count += np.uint64(is_chosen)
    return int(np.int64(count))


@subroutine
def arrive(
    small: SmallGroups,
    infectivity_class: Counts,
    people: NDArray[np.void],
    source: int,
    target: int,
) -> None:
    """Add people who have left one stage to another."""
    if small.queue[target] != NONE:
        _copy(people, small.queues[small.queue[target], small.people[target] :])
    elif small.column[target] != NONE:
        column = np.uint64(small.column[target])
        for index in range(len(people)):
            small.records[people[index]["group"], column] += np.uint32(1)
    small.people[target] += len(people)
    was, now = infectivity_class[source], infectivity_class[target]
    if was != now and was != NONE:
        _tally(small.infectious[was], people, -1)
    if was != now and now != NONE:
        _tally(small.infectious[now], people, 1)


@inlined
def follow_groups(small: SmallGroups, infectivity_class: Counts, slot: int) -> None:
    """Bring the queues and tallies up to date, after groups' cells in a slot have changed."""
    small.infectious[:, slot] = 0
    for stage in range(len(small.people)):
        kind = infectivity_class[stage]
        if small.queue[stage] != NONE:
            queue = small.queues[small.queue[stage]]
            for index in range(small.people[stage]):
                cell = queue[index]["cell"][slot] = small.records[queue[index]["group"], slot]
                if kind != NONE:
                    small.infectious[kind, slot, cell] += 1
        elif kind != NONE:
            for record in small.records:
                small.infectious[kind, slot, record[slot]] += record[small.column[stage]]


@inlined
def _copy(people: NDArray[np.void], to: NDArray[np.void]) -> None:
    for index in range(len(people)):
        to[index] = people[index]


@inlined
def _tally(totals: NDArray[np.int32], people: NDArray[np.void], change: int) -> None:
    """Add a change for each person to `totals[slot, cell]`, in every slot."""
    for index in range(len(people)):
        cell = people[index]["cell"]
        totals[WEEKDAY_SLOT, cell[WEEKDAY_SLOT]] += change
        totals[WEEKEND_SLOT, cell[WEEKEND_SLOT]] += change
        totals[NIGHT_SLOT, cell[NIGHT_SLOT]] += change


@inlined
def _count_by_home(totals: NDArray[np.int32], people: NDArray[np.void]) -> None:
    for index in range(len(people)):
        totals[people[index]["cell"][NIGHT_SLOT]] += 1
