"""Carry an epidemic on under another scenario, without rewriting its past."""

from typing import NamedTuple

import numpy as np

from metapop.ensemble.epidemic import Epidemic
from metapop.scenarios.scenario import Scenario
from metapop.schedule.measures import begin, end_of, react
from metapop.schedule.schedule import Schedule


class _Reaction(NamedTuple):
    trigger: int  # its position in the schedule
    day: int  # on which its closure or intervention began


def branch_into(scenario: Scenario, past: Epidemic) -> Epidemic:
    """Return a copy of an epidemic that goes on under a scenario, from the morning of its `day`.

    Whatever its own reactive rules have begun stays, and runs its course. A rule that the scenario
    keeps remembers how often it has acted. A new or changed one starts today, or where it replaces
    a rule whose measure is under way, when that ends.

    Args:
        scenario: What to follow from now on. Its dated measures must agree with the past.
        past: The epidemic so far. Its reactions are worked out from its scenario, incidence and
            outcomes, so it need not have been simulated day by day. Its model and stream stay.
    """
    before, reactions = _replay(past)
    epidemic = past.branch(scenario)
    schedule = epidemic.schedule = _with_room_for(before, epidemic.schedule)
    for reaction in reactions:
        measure = before.triggers[reaction.trigger]
        begin(schedule._replace(members=before.members), measure, reaction.day)

    kept = scenario.schedule.match_rules(past.scenario.schedule)
    of_dropped_rules = [one for one in reactions if one.trigger not in kept.values()]
    for position, trigger in enumerate(schedule.triggers):
        if position in kept:
            old = before.triggers[kept[position]]
            trigger["times_left"], trigger["first_day"] = old["times_left"], old["first_day"]
        else:
            ends = _ends_of_replaced(trigger, schedule, before, of_dropped_rules)
            trigger["first_day"] = max(trigger["first_day"], past.day, *ends)
    return epidemic


def _replay(past: Epidemic) -> tuple[Schedule, list[_Reaction]]:
    """Return an epidemic's schedule as its own rules have left it, and when each of them acted."""
    if not len(past.scenario.schedule.triggers):
        return past.scenario.schedule, []
    again = past.branch(past.scenario)
    triggers = again.schedule.triggers
    incidence = again.incidence.reshape(len(again.incidence), -1)
    reactions = []
    for day in range(past.day):
        times_left = triggers["times_left"].copy()
        again.react_to_outcomes(range(day, day + 1))
        react(again.schedule, incidence, day, 0)
        acted = np.flatnonzero(triggers["times_left"] < times_left)
        reactions += [_Reaction(trigger, day) for trigger in acted.tolist()]
    return again.schedule, reactions


def _with_room_for(before: Schedule, schedule: Schedule) -> Schedule:
    """A scenario with no closures, or no interventions, has no days to write past ones into."""
    if not len(schedule.attendance):
        schedule = schedule._replace(attendance=np.ones_like(before.attendance))
    if not len(schedule.factors):
        schedule = schedule._replace(factors=np.ones_like(before.factors))
    return schedule


def _ends_of_replaced(
    trigger: np.void, schedule: Schedule, before: Schedule, reactions: list[_Reaction]
) -> list[int]:
    """Return the days after the measures of a trigger's own kind, in any of its places.

    Without waiting for them, a changed intervention would multiply its former self.
    """
    ends = []
    for reaction in reactions:
        old = before.triggers[reaction.trigger]
        is_same_kind = old["age_set"] == trigger["age_set"]
        if is_same_kind and np.isin(before.places(old), schedule.places(trigger)).any():
            ends.append(end_of(schedule._replace(members=before.members), old, reaction.day))
    return ends
