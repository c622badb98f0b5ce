"""The commuter SEIR's inner loop. docs/design.md explains why its draws are exactly binomial.

Large groups take three binomial draws a step, as in the paper. Small groups are nearly all of the
groups but few of the people, so they are drawn for together: one binomial says how many make a
transition, and lots say who.
"""

import numpy as np
from numpy.typing import NDArray

from metapop.jit import compiled, inlined, prefetch
from metapop.models.draws import Purpose, Stream, binomial, bits, risk, split, substream
from metapop.models.interface import STEP_DAYS, Presence
from metapop.models.layout import END, EXPOSED, INFECTIOUS, NIGHT, Layout, State, tally
from metapop.models.lots import BATCH, draw_lots
from metapop.models.tabled import Tables, tabled_binomial
from metapop.schedule.day_types import Schedule

_HOW_MANY, _WHO = -2, -3  # labels of streams, beside those of the large groups


@compiled
def advance(
    layout: Layout,
    state: State,
    stream: Stream,
    schedule: Schedule,
    first_day: int,
    stop_day: int,
    nobody: Presence,
    incidence: NDArray[np.int32],
) -> None:
    """Simulate some days, adding to `incidence[day, cell]`."""
    for day in range(first_day, stop_day):
        for step in range(2 * day, 2 * day + 2):
            take_step(layout, state, stream, schedule, step, nobody, incidence[day])


@compiled
def take_step(
    layout: Layout,
    state: State,
    stream: Stream,
    schedule: Schedule,
    step: int,
    others: Presence,
    incidence: NDArray[np.int32],
) -> None:
    """Half a day (section 1.4 of the supplement), adding to `incidence[cell]`."""
    day, draws = step // 2, substream(stream, step)
    shift = commute(layout, state, schedule, step)
    _force_of_infection(layout, state, schedule.mixing[day], day, shift, others)
    # Last stage first, so that nobody makes two transitions in one step.
    _recover(layout, state, substream(draws, Purpose.RECOVERY))
    _turn_infectious(layout, state, substream(draws, Purpose.ONSET))
    infection = substream(draws, Purpose.INFECTION)
    _infect_large_groups(layout, state, infection, shift, incidence)
    _infect_crowds(layout, state, infection, shift, incidence)


