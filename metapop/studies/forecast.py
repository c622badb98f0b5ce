"""Make one forecast, into memory or into a folder."""

from datetime import date
from pathlib import Path

import xarray as xr

from districts import InputError
from districts.notes import collect_notes, notice, repeat_notes
from metapop.config.hubs import LEVELS
from metapop.ensemble.execution import Execution
from metapop.inference.forecast.history import History
from metapop.inference.forecast.origin import predict_from, read_until_origin
from metapop.inference.forecast.predict import Prediction
from metapop.inference.forecast.results import lay_out_forecast, peak_table, quantile_table
from metapop.inference.hub import HUB, hub_table, submission_names, write_submissions
from metapop.inference.season_fit import Outlook, SeasonProblem
from metapop.io.outputs.files import write_csv
from metapop.io.outputs.labels import file_attributes, stored_notes
from metapop.io.outputs.netcdf import FORECAST_SEASONS
from metapop.report.forecast_text import brief_forecast, describe_forecast
from metapop.report.inputs_text import describe_history, describe_notes, describe_study
from metapop.report.text import Text
from metapop.scenarios.future import refuse_changes_to_the_past
from metapop.scenarios.study import Study
from metapop.studies.runner import Finished, Job
from metapop.studies.seasons import (
    fit_seasons,
    kind_of_fit,
    own_places_attribute,
    run_scenarios,
    write_seasons,
)

QUANTILES, PEAKS = "forecast.csv", "peak.csv"


def _first_day_ahead(study: Study, history: History) -> int:
    return (history.first_days[-1] - study.days[0]).days + 7


def _outlook(study: Study, history: History, prediction: Prediction) -> Outlook:
    return Outlook(_first_day_ahead(study, history), history.names, LEVELS, prediction.quantiles)


def forecast_of(study: Study, execution: Execution) -> tuple[History, Outlook]:
    """Return the forecast from all of a study's data, whatever its origin or hub."""
    surveillance, origin, history = read_until_origin(study.with_values({"forecast.origin": None}))
    with execution.workers() as workers:
        prediction = predict_from(surveillance, origin, history, workers)
    return history, _outlook(study, history, prediction)


def _season_problem(study: Study, origin: date, history: History) -> SeasonProblem | None:
    """Return what the seasons are fitted from. A forecast without scenarios can do without."""
    today = _first_day_ahead(study, history)
    try:
        if today >= len(study.days):
            raise InputError(f"scenarios: the data reach the run's end, {study.settings.end}.")
        if len(study.scenarios) > 1:
            refuse_changes_to_the_past(study, max(today, 0))
        with collect_notes(pass_on=False) as notes:
            problem = SeasonProblem.of(study, origin, history)
    except InputError as error:
        if len(study.scenarios) > 1:
            raise
        notice(f"No seasons are fitted for `draw_from`: {error}")
        return None
    repeat_notes(notes if len(study.scenarios) > 1 else [])
    return problem


def _check(study: Study, threads: int) -> Text:
    with collect_notes() as notes:
        _, origin, history = read_until_origin(study)
        _season_problem(study, origin, history)
    weeks = describe_history(len(history.names), history.first_days, origin)
    return [*describe_study(study), weeks, *describe_notes(notes)]


def _run(study: Study, execution: Execution) -> Finished:
    with Job("forecast", execution, study.fingerprint) as job:
        surveillance, origin, history = read_until_origin(study)
        needs_seasons = execution.folder or len(study.scenarios) > 1
        problem = _season_problem(study, origin, history) if needs_seasons else None
        submissions = submission_names(study, [origin])
        job.claim(QUANTILES, PEAKS, HUB, FORECAST_SEASONS, *submissions)
        with execution.workers() as workers:
            prediction = predict_from(surveillance, origin, history, workers)
        forecast = lay_out_forecast(surveillance, origin, history, prediction)
        seasons = None
        if problem:
            # What the fit has to say bears on scenarios alone, and waits in its file for them.
            with collect_notes(pass_on=len(study.scenarios) > 1) as notes:
                results = fit_seasons(problem, _outlook(study, history, prediction), job)
            origin_day = max((origin - study.settings.start).days, 0)
            seasons = results.seasons([*job.notes, *notes], origin_day)
        forecast.attrs |= file_attributes("forecast", study.run_file, study.all_notes)
        forecast.attrs |= own_places_attribute(study) | run_scenarios(study, seasons, job)
        job.store(forecast)

        def write_files(folder: Path) -> None:
            write_seasons(seasons, folder / FORECAST_SEASONS)
            write_csv(quantile_table(forecast), folder / QUANTILES)
            write_csv(peak_table(forecast), folder / PEAKS)
            if hub := surveillance.hub:
                table = hub_table(hub, origin, forecast["forecast"])
                write_submissions([table], submissions, folder)

        job.finish(forecast, write_files)
    return Finished(forecast, lambda: _describe(forecast), lambda: brief_forecast(forecast))


def _describe(forecast: xr.Dataset) -> Text:
    return [*describe_forecast(forecast), *describe_notes(stored_notes(forecast))]


KIND = kind_of_fit(_check, _run, _describe)
