"""Search for the best policy within a budget, and judge the shortlist on fresh seasons."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from districts import InputError
from districts.arrays import Floats
from districts.errors import refuse, suggest
from districts.notes import collect_notes, note, repeat_notes, warn
from metapop.analysis.analysis import Analysis
from metapop.analysis.cautions import cautions, occupancy_cautions
from metapop.analysis.formats import format_list
from metapop.analysis.outcomes import outcome_series
from metapop.analysis.policies import COSTS, best_policy, complexity, policy_table
from metapop.analysis.text import Text
from metapop.config.optimise import BUDGETS, Optimise
from metapop.config.overriding import Table, set_keys, without_keys
from metapop.config.paths import with_paths_from
from metapop.core.draws import Purpose, generator, run_stream
from metapop.core.labels import BASELINE
from metapop.ensemble.estimate import check_memory
from metapop.ensemble.execution import Execution
from metapop.ensemble.simulation import Simulation, warn_if_off_its_data
from metapop.ensemble.workers import Workers, show_progress
from metapop.inference.policy.families import (
    Family,
    Policy,
    default_families,
    searched_families,
    watched_by_default,
)
from metapop.inference.policy.search import FEW_SEASONS, MANY_SEASONS, STEPS, Search
from metapop.inference.policy.trial import Trial
from metapop.io.inputs.run_file import RunFile, as_toml
from metapop.io.outputs.files import write_bytes, write_csv
from metapop.io.outputs.labels import file_attributes, make_variable, stored_notes, text_array
from metapop.models.disease_table import INFECTIONS
from metapop.scenarios.fitted import require_reports
from metapop.scenarios.loading import load_study, reload_study
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.study import Study
from metapop.scenarios.uncertainty import keys_for_scenarios
from metapop.studies.epidemic import describe_plan, simulate
from metapop.studies.runner import Finished, Job, StudyKind, load_kind
from metapop.studies.seasons import SCENARIOS

BEST, FRONTIER, FIT = "best.toml", "frontier.csv", "fit"


def _keys(study: Study) -> Optimise:
    return study.settings.optimise or Optimise()


def _budget(study: Study) -> Floats:
    limits = [getattr(_keys(study), key) for key in BUDGETS]
    return np.array([np.inf if one is None else one for one in limits])


def _needs_fit(study: Study) -> bool:
    return study.settings.calibrate is not None and not study.uncertainty.fitted


def _prepare(study: Study, threads: int) -> None:
    """Make every check that can come before any fit."""
    keys, calibrate = _keys(study), study.settings.calibrate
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
    if not study.searched and not study.scenarios[BASELINE].schooling.schools.pupils.any():
        raise InputError("optimise: there are no pupils to send home. Give a scenario a `search`.")
    if calibrate and _needs_fit(study) and calibrate.method != "smoother":
        raise InputError(
            "calibrate.method: a search for a policy fits seasons with the smoother. Set "
            'method = "smoother", or calibrate first and give that folder as draw_from.'
        )
    searched_families(study, _first_day(study))
    check_memory(study, threads)


def _check(study: Study, threads: int) -> Text:
    with collect_notes() as notes:
        _prepare(study, threads)
    searched = format_list(study.searched) or "dated and reactive school closures"
    return [
        *describe_plan(study, threads),
        f"`metapop optimise` will search {searched}, to minimise {_keys(study).minimise}.",
        *map(str, notes),
    ]


def _first_day(study: Study) -> dt.date:
    """Return the first day on which a policy can act: none can change what a fit has seen."""
    settings, season = study.settings, study.season.attrs
    today = settings.start + dt.timedelta(
        int(max(season.get(x, 0) for x in ("today", "origin_day")))
    )
    first = _keys(study).start or today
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


def _with_fitted_seasons(study: Study, job: Job) -> Study:
    """Fit the run file's own surveillance, and return the study that draws from that fit."""
    execution = replace(job.inner(FIT), scheduler=job.execution.scheduler)
    if execution.out is None:
        execution = replace(execution, out=job.enter_context(TemporaryDirectory()))
    assert execution.folder
    with collect_notes(pass_on=False):  # they come again with the seasons
        table = without_keys(study.table, "scenarios", "optimise")
        table["uncertain"] = _uncertain(study, {})
        alone = reload_study(study, table | {"runs": study.settings.runs + MANY_SEASONS})
        load_kind("forecast" if study.settings.forecast else "calibration").run(alone, execution)
    unused = [] if study.settings.seeds_from_reports else ["calibrate"]
    table = without_keys(study.table, "forecast", "backtest", *unused)
    keys = {"draw_from": str(execution.folder.resolve()), "model.stochastic": False}
    return reload_study(study, set_keys(table, keys))


