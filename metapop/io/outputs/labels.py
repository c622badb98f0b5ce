"""Label the netCDF files that metapop writes, and open them."""

from collections.abc import Container, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from districts import InputError
from districts.notes import Level, Note, note_texts
from metapop.core.code import OWN_CODE
from metapop.io.outputs.damage import open_guarded
from metapop.io.paths import is_file

FORMAT_VERSION = 1
DAYS = "day"  # as a unit. xarray would turn the counts into timedeltas if it were "days"
_NOTES = {Level.NOTE: "notes", Level.NOTICE: "notices", Level.WARNING: "warnings"}


class Label(NamedTuple):
    """What a variable of the results is."""

    dims: tuple[str, ...]
    description: str
    units: str


def make_variable(
    dims: str | tuple[str, ...], values: object, description: str, units: str | None = None
) -> xr.Variable:
    """Return a variable with CF's attributes. Counts and ratios have the units "1"."""
    attributes = {"long_name": description}
    if units:
        attributes["units"] = units
    return xr.Variable(dims, values, attributes)


def text_array(values: Iterable[str]) -> np.ndarray:
    return np.array(list(values), dtype=object)


def file_attributes(study: str, run_file: str, notes: Iterable[Note]) -> dict[str, object]:
    """What every file says of itself. `study` is its kind."""
    return {
        "Conventions": "CF-1.11",
        "source": f"metapop {OWN_CODE}",
        "history": "Simulated by metapop from the keys in the attribute run_file",
        "study": study,
        "format_version": FORMAT_VERSION,
        "metapop_version": version("metapop-epi"),
        "run_file": run_file,
        **note_attributes(notes),
    }


def note_attributes(notes: Iterable[Note]) -> dict[str, str]:
    """Return the attributes that store notes: one for each level, with a note on each line."""
    distinct = list(dict.fromkeys(notes))
    return {name: "\n".join(note_texts(distinct, level)) for level, name in _NOTES.items()}


def stored_notes(results: xr.Dataset) -> list[Note]:
    """Return the notes that some results hold."""
    notes, notices, warnings = (results.attrs.get(one, "").splitlines() for one in _NOTES.values())
    return [
        *(Note(line, Level.NOTICE if line in notices else Level.NOTE) for line in notes),
        *(Note(line, Level.WARNING) for line in warnings),
    ]


def open_stored(path: Path, name: str, studies: Container[object], command: str) -> xr.Dataset:
    """Open a file, or the one called `name` in a folder. It must be of one of some `studies`."""
    file = path / name if not is_file(path) and path.is_dir() else path
    if not is_file(file):
        raise InputError(f"{file} does not exist. `{command} --out FOLDER` writes it.")
    dataset = open_guarded(file)
    stored = dataset.attrs.get("format_version", FORMAT_VERSION)
    if stored <= FORMAT_VERSION and dataset.attrs.get("study") in studies:
        return dataset
    dataset.close()
    if stored > FORMAT_VERSION:
        raise InputError(f"{file} has format {stored}, from a later metapop. Upgrade to read it.")
    raise InputError(f"{file} was not written by `{command}`.")
