"""Pose a study's search: its budget, its first day, its seasons and its policies."""

import datetime as dt
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from districts import InputError
from districts.arrays import Floats
from districts.errors import suggest
from districts.notes import collect_notes, note, notice, repeat_notes, warn
from metapop.analysis.policies import complexity
from metapop.config.optimise import BUDGETS, Optimise
from metapop.config.overriding import Table, without_keys
from metapop.core.labels import BASELINE
from metapop.ensemble.workers import Workers
from metapop.inference.policy.families import (
    Family,
    Policy,
    default_families,
    searched_families,
    watched_by_default,
)
from metapop.inference.policy.search import FEW_SEASONS, MANY_SEASONS, Search
from metapop.inference.policy.trial import Trial
from metapop.models.disease_table import INFECTIONS
from metapop.report.formats import format_list
from metapop.scenarios.fitted import require_reports
from metapop.scenarios.loading import reload_study
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.study import Study
from metapop.scenarios.uncertainty import keys_for_scenarios


def keys_of(study: Study) -> Optimise:
    return study.settings.optimise or Optimise()


def budget_of(study: Study) -> Floats:
    limits = [getattr(keys_of(study), key) for key in BUDGETS]
    return np.array([np.inf if one is None else one for one in limits])


def needs_fit(study: Study) -> bool:
    return study.settings.calibrate is not None and not study.uncertainty.fitted


def study_to_fit(study: Study) -> Study:
    """Return the baseline alone, with enough runs both to search in and to judge in."""
    table = without_keys(study.table, "scenarios", "optimise")
    runs = study.settings.runs + MANY_SEASONS
    return reload_study(study, table | {"uncertain": _uncertain(study, {}), "runs": runs})


def check(study: Study) -> None:
    """Make every check that can come before any fit."""
    keys, calibrate = keys_of(study), study.settings.calibrate
    known = [INFECTIONS, *series_names(study.settings.outcomes)]
    if keys.minimise not in known:
        raise InputError(
            f"optimise.minimise: there is no outcome {keys.minimise!r}. "
            f"{suggest(keys.minimise, known)}"
        )
    if not study.searched and keys.max_school_days is None:
        raise InputError(
            "optimise.max_school_days: is missing. Without any `search`, school closures are "
            "searched, and they need a budget, like max_school_days = 10."
        )
    if not study.searched and not keys.max_school_days:
        raise InputError("optimise.max_school_days: no closure keeps to 0.")
    if study.searched and keys.delay != Optimise().delay:
        raise InputError(
            "optimise.delay: is only for the default search. Give your own rules a `delay`."
        )
    if not study.searched and not study.scenarios[BASELINE].schooling.schools.pupils.any():
        raise InputError("optimise: there are no pupils to send home. Give a scenario a `search`.")
    if calibrate and needs_fit(study) and calibrate.method != "smoother":
        raise InputError(
            "calibrate.method: a search for a policy fits seasons with the smoother. Set "
            'method = "smoother", or calibrate first and give that folder as draw_from.'
        )
    searched_families(study, first_day(study))


def first_day(study: Study) -> dt.date:
    """Return the first day on which a policy can act: none can change what a fit has seen."""
    settings, season = study.settings, study.season.attrs
    today = settings.start + dt.timedelta(
        int(max(season.get(x, 0) for x in ("today", "origin_day")))
    )
    first = keys_of(study).start or today
    if first > settings.end >= today:
        raise InputError(f"optimise.start: {first} is after the run's end, {settings.end}.")
    if first > settings.end:
        raise InputError(
            f"optimise: a policy could start on {first} at the earliest, after the run's end. To "
            "decide on an earlier day from what was known then, set forecast.origin."
        )
    if "today" in season and first < today:
        raise InputError(
            f"optimise.start: the seasons know the data up to {today - dt.timedelta(1)}, so an "
            "earlier policy would have hindsight. To decide on an earlier day, set forecast.origin."
        )
    return first


