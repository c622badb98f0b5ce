"""Arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

RunFile = Annotated[Path, typer.Argument(metavar="RUN.toml")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Runs = Annotated[int | None, typer.Option(min=1, help="In place of the run file's.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The seed of all draws.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Default: every core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Finish a job that was stopped.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the report.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
