"""Arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

RunFile = Annotated[Path, typer.Argument(metavar="RUN.toml", help="The run file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Runs = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="The runs of each scenario or strategy, in place of the run file's.",
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="The seed of all random draws, in place of the run file's."
    ),
]
Threads = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many threads to use. By default one for each core. Results do not depend on it.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Finish a job that was stopped in the same folder.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write the HTML report.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Print every table and note, and not just one screen.")
]
