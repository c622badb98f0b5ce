"""From a run file's text to checked settings: presets, overrides and readable faults."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, get_args

import numpy as np
import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from districts import InputError
from districts.errors import refuse, suggest
from metapop.io.tables import read_text
from metapop.settings import FILE_KEYS, KEYWORDS, Section, Settings

PRESETS = Path(__file__).parents[1] / "presets"
DEFAULT_PRESET = "belgium-2008"

Table = dict[str, Any]


def read_toml(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}.") from None


def as_toml(table: Table) -> str:
    """The table's text, with each list of numbers on one line."""
    numbers = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
    return numbers.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(table))


def plain(value: Any) -> Any:
    """Python's containers, paths and numpy values, as TOML would have given them."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def with_preset(table: Table) -> Table:
    """The table laid over the preset that it names, if any."""
    if "preset" not in table:
        return dict(table)
    own = dict(table)
    name = str(own.pop("preset"))
    presets = {path.stem: path for path in sorted(PRESETS.glob("*.toml"))}
    if name not in presets:
        raise InputError(f"preset: there is no preset {name!r}. {suggest(name, presets)}")
    return override(read_toml(presets[name]), own)


def override(base: Table, changes: Table, section: type[Section] = Settings) -> Table:
    """`base` with `changes`. Sections merge key by key; any other value is replaced whole."""
    displaced = section.alternatives if changes.keys() & set(section.alternatives) else ()
    merged = {key: value for key, value in base.items() if key not in displaced}
    for key, value in changes.items():
        inner = _section_at(section, key)
        if inner and isinstance(value, dict) and isinstance(merged.get(key), dict):
            value = override(merged[key], value, inner)
        merged[key] = value
    return merged


def set_key(table: Table, path: tuple[str, ...], value: object) -> None:
    """Set a dotted key. A list's entries count from 1, and an only entry needs no number."""
    holder: Any = table
    for depth, key in enumerate(path):
        passed = ".".join(path[:depth])
        if isinstance(holder, list) and not key.isdecimal() and len(holder) == 1:
            holder = holder[0]
        if isinstance(holder, list):
            if not (key.isdecimal() and 1 <= int(key) <= len(holder)):
                raise InputError(f"{passed} has {len(holder)} entries: name one, like {passed}.1.")
        elif not isinstance(holder, dict):
            raise InputError(f"{passed} is {holder!r}, which has no key {key!r}.")
        at = int(key) - 1 if isinstance(holder, list) else key
        if depth == len(path) - 1:
            holder[at] = value
        elif isinstance(holder, dict):
            holder = holder.setdefault(at, [{}] if path[: depth + 1] == ("closures",) else {})
        else:
            holder = holder[at]


def with_values(table: Table, values: Mapping[str, float]) -> Table:
    """A copy of the table with some dotted keys set."""
    table = copy.deepcopy(table)
    for key, value in values.items():
        path = tuple(key.split("."))
        section = _section_at(Settings, path[0])
        if section and path[1:] and path[1] in section.alternatives:
            rivals = [f"{path[0]}.{other}" for other in section.alternatives if other != path[1]]
            refuse(f"give {key} or {rival}, not both." for rival in rivals if rival in values)
            own = table.get(path[0], {})
            table[path[0]] = {
                k: v for k, v in own.items() if k == path[1] or k not in section.alternatives
            }
        set_key(table, path, value)
    return table


def with_paths_from(table: Table, folder: Path) -> Table:
    """A copy of the table, and of its scenarios, that names its files wherever it is kept."""

    def anchored(value: Any, path: tuple[str, ...]) -> Any:
        if isinstance(value, dict):
            return {key: anchored(item, (*path, *key.split("."))) for key, item in value.items()}
        if isinstance(value, list):
            return [anchored(item, path) for item in value]
        is_file = path[-2:] in FILE_KEYS and isinstance(value, str) and value not in KEYWORDS
        return str((folder / value).resolve()) if is_file else value

    return anchored(table, ())


def validate(table: Table) -> Settings:
    try:
        return Settings.model_validate(table)
    except ValidationError as error:
        raise InputError(*map(_fault, error.errors())) from None


def _section_at(section: type[Section], key: str) -> type[Section] | None:
    """The section that a key holds, perhaps optionally or in a list or table of them."""
    field = section.model_fields.get(key)
    kinds = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)


def _keys(section: type[Section] = Settings) -> Iterator[tuple[str, ...]]:
    for key in section.model_fields:
        yield (key,)
        if inner := _section_at(section, key):
            yield from ((key, *rest) for rest in _keys(inner))


def _unknown_key(location: tuple[str | int, ...]) -> str:
    *parents, key = (str(part) for part in location if isinstance(part, str))
    section = Settings
    for parent in parents:
        section = _section_at(section, parent) or section  # type: ignore[assignment]
    if elsewhere := [".".join(path) for path in _keys() if path[-1] == key]:
        return f"unknown key. Did you mean {' or '.join(map(repr, elsewhere))}?"
    known = [*section.model_fields, *(() if parents else ("preset", "scenarios", "sweep"))]
    return f"unknown key. {suggest(key, known)}"


def _fault(error: ErrorDetails) -> str:
    location = tuple(part for part in error["loc"] if not str(part).startswith("<"))
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    match error["type"]:
        case "extra_forbidden":
            cause = _unknown_key(location)
        case "missing":
            inherit = location[0] in read_toml(PRESETS / f"{DEFAULT_PRESET}.toml")
            cause = "is missing." + f' Set it, or start from preset = "{DEFAULT_PRESET}".' * inherit
        case "value_error":
            cause = str(error["ctx"]["error"])
        case "model_type":
            cause = f"should be a table of keys, but is {error['input']!r}."
        case _:
            cause = f"{error['msg'].removeprefix('Input ')}, but is {error['input']!r}."
    return f"{key}: {cause}" if key else cause
