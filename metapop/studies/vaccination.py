"""Run a vaccination study, into memory or into a results folder."""

import pandas as pd
import xarray as xr

from metapop.analysis.prevented import prevented_table
from metapop.companions.vaccination import VARIABLES, VaccinationStudy, load_vaccination
from metapop.ensemble.estimate import round_down
from metapop.ensemble.execution import COMPARISON, Execution
from metapop.io.outputs.files import write_csv
from metapop.io.outputs.labels import stored_notes
from metapop.report.briefing import Briefing
from metapop.report.inputs_text import describe_estimate, describe_notes, describe_strategies
from metapop.report.text import Text
from metapop.scenarios.size import require_memory
from metapop.studies.runner import Finished, Job, StudyKind


def _require_room(study: VaccinationStudy, threads: int) -> None:
    settings = study.simulation.settings
    require_memory(
        study.bytes_to_take(threads),
        "people",
        lambda fits: f"people = {round_down(fits * settings.people):_.0f} would fit.",
        min(threads, settings.runs),
    )


def _check(study: VaccinationStudy, threads: int) -> Text:
    _require_room(study, threads)
    return [
        describe_strategies(study.simulation.settings),
        *describe_notes(stored_notes(study.frame)),
        describe_estimate("It", study.estimate(threads), threads),
    ]


def _run(study: VaccinationStudy, execution: Execution) -> Finished:
    _require_room(study, execution.local_threads)
    with Job("vaccination", execution, study.fingerprint) as job:
        job.claim()
        results = job.simulate(study.simulation, study.frame, VARIABLES)
        job.finish(results, lambda folder: write_csv(prevented_table(results), folder / COMPARISON))
    return Finished(results, lambda: _describe(results), lambda: _brief(results))


def _brief(results: xr.Dataset, against: str | None = None) -> Briefing:
    from metapop.report.vaccination import brief_vaccination

    return brief_vaccination(results, against)


def _compare(results: xr.Dataset, against: str | None) -> tuple[pd.DataFrame, Finished]:
    finished = Finished(
        results, lambda: _describe(results, against), lambda: _brief(results, against)
    )
    return prevented_table(results, against), finished


def _describe(results: xr.Dataset, against: str | None = None) -> Text:
    from metapop.report.vaccination import describe_vaccination

    return [*describe_vaccination(results, against), *describe_notes(stored_notes(results))]


KIND = StudyKind(
    load=load_vaccination, check=_check, run=_run, describe=_describe, compare=_compare
)
