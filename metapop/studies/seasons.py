"""The steps that a calibration and a forecast share: fit seasons, and run scenarios in them."""

from collections.abc import Callable, Iterable
from pathlib import Path

import xarray as xr

from districts.notes import Level, Note, collect_notes, repeat_notes
from metapop.analysis.analysis import Analysis
from metapop.ensemble.execution import Execution
from metapop.ensemble.simulation import Simulation
from metapop.ensemble.workers import show_progress
from metapop.inference.season_fit import Outlook, PastSeason, SeasonProblem, fit_season
from metapop.inference.season_results import SeasonResults
from metapop.io.inputs.parameters import ParameterSample
from metapop.io.outputs.files import atomic_write
from metapop.io.outputs.netcdf import write_dataset
from metapop.report.findings import Findings, rank_options
from metapop.report.text import Text, text_as_json
from metapop.scenarios.fitted import FROM_FIT, drawing_from, for_fitting, without_its_fit
from metapop.scenarios.loading import load_study
from metapop.scenarios.study import Study
from metapop.studies.epidemic import simulate
from metapop.studies.runner import Finished, Job, StudyKind

SCENARIOS = "scenarios"  # a results folder, inside the fit's


def kind_of_fit(
    check: Callable[[Study, int], Text],
    run: Callable[[Study, Execution], Finished],
    describe: Callable[[xr.Dataset], Text],
) -> StudyKind[Study]:
    """Return a kind whose study, which may have been loaded for any job, is made ready to fit."""
    return StudyKind(
        load=load_study,
        check=lambda study, threads: check(for_fitting(study), threads),
        run=lambda study, execution: run(for_fitting(study), execution),
        describe=describe,
    )


def fit_seasons(problem: SeasonProblem, outlook: Outlook | None, job: Job) -> SeasonResults:
    def progress(steps: Iterable, total: int, title: str) -> Iterable:
        return show_progress(steps, total, title, job.execution.progress)

    years = problem.past_years
    with job.records(problem.fit_past_season, years, "Learning from past seasons") as records:
        past = [PastSeason(year, **one) for one, year in zip(records, years, strict=True) if one]
    results = SeasonResults(fit_season(problem, past, outlook, progress))
    results.give_warnings()
    return results


def own_places_attribute(study: Study) -> dict[str, int]:
    """Return what a title needs beyond the run file, for results that have no epidemic's frame."""
    return {"own_places": 1} if study.sources.own_places else {}


def run_scenarios(study: Study, seasons: xr.Dataset | None, job: Job) -> dict[str, str]:
    """Simulate any scenarios into the job's inner folder, and return attributes that word them."""
    if seasons is None or len(study.scenarios) == 1:
        return {"scenarios": text_as_json([])}
    fit = ParameterSample.of_seasons(seasons)
    with collect_notes(pass_on=False):  # the job has given the fit's warnings already
        fitted = drawing_from(without_its_fit(study), fit)
    known = [*study.all_notes, *(Note(FROM_FIT + text, Level.WARNING) for text in fit.warnings)]
    repeat_notes(one for one in fitted.all_notes if one not in known)
    return word_scenarios(simulate(Simulation(fitted), job.inner(SCENARIOS)))


def word_scenarios(analysis: Analysis) -> dict[str, str]:
    """Close a fit's runs, and return their comparison in full and the options in brief."""
    with analysis.results:
        if len(analysis.scenarios) == 1:
            return {}
        text = Findings(analysis).in_full()[2:]  # the fit has its own title
        return {"scenarios": text_as_json(text), "options": text_as_json(rank_options(analysis))}


def write_seasons(seasons: xr.Dataset | None, path: Path) -> None:
    if seasons is not None:
        with atomic_write(path) as unfinished:
            write_dataset(unfinished, seasons)
