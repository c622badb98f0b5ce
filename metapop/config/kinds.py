"""The registry of the kinds of study.

A kind has two modules of its name: `studies/NAME.py` with its `KIND`, and `report/NAME.py` with
`write_NAME_report`. They are imported on first use, as some are slow to load.
"""

from typing import NamedTuple

from districts import InputError
from metapop.config.overriding import Table

EPIDEMICS = "epidemics"
_ONLY_FITS = {"parameters", "method", "streams"}


class Entry(NamedTuple):
    module: str
    command: str
    key: str | None  # that only its run files have
    extends: str | None = None  # the kind whose run file it adds its key to
    stem: str | None = None  # of its files' names, if they are not results.nc and report.html
    inner: tuple[str, ...] = ()  # the epidemics' results folders that may lie inside its own

    @property
    def results(self) -> str:
        return f"{self.stem or 'results'}.nc"

    @property
    def journal(self) -> str:
        return f"{self.stem or 'results'}.journal"

    @property
    def page(self) -> str:
        return f"{self.stem or 'report'}.html"


def _on_epidemics(name: str, command: str, inner: tuple[str, ...] = ()) -> Entry:
    """Return a kind that adds a section, named as its command, to an epidemic's run file."""
    return Entry(name, command, key=command, extends=EPIDEMICS, stem=name, inner=inner)


# By the `study` attribute of their results. A run file is for the first whose key it has.
STUDIES = {
    "vaccination": Entry("vaccination", "vaccination", key="strategies"),
    "immunity": Entry("immunity", "immunity", key="clusters"),
    "optimise": _on_epidemics("optimise", "optimise", inner=("scenarios", "fit")),
    "backtest": _on_epidemics("backtest", "backtest"),
    "forecast": _on_epidemics("forecast", "forecast", inner=("scenarios",)),
    "calibration": _on_epidemics("calibration", "calibrate", inner=("scenarios", "forecast")),
    EPIDEMICS: Entry("epidemic", "run", key=None),
}


def name_of_study(table: Table) -> str:
    """Return the kind of study that a run file's keys are for."""
    name = next((name for name, entry in STUDIES.items() if entry.key in table), EPIDEMICS)
    keys = table.get("calibrate")
    if name == "calibration" and isinstance(keys, dict) and not _ONLY_FITS & {*keys}:
        return "forecast"  # which needs only the surveillance
    return name


def require_study(table: Table, wanted: str) -> None:
    """Refuse keys that are plainly for another kind of study."""
    found = name_of_study(table)
    if found == EPIDEMICS and not table.keys() & {"preset", "country"}:
        return  # it may only lack its own key, which validation will say
    if (STUDIES[found].extends or found) != (STUDIES[wanted].extends or wanted):
        raise InputError(
            f"this run file is for `metapop {STUDIES[found].command}`, "
            f"not for `metapop {STUDIES[wanted].command}`."
        )
