"""Carry out a study of any kind, into memory or into a folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

import pandas as pd
import xarray as xr

from districts import InputError
from districts.notes import Note, collect_notes
from metapop.analysis.analysis import Results
from metapop.config.kinds import EPIDEMICS, STUDIES, name_of_study, require_study
from metapop.core.memory import release_freed_memory
from metapop.ensemble.execution import REPORT, RESULT_FILES, Execution
from metapop.ensemble.workers import show_progress
from metapop.io.inputs.run_file import RunFile, RunFileSource, read_run_file
from metapop.io.outputs.chunks import Record, compress
from metapop.io.outputs.files import atomic_write, write_bytes
from metapop.io.outputs.journal import Checkpoint, Journal
from metapop.io.outputs.labels import note_attributes, stored_notes
from metapop.io.outputs.netcdf import (
    BACKTEST,
    FORECAST,
    RESULTS,
    Variables,
    collect_in_memory,
    open_results,
    results_files,
    write_dataset,
    write_results,
)
from metapop.report.briefing import Briefing
from metapop.report.text import Text
from metapop.scenarios.study import Study

Loaded = TypeVar("Loaded")  # a run file with its files read and checked


class Finished(NamedTuple):
    """A job's results, and how to sum them up for someone who is waiting."""

    results: xr.Dataset
    describe: Callable[[], Text]  # in full
    brief: Callable[[], Briefing]


@dataclass(frozen=True)
class StudyKind(Generic[Loaded]):
    """What each kind provides as its `KIND`, so that commands need not know which they have."""

    load: Callable[[RunFile], Loaded]
    # Refuses what could not run on so many threads, and describes the rest.
    check: Callable[[Loaded, int], Text]
    run: Callable[[Loaded, Execution], Finished]
    describe: Callable[[xr.Dataset], Text]  # sums up results from what they hold alone
    # Sets results against a named alternative, or the default one: the table, and its summary.
    compare: Callable[[xr.Dataset, str | None], tuple[pd.DataFrame, Finished]] | None = None


class Job(ExitStack):
    """One job's folder, saved progress and notes. Without a folder it writes nothing.

    Inside `with Job(...) as job`, a kind checks its inputs, calls `claim`, does its work, stores
    the results with `simulate` or `store`, and calls `finish`. Work that goes through `simulate`,
    `records` or `checkpoint` (one of them) survives a stop. `--resume` does any other work again.

    Args:
        name: The kind of study.
        execution: How to carry it out.
        fingerprint: Gives a text that differs if anything that the saved work depends on does.
    """

    def __init__(
        self, name: str, execution: Execution, fingerprint: Callable[[], str] = str
    ) -> None:
        super().__init__()
        self.execution = execution
        self._entry = STUDIES[name]
        folder = execution.folder
        self._journal = Journal(folder / self._entry.journal, fingerprint()) if folder else None
        self._stale: list[str] = []  # an earlier job's files, which must go when its results do

    def __enter__(self) -> Self:
        self.notes: list[Note] = self.enter_context(collect_notes())
        return self

    def claim(self, *names: str, spare: Sequence[str] = ()) -> None:
        """Take the folder.

        Args:
            names: The files that may be written, besides results and page.
            spare: The inner folders that are another job's.
        """
        entry, folder = self._entry, self.execution.folder
        folders = [one for one in entry.inner if one not in spare]
        inner = [f"{one}/{name}" for one in folders for name in RESULT_FILES]
        own = RESULT_FILES if entry.results == RESULTS else (entry.results, entry.page)
        files = (*own, *names, *inner)
        known = len(self.notes)
        resumed = self.enter_context(self.execution.claim(files, entry.journal))
        del self.notes[known:]  # a warning about the disk is no part of the results
        if self._journal and resumed:
            self._journal.check()
        self._stale = list(files[1:])
        if folder and (folder / entry.results).exists() and not (folder / RESULTS).exists():
            self._stale.append(REPORT)  # the copy that `rewrite_pages` makes

    def checkpoint(self) -> Checkpoint:
        """Return the named arrays that a stopped job had saved, to which this one can add."""
        return Checkpoint(self._journal)

    @contextmanager
    def records(
        self, make: Callable[[Any], Record], tasks: Sequence, title: str
    ) -> Iterator[Iterator[Record]]:
        """Yield each task's record in order: those that a stopped job had made, then new ones."""
        journal = self._journal

        def in_order() -> Iterator[Record]:
            if journal is None:
                yield from workers.in_order(make, tasks)
                return
            yield from journal.replay()
            for record in workers.in_order(partial(_compressed, make), tasks[journal.runs :]):
                journal.append(record)
                yield record

        with (
            self.execution.workers() as workers,
            closing(show_progress(in_order(), len(tasks), title, self.execution.progress)) as shown,
        ):
            yield shown

    def simulate(
        self,
        run: Callable[[int], Record],
        frame: xr.Dataset,
        variables: Variables,
        on_run: Callable[[int, Record], None] | None = None,
    ) -> xr.Dataset:
        """Make the runs, store each as it comes, and return the results.

        Args:
            run: Makes a run, by its number.
            frame: The results without the runs.
            variables: What each run yields.
            on_run: Sees each run's position and record.
        """
        folder = self.execution.folder
        with self.records(run, frame["run"].values.tolist(), "Simulating") as records:
            records = _passing_through(on_run, records) if on_run else records
            if folder:
                with atomic_write(folder / self._entry.results, self._stale) as unfinished:
                    write_results(unfinished, frame, variables, records)
                results = open_results(folder / self._entry.results)
            else:
                results = collect_in_memory(frame, variables, records)
        release_freed_memory()  # for the tables and the report
        return results

    def store(self, results: xr.Dataset) -> None:
        """Add the job's notes to results that were made whole, and write them."""
        lines = [Note(line, one.level) for one in self.notes for line in one.text.splitlines()]
        results.attrs |= note_attributes([*stored_notes(results), *lines])
        if self._journal:
            with atomic_write(self._journal.path.with_name(self._entry.results), self._stale) as to:
                write_dataset(to, results)
                self._journal.begin()

    def inner(self, name: str) -> Execution:
        """Return how to make one of the kind's inner results folders: here, and afresh."""
        if self._journal:
            self._journal.begin()
        self._stale = [file for file in self._stale if not file.startswith(f"{name}/")]
        folder = self.execution.folder
        out = folder / name if folder else None
        return replace(self.execution, out=out, scheduler=None, resume=False, overwrite=True)

    def finish(self, results: Results, write_files: Callable[[Path], None]) -> None:
        """Write the kind's other files and any page. Until then the job counts as unfinished."""
        if self._journal is None:
            return
        folder = self._journal.path.parent
        write_files(folder)
        if self.execution.report:
            from metapop.report import write_report

            write_report(results, folder / self._entry.page)
        self._journal.path.unlink()