def share_out_seasons(study: Study) -> tuple[Table, Table]:
    """Return the keys that give the search its runs, and those that give the shortlist others."""
    settings, fit = study.settings, study.uncertainty.fitted
    if fit and fit.has_seasons:  # runs take them in turn
        drawn = len(fit.particles)
        # A fit draws at least a hundred. Most are left to judge in.
        searched = min(MANY_SEASONS, 2 ** int(np.log2(0.4 * drawn)))
        fresh = min(settings.runs, drawn - searched)
        if fresh < settings.runs:
            note(f"The fit has {drawn} seasons. The search takes {searched}, which leaves {fresh}.")
        return {"first_run": drawn - searched, "runs": searched}, {"first_run": 0, "runs": fresh}
    if fit and not keys_of(study).start:
        warn(
            "This fit does not tell where its data end, so a policy may act on days that they "
            "cover, with hindsight. Set optimise.start."
        )
    if not study.uncertainty.for_scenarios({name: name for name in study.searched}):
        warn(
            "Every run is the same season, so the policy is timed to it with a foresight that "
            "nobody has. Set draw_seasons = true, or list inputs under [uncertain]."
        )
        return {"runs": 1}, {}
    # The search takes the first whole block after the study's runs, as each is spread evenly.
    blocks = math.ceil((settings.first_run + settings.runs) / MANY_SEASONS)
    return {"first_run": blocks * MANY_SEASONS, "runs": MANY_SEASONS}, {}


def _uncertain(study: Study, families: dict[str, str]) -> Table:
    """Return [uncertain] for some scenarios, which take the inputs of those that they name."""
    given = study.table.get("uncertain", {})
    return {new: given[key] for key in given for new in keys_for_scenarios(key, families)}


def table_of(study: Study, policies: dict[str, Policy]) -> Table:
    """Return the study's keys, with some policies for its scenarios."""
    return study.table | {
        "scenarios": {name: one.changes for name, one in policies.items()},
        "uncertain": _uncertain(study, {name: one.family.name for name, one in policies.items()}),
    }


def trial_of(study: Study, families: Sequence[Family], runs: Table) -> Trial:
    """Each family's first example bears its name, under which runs draw its uncertain inputs."""
    examples = {
        one.name if number else family.name: one
        for family in families
        for number, one in enumerate(family.examples())
    }
    table = table_of(study, examples) | runs
    table["uncertain"] = _uncertain(study, {one.name: one.name for one in families})
    with collect_notes(pass_on=False):
        loaded = reload_study(study, table)
    require_reports(loaded)
    return Trial(loaded, keys_of(study).minimise)


def families_of(study: Study, runs: Table, workers: Workers) -> list[Family]:
    scenarios = study.table.get("scenarios", {})
    if others := [name for name in scenarios if name not in study.searched]:
        notice(f"Scenarios without a `search` are left out: {format_list(others)}.")
    with collect_notes(pass_on=False) as notes:
        families = searched_families(study, first_day(study))
    repeat_notes(one for one in notes if one.level != "warning")  # `check` has warned
    if families:
        return families
    trial, watched = trial_of(study, [], runs), watched_by_default(study).get("of", INFECTIONS)
    seasons = range(min(FEW_SEASONS, trial.study.runs))
    curves = np.array(
        list(workers.in_order(partial(trial.baseline, [INFECTIONS, watched]), seasons))
    )
    return default_families(study, first_day(study), curves[:, 0], curves[:, 1])


def complexity_of(trial: Trial, first: dt.date, policy: Policy) -> int:
    """Return how hard a policy is to issue. It is refused if it could act before the first day."""
    baseline, own = trial.build(policy)
    kept = list(own.schedule.match_rules(baseline.schedule))
    new_rules = np.delete(own.schedule.triggers, kept)
    acts_from = new_rules["first_day"].min(initial=own.schedule.days_alike(baseline.schedule))
    if acts_from < (first - baseline.settings.start).days:
        raise InputError(
            f"scenarios.{policy.name}: it acts before {first}, the first day on which a policy "
            "can. Give it a later `start`."
        )
    return complexity(own.settings, baseline.settings)


def over_budget(search: Search) -> list[str]:
    """Return why a search has found no policy within its budget."""
    faults = [
        f"optimise.{key}: no policy keeps to {limit:,g}. The cheapest takes {cost:,.6g}."
        for key, limit, cost in zip(BUDGETS, search.budget, search.least_costs(), strict=True)
        if cost > limit
    ]
    given = [key for key, limit in zip(BUDGETS, search.budget, strict=True) if np.isfinite(limit)]
    return faults or [f"optimise: no policy was found that keeps to {format_list(given)}."]
