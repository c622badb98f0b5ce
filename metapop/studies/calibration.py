"""Fit a study to surveillance, by any of the three methods."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from districts import InputError
from districts.notes import Note, collect_notes, note, notice
from metapop.config.overriding import set_keys, without_keys
from metapop.config.paths import with_paths_from
from metapop.ensemble.estimate import check_memory
from metapop.ensemble.execution import Execution
from metapop.inference.calibration import diagnostics, voronoi
from metapop.inference.calibration.filter import (
    Forecast,
    check_scenarios,
    require_room_for_particles,
    run_passes,
)
from metapop.inference.calibration.problem import Problem
from metapop.inference.calibration.results import lay_out_filter_results, lay_out_results
from metapop.inference.forecast.caveats import note_corrections
from metapop.inference.season_fit import SeasonProblem
from metapop.inference.season_results import scaling_of
from metapop.io.inputs.parameters import OBSERVATION_KEYS
from metapop.io.inputs.run_file import as_toml
from metapop.io.outputs.files import write_bytes
from metapop.io.outputs.labels import note_attributes, stored_notes
from metapop.io.outputs.netcdf import FORECAST, SEASONS
from metapop.report.calibration_text import brief_calibration, describe_calibration
from metapop.report.inputs_text import describe_notes, describe_observations
from metapop.report.text import Text
from metapop.scenarios.fitted import keys_drawing_from, still_true, without_its_fit
from metapop.scenarios.study import Study
from metapop.studies.epidemic import describe_plan, simulate
from metapop.studies.forecast import forecast_of
from metapop.studies.runner import Finished, Job
from metapop.studies.seasons import (
    SCENARIOS,
    fit_seasons,
    kind_of_fit,
    run_scenarios,
    word_scenarios,
    write_seasons,
)

FITTED = "fitted.toml"


def _prepare(study: Study, threads: int) -> Problem | SeasonProblem:
    """Make every check that can come before the fit. With a cluster, `threads` is 0."""
    check_memory(study, threads)
    if study.settings.calibrate and study.settings.calibrate.method == "smoother":
        return SeasonProblem.of(study)
    problem = Problem.of(without_its_fit(study))
    if problem.options.method == "filter":
        check_scenarios(problem)
        if threads:
            require_room_for_particles(problem)
    return problem


def _check(study: Study, threads: int) -> Text:
    with collect_notes() as notes:
        problem = _prepare(study, threads)
    tables = [problem] if isinstance(problem, Problem) else problem.streams
    return [
        *describe_plan(study, threads),
        *(describe_observations(one.observed, study) for one in tables),
        *describe_notes(one for one in notes if one not in study.all_notes),
    ]


def _run(study: Study, execution: Execution) -> Finished:
    with Job("calibration", execution, study.fingerprint) as job:
        problem = _prepare(study, execution.local_threads)
        shares_folder = execution.folder and (execution.folder / FORECAST).exists()
        has_scenarios = isinstance(problem, SeasonProblem) and len(study.scenarios) > 1
        job.claim(FITTED, SEASONS, spare=[SCENARIOS] if shares_folder and not has_scenarios else [])
        if isinstance(problem, SeasonProblem):
            calibration, seasons = _run_smoother(problem, job)
        else:
            method = _run_search if problem.options.method == "voronoi" else _run_filter
            calibration = method(problem, job)
            diagnostics.warn_if_poor_fit(problem, calibration)
            diagnostics.warn_if_absurd(problem, calibration)
            seasons = scaling_of(problem, calibration)
        job.store(calibration)

        def write_files(folder: Path) -> None:
            write_seasons(seasons, folder / SEASONS)
            write_bytes(_fitted_run_file(calibration, study, folder).encode(), folder / FITTED)

        job.finish(calibration, write_files)
    return Finished(
        calibration, lambda: _describe(calibration), lambda: brief_calibration(calibration)
    )


def _describe(calibration: xr.Dataset) -> Text:
    return [*describe_calibration(calibration), *describe_notes(stored_notes(calibration))]


def _run_smoother(problem: SeasonProblem, job: Job) -> tuple[xr.Dataset, xr.Dataset | None]:
    outlook = None
    if problem.goes_on_as_forecast:
        try:
            with collect_notes(pass_on=False):
                history, outlook = forecast_of(problem.study, job.execution)
        except InputError as error:
            notice(f"The seasons go on by the model alone, as no forecast can be made: {error}")
        else:
            problem = problem.following(history)
            note_corrections(history)
            note("After the data, the seasons go on as `metapop forecast` would have them.")
    results = fit_seasons(problem, outlook, job)
    calibration = results.calibration()
    seasons = results.seasons(job.notes)
    notes = still_true(stored_notes(calibration), problem.study, seasons)
    scaling = map(Note, seasons.attrs["scaling"].splitlines())
    calibration.attrs |= note_attributes([*notes, *scaling])
    calibration.attrs |= run_scenarios(problem.study, seasons, job)
    return calibration, seasons


def _run_search(problem: Problem, job: Job) -> xr.Dataset:
    with job.execution.workers() as workers:
        levels = voronoi.search(problem, job.checkpoint(), workers, job.execution.progress)
        fit = voronoi.fit_at(problem, voronoi.best_point(levels), workers)
    diagnostics.warn_if_unidentified(problem, levels)
    diagnostics.warn_if_unsettled(problem, levels)
    diagnostics.warn_of_unfitted_background(problem, fit)
    return lay_out_results(problem, levels, fit)


def _run_filter(problem: Problem, job: Job) -> xr.Dataset:
    execution = job.execution
    with execution.workers() as workers:
        levels, last_pass = run_passes(problem, job.checkpoint(), workers, execution.progress)
        # The forecast holds its few particles, and keeps what calibration.nc needs of each run.
        forecast = Forecast(last_pass)
    scenarios = {}
    if execution.folder:
        scenarios = word_scenarios(simulate(forecast, job.inner("forecast")))
    else:
        with replace(execution, scheduler=None).workers() as workers:
            for _ in workers.in_order(forecast, range(forecast.study.runs)):
                pass
    diagnostics.warn_if_unidentified(problem, levels)
    diagnostics.warn_if_collapsed(last_pass)
    return lay_out_filter_results(levels, last_pass, forecast).assign_attrs(scenarios)


def _fitted_run_file(calibration: xr.Dataset, study: Study, folder: Path) -> str:
    """Return the text of a run file that simulates the fit, to be kept in `folder`."""
    if calibration.attrs["method"] == "smoother":
        table = keys_drawing_from(study, str(folder.resolve()))
        return as_toml(with_paths_from(table, study.sources.folder, folder) | {"draw_from": "."})
    found = zip(
        *(calibration[name].values.tolist() for name in ("parameter", "fit", "whole")), strict=True
    )
    values = {
        key: round(value) if whole else value
        for key, value, whole in found
        if key not in OBSERVATION_KEYS
    }
    record = {"calibrate.fitted": values, "calibrate.fitted_in": str(folder.resolve())}
    table = set_keys(without_keys(study.table, "draw_from"), values | record)
    return as_toml(with_paths_from(table, study.sources.folder, folder))


KIND = kind_of_fit(_check, _run, _describe)
