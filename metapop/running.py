"""Run a study, into memory or into a results folder."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path

import xarray as xr

from districts import InputError
from metapop.analysis.digest import Digest
from metapop.analysis.measures import Measurer
from metapop.ensemble.simulation import Record, Simulation
from metapop.ensemble.threads import in_order, thread_count, tracked
from metapop.io.netcdf import RESULTS, open_results, write_results
from metapop.io.output import prepare_folder, replacing, write_csv
from metapop.results import frame, in_memory
from metapop.study import RunFile, Study, load

SUMMARY = "summary.csv"
COMPARISON = "comparison.csv"
REPORT = "report.html"
RESULT_FILES = (RESULTS, SUMMARY, COMPARISON, REPORT)


def run(
    study: Study | RunFile = None,
    *,
    out: str | PathLike[str] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate a study, or anything that `load` takes, and return its results.

    With `out`, the results stream into that folder and are read from there as they are used;
    `report` adds report.html. They do not depend on `threads`, which defaults to every core.
    """
    if not isinstance(study, Study):
        study = load(study, runs=runs, seed=seed)
    elif runs is not None or seed is not None:
        raise InputError("a loaded study has its runs and seed already: give them to load().")
    if out is None:
        if report:
            raise InputError("report: needs a folder to go in. Give `out`.")
        with _simulating(Simulation(study), threads, progress) as (results, records):
            return in_memory(results, records)
    return run_into(Path(out), study, threads, overwrite, progress, report).results


def run_into(
    folder: Path,
    study: Study,
    threads: int | None,
    overwrite: bool,
    progress: bool,
    report: bool,
    simulation: Simulation | None = None,
) -> Digest:
    """Write a results folder, and return what was worked out for it."""
    prepare_folder(folder, RESULT_FILES, overwrite)
    with replacing(folder / RESULTS) as partial:
        with _simulating(simulation or Simulation(study), threads, progress) as (results, records):
            measurer = Measurer(results)
            write_results(partial, results, _measured(records, measurer))
        for stale in RESULT_FILES[1:]:  # or they could pass for the new results'
            (folder / stale).unlink(missing_ok=True)
    results = open_results(folder)
    digest = Digest(results, measurer.measures(results["pupil_days"].to_numpy()))
    write_csv(digest.summary, folder / SUMMARY)
    if len(study.scenarios) > 1:
        write_csv(digest.comparison, folder / COMPARISON)
    if report:
        from metapop.report import write_report

        write_report(digest, folder / REPORT)
    return digest


def _measured(records: Iterable[Record], measurer: Measurer) -> Iterator[Record]:
    """Measure each run on its way to the file, which spares reading them all back."""
    for run, record in enumerate(records):
        for scenario, incidence in enumerate(record["incidence"]):
            measurer.add(scenario, run, incidence)
        yield record


@contextmanager
def _simulating(
    simulation: Simulation, threads: int | None, progress: bool
) -> Iterator[tuple[xr.Dataset, Iterator[Record]]]:
    """The results' frame, and the runs as they finish. Leaving the block stops the threads."""
    threads = thread_count(threads)
    study = simulation.study
    finished = in_order(simulation, range(study.runs), threads)
    with closing(tracked(finished, study.runs, "Simulating", progress)) as records:
        yield frame(study, simulation.recording), records