def _compressed(make: Callable[[Any], Record], task: object) -> Record:
    """The worker that makes a record compresses it too."""
    return compress(make(task))


def _passing_through(
    on_run: Callable[[int, Record], None], records: Iterable[Record]
) -> Iterator[Record]:
    for run, record in enumerate(records):
        on_run(run, record)
        yield record


def load_kind(name: str) -> StudyKind:
    return import_module(f"metapop.studies.{STUDIES[name].module}").KIND


def rewrite_pages(path: Path) -> Iterator[Path]:
    """Write the page of a results file, or of all the results in a folder, and yield each."""
    from metapop.report import write_report

    for file in results_files(path) or [path]:
        with open_results(file) as results:
            entry = STUDIES[results.attrs["study"]]
            page = file.with_name(entry.page)
            write_report(results, page)
        yield page
        if entry.results in (FORECAST, BACKTEST) and not file.with_name(RESULTS).exists():
            # Scripts for version 0.2 look for it under this name.
            write_bytes(page.read_bytes(), file.with_name(REPORT))
        for name in entry.inner:
            if results_files(path / name):
                yield from rewrite_pages(path / name)


def run_study(
    source: Study | RunFileSource,
    execution: Execution,
    name: str | None = None,
    **overrides: object,
) -> Finished:
    """Load a study and carry it out.

    Args:
        source: A run file, or a study that `load` returned.
        execution: How to carry it out.
        name: The kind of study. By default the file's own; one with [calibrate] is simulated.
        overrides: Keys to set, unless they are None.
    """
    if isinstance(source, Study):
        if any(value is not None for value in overrides.values()):
            raise InputError("a loaded study has its runs and seed already: give them to load().")
        require_study(source.table, name or EPIDEMICS)
        return load_kind(name or EPIDEMICS).run(source, execution)

    run_file = read_run_file(source, **overrides)
    if name is None:
        name = name_of_study(run_file.table)
        name = STUDIES[name].extends or name
    kind = load_kind(name)
    with run_file.in_errors():
        require_study(run_file.table, name)
        study = kind.load(run_file)
    return kind.run(study, execution)


def compare_results(results: xr.Dataset, against: str | None) -> tuple[pd.DataFrame, Finished]:
    """Return the comparison of any study's results, and how to sum it up."""
    name = results.attrs.get("study") if isinstance(results, xr.Dataset) else None
    compare = load_kind(str(name) if name in STUDIES else EPIDEMICS).compare
    if compare is None:
        raise InputError(f"this needs the results of `metapop run`, but these are of {name}.")
    return compare(results, against)
