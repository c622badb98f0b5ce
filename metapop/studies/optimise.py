"""Search for the best policy within a budget, and judge the shortlist on fresh seasons."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from districts.arrays import Floats
from districts.errors import refuse
from districts.notes import collect_notes, notice
from metapop.analysis.policies import best_policy, policy_table
from metapop.config.overriding import Table, without_keys
from metapop.config.paths import with_paths_from
from metapop.core.draws import Purpose, generator, run_stream
from metapop.ensemble.estimate import check_memory
from metapop.ensemble.execution import Execution
from metapop.ensemble.simulation import Simulation, warn_if_off_its_data
from metapop.ensemble.workers import Workers, show_progress
from metapop.inference.policy import problem
from metapop.inference.policy.families import Policy
from metapop.inference.policy.results import lay_out
from metapop.inference.policy.search import STEPS, Search
from metapop.inference.policy.trial import Trial
from metapop.io.inputs.run_file import RunFile, as_toml
from metapop.io.outputs.files import write_bytes, write_csv
from metapop.report.formats import format_list
from metapop.report.optimise import Advice, brief, describe
from metapop.report.text import Text
from metapop.scenarios.fitted import keys_drawing_from
from metapop.scenarios.loading import load_study, reload_study
from metapop.scenarios.study import Study
from metapop.studies.epidemic import describe_plan, simulate
from metapop.studies.runner import Finished, Job, StudyKind, load_kind
from metapop.studies.seasons import SCENARIOS

BEST, FRONTIER, FIT = "best.toml", "frontier.csv", "fit"


def _prepare(study: Study, threads: int) -> None:
    problem.check(study)
    check_memory(study, threads)


def _check(study: Study, threads: int) -> Text:
    with collect_notes() as notes:
        _prepare(study, threads)
    minimise = problem.keys_of(study).minimise
    searched = format_list(study.searched) or "dated and reactive school closures"
    return [
        *describe_plan(study, threads),
        f"`metapop optimise` will search {searched}, to minimise {minimise}.",
        *map(str, notes),
    ]


def _with_fitted_seasons(study: Study, job: Job) -> Study:
    """Fit the run file's own surveillance, and return the study that draws from that fit."""
    execution = replace(job.inner(FIT), scheduler=job.execution.scheduler)
    if execution.out is None:
        execution = replace(execution, out=job.enter_context(TemporaryDirectory()))
    assert execution.folder
    kind = load_kind("forecast" if study.settings.forecast else "calibration")
    with collect_notes(pass_on=False):  # they come again with the seasons
        kind.run(problem.study_to_fit(study), execution)
    return reload_study(study, keys_drawing_from(study, str(execution.folder.resolve())))


def _search(study: Study, runs: Table, job: Job, workers: Workers) -> tuple[Search, int]:
    """Return the finished search, and how many runs it took."""
    families = problem.families_of(study, runs, workers)
    trial, saved, counts = problem.trial_of(study, families, runs), job.checkpoint(), []
    shared = workers.share(trial)

    def evaluate(policies: Sequence[Policy], seasons: range) -> Floats:
        counts.append((1 + len(policies)) * len(seasons))
        if (key := f"trials {len(counts)}") not in saved:
            started = [workers.submit(Trial.__call__, shared, policies, one) for one in seasons]
            saved.save(key, np.stack([one.result() for one in started], axis=1))
        return saved[key]

    how_complex = partial(problem.complexity_of, trial, problem.first_day(study))
    rng = generator(run_stream(study.settings.seed, 0), Purpose.POLICIES)
    search = Search(
        families, problem.budget_of(study), trial.study.runs, evaluate, how_complex, rng
    )
    with closing(
        show_progress(search.steps(), STEPS, "Searching", job.execution.progress)
    ) as steps:
        list(steps)
    if search.refused and study.searched:
        fault = next(iter(search.refused.values()))
        notice(
            f"{len(search.refused)} policies could not be run, and were passed over. One: {fault}"
        )
    return search, sum(counts)


def _best_run_file(study: Study, best: Policy | None, results: xr.Dataset, folder: Path) -> str:
    table = without_keys(problem.table_of(study, {"best": best} if best else {}), "optimise")
    table = with_paths_from(table, study.sources.folder, folder)
    scenarios = {"scenarios": table.pop("scenarios") or {"best": {}}}
    words = " ".join(Advice(results).advice.split())  # a name may hold a line break
    return f"# {words}\n{as_toml(scenarios | {key: x for key, x in table.items() if x != {}})}"


def _run(study: Study, execution: Execution) -> Finished:
    with Job("optimise", execution, study.fingerprint) as job:
        _prepare(study, execution.local_threads)
        job.claim(BEST, FRONTIER)
        if problem.needs_fit(study):
            study = _with_fitted_seasons(study, job)
        warn_if_off_its_data(study)
        searched_runs, fresh_runs = problem.share_out_seasons(study)
        with execution.workers() as workers:
            search, runs = _search(study, searched_runs, job, workers)
        if not (shortlist := {one.name: one for one in search.shortlist()}):
            refuse(problem.over_budget(search))

        study = replace(study, table=study.table | fresh_runs)
        with collect_notes(pass_on=False):  # its warnings have been given
            fresh = reload_study(study, problem.table_of(study, shortlist))
        inner = replace(job.inner(SCENARIOS), scheduler=execution.scheduler)
        analysis = simulate(Simulation(fresh), inner)
        with analysis.results:
            complexities = {name: search.complexities[one] for name, one in shortlist.items()}
            results = lay_out(analysis, fresh, complexities)
        best = best_policy(policy_table(results))
        results.attrs |= {"best": best, "policies_tried": len(search.trials)}
        results.attrs |= {"search_seasons": search.seasons, "search_runs": runs}
        job.store(results)

        def write_files(folder: Path) -> None:
            write_csv(Advice(results).frontier.reset_index(), folder / FRONTIER)
            text = _best_run_file(study, shortlist.get(best), results, folder)
            write_bytes(text.encode(), folder / BEST)

        job.finish(results, write_files)
    return Finished(results, lambda: describe(results), lambda: brief(results))


def _load(run_file: RunFile) -> Study:
    return load_study(replace(run_file, table={"optimise": {}} | run_file.table))


KIND = StudyKind(load=_load, check=_check, run=_run, describe=describe)