@compiled
def commute(layout: Layout, state: State, schedule: Schedule, step: int) -> int:
    """The step's shift, after moving the groups whose destination's day type has changed."""
    if step % 2:
        return NIGHT
    travel = schedule.travel[step // 2]
    shift = travel[0] % 2  # weekends' types are odd; either shift would give the same crowds
    for destination in range(len(travel)):
        was, now = state.travel[shift, destination], travel[destination]
        if was == now:
            continue
        state.travel[shift, destination] = now
        for g in range(layout.first_arrival[destination], layout.first_arrival[destination + 1]):
            leaves = layout.travels[now, g]
            if leaves == layout.travels[was, g]:
                continue
            group = state.groups[g]
            old, new = group["crowd"][shift], group["away"] if leaves else group["crowd"][NIGHT]
            group["crowd"][shift] = new
            _move(state.susceptible[shift], old, new, group["susceptible"] * (group["lots"] > 0))
            _move(state.infectious[shift], old, new, group["infectious"])
            arriving = layout.people[g] if leaves else -layout.people[g]
            _move(state.people[shift], layout.home[g], destination, arriving)
    return shift


@inlined
def _move(tallies: NDArray[np.int32], old: int, new: int, count: int) -> None:
    tallies[old] -= count
    tallies[new] += count


@inlined
def _force_of_infection(
    layout: Layout, state: State, mixing: NDArray[np.uint8], day: int, shift: int, others: Presence
) -> None:
    """Equation S2 times the step's length, into `state.hazard[crowd]`."""
    places, ages = others.infectious.shape
    cells = places * ages
    for place in range(places):
        first = place * ages
        force = state.hazard[first : first + ages]
        force[:] = layout.importation[day] * STEP_DAYS
        people = state.people[shift, place] + others.people[place]
        for j in range(ages):
            infectious = (
                state.infectious[shift, first + j]
                + state.infectious[shift, cells + first + j]
                + others.infectious[place, j]
            )
            if infectious:
                pressure = layout.beta[day] * STEP_DAYS * infectious / people
                contacts = layout.contacts[mixing[place], j]
                for i in range(ages):
                    force[i] += contacts[i] * pressure
    for cell in range(cells):
        state.hazard[cells + cell] = state.hazard[cell]


@inlined
def _recover(layout: Layout, state: State, draws: Stream) -> None:
    for g in layout.large:
        group = state.groups[g]
        if group["infectious"]:
            recovered = tabled_binomial(substream(draws, g), group["infectious"], layout.recovery)
            _add_infectious(state, group, -recovered)

    first = state.queue[INFECTIOUS]
    _leave_stage(state, INFECTIOUS, draws, layout.recovery)
    for g in state.cases[first : state.queue[INFECTIOUS]]:
        _add_infectious(state, state.groups[g], -1)


@inlined
def _turn_infectious(layout: Layout, state: State, draws: Stream) -> None:
    for g in layout.large:
        group = state.groups[g]
        if group["exposed"]:
            onsets = tabled_binomial(substream(draws, g), group["exposed"], layout.onset)
            group["exposed"] -= onsets
            _add_infectious(state, group, onsets)

    first = state.queue[EXPOSED]
    _leave_stage(state, EXPOSED, draws, layout.onset)
    for g in state.cases[first : state.queue[EXPOSED]]:
        group = state.groups[g]
        group["exposed"] -= 1
        _add_infectious(state, group, 1)


@inlined
def _add_infectious(state: State, group: np.void, count: int) -> None:
    group["infectious"] += count
    tally(state.infectious, group, count)


@inlined
def _leave_stage(state: State, stage: int, draws: Stream, tables: Tables) -> None:
    """Draw who leaves a stage of the queue, swap them to its front, and move the front up."""
    cases = state.cases[state.queue[stage] : state.queue[stage + 1]]
    leaving = tabled_binomial(substream(draws, _HOW_MANY), len(cases), tables)
    who = substream(draws, _WHO)
    for draw in range(leaving):
        front = np.uint64(draw)
        lot = front + split(bits(who, draw), len(cases) - draw)[0]
        cases[front], cases[lot] = cases[lot], cases[front]
        prefetch(state.groups, cases[front])
    state.queue[stage] += leaving


@inlined
def _infect_large_groups(
    layout: Layout, state: State, draws: Stream, shift: int, incidence: NDArray[np.int32]
) -> None:
    for g in layout.large:
        group = state.groups[g]
        hazard = state.hazard[group["crowd"][shift]]
        if hazard:
            infected = binomial(substream(draws, g), group["susceptible"], risk(hazard))
            group["susceptible"] -= infected
            group["exposed"] += infected
            incidence[group["crowd"][NIGHT]] += infected


@inlined
def _infect_crowds(
    layout: Layout, state: State, draws: Stream, shift: int, incidence: NDArray[np.int32]
) -> None:
    """Queue each new case under its crowd, and then let lots replace the crowd by a group."""
    how_many, who = substream(draws, _HOW_MANY), substream(draws, _WHO)
    end = state.queue[END]
    for crowd, susceptible in enumerate(state.susceptible[shift]):
        if susceptible and state.hazard[crowd]:
            infected = binomial(substream(how_many, crowd), susceptible, risk(state.hazard[crowd]))
            state.cases[end : end + infected] = crowd
            end += infected

    batch = 0
    while state.queue[END] < end:
        waiting = state.cases[state.queue[END] : min(state.queue[END] + BATCH, end)]
        lots = substream(who, batch)
        named = draw_lots(layout.lottery, state.groups, lots, shift, waiting, state.drawn)
        for g in waiting[:named]:
            group = state.groups[g]
            group["exposed"] += 1
            tally(state.susceptible, group, -1)
            incidence[group["crowd"][NIGHT]] += 1
        state.queue[END] += named
        batch += 1


@compiled
def introduce(state: State, seeds: NDArray[np.int64]) -> None:
    """Make one susceptible infectious in each of the groups listed."""
    for g in seeds:
        group = state.groups[g]
        group["susceptible"] -= 1
        _add_infectious(state, group, 1)
        if group["lots"]:
            tally(state.susceptible, group, -1)
            state.cases[state.queue[END]] = state.cases[state.queue[EXPOSED]]
            state.cases[state.queue[EXPOSED]] = g
            state.queue[EXPOSED] += 1
            state.queue[END] += 1
