"""The command line. It only parses, calls the library and prints.

Commands import the library as they run, so that `metapop --help` need not wait for it.
"""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import metapop
from metapop.cli import contacts, jobs, results, starting
from metapop.cli.listing import Listing
from metapop.core.starting import loading_libraries, skip_last_collection

BAD_INPUT = 2
INTERRUPTED = 130

app = typer.Typer(
    cls=Listing,
    epilog="`metapop COMMAND --help` explains a command and its options.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# In the order of use.
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Start a study": [starting.countries, starting.init, jobs.check],
    "Simulate, and read the results": [
        jobs.run,
        jobs.optimise,
        results.compare,
        results.map_,
        results.report,
    ],
    "Fit and forecast surveillance": [jobs.calibrate, jobs.forecast, jobs.backtest],
    "Study many seasons": [jobs.vaccination, jobs.immunity],
}
for heading, commands in _COMMANDS.items():
    for command in commands:
        app.command(command.__name__.removesuffix("_"), rich_help_panel=heading)(command)
app.add_typer(contacts.app, name="contacts", rich_help_panel="Prepare inputs")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"metapop {metapop.__version__}")
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate epidemics across places linked by commuters, under a school calendar."""
    if "--help" in sys.argv:
        return  # a command's help need not wait for the libraries below
    with loading_libraries():
        from districts.notes import Level, Note, send_notes_to

    def print_warning(message: Note) -> None:
        """Give warnings at once. Notes wait for the summary, which has them from the results."""
        if message.level == Level.WARNING:
            print(message, file=sys.stderr)

    context.with_resource(send_notes_to(print_warning))


def _with_advice(text: str, error: BaseException | None) -> str:
    """Add how to go on, which a job notes on the error that stops it. typer wraps a Ctrl-C."""
    while error and not hasattr(error, "__notes__"):
        error = error.__context__ if isinstance(error, SystemExit | typer.Exit) else None
    return " ".join([text, *getattr(error, "__notes__", [])])


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for names that the terminal cannot show
    skip_last_collection()
    try:
        app()
    except ValueError as error:
        if not isinstance(error, metapop.InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except SystemExit as stopped:
        if stopped.code == INTERRUPTED:
            print(_with_advice("Stopped.", stopped), file=sys.stderr)
        raise
    except MemoryError as error:
        sys.exit(_with_advice("Error: memory ran out.", error))
    except OSError as error:
        sys.exit(_with_advice(f"Error: {error}", error))
