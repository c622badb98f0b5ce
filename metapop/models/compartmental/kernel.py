"""The commuter model's inner loop, compiled once for every table of compartments.

Large groups take a binomial draw for each stage and step, as in De Luca et al. Small groups are
nearly all of the groups but few of the people, so they are drawn for together. docs/design.md
explains why the draws are still exactly binomial, and records.py defines cells and slots.
"""

import numpy as np
from numpy.typing import NDArray

from metapop.core.day_types import DAYTIME, NIGHT
from metapop.core.draws import Purpose, Stream, substream
from metapop.core.jit import compiled, inlined, subroutine
from metapop.models.commuters import may_be_restricted, travels_on
from metapop.models.compartmental.convoys import ALL_AWAY, ALL_HOME, DIVIDED
from metapop.models.compartmental.force import set_hazards, susceptibility
from metapop.models.compartmental.large_groups import add, add_by_cell, step_large_groups
from metapop.models.compartmental.layout import Layout
from metapop.models.compartmental.records import NIGHT_SLOT, WEIGHT
from metapop.models.compartmental.rosters import widen_span
from metapop.models.compartmental.small_groups import follow_groups, step_small_groups
from metapop.models.compartmental.state import State
from metapop.models.disease_table import NONE
from metapop.models.interface import Presence
from metapop.models.protection import Protection, add_infections, set_mean_risk
from metapop.schedule.measures import react
from metapop.schedule.schedule import Schedule
from metapop.schedule.travel import update_destination, update_travel_shares

_LARGE, _SMALL = range(2)  # labels of streams


@compiled
def take_steps(
    layout: Layout,
    state: State,
    stream: Stream,
    schedule: Schedule,
    first_step: int,
    stop_step: int,
    others: Presence,
    incidence: NDArray[np.int32],
    alone: bool,
) -> None:
    """Simulate some half days (section 1.4 of the supplement), but for their vaccinations.

    A model that runs `alone` adds to `incidence[day, cell]`, and lets triggers react each morning.
    Otherwise that is its caller's job, and `incidence` has one row.
    """
    table, scratch = layout.table, state.scratch
    for step in range(first_step, stop_step):
        day = step // 2
        if alone and step % 2 == DAYTIME:
            react(schedule, incidence, day, 0)
        slot = _count_present(layout, state, schedule, step)
        set_hazards(layout.transmission, schedule, step, scratch.present, others, scratch.hazard)
        hazard = scratch.stage_hazard
        for index in range(len(table.susceptible)):
            for age in range(len(scratch.by_age)):
                scratch.by_age[age] = susceptibility(table, schedule, table.susceptible[index], age)
            for cell in range(len(scratch.hazard)):
                hazard[index, cell] = scratch.hazard[cell] * scratch.by_age[state.small.age[cell]]

        infections, entered = incidence[day if alone else 0], state.entered[day]
        moves = substream(substream(stream, step), Purpose.MOVES)
        large, small = substream(moves, _LARGE), substream(moves, _SMALL)
        fixed, risk = layout.fixed_hazards, state.mean_risk
        step_large_groups(table, state.large, fixed, hazard, risk, slot, large, infections, entered)
        step_small_groups(
            table, state.small, state.rosters, hazard, risk, slot, small, infections, entered
        )


@compiled
def take_steps_together(
    layouts: tuple[Layout, ...],
    states: tuple[State, ...],
    streams: tuple[Stream, ...],
    schedules: tuple[Schedule, ...],
    first_step: int,
    stop_step: int,
    nobody: Presence,
    incidences: tuple[NDArray[np.int32], ...],
    total: NDArray[np.int32],
    protection: Protection,
    new: NDArray[np.int32],
) -> None:
    """As `take_steps`, for diseases that act on each other. `new[1, cell]` is scratch."""
    for step in range(first_step, stop_step):
        day, half = step // 2, step % 2
        for disease in range(len(protection.involved) if half == DAYTIME else 0):
            react(schedules[disease], total, day, 0)
        for disease in protection.order[half]:
            state, involved = states[disease], protection.involved[disease]
            if involved:
                set_mean_risk(protection, disease, state.mean_risk)
            new[:] = 0
            layout, stream, schedule = layouts[disease], streams[disease], schedules[disease]
            take_steps(layout, state, stream, schedule, step, step + 1, nobody, new, False)
            if involved:
                add_infections(protection, disease, new[0])
            add(incidences[disease][day], new[0], 1)
            add(total[day], new[0], 1)


