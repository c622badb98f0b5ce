"""Read a run file, and write one."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from districts import InputError
from districts.errors import error_context
from metapop.config.defaults import DEFAULT_PRESET
from metapop.config.overriding import Table, set_keys
from metapop.config.paths import with_files_left_behind
from metapop.config.python_values import as_plain, with_none_as_text
from metapop.io.tables.source import read_text

RunFileSource = str | PathLike[str] | Mapping[str, Any] | None

_PARTS = ("preset", "season", "scenarios", "calibrate", "forecast", "backtest", "optimise")
_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


@dataclass(frozen=True)
class RunFile:
    """A run file's keys, not yet checked."""

    table: Table
    path: Path | None = None  # None if the keys were given as a dictionary

    @property
    def folder(self) -> Path:
        """Where the names of its files start from."""
        return self.path.parent if self.path else Path()

    def in_errors(self) -> AbstractContextManager:
        """Put the file's name in front of every fault raised inside the block."""
        return error_context(self.path) if self.path else nullcontext()


def read_run_file(source: RunFileSource, **overrides: object) -> RunFile:
    """Read a path or a dictionary; None means the preset. Overrides that are None are not set."""
    path = None
    if source is None:
        table = {"preset": DEFAULT_PRESET}
    elif isinstance(source, Mapping):
        table = as_plain(source)
    else:
        path = Path(source)
        with error_context(path):
            table = read_toml(path)
    # The mere presence of these keys has a meaning, so None must leave them out.
    table = {key: value for key, value in table.items() if value is not None or key not in _PARTS}
    calibrate = table.get("calibrate")
    if isinstance(calibrate, dict) and isinstance(calibrate.get("fitted_in"), str):
        folder = path.parent if path else Path()
        table = with_files_left_behind(table, folder, Path(calibrate["fitted_in"]))
    given = as_plain({key: value for key, value in overrides.items() if value is not None})
    return RunFile(set_keys(table, given), path)


def read_toml(path: Path) -> Table:
    return parse_toml(read_text(path))


def parse_toml(text: str) -> Table:
    try:
        return as_plain(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}.") from None


def as_toml(table: Table) -> str:
    """Return the table's text, with each list of numbers on one line."""

    def on_one_line(numbers: re.Match[str]) -> str:
        return "[" + " ".join(numbers[1].split()).removesuffix(",") + "]"

    return _LIST_OF_NUMBERS.sub(on_one_line, tomli_w.dumps(with_none_as_text(table)))
