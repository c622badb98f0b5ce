"""Turn the values of Python, numpy, pandas and xarray into those that TOML would have given."""

import datetime as dt
import numbers
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from os import PathLike, fsdecode
from typing import Any

import pandas as pd

from districts import InputError
from districts.arguments import as_scalar, describe_value
from metapop.config.file import File
from metapop.config.frames import FrameName, name_frame
from metapop.config.overriding import KeyPath
from metapop.config.paths import names_folder, names_table

NONE = "<None>"  # how a stored run file writes None, which TOML lacks

_LIST_KEYS = ("where", "without", "places", "ages", "range", "weekend", "clusters")
_ROW_KEYS = ("closures", "interventions")  # lists of tables, which a frame's rows may give
_DEEPEST = 50  # keys and lists inside each other
_MOST_ITEMS = 1_000_000


def as_plain(value: Any, path: KeyPath = (), depth: int = 0) -> Any:
    """Return the value of the key at `path` as tables, lists, text, numbers, dates and None."""
    if depth > _DEEPEST:
        raise InputError(f"{path[0]}: is nested too deeply, or holds itself.")
    if getattr(value, "ndim", None) == 1 and getattr(value, "indexes", None):
        value = value.to_series()  # an xarray with labels
    value = as_scalar(value)
    if isinstance(value, File):
        value = value.file if names_folder(path) else value.model_dump(exclude_unset=True)
    if isinstance(value, pd.DataFrame | pd.Series):
        value = _unpack_frame(value, path)

    if isinstance(value, Mapping):
        names = _key_names(value.keys(), path)
        return {
            name: as_plain(item, (*path, *name.split(".")), depth + 1)
            for name, item in zip(names, value.values(), strict=True)
        }
    if isinstance(value, Set):
        value = sorted(value, key=str)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | type):
        return [as_plain(item, _item_path(path), depth + 1) for item in _items(value, path)]
    return _as_single_value(value, path)


def _fault(path: KeyPath, cause: str) -> InputError:
    return InputError(f"{'.'.join(part for part in path if part)}: {cause}" if path else cause)


def _lists_options(path: KeyPath) -> bool:
    """Return whether a key holds the values that a sweep or [uncertain] chooses from."""
    is_option = path[:1] == ("scenarios",) and path[2:3] in [("sweep",), ("search",)]
    return path[:1] == ("uncertain",) or is_option


def _item_path(path: KeyPath) -> KeyPath:
    """Return the path of a list's items. An empty first part marks one option among several."""
    return ("", *path) if _lists_options(path) else path


def _items(values: Iterable, path: KeyPath) -> list:
    items = []
    for item in values:
        items.append(item)
        if len(items) > _MOST_ITEMS:
            raise _fault(path, f"has over {_MOST_ITEMS:,} values.")
    return items


def _key_names(keys: Iterable, path: KeyPath) -> list[str]:
    names = []
    for key in map(as_scalar, keys):
        is_whole = isinstance(key, float) and key.is_integer()  # as codes are, beside a NaN
        names.append(_as_text(str(int(key) if is_whole else key), path))
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise _fault(path, f"{repeated!r} is given twice.")
    return names


def _unpack_frame(frame: pd.DataFrame | pd.Series, path: KeyPath) -> object:
    """Return a file's stand-in, a list or a table, whichever the key takes."""
    key = path[-1] if path else ""
    if isinstance(frame, pd.Series) and _lists_options(path):
        return list(frame.array)
    if names_table(path):
        try:
            return name_frame(frame)
        except InputError as error:
            raise _fault(path, str(error)) from None
    if isinstance(frame, pd.DataFrame):
        if key not in _ROW_KEYS:
            raise _fault(path, "takes no DataFrame. Those go where a table's file is named.")
        return [row.dropna().to_dict() for _, row in frame.astype(object).iterrows()]
    only_numbered = frame.index.name is None and list(frame.index) == list(range(len(frame)))
    if only_numbered or key in _LIST_KEYS or path[-2:-1] in [("where",), ("regions",)]:
        return list(frame.array)
    return dict(zip(_key_names(frame.index, path), frame.array, strict=True))


def _as_single_value(value: object, path: KeyPath) -> object:
    if value is None or isinstance(value, bool | FrameName):
        return value
    if value is pd.NaT or value is pd.NA:
        raise _fault(path, f"is {value}. Give a value, or leave the key out.")
    if isinstance(value, PathLike):
        value = fsdecode(value)
    if isinstance(value, str):
        return None if value == NONE else _as_text(value, path)
    if isinstance(value, pd.Period) and value.freqstr == "D":
        value = value.start_time
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date()
    if isinstance(value, dt.date) or (isinstance(value, dt.time) and not value.tzinfo):
        return value
    if isinstance(value, dt.timedelta) and not path[-1].endswith(("months", "years")):
        days = value / dt.timedelta(days=1)
        return int(days) if days.is_integer() else days
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    raise _fault(path, f"is {describe_value(value)}, which a run file cannot hold.")


def _as_text(text: str, path: KeyPath) -> str:
    """Return plain text, and refuse what neither a path nor a results file can hold."""
    if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text):
        raise _fault(path, f"{text!r} has a character that is not text.")
    return str.__str__(text)


def with_none_as_text(value: Any) -> Any:
    """Return a copy of a table that TOML can hold."""
    if isinstance(value, dict):
        return {key: with_none_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_none_as_text(item) for item in value]
    return NONE if value is None else value