@compiled
def count_present(layout: Layout, state: State, schedule: Schedule, step: int) -> None:
    """Let Python call `_count_present`. Only a run with several models compiles this."""
    _count_present(layout, state, schedule, step)


@subroutine
def _count_present(layout: Layout, state: State, schedule: Schedule, step: int) -> int:
    """Fill in `scratch.present` for a step, and return its slot."""
    table, small, large = layout.table, state.small, state.large
    present, in_class = state.scratch.present, state.scratch.infectious
    places = len(present.people)

    slot, day = NIGHT_SLOT, step // 2
    if step % 2 != NIGHT:
        # Weekends' day types are odd. Either daytime slot would be right, but this changes least.
        slot = int(schedule.travel[day, 0]) % 2
        conditions = state.travel[slot]
        any_may_move = update_travel_shares(conditions, schedule, day)
        any_moved = False
        for place in range(places):
            if update_destination(conditions, schedule, day, place) or any_may_move:
                any_moved |= _commute(layout, state, schedule, day, slot, place)
        if any_moved:
            follow_groups(small, table.infectivity_class, slot)

    for place in range(places):
        present.people[place] = state.people[slot, place]
    infectious = present.infectious.flat
    present.infectious[:] = 0
    for kind in range(len(table.infectivity)):
        for cell in range(len(in_class)):
            in_class[cell] = small.infectious[kind, slot, cell]
        for stage in range(len(large.people)):
            if table.infectivity_class[stage] == kind:
                add_by_cell(in_class, large.cell[slot], large.people[stage])
        for cell in range(len(in_class)):
            infectious[cell] += table.infectivity[kind, small.age[cell]] * in_class[cell]
    return slot


@inlined
def _commute(
    layout: Layout, state: State, schedule: Schedule, day: int, slot: int, destination: int
) -> bool:
    """Send a destination's groups there in a slot, or home. Return whether a small one moved."""
    commuters, convoys, ages = layout.commuters, layout.convoys, len(state.scratch.by_age)
    any_moved = False
    first = convoys.first_by_destination
    for convoy in range(first[destination], first[destination + 1]):
        start, stop = convoys.first_group[convoy], convoys.first_group[convoy + 1]
        now = ALL_HOME
        if commuters.travels[schedule.travel[day, destination], start]:
            is_restricted = may_be_restricted(
                schedule, day, destination, commuters.are_pupils[start]
            )
            now = DIVIDED if is_restricted else ALL_AWAY
        if now == state.convoys[slot, convoy] and now != DIVIDED:
            continue
        state.convoys[slot, convoy] = now
        for group in range(start, stop):
            record = state.small.records[np.uint64(group)]
            home, age = divmod(record[NIGHT_SLOT], np.uint32(ages))
            commutes = (
                travels_on(commuters, schedule, day, group) if now == DIVIDED else now == ALL_AWAY
            )
            cell = destination * ages + age if commutes else record[NIGHT_SLOT]
            if cell == record[slot]:
                continue
            record[slot] = cell
            departures = layout.people[group] if commutes else -layout.people[group]
            state.people[slot, home] -= departures
            state.people[slot, destination] += departures
            if record[WEIGHT]:
                widen_span(state.rosters, slot, cell, group, commutes)
                any_moved = True
            elif state.large.lane[group] != NONE:
                state.large.cell[slot, state.large.lane[group]] = cell
    return any_moved
