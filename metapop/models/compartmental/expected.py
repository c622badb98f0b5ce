"""The commuter model with every draw replaced by its mean, for one epidemic or many at once.

A *member* is one of those epidemics. A *row* holds people who have one state: a group or, where
commuters are pooled, all of one home and age. Rows are in order of age, and each has its members
side by side, so most of a step is a few long loops. One member is worked out in double precision,
and many in single.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Counts, Floats
from metapop.core.day_types import DAYTIME, STEP_DAYS
from metapop.core.draws import Stream
from metapop.core.jit import compiled, inlined
from metapop.models.commuters import Commuters, travels_on
from metapop.models.compartmental.force import Transmission, susceptibility
from metapop.models.compartmental.model import Run, TableModel, entered_bytes
from metapop.models.contact_rates import (
    ContactRates,
    contact_rate,
    contacts_are_changed,
    place_factor,
)
from metapop.models.disease_table import NONE, Transitions
from metapop.models.imports import force_from_abroad
from metapop.models.interface import Cost, ModelInputs, Presence
from metapop.models.protection import Protection, add_infections, padded, set_mean_risk
from metapop.schedule.absence import update_absence
from metapop.schedule.measures import react
from metapop.schedule.schedule import Schedule


class Members(NamedTuple):
    """How the members differ from the inputs, and from each other."""

    period: Counts  # [day]: its row of `transmission`
    transmission: NDArray  # [period, place and member]: a factor
    imports: NDArray  # [place and member]: a factor
    strength: NDArray  # [member]: how far contacts move to the kernel's `strongest`; or empty


class _Layout(NamedTuple):
    table: Transitions
    leaving: Floats  # [stage, age]: the chance of leaving a timed stage in a step
    transmission: Transmission
    strongest: ContactRates
    residents: Floats  # [place]
    first_row: Counts  # [age + 1]
    cell: Counts  # [row]: its home and age
    tally: Counts  # [row]: where its infections and entries are counted
    # The groups that ever travel.
    commuters: Commuters
    people: Floats  # [group]
    row: Counts  # [group]
    share: Floats  # [group]: of its row's people


class ExpectedState(NamedTuple):
    people: NDArray  # [stage, row and member]
    entered: NDArray  # [day, name and stratum, tally and member]
    # The rest is scratch.
    leavers: NDArray  # as `people`
    sick: NDArray  # [row and member]: the infectious, weighted by their infectivity
    staying: Floats  # [row]: the share who are at home in the step
    travelling: Counts  # the groups that are not
    present: Floats  # [place]
    infectious: NDArray  # [cell and member]: among those present
    hazard: NDArray  # [cell and member]
    chance: NDArray  # [cell and member]: of infection in the step
    infections: NDArray  # [tally and member]: in the step
    mean_risk: NDArray  # [cell and member] of the residents, if other diseases protect them


class ExpectedKernel:
    """Advances any number of members, on a scenario's own places, ages, table and schedule.

    Args:
        inputs: The people and the disease.
        pooled: Whether commuters share the state of everyone else of their home and age. They
            still travel, but the cost then hardly grows with the links.
        tally: Where each cell's infections and entries are counted. By default each apart.
        strongest: The contacts of a member whose `strength` is 1. Those of the inputs are for 0.
    """

    def __init__(
        self,
        inputs: ModelInputs,
        pooled: bool = False,
        tally: Counts | None = None,
        strongest: ModelInputs | None = None,
    ) -> None:
        assert inputs.table is not None
        self.inputs, self.table, groups = inputs, inputs.table, inputs.groups
        places, ages = groups.shape
        cell = groups.home * ages + groups.age
        within_age = groups.home if pooled else np.arange(len(groups))
        keys, self.row_of_group = np.unique(
            groups.age * (places + len(groups)) + within_age, return_inverse=True
        )
        self.cell = np.zeros(len(keys), np.int64)
        self.cell[self.row_of_group] = cell
        self.people = np.bincount(self.row_of_group, groups.people)  # [row]
        tally = np.arange(places * ages) if tally is None else tally
        self.tallies = int(tally.max()) + 1

        travel = np.flatnonzero((groups.home != groups.destination) & groups.travels.any(axis=0))
        row = self.row_of_group[travel]
        self._layout = _Layout(
            table=self.table.transitions,
            leaving=-np.expm1(-self.table.transitions.hazard),
            transmission=Transmission.of(inputs),
            strongest=Transmission.of(strongest or inputs).rates,
            residents=groups.population.sum(axis=1),
            first_row=np.searchsorted(self.cell % ages, np.arange(ages + 1)),
            cell=self.cell,
            tally=tally[self.cell],
            commuters=Commuters._make(one.take(travel, axis=-1) for one in groups.commuters),
            people=groups.people[travel].astype(float),
            row=row,
            share=groups.people[travel] / np.maximum(self.people[row], 1),
        )
        self._nobody = Presence(np.zeros(places), np.zeros((places, ages)))
        self.alone = Members(
            period=np.zeros(len(inputs.forcing), np.int64),
            transmission=np.ones((1, places)),
            imports=np.ones(places),
            strength=np.zeros(0),
        )

    def start(self, members: int = 1) -> ExpectedState:
        """Return a state in which everyone is susceptible or immune."""
        table, cells = self.table, self.inputs.groups.population.size

        def zeros(*shape: int) -> NDArray:
            return np.zeros((*shape[:-1], shape[-1] * members), precision(members))

        rows, counters = len(self.cell), len(table.counted) * table.strata
        immune = self.people * self.inputs.immune_share.ravel()[self.cell]
        people = zeros(table.size, rows)
        people[0] = np.repeat(self.people - immune, members)
        if table.immune != NONE:
            people[table.immune] += np.repeat(immune, members)
        return ExpectedState(
            people=people,
            entered=zeros(len(self.inputs.forcing), counters, self.tallies),
            leavers=np.zeros_like(people),
            sick=zeros(rows),
            staying=np.zeros(rows),
            travelling=np.zeros(len(self._layout.row), np.int64),
            present=np.zeros(self.inputs.groups.shape[0]),
            infectious=zeros(cells),
            hazard=zeros(cells),
            chance=zeros(cells),
            infections=zeros(self.tallies),
            mean_risk=zeros(0),
        )

    def seed(self, state: ExpectedState, infectious: NDArray) -> Floats:
        """Make `infectious[cell, member]` of the susceptibles so, or all if they are fewer.

        Returns those who are, as [stratum, cell, member].
        """
        table, ages = self.table, self.inputs.groups.shape[1]
        people = state.people.reshape(table.strata, len(table.stages), len(self.cell), -1)
        susceptible = np.zeros((len(infectious), table.strata, people.shape[-1]))
        np.add.at(susceptible, self.cell, people[:, 0].swapaxes(0, 1))
        total = susceptible.sum(axis=1)
        share = np.minimum(np.divide(infectious, total, np.zeros_like(total), where=total > 0), 1)
        seeds = people[:, 0] * share[self.cell]
        people[:, 0] -= seeds
        people += seeds[:, None] * table.seed_shares[:, self.cell % ages, None]
        return susceptible.swapaxes(0, 1) * share

    def advance(
        self,
        state: ExpectedState,
        schedule: Schedule,
        steps: range,
        incidence: NDArray,
        members: Members | None = None,
        others: Presence | None = None,
    ) -> None:
        """Simulate some half days.

        Args:
            state: It is changed in place.
            schedule: Its reactive measures act only if neither `members` nor `others` is given.
            steps: Even ones are daytime.
            incidence: New infections are added to it, as [day, tally and member]. With `others`
                it has a single row.
            members: In the state's precision.
            others: The people of other models.
        """
        count = len(state.sick) // len(self.cell)
        _advance(
            self._layout,
            state,
            schedule,
            members or self.alone,
            None if count == 1 else count,
            steps.start,
            steps.stop,
            others or self._nobody,
            incidence,
            members is None and others is None,
        )

    @staticmethod
    def advance_together(
        kernels: Sequence["ExpectedKernel"],
        states: Sequence[ExpectedState],
        schedules: Sequence[Schedule],
        steps: range,
        incidences: Sequence[NDArray],
        protection: Protection,
        members: Sequence[Members] | None = None,
        total: NDArray | None = None,
    ) -> None:
        """As `advance`, for diseases that act on each other. Each cell must be its own tally.

        With a `total` of their incidences, which is kept up, reactive measures watch that.
        """
        count = len(states[0].sick) // len(kernels[0].cell)
        _advance_together(
            padded([one._layout for one in kernels]),
            protection.with_mean_risk(states),
            padded(schedules),
            padded(members or [one.alone for one in kernels]),
            None if count == 1 else count,
            steps.start,
            steps.stop,
            kernels[0]._nobody,
            padded(incidences),
            incidences[0][:0] if total is None else total,
            protection,
        )

    def presence(self, state: ExpectedState, schedule: Schedule, step: int) -> Presence:
        """Count the people of one member where they spend a step."""
        _fill_in_presence(self._layout, state, schedule, step)
        infectious = state.infectious.reshape(self.inputs.groups.shape)
        return Presence(state.present.copy(), infectious.copy())


def precision(members: int) -> type[np.floating]:
    """Return the type of the arrays of so many members."""
    return np.float64 if members == 1 else np.float32


class ExpectedCompartments(TableModel[ExpectedState]):
    """A deterministic model, in which counts are expected values. `pooled` is the kernel's."""

    dtype = np.float64

    def __init__(self, inputs: ModelInputs, pooled: bool = False) -> None:
        super().__init__(inputs)
        self._kernel = ExpectedKernel(inputs, pooled)

    @classmethod
    def cost(cls, inputs: ModelInputs) -> Cost:
        assert inputs.table is not None
        values = len(inputs.groups) * inputs.table.size
        return Cost(
            shared_bytes=150 * len(inputs.groups),
            bytes_a_run=16 * values + 24 * len(inputs.groups) + entered_bytes(inputs),
            seconds_a_day=1e-5 + 4e-9 * values + 5e-8 * inputs.groups.population.size,
        )

    def start(self, stream: Stream) -> ExpectedState:
        return self._kernel.start()

    def seed(self, state: ExpectedState, stream: Stream, day: int, infectious: NDArray) -> None:
        self._kernel.seed(state, infectious.reshape(-1, 1))

    def presence(self, state: ExpectedState, schedule: Schedule, step: int) -> Presence:
        return self._kernel.presence(state, schedule, step)

    def step(
        self, state: ExpectedState, stream: Stream, schedule: Schedule, step: int, others: Presence
    ) -> Floats:
        infections = np.zeros(self.inputs.groups.shape)
        one_row = infections.reshape(1, -1)
        self._kernel.advance(state, schedule, range(step, step + 1), one_row, others=others)
        return infections

    def advance(
        self,
        state: ExpectedState,
        stream: Stream,
        schedule: Schedule,
        days: range,
        incidence: NDArray,
    ) -> None:
        steps = range(2 * days.start, 2 * days.stop)
        self._kernel.advance(state, schedule, steps, incidence.reshape(len(incidence), -1))

    @staticmethod
    def advance_together(
        runs: Sequence[Run], days: range, total: NDArray, protection: Protection
    ) -> None:
        models, states, _, schedules, incidences = zip(*runs, strict=True)
        kernels, steps = [one._kernel for one in models], range(2 * days.start, 2 * days.stop)
        ExpectedKernel.advance_together(
            kernels, states, schedules, steps, incidences, protection, total=total
        )

    def by_stage(self, state: ExpectedState) -> Floats:
        row = self._kernel.row_of_group
        share = self.inputs.groups.people / np.maximum(self._kernel.people[row], 1)
        return (state.people[:, row] * share).T

    def entered(self, state: ExpectedState) -> Floats:
        return state.entered