def _uncertain(study: Study, families: dict[str, str]) -> Table:
    """Return [uncertain] for some scenarios, which take the inputs of those that they name."""
    given = study.table.get("uncertain", {})
    return {new: given[key] for key in given for new in keys_for_scenarios(key, families)}


def _table_of(study: Study, policies: dict[str, Policy]) -> Table:
    """Return the study's keys, with some policies for its scenarios."""
    return study.table | {
        "scenarios": {name: one.changes for name, one in policies.items()},
        "uncertain": _uncertain(study, {name: one.family.name for name, one in policies.items()}),
    }


def _share_out_seasons(study: Study) -> tuple[Table, Table]:
    """Return the keys that give the search its runs, and those that give the shortlist others."""
    settings, fit = study.settings, study.uncertainty.fitted
    if fit and fit.has_seasons:  # runs take them in turn
        drawn = len(fit.particles)
        searched = min(MANY_SEASONS, 2 ** int(np.log2(max(0.4 * drawn, 1))))
        fresh = min(settings.runs, drawn - searched)
        if fresh < settings.runs:
            note(f"The fit has {drawn} seasons. The search takes {searched}, which leaves {fresh}.")
        return {"first_run": drawn - searched, "runs": searched}, {"first_run": 0, "runs": fresh}
    if not study.uncertainty:
        warn(
            "Every run is the same season, so the policy is timed to it with a foresight that "
            "nobody has. Set draw_seasons = true, or list inputs under [uncertain]."
        )
        return {"runs": 1}, {}
    # Runs are spread evenly within each such block.
    blocks = -(-(settings.first_run + settings.runs) // MANY_SEASONS)
    return {"first_run": blocks * MANY_SEASONS, "runs": MANY_SEASONS}, {}


def _trial(study: Study, families: Sequence[Family], runs: Table) -> Trial:
    """Each family's first example bears its name, under which runs draw its uncertain inputs."""
    examples = {
        one.name if number else family.name: one
        for family in families
        for number, one in enumerate(family.examples())
    }
    table = _table_of(study, examples) | runs
    table["uncertain"] = _uncertain(study, {one.name: one.name for one in families})
    with collect_notes(pass_on=False):
        loaded = reload_study(study, table)
    require_reports(loaded)
    return Trial(loaded, _keys(study).minimise)


def _families(study: Study, runs: Table, workers: Workers) -> list[Family]:
    scenarios = study.table.get("scenarios", {})
    if others := [name for name in scenarios if name not in study.searched]:
        note(f"Scenarios without a `search` are left out: {format_list(others)}.")
    with collect_notes(pass_on=False) as notes:
        families = searched_families(study, _first_day(study))
    repeat_notes(one for one in notes if one.level != "warning")  # `_prepare` has warned
    if families:
        return families
    trial, watched = _trial(study, [], runs), watched_by_default(study).get("of", INFECTIONS)
    seasons = range(min(FEW_SEASONS, trial.study.runs))
    curves = np.array(
        list(workers.in_order(partial(trial.baseline, [INFECTIONS, watched]), seasons))
    )
    return default_families(study, _first_day(study), curves[:, 0], curves[:, 1])


def _search(study: Study, runs: Table, job: Job, workers: Workers) -> tuple[Search, int]:
    """Return the finished search, and how many runs it took."""
    families = _families(study, runs, workers)
    trial, saved, counts = _trial(study, families, runs), job.checkpoint(), []
    shared, past = workers.share(trial), (_first_day(study) - study.settings.start).days

    def evaluate(policies: Sequence[Policy], seasons: range) -> Floats:
        counts.append((1 + len(policies)) * len(seasons))
        if (key := f"trials {len(counts)}") not in saved:
            started = [workers.submit(Trial.__call__, shared, policies, one) for one in seasons]
            saved.save(key, np.stack([one.result() for one in started], axis=1))
        return saved[key]

    def how_complex(policy: Policy) -> int:
        baseline, own = trial.build(policy)
        if own.schedule.days_alike(baseline.schedule) < past:
            raise InputError(f"scenarios.{policy.name}: it acts before {_first_day(study)}.")
        return complexity(own.settings, baseline.settings)

    rng = generator(run_stream(study.settings.seed, 0), Purpose.POLICIES)
    search = Search(families, _budget(study), trial.study.runs, evaluate, how_complex, rng)
    with closing(
        show_progress(search.steps(), STEPS, "Searching", job.execution.progress)
    ) as steps:
        list(steps)
    if search.refused and study.searched:
        fault = next(iter(search.refused.values()))
        note(f"{len(search.refused)} policies could not be run, and were passed over. One: {fault}")
    return search, sum(counts)


def _over_budget(search: Search) -> Iterator[str]:
    least = search.least_costs()
    limits = [(key, x, y) for key, x, y in zip(BUDGETS, search.budget, least, strict=True)]
    for key, limit, cost in [one for one in limits if one[2] > one[1]]:
        yield f"optimise.{key}: no policy keeps to {limit:,g}. The cheapest takes {cost:,.6g}."
    if (least <= search.budget).all():
        yield "optimise: no policy was found that keeps to max_school_days and max_doses together."


def _lay_out(analysis: Analysis, study: Study, complexities: dict[str, int]) -> xr.Dataset:
    """Return each policy's value and costs in each fresh season, with what the seasons drew."""
    results, minimise = analysis.results, _keys(study).minimise
    column = {one.variable: one.column for one in outcome_series(results)}.get(minimise, INFECTIONS)
    totals = [analysis.measures[name].isel(patch=0, age=0) for name in analysis.scenarios]
    pupils = max(study.scenarios[BASELINE].schooling.schools.pupils.sum(), 1)
    school, doses = (
        np.array([one.get(name, 0 * one[column]) for one in totals])
        for name in ("pupil_days", "doses")
    )
    dims, names = ("policy", "run"), analysis.scenarios
    variables = {
        "value": make_variable(dims, np.array([one[column] for one in totals]), column, "1"),
        "school_days": make_variable(
            dims, (school[0] - school) / pupils, "lost by the average pupil", "1"
        ),
        "doses": make_variable(dims, doses - doses[0], "beyond the baseline's", "1"),
        "budget": make_variable("cost", _budget(study), "the most allowed, in the mean", "1"),
        "complexity": make_variable(
            "policy",
            [complexities.get(name, 0) for name in names],
            "what it asks of officials",
            "1",
        ),
    }
    kept = [name for name in ("drawn", "drawn_text", "input_kind", "holiday") if name in results]
    found = results[["name", *kept]].load().assign(variables)
    found = found.assign_coords(
        policy=make_variable(
            "policy", text_array(names), "its scenario in the shortlist's results"
        ),
        cost=make_variable("cost", text_array(COSTS), "kind of cost"),
        run=results["run"],
    )
    warnings = cautions(analysis.comparison) + occupancy_cautions(results)
    notes = [*stored_notes(results), *warnings]
    found.attrs = results.attrs | file_attributes("optimise", study.run_file, notes)
    found.attrs |= {"title": "A simulated search for the best policy", "minimise": minimise}
    found.attrs["late_warnings"] = "\n".join(one.text for one in warnings)
    return found


def _best_run_file(study: Study, best: Policy | None, results: xr.Dataset, folder: Path) -> str:
    from metapop.report.optimise import Findings

    table = without_keys(_table_of(study, {"best": best} if best else {}), "optimise")
    table = with_paths_from(table, study.sources.folder, folder)
    scenarios = {"scenarios": table.pop("scenarios") or {"best": {}}}
    words = " ".join(Findings(results).advice.split())  # a name may hold a line break
    return f"# {words}\n{as_toml(scenarios | {key: x for key, x in table.items() if x != {}})}"


def _run(study: Study, execution: Execution) -> Finished:
    with Job("optimise", execution, study.fingerprint) as job:
        _prepare(study, execution.local_threads)
        job.claim(BEST, FRONTIER)
        if _needs_fit(study):
            study = _with_fitted_seasons(study, job)
        warn_if_off_its_data(study)
        searched_runs, fresh_runs = _share_out_seasons(study)
        with execution.workers() as workers:
            search, runs = _search(study, searched_runs, job, workers)
        if not (shortlist := {one.name: one for one in search.shortlist()}):
            refuse(_over_budget(search))

        study = replace(study, table=study.table | fresh_runs)
        with collect_notes(pass_on=False):  # its warnings have been given
            fresh = reload_study(study, _table_of(study, shortlist))
        inner = replace(job.inner(SCENARIOS), scheduler=execution.scheduler)
        analysis = simulate(Simulation(fresh), inner)
        with analysis.results:
            complexities = {name: search.complexities[one] for name, one in shortlist.items()}
            results = _lay_out(analysis, fresh, complexities)
        best = best_policy(policy_table(results))
        results.attrs |= {"best": best, "policies_tried": len(search.trials)}
        results.attrs |= {"search_seasons": search.seasons, "search_runs": runs}
        job.store(results)

        def write_files(folder: Path) -> None:
            from metapop.report.optimise import Findings

            write_csv(Findings(results).frontier.reset_index(), folder / FRONTIER)
            text = _best_run_file(study, shortlist.get(best), results, folder)
            write_bytes(text.encode(), folder / BEST)

        job.finish(results, write_files)
    return Finished(results, lambda: _describe(results))


def _describe(results: xr.Dataset) -> Text:
    from metapop.report.optimise import describe

    return describe(results)


def _load(run_file: RunFile) -> Study:
    return load_study(replace(run_file, table={"optimise": {}} | run_file.table))


KIND = StudyKind(load=_load, check=_check, run=_run, describe=_describe)
