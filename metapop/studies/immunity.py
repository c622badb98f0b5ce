"""Run an immunity study, into memory or into a results folder."""

import xarray as xr

from districts import InputError
from metapop.companions.immunity import (
    ImmunityStudy,
    load_immunity,
    simulate_immunity,
    summary_by_year,
)
from metapop.ensemble.execution import SUMMARY, Execution
from metapop.io.outputs.files import write_csv
from metapop.io.outputs.labels import stored_notes
from metapop.report.briefing import Briefing
from metapop.report.inputs_text import describe_clusters, describe_notes
from metapop.report.text import Text
from metapop.studies.runner import Finished, Job, StudyKind


def _check(study: ImmunityStudy, threads: int) -> Text:
    return [describe_clusters(study.settings, study.variants), *describe_notes(study.notes)]


def _run(study: ImmunityStudy, execution: Execution) -> Finished:
    if execution.scheduler is not None:
        raise InputError("an immunity study runs on this machine: leave out scheduler.")
    with Job("immunity", execution) as job:
        job.claim()
        results = simulate_immunity(study, execution.progress)
        if study.serology is not None:
            from metapop.report.immunity import warn_of_fit

            warn_of_fit(results)
        job.store(results)
        summary = summary_by_year(results).reset_index()
        job.finish(results, lambda folder: write_csv(summary, folder / SUMMARY))
    return Finished(results, lambda: _describe(results), lambda: _brief(results))


def _brief(results: xr.Dataset) -> Briefing:
    from metapop.report.immunity import brief_immunity

    return brief_immunity(results)


def _describe(results: xr.Dataset) -> Text:
    from metapop.report.immunity import describe_immunity

    return [*describe_immunity(results), *describe_notes(stored_notes(results))]


KIND = StudyKind(load=load_immunity, check=_check, run=_run, describe=_describe)
