"""The commands that take a run file."""

from pathlib import Path
from typing import Annotated, Any

import typer

import metapop
from metapop.cli.options import (
    NoReport,
    Out,
    Overwrite,
    Resume,
    RunFile,
    Runs,
    Scheduler,
    Seed,
    Threads,
    Verbose,
)
from metapop.core.starting import loading_libraries


def _run_job(
    name: str | None,
    run_file: Path | None,
    *,
    out: Path,
    no_report: bool,
    verbose: bool,
    runs: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> None:
    """Carry out a study of some kind, with all of its command's arguments, and sum it up."""
    with loading_libraries():
        from metapop.cli.screen import Screen
        from metapop.config.kinds import STUDIES
        from metapop.ensemble.execution import Execution
        from metapop.studies.runner import run_study

    execution = Execution(out, report=not no_report, progress=True, **options)
    screen = Screen(verbose)
    with screen.listening():
        finished = run_study(run_file, execution, name, runs=runs, seed=seed)
        with finished.results:
            screen.sum_up(finished)
    page = out / STUDIES[finished.results.attrs["study"]].page
    start = f"`metapop report {out}` writes their page" if no_report else f"start with {page}"
    print(f"Results are in {out}; {start}")


def run(
    out: Out,
    run_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RUN.toml]", help="The run file. Without one, the preset belgium-2008 is run."
        ),
    ] = None,
    runs: Runs = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Simulate a run file of any kind, and write its results."""
    _run_job(None, **locals())


def calibrate(
    run_file: RunFile,
    out: Out,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Fit a season to surveillance, and write calibration.nc and fitted.toml."""
    _run_job("calibration", **locals())


def forecast(
    run_file: RunFile,
    out: Out,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Forecast surveillance, and write forecast.csv, forecast.html and any hub.csv."""
    _run_job("forecast", **locals())


def backtest(
    run_file: RunFile,
    out: Out,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Forecast from each past origin with what was known then, and score the forecasts."""
    _run_job("backtest", **locals())


def optimise(
    run_file: RunFile,
    out: Out,
    runs: Runs = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Search for the best policy within a budget, and write best.toml and frontier.csv."""
    _run_job("optimise", **locals())


def vaccination(
    run_file: RunFile,
    out: Out,
    runs: Runs = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Compare vaccination strategies over decades of seasons."""
    _run_job("vaccination", **locals())


def immunity(
    run_file: RunFile,
    out: Out,
    seed: Seed = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Work out the immunity that past seasons build up, or fit it to serology."""
    _run_job("immunity", **locals())


def check(run_file: RunFile) -> None:
    """Validate a run file of any kind and describe it, without simulating it.

    If it names a model of your own, this runs that model's Python code.
    """
    from metapop.report.text import print_text

    found = metapop.check(run_file)
    print_text(found.text)
    print(f"{run_file} is ready for `metapop {found.command}`.")
