"""Simulate a study's scenarios, into memory or into a results folder."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from districts import InputError
from districts.notes import Level, Note, collect_notes, notice
from metapop.analysis.analysis import Analysis
from metapop.analysis.measures import Measures
from metapop.config.kinds import EPIDEMICS
from metapop.config.overriding import set_keys
from metapop.core.labels import BASELINE
from metapop.ensemble.estimate import check_memory, estimate
from metapop.ensemble.execution import COMPARISON, SUMMARY, Execution
from metapop.ensemble.frame import build_frame, run_variables
from metapop.ensemble.rounding import is_rounded, round_record
from metapop.ensemble.simulation import Simulation, warn_if_off_its_data
from metapop.io.inputs.parameters import SURVEILLANCE_KEYS
from metapop.io.outputs.chunks import Record
from metapop.io.outputs.files import write_csv
from metapop.io.outputs.labels import stored_notes
from metapop.report.findings import Findings, brief
from metapop.report.inputs_text import (
    describe_estimate,
    describe_notes,
    describe_scenarios,
    describe_study,
    describe_transmission,
)
from metapop.report.text import Text
from metapop.scenarios.fitted import require_reports, with_its_fit
from metapop.scenarios.loading import load_study
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.study import Study
from metapop.studies.runner import Finished, Job, StudyKind


def simulate(simulation: Simulation, execution: Execution) -> Analysis:
    """Make the runs. With a folder, also write the tables and any report."""
    study, folder = simulation.study, execution.folder
    check_memory(study, execution.local_threads, in_memory=folder is None)
    require_reports(study)
    frame = build_frame(study, simulation.recording)
    with Job(EPIDEMICS, execution, study.fingerprint) as job:
        job.claim()
        # Of each run on its way to the file, which spares reading it back.
        measures = Measures(frame) if folder else None
        on_run = measures.add_run if measures else None
        run = partial(_as_kept, simulation)
        results = job.simulate(run, frame, run_variables(study.settings), on_run)
        if measures:
            measures.results = results
        analysis = Analysis(results, measures)
        job.finish(analysis, lambda folder: _write_tables(analysis, folder))
    return analysis


def _as_kept(simulation: Simulation, run: int) -> Record:
    study, record = simulation.study, simulation(run)
    if not is_rounded(study):
        return record
    return round_record(record, series_names(study.settings.outcomes))


def _write_tables(analysis: Analysis, folder: Path) -> None:
    write_csv(analysis.whole_table("summary"), folder / SUMMARY)
    if len(analysis.scenarios) > 1:
        write_csv(analysis.whole_table("comparison"), folder / COMPARISON)


def describe_plan(study: Study, threads: int) -> Text:
    """Return what `metapop check` says of a study."""
    return [
        *describe_study(study),
        *describe_transmission(study),
        *describe_scenarios(study),
        describe_estimate("`metapop run`", estimate(study, threads), threads),
    ]


def _check(study: Study, threads: int) -> Text:
    require_reports(study)
    check_memory(study, threads)
    return describe_plan(study, threads)


def _with_note_if_unfitted(study: Study) -> Study:
    """Results of a file with [calibrate] would otherwise pass for fitted ones."""
    calibrate = study.settings.calibrate
    if calibrate is None or study.uncertainty.fitted:
        return study
    keys = [key for key in calibrate.parameters if key not in SURVEILLANCE_KEYS]
    unfitted = [key for key in keys if not _has_fitted_value(study, key, calibrate.fitted or {})]
    seeds_from_it = study.settings.seeds_from_reports
    if not unfitted and (keys or seeds_from_it):
        return study
    text = "[calibrate] is not used by `metapop run`"
    if seeds_from_it:
        text += ", but for the seeds"
    if unfitted:
        text += f": the run file or its preset gives {', '.join(unfitted)}"
    text += ". To fit, use `metapop calibrate`, and then run the fitted.toml that it writes."
    return replace(study, all_notes=(*study.all_notes, Note(text, Level.NOTICE)))


def _has_fitted_value(study: Study, key: str, fitted: dict[str, float]) -> bool:
    try:
        return key in fitted and set_keys(study.table, {key: fitted[key]}) == study.table
    except InputError:  # the file no longer has what the key was part of
        return False


def _run(study: Study, execution: Execution) -> Finished:
    study = _with_note_if_unfitted(with_its_fit(study))
    with collect_notes() as notes:
        if study.settings.optimise or study.searched:
            notice("`metapop run` searches nothing. For the best policy, use `metapop optimise`.")
        warn_if_off_its_data(study)
    study = replace(study, all_notes=(*study.all_notes, *notes))
    analysis = simulate(Simulation(study), execution)

    return Finished(
        analysis.results,
        describe=lambda: describe_study(study) + Findings(analysis).in_full(),
        brief=lambda: brief(analysis),
    )


def _describe(results: xr.Dataset) -> Text:
    analysis = Analysis(results)
    if analysis.scenarios[0] != BASELINE:
        raise InputError("the baseline must be the first scenario of these results.")
    return [*Findings(analysis).in_full(), *describe_notes(stored_notes(results))]


def _compare(results: xr.Dataset, against: str | None) -> tuple[pd.DataFrame, Finished]:
    analysis = Analysis(results, against=against or BASELINE)
    return analysis.whole_table("comparison"), Finished(
        results,
        describe=lambda: Findings(analysis).in_full() + describe_notes(stored_notes(results)),
        brief=lambda: brief(analysis),
    )


KIND = StudyKind(load=load_study, check=_check, run=_run, describe=_describe, compare=_compare)