@compiled
def _advance(
    layout: _Layout,
    state: ExpectedState,
    schedule: Schedule,
    members: Members,
    count: int | None,
    first_step: int,
    stop_step: int,
    others: Presence,
    incidence: NDArray,
    reacts: bool,
) -> None:
    """`count` is None for one member, so that the compiler drops the loops over members."""
    width = 1 if count is None else count
    for step in range(first_step, stop_step):
        day = step // 2
        if step % 2 == DAYTIME:
            if count is None:  # noqa: SIM102 (numba prunes this test only when it stands alone)
                if reacts:
                    react(schedule, incidence, day, 0)
            _vaccinate(layout, state, schedule, day, width)
        travellers = _count_present(layout, state, schedule, step, width)
        _set_hazards(layout, state, schedule, members, step, others, width)
        # All leave before any arrive, so that nobody moves twice in a step.
        _infect(layout, state, schedule, travellers, width)
        _leave_timed_stages(layout, state, width)
        _arrive(layout, state, day, width)
        # A step's total is added whole, so that single steps round in the same way.
        total = incidence[min(day, len(incidence) - 1)]
        _add(total, 0, state.infections, 0, 1.0, len(total))


@compiled
def _advance_together(
    layouts: tuple[_Layout, ...],
    states: tuple[ExpectedState, ...],
    schedules: tuple[Schedule, ...],
    members: tuple[Members, ...],
    count: int | None,
    first_step: int,
    stop_step: int,
    nobody: Presence,
    incidences: tuple[NDArray, ...],
    total: NDArray,
    protection: Protection,
) -> None:
    for step in range(first_step, stop_step):
        day, half = step // 2, step % 2
        for disease in range(len(protection.involved) if half == DAYTIME and len(total) else 0):
            react(schedules[disease], total, day, 0)
        for disease in protection.order[half]:
            state, involved = states[disease], protection.involved[disease]
            if involved:
                set_mean_risk(protection, disease, state.mean_risk)
            layout, schedule, own = layouts[disease], schedules[disease], members[disease]
            _advance(
                layout,
                state,
                schedule,
                own,
                count,
                step,
                step + 1,
                nobody,
                incidences[disease],
                False,
            )
            if involved:
                add_infections(protection, disease, state.infections)
            if len(total):
                _add(total[day], 0, state.infections, 0, 1.0, len(state.infections))


