"""Expand a run file's [scenarios], and the sweeps in them, to one table of changes each."""

import datetime as dt
import itertools
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from districts import InputError
from districts.errors import error_context
from metapop.config.fields import as_date, as_whole
from metapop.config.overriding import (
    KeyPath,
    Table,
    lookup,
    override,
    set_keys,
    value_at,
    without_keys,
)
from metapop.config.settings import MEASURE_KEYS
from metapop.config.uncertain import UncertainRange
from metapop.config.validation import validate
from metapop.core.limits import MOST_SCENARIOS

_RANGE = {"from", "to", "step"}


class Variant(NamedTuple):
    """A scenario, as the keys that it changes."""

    name: str
    changes: Table
    sweep: str = ""  # the name of the sweep that it is an option of
    replaces: tuple[str, ...] = ()  # the lists that it gives whole, in place of the baseline's


def expand_scenarios(scenarios: Table, base: Table) -> list[Variant]:
    """Return a variant for each scenario, and for each option of a scenario that has a sweep."""
    variants: list[Variant] = []
    for name, changes in scenarios.items():
        with error_context(f"scenarios.{name}"):
            if not isinstance(changes, dict):
                raise InputError(f"should be a table of keys, but is {changes!r}.")
            variants += _expand(name, changes, base, room=MOST_SCENARIOS - len(variants))
    return variants


def _expand(name: str, changes: Table, base: Table, room: int) -> Iterator[Variant]:
    if changes.get("search") is not None:  # it runs as it is written, or at its first values
        changes, searched = find_search(changes, base)
        unset = {
            path: (values if isinstance(values, list) else values.range)[0]
            for path, values in searched.items()
            if lookup(changes, path) is None
        }
        changes = set_keys(changes, unset)
    sweep = changes.get("sweep")
    axes = {} if sweep is None else dict(_find_axes(sweep, ("sweep",)))
    if math.prod(len(values) for values in axes.values()) > room:
        raise InputError(f"this takes the study over the limit of {MOST_SCENARIOS:,} scenarios.")
    paths = sorted(axes)  # the options' names must not hang on the order of the keys
    fixed = _fixed_keys(changes, paths, base)
    replaces = tuple(
        key for key in MEASURE_KEYS if isinstance(changes.get(key), list) or (key,) in axes
    )
    for values in itertools.product(*(axes[path] for path in paths)):
        option = dict(zip(paths, values, strict=True))
        own_name = option_name(name, option)
        yield Variant(own_name, set_keys(fixed, option), name if axes else "", replaces)


def find_search(changes: Table, base: Table) -> tuple[Table, dict[KeyPath, Any]]:
    """Return a scenario's fixed keys, and the list or the range of each key in its `search`."""
    if changes.get("sweep") is not None:
        raise InputError("give sweep or search, not both.")
    axes = dict(sorted(_find_axes(changes["search"], ("search",)), key=lambda axis: axis[0]))
    return _fixed_keys(changes, list(axes), base), axes


def _fixed_keys(changes: Table, paths: list[KeyPath], base: Table) -> Table:
    # A list is replaced whole, so one that is swept must start as a copy of the baseline's.
    swept_lists = {key: base[key] for key, *_ in paths if isinstance(base.get(key), list)}
    fixed = {key: entries for key, entries in swept_lists.items() if entries}
    fixed = override(fixed, {key: changes[key] for key in fixed if key in changes})
    fixed |= without_keys(changes, "sweep", "search", *fixed)
    for holder in {path[: path.index("imports") + 1] for path in paths if "imports" in path[:-1]}:
        imports = value_at(base, holder) or value_at(base, holder[-2:])  # a disease's, or all's
        if imports and value_at(fixed, holder) is None:
            fixed = set_keys(fixed, {holder: imports})
    return fixed


def option_name(name: str, option: dict[KeyPath, Any]) -> str:
    """Return a scenario's name, followed by the values of one of its options."""
    return " ".join([name, *(_label(path, value, list(option)) for path, value in option.items())])


def _label(path: KeyPath, value: object, paths: list[KeyPath]) -> str:
    """Return words like `days=7`, with the whole key if its last part is not enough."""
    namesakes = sum(other[-1] == path[-1] for other in paths)
    key = path[-1] if namesakes == 1 else ".".join(path)
    text = "+".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"{key}={text}"


def _find_axes(given: object, holder: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each key under `sweep` or `search` with its values. Only a search takes a `range`."""
    key, (word, *path) = ".".join(holder), holder
    if path and isinstance(given, list) and given:
        yield holder[1:], given
    elif path and isinstance(given, dict) and given.keys() & _RANGE:
        with error_context(key):
            yield holder[1:], _expand_range(given)
    elif path and isinstance(given, dict) and word == "search" and "range" in given:
        with error_context(key):
            if given.get("relative"):
                raise InputError("a search's range cannot be relative.")
            yield holder[1:], validate(given, UncertainRange)
    elif isinstance(given, dict) and given:
        for inner, value in given.items():
            yield from _find_axes(value, (*holder, *inner.split(".")))
    else:
        stretch = "{ range = [7, 28] }" if word == "search" else "{ from = 7, to = 28, step = 7 }"
        raise InputError(
            f"{key}: should give a key's values, like {word}.closures.days = [7, 14] or {stretch}."
        )


def _expand_range(given: Table) -> list:
    """Return numbers or dates from `from` through `to`. A step between dates is in days."""
    if given.keys() != _RANGE:
        raise InputError(f"a range has the keys from, to and step, not {', '.join(given)}.")
    first, last, step = given["from"], given["to"], given["step"]
    if isinstance(first, str | dt.date):
        step = as_whole(step)
        if type(step) is not int:
            raise InputError(f"the step between dates is a whole number of days, not {step!r}.")
        days = {"from": as_date(first).toordinal(), "to": as_date(last).toordinal(), "step": step}
        return [dt.date.fromordinal(day) for day in _expand_range(days)]
    numbers = all(type(x) in (int, float) and math.isfinite(x) for x in (first, last, step))
    if not numbers or step <= 0 or last < first:
        raise InputError("from and to should be numbers or dates in order, and step above 0.")
    kind = int if type(first) is type(step) is int else float
    first, last, step = (Decimal(str(x)) for x in (first, last, step))  # 0.1 + 0.2 stays 0.3
    count = int((last - first) / step) + 1
    if count > MOST_SCENARIOS:
        raise InputError(f"{count:,} values are over the limit of {MOST_SCENARIOS:,} scenarios.")
    return [kind(first + i * step) for i in range(count)]
