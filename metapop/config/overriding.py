"""The one way to change a run file's keys: for presets, scenarios, sweeps, fits and flags."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, get_origin

from districts import InputError
from districts.errors import suggest
from districts.notes import note
from metapop.config.section import Section, inner_section
from metapop.config.settings import MEASURE_KEYS, Settings

Table = dict[str, Any]  # a run file's keys, as TOML gives them
KeyPath = tuple[str, ...]  # the parts of a dotted key


def set_keys(
    table: Table,
    values: Mapping[str, Any] | Mapping[KeyPath, Any],
    root: type[Section] = Settings,
) -> Table:
    """Return a copy of a table with some keys set, each given as a dotted name or as its parts.

    A list's entry is reached by its name or its number from 1, and an only entry needs neither.
    Setting one of several alternatives, such as `disease.r0`, drops whichever the table had.
    """
    by_path = {_as_path(key): value for key, value in values.items()}
    table = dict(table)
    for path, value in by_path.items():
        table = _set_key(table, root, path, 0, value, by_path)
    return table


def override(base: Table, changes: Table, root: type[Section] = Settings) -> Table:
    """Return `base` with `changes`. Sections merge key by key; other values are replaced whole."""
    return set_keys(base, dict(_changed_keys(base, changes, root, ())), root)


def without_keys(table: Table, *keys: str) -> Table:
    return {key: value for key, value in table.items() if key not in keys}


def value_at(table: object, path: KeyPath) -> Any:
    """Return what nested tables hold at a path, or None."""
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return table


def lookup(table: Table, path: KeyPath) -> Any:
    """As `value_at`, but through the entries of lists too."""
    value: object = table
    depth = 0
    while depth < len(path):
        if isinstance(value, list):
            position, depth = find_entry(value, path, depth)
            value = value[position]
        else:
            value = value.get(path[depth]) if isinstance(value, dict) else None
            depth += 1
    return value


def find_entry(entries: list, path: KeyPath, depth: int) -> tuple[int, int]:
    """Return the position of the entry that a path means, and the depth of its next part.

    The list lies `depth` keys along the path.
    """
    holder, key = ".".join(path[:depth]), path[depth]
    names = [entry_name(entry) for entry in entries]
    kind = inner_section(Settings, path[depth - 1]) if path[depth - 1] in MEASURE_KEYS else None
    is_field = kind is None or key in kind.model_fields
    is_last = depth + 1 == len(path)
    if key.isdecimal():
        if 1 <= int(key) <= len(entries):
            return int(key) - 1, depth + 1
    elif key in names and not (is_field and is_last):
        return names.index(key), depth + 1
    elif not (is_field or is_last):
        raise InputError(f"{holder} has none named {key!r}. {suggest_measure(key, names)}")
    elif len(entries) == 1:
        return 0, depth
    example = next(filter(None, names), 1)
    raise InputError(f"{holder} has {len(entries)} entries: name one, like {holder}.{example}.")


def entry_name(entry: object) -> str | None:
    """Return the name of a list's entry, which is not yet validated, if it has one."""
    name = entry.get("name") if isinstance(entry, dict) else None
    return name if isinstance(name, str) else None


def suggest_measure(name: str, names: Iterable[str | None]) -> str:
    known = list(dict.fromkeys(filter(None, names)))
    return suggest(name, known) if known else f'Give a measure the key name = "{name}".'


def _as_path(key: str | KeyPath) -> KeyPath:
    return tuple(key.split(".")) if isinstance(key, str) else key


def _changed_keys(
    base: Table, changes: Table, section: type[Section], parents: KeyPath
) -> Iterator[tuple[KeyPath, Any]]:
    for key, value in changes.items():
        inner = inner_section(section, key)
        path = (*parents, key)
        if inner and key in MEASURE_KEYS and _names_entries(value, base.get(key)):
            yield from leaves(value, path)
        elif not (inner and isinstance(value, dict) and isinstance(base.get(key), dict)):
            yield path, value
        elif not inner.merges_by_name:
            yield from _changed_keys(base[key], value, inner, path)
        elif inner.is_whole_table(value):
            yield path, value
        else:
            yield from _changed_named_sections(base[key], value, inner, path)


def _names_entries(changes: object, inherited: object) -> bool:
    """Return whether changes to a list are like `lockdown.days = 7`, and so leave the rest."""
    if not (isinstance(changes, dict) and changes and isinstance(inherited, list | None)):
        return False
    return all(isinstance(keys, dict) for keys in changes.values())


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the path and value of each key in nested tables."""
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from leaves(inner, (*path, key))
    else:
        yield path, value


def _changed_named_sections(
    base: Table, changes: Table, section: type[Section], parents: KeyPath
) -> Iterator[tuple[KeyPath, Any]]:
    for name, keys in changes.items():
        if isinstance(keys, dict) and isinstance(base.get(name), dict):
            for key, value in keys.items():
                if inner_section(section, key):
                    yield from _changed_keys(base[name], {key: value}, section, (*parents, name))
                else:
                    yield from _changed_entries(base[name].get(key), value, (*parents, name, key))
        else:
            yield (*parents, name), keys


def _changed_entries(old: Any, new: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """A table of only some of the ages or exits that are inherited changes only those."""
    if isinstance(old, dict) and isinstance(new, dict) and new and new.keys() < old.keys():
        for key, value in new.items():
            yield from _changed_entries(old[key], value, (*path, key))
    else:
        yield path, new


def _set_key(
    holder: Any,
    section: type[Section] | None,
    path: KeyPath,
    depth: int,
    value: object,
    being_set: Collection[KeyPath],
    by_name: bool = False,
) -> Any:
    """Return a copy of `holder`, which lies `depth` keys along the path, with the value in it.

    The holder is a `section`, or a list of them, or, `by_name`, a table of them.
    """
    if depth == len(path):
        return value
    parents, key = path[:depth], path[depth]
    holder_name = ".".join(parents)

    if isinstance(holder, list):
        entries = list(holder)
        position, depth = find_entry(entries, path, depth)
        entries[position] = _set_key(entries[position], section, path, depth, value, being_set)
        return entries

    if not isinstance(holder, dict):
        raise InputError(f"{holder_name} is {holder!r}, which has no key {key!r}.")
    table = dict(holder)
    unsets = value is None and depth + 1 == len(path)
    if unsets and table.get(key) is not None:
        note(f"{'.'.join(path)} is None, so it takes its default in place of what it inherits.")
    if by_name:
        table[key] = _set_key(table.get(key) or {}, section, path, depth + 1, value, being_set)
        if unsets:
            del table[key]
        return table
    if section and not unsets:
        for rival in section.rivals(key):
            # Two alternatives that are set together both stay, for validation to refuse.
            if not any(other[: depth + 1] == (*parents, rival) for other in being_set):
                table.pop(rival, None)
    old = _empty_value(section, key) if table.get(key) is None else table[key]
    inner = inner_section(section, key)
    by_name = inner is not None and inner.merges_by_name
    table[key] = _set_key(old, inner, path, depth + 1, value, being_set, by_name)
    if section and depth + 1 < len(path):
        below = [other[depth + 1 :] for other in being_set if other[: depth + 1] == (*parents, key)]
        table[key] = section.complete(key, old, table[key], {rest[0] for rest in below if rest})
    return table


def _empty_value(section: type[Section] | None, key: str) -> Table | list[Table]:
    """Return what holds the keys under one that is not set yet: a table, or a list of one."""
    if section and inner_section(section, key):
        holds_list = get_origin(section.model_fields[key].annotation) is list
        return [{}] if holds_list else {}
    return {}