@compiled
def _fill_in_presence(layout: _Layout, state: ExpectedState, schedule: Schedule, step: int) -> None:
    """Let Python call `_count_present`. Only a run with several models compiles this."""
    _count_present(layout, state, schedule, step, 1)


@inlined
def _add(target: NDArray, to: int, source: NDArray, start: int, times: float, count: int) -> None:
    """Add a multiple of a stretch of one array to a stretch of another."""
    weight = target.dtype.type(times)
    first, source_first = np.uint64(to), np.uint64(start)  # spares the test for a negative index
    for position in range(np.uint64(count)):
        target[first + position] += weight * source[source_first + position]


@inlined
def _clear(values: NDArray) -> None:
    for position in range(len(values)):
        values[position] = 0


@inlined
def _stretch(layout: _Layout, age: int, width: int) -> tuple[int, int]:
    """Return where the rows of an age start, and how many values they hold."""
    first, stop = layout.first_row[age], layout.first_row[age + 1]
    return first * width, (stop - first) * width


@inlined
def _count_present(
    layout: _Layout, state: ExpectedState, schedule: Schedule, step: int, width: int
) -> int:
    """Fill in who is where, and return how many groups travel."""
    table, commuters, ages = layout.table, layout.commuters, len(layout.first_row) - 1
    _clear(state.sick)
    for stage in range(len(table.infectivity_class)):
        if table.infectivity_class[stage] != NONE:
            for age in range(ages):
                first, count = _stretch(layout, age, width)
                infectivity = table.infectivity[table.infectivity_class[stage], age]
                _add(state.sick, first, state.people[stage], first, infectivity, count)

    _clear(state.infectious)
    state.staying[:] = 1
    for place in range(len(state.present)):
        state.present[place] = layout.residents[place]
    travellers = 0
    for group in range(len(layout.row) if step % 2 == DAYTIME else 0):
        if travels_on(commuters, schedule, step // 2, group):
            state.travelling[travellers] = group
            travellers += 1
            row, place, share = layout.row[group], commuters.destination[group], layout.share[group]
            state.staying[row] -= share
            state.present[commuters.home[group]] -= layout.people[group]
            state.present[place] += layout.people[group]
            cell = place * ages + commuters.age[group]
            _add(state.infectious, cell * width, state.sick, row * width, share, width)
    for row, cell in enumerate(layout.cell):
        if state.staying[row] > 0:
            _add(state.infectious, cell * width, state.sick, row * width, state.staying[row], width)
    return travellers


@inlined
def _set_hazards(
    layout: _Layout,
    state: ExpectedState,
    schedule: Schedule,
    members: Members,
    step: int,
    others: Presence,
    width: int,
) -> None:
    """Set each cell's force of infection (equation S2) times the step's length."""
    transmission, hazard, day = layout.transmission, state.hazard, step // 2
    update_absence(schedule, day)
    places, ages = others.infectious.shape
    own_factors = members.transmission[members.period[day]]
    _clear(hazard)
    for place in range(places):
        people = state.present[place] + others.people[place]
        beta = transmission.beta[day] * place_factor(transmission.rates, schedule, day, place)
        per_contact = hazard.dtype.type(beta * STEP_DAYS / max(people, 1.0))
        own = own_factors[place * width : (place + 1) * width]
        for infecting in range(ages):
            first = (place * ages + infecting) * width
            infectious, force = state.infectious[first : first + width], state.chance[:width]
            visitors = hazard.dtype.type(others.infectious[place, infecting])
            for member in range(width):
                force[member] = (infectious[member] + visitors) * per_contact * own[member]
            _expose(layout, state, schedule, members, step, place, infecting, width)
        imported = force_from_abroad(transmission.importation, schedule, step, place) * STEP_DAYS
        for age in range(ages):
            first = (place * ages + age) * width
            _add(hazard, first, members.imports, place * width, imported, width)


@inlined
def _expose(
    layout: _Layout,
    state: ExpectedState,
    schedule: Schedule,
    members: Members,
    step: int,
    place: int,
    infecting: int,
    width: int,
) -> None:
    """Add to a place's hazards those from one age, whose force `state.chance` starts with."""
    rates, force, ages = layout.transmission.rates, state.chance, len(layout.first_row) - 1
    day_type, first = schedule.day_type[step // 2, place], place * ages * width
    changed = contacts_are_changed(schedule, step, place)
    usual = rates.total[day_type, infecting]
    if not changed and not len(members.strength):
        for age in range(ages):
            _add(state.hazard, first + age * width, force, 0, usual[age], width)
        return
    for age in range(ages):
        rate, strongest = usual[age], layout.strongest.total[day_type, infecting, age]
        if changed:
            rate = contact_rate(rates, schedule, step, place, infecting, age)
            strongest = contact_rate(layout.strongest, schedule, step, place, infecting, age)
        _add(state.hazard, first + age * width, force, 0, rate, width)
        if len(members.strength) and strongest != rate:
            hazard, more = state.hazard[first + age * width :], force.dtype.type(strongest - rate)
            for member in range(width):
                hazard[member] += more * members.strength[member] * force[member]


@inlined
def _set_chances(chance: NDArray, hazard: NDArray, times: float, width: int) -> None:
    """Set `chance` to 1 - exp(-times * hazard), for one cell's members."""
    number = chance.dtype.type
    if width == 1:
        chance[0] = -math.expm1(-times * hazard[0])
        return
    one, scale = number(1), number(times)
    for member in range(width):
        risk = scale * hazard[member]
        # exp(risk) - 1 by its series: exp itself would be called member by member.
        tail = number(1 / 6) + risk * (number(1 / 24) + risk * number(1 / 120))
        odds = risk * (one + risk * (number(1 / 2) + risk * tail))
        chance[member] = odds / (one + odds)


@inlined
def _infect(
    layout: _Layout, state: ExpectedState, schedule: Schedule, travellers: int, width: int
) -> None:
    """Take the step's infections out of their stages, into `state.leavers`."""
    table, commuters, ages = layout.table, layout.commuters, len(layout.first_row) - 1
    _clear(state.infections)
    for stage in table.susceptible:
        for age in range(ages):
            times = susceptibility(table, schedule, stage, age)
            for first in range(age * width, len(state.hazard), ages * width):
                _set_chances(state.chance[first:], state.hazard[first:], times, width)

        people, leavers = state.people[stage], state.leavers[stage]
        _clear(leavers)  # at first it holds each row's chance
        for row, cell in enumerate(layout.cell):
            if state.staying[row] > 0:
                _add(leavers, row * width, state.chance, cell * width, state.staying[row], width)
        for group in state.travelling[:travellers]:
            cell = commuters.destination[group] * ages + commuters.age[group]
            to = layout.row[group] * width
            _add(leavers, to, state.chance, cell * width, layout.share[group], width)
        for row, cell in enumerate(layout.cell if len(state.mean_risk) else layout.cell[:0]):
            for member in range(width):
                leavers[row * width + member] *= state.mean_risk[cell * width + member]
        for position in range(len(people)):
            leavers[position] *= people[position]
            people[position] -= leavers[position]
        for row, tally in enumerate(layout.tally):
            _add(state.infections, tally * width, leavers, row * width, 1.0, width)


@inlined
def _leave_timed_stages(layout: _Layout, state: ExpectedState, width: int) -> None:
    for stage in layout.table.timed:
        for age in range(len(layout.first_row) - 1):
            first, count = _stretch(layout, age, width)
            people, leavers = state.people[stage, first:], state.leavers[stage, first:]
            leaving = people.dtype.type(layout.leaving[stage, age])
            for position in range(count):
                leavers[position] = people[position] * leaving
                people[position] -= leavers[position]


@inlined
def _arrive(layout: _Layout, state: ExpectedState, day: int, width: int) -> None:
    table = layout.table
    for stage in range(len(state.people)):
        leavers = state.leavers[stage]
        for way_out in range(table.first_exit[stage], table.first_exit[stage + 1]):
            for age in range(len(layout.first_row) - 1):
                first, count = _stretch(layout, age, width)
                share = table.share[way_out, age]
                _add(state.people[table.target[way_out]], first, leavers, first, share, count)
                for counter in table.counters[way_out]:
                    if counter != NONE:
                        entered = state.entered[day, counter]
                        for row in range(layout.first_row[age], layout.first_row[age + 1]):
                            to = layout.tally[row] * width
                            _add(entered, to, leavers, row * width, share, width)


@inlined
def _vaccinate(
    layout: _Layout, state: ExpectedState, schedule: Schedule, day: int, width: int
) -> None:
    table, campaigns, people = layout.table, schedule.campaigns, state.people
    if day == 0 and len(campaigns.earlier):
        for row, cell in enumerate(layout.cell):
            first = row * width
            for stage in range(1, len(campaigns.earlier)):
                _add(people[stage], first, people[0], first, campaigns.earlier[stage, cell], width)
            _add(people[0], first, people[0], first, campaigns.earlier[0, cell] - 1, width)
    for campaign in range(len(campaigns.chance)):
        chance = campaigns.chance[campaign, day]
        if not chance:
            continue
        offset = campaigns.stratum[campaign] * table.stages_a_stratum
        protected = chance * campaigns.immune_share[campaign]
        for stage in table.susceptible:
            if stage >= table.stages_a_stratum or stage == table.immune:
                continue
            unprotected = chance - protected if offset else 0.0  # or else they stay where they are
            for row, cell in enumerate(layout.cell):
                if campaigns.covers[campaign, cell]:
                    source, first = people[stage], row * width
                    _add(people[offset + stage], first, source, first, unprotected, width)
                    _add(people[table.immune], first, source, first, protected, width)
                    _add(source, first, source, first, -unprotected - protected, width)
