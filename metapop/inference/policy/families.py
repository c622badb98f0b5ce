"""The policies to search: a run file's scenarios with `search`, or else school closures."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Floats
from districts.errors import error_context
from districts.notes import note, notice, warn
from districts.places import NATION
from metapop.config.fields import as_whole
from metapop.config.overriding import KeyPath, Table, entry_name, find_entry, set_keys, without_keys
from metapop.config.scenarios import scenario_settings
from metapop.config.settings import MEASURE_KEYS
from metapop.config.sweeps import find_search, option_name
from metapop.config.timing import Timing
from metapop.config.uncertain import UncertainRange
from metapop.core.day_types import DayType
from metapop.core.labels import BASELINE, REPORTED
from metapop.inference.observation import outcome_chain
from metapop.scenarios.study import Study
from metapop.scenarios.uncertainty import UncertainInput, refuses_fractions

VISITS = "gp_visits"
_STEPS = 1000  # into which a range is cut
_SCHOOL_STAGES = (6, 12)  # the ages at which primary and secondary school start
_THRESHOLDS = (0.04, 1.2)  # that are searched, as shares of the median season's worst week
_NEARLY_ALL = 0.9
_LONGER_IF_REACTIVE = 1.6  # than the budget allows a dated closure, as some never begin

Point = tuple[int, ...]  # the position of a value on each axis


@dataclass(frozen=True, eq=False)
class Family:
    """Policies that differ only in some keys."""

    name: str
    fixed: Table  # as a scenario
    axes: dict[KeyPath, list]
    kind: str = ""  # of the default ones: "dated" or "reactive"
    inherited: Table = field(default_factory=dict)  # the baseline's lists that `fixed` has copied

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.array([len(values) for values in self.axes.values()])

    def values(self, point: Point) -> dict[KeyPath, Any]:
        return {path: self.axes[path][at] for path, at in zip(self.axes, point, strict=True)}

    @cached_property
    def ordered(self) -> list[bool]:
        """Whether each axis holds numbers or dates, so that neighbours act alike."""
        return [_is_ordered(values) for values in self.axes.values()]

    def coordinates(self, points: NDArray) -> Floats:
        """Return `points[point, axis]` in a space in which policies that act alike are near."""
        columns = [
            own[:, None] / max(size - 1, 1) if ordered else np.eye(size)[own] / 4
            for own, size, ordered in zip(points.T, self.sizes, self.ordered, strict=True)
        ]
        return np.hstack(columns)

    def examples(self) -> Iterator["Policy"]:
        """Yield a few policies that between them need all that any does, such as sets of ages."""
        # A share of 0 might need nothing, so such an axis takes its middle value.
        is_share = [isinstance(values[-1], float) for values in self.axes.values()]
        usual = (self.sizes // 2 * is_share).tolist()
        yield Policy(self, tuple(usual))
        for axis, size in enumerate(self.sizes):
            for at in () if self.ordered[axis] else range(1, size):
                yield Policy(self, (*usual[:axis], at, *usual[axis + 1 :]))


class Policy(NamedTuple):
    family: Family
    point: Point

    @property
    def name(self) -> str:
        """A dotted key must be able to hold it, so a decimal point is a raised one."""
        values = {path: as_whole(one) for path, one in self.family.values(self.point).items()}
        return option_name(self.family.name, values).replace(".", "·")

    @property
    def changes(self) -> Table:
        """Its keys as a scenario."""
        changes = set_keys(self.family.fixed, self.family.values(self.point))
        # A whole copy of a list would not follow what each run draws for the baseline's.
        for key, usual in self.family.inherited.items():
            if edits := _edits(changes.pop(key), usual):
                changes[key] = edits
        return changes


def _edits(entries: list[Table], usual: list[Table]) -> Table:
    """Return the keys in which a list's entries differ from the usual ones, by name or number."""
    edits = {}
    for number, (own, old) in enumerate(zip(entries, usual, strict=True), 1):
        if changed := {key: value for key, value in own.items() if value != old.get(key)}:
            edits[entry_name(old) or str(number)] = changed
    return edits


def _is_ordered(values: Sequence) -> bool:
    are_numbers = all(type(one) in (int, float) for one in values)
    return are_numbers or all(type(one) is dt.date for one in values)


def _values_in(given: UncertainRange, whole: bool) -> list:
    """Return the values in a range that are worth telling apart, as round as will do."""
    axis = UncertainInput("", given, whole)
    low, high = given.range
    values = [axis.at(step / _STEPS) for step in range(_STEPS + 1)]
    if isinstance(low, float) and isinstance(high, float) and not whole:
        decimals = -math.floor(math.log10((high - low) / _STEPS))
        is_log = given.scale == "log"
        values = [float(f"{one:.2g}") if is_log else round(one, decimals) for one in values]
        values = [low, *(one for one in values if low < one < high), high]
    return sorted(set(values))


def searched_families(study: Study, first_day: dt.date) -> list[Family]:
    """Return a family for each scenario that has a `search`. None acts before the first day."""
    families = []
    for name in study.searched:
        with error_context(f"scenarios.{name}"):
            families.append(_searched_family(study, name, first_day))
    return families


def _searched_family(study: Study, name: str, first_day: dt.date) -> Family:
    base, written = without_keys(study.table, "scenarios"), study.table["scenarios"][name]
    fixed, given = find_search(written, base)
    axes = {path: _axis(study, name, path, given[path], first_day) for path in given}
    if others := ", ".join(without_keys(fixed, "without", *MEASURE_KEYS)):
        warn(
            f"scenarios.{name} also changes {others}. That counts in each policy's "
            "benefit, though the policy's description leaves it out."
        )
    inherited = {
        key: base[key]
        for key in MEASURE_KEYS
        if base.get(key) and isinstance(fixed.get(key), list)
        if not isinstance(written.get(key), list) and (key,) not in axes
    }
    family = Family(name, fixed, axes, inherited=inherited)

    starts: dict[KeyPath, dt.date] = {}
    for key, number, rule in _new_rules(study, family):
        if (rule.start or study.settings.start) < first_day:
            starts[key, str(number), "start"] = first_day
        if not rule.delay and rule.of in (None, "infections"):
            warn(
                f"scenarios.{name}.{key}[{number}] sees infections on the day that they happen, "
                "which nobody can, so it looks better than it is. Give it a `delay`."
            )
    return replace(family, fixed=set_keys(fixed, starts))


def _axis(
    study: Study, name: str, path: KeyPath, given: list | UncertainRange, first_day: dt.date
) -> list:
    key = ".".join(path)
    if path[0] not in MEASURE_KEYS:
        raise InputError(
            f"search.{key}: is nobody's to choose. Search keys of {', '.join(MEASURE_KEYS)}."
        )
    dotted = f"scenarios.{name}.{key}"
    if dotted in study.table.get("uncertain", {}):
        raise InputError(f"search.{key}: [uncertain] draws it too. Take it out of one of the two.")
    if isinstance(given, UncertainRange):
        low = given.range[0]
        given = _values_in(
            given, isinstance(low, float) and refuses_fractions(study.table, dotted, low)
        )
    if path[-1] == "start" and first_day > study.settings.start and type(given[0]) is dt.date:
        if max(given) < first_day:
            raise InputError(f"search.{key}: a policy cannot start before {first_day}.")
        if min(given) < first_day:
            notice(f"{name}: {key} is searched only from {first_day}, as the days before are past.")
        given = [one for one in given if one >= first_day]
    return sorted(set(given)) if _is_ordered(given) else given


def _new_rules(study: Study, family: Family) -> Iterator[tuple[str, int, Timing]]:
    """Yield the list, number and keys of each reactive rule that is searched or is not the
    baseline's. Searched keys have their lowest values.
    """
    lowest = set_keys(family.fixed, family.values((0,) * len(family.axes)))
    # The numbers are those from before `without` takes any measure away.
    table = study.table | {"scenarios": {family.name: without_keys(lowest, "without")}}
    own = scenario_settings(table)[family.name].settings
    for key in ("closures", "interventions"):
        paths = [path for path in family.axes if path[0] == key and len(path) > 1]
        searched = [find_entry(lowest[key], path, 1)[0] for path in paths]
        for position, rule in enumerate(getattr(own, key)):
            is_new = position in searched or rule not in getattr(study.settings, key)
            if is_new and rule.above is not None:
                yield key, position + 1, rule


def watched_by_default(study: Study) -> Table:
    """Return the keys by which the default reactive closures see only late reports."""
    assert study.settings.optimise
    baseline, delay = study.scenarios[BASELINE], study.settings.optimise.delay
    if "rate_per" in study.season.attrs:
        return {"of": REPORTED, "delay": delay}
    if VISITS not in study.settings.outcomes:
        return {"delay": delay}
    if study.settings.diseases or study.season:
        return {"of": VISITS, "delay": delay}
    # A share of infections, as late as the visits, is several times as quick to simulate.
    chain, people = outcome_chain(baseline, VISITS), baseline.inputs.groups.population.sum(axis=0)
    share = np.average(np.prod([rule.share[0] for rule in chain], axis=0), weights=people)
    delay += round(sum(rule.delay for rule in chain))
    return {"reporting": float(f"{share:.2g}"), "delay": delay}


def default_families(
    study: Study, first_day: dt.date, infections: Floats, watched: Floats
) -> list[Family]:
    """Return dated and reactive closures of each run of school stages.

    Args:
        study: It has a budget of school days.
        first_day: None begins earlier.
        infections: The baseline's, as [season, day].
        watched: The same, of what `watched_by_default` watches.
    """
    settings, baseline = study.settings, study.scenarios[BASELINE]
    assert settings.optimise and settings.optimise.max_school_days is not None
    is_ahead = study.days.date >= first_day
    is_open = (baseline.calendar == DayType.REGULAR_WEEKDAY) & is_ahead[:, None]  # [day, place]
    if not is_open.any(axis=0).all():
        raise InputError(f"optimise: there is no day of school left to close from {first_day}.")
    starts = _starts(study, infections, is_open)
    rule = watched_by_default(study)
    if first_day > settings.start:
        rule["start"] = first_day
    past = (first_day - settings.start).days
    thresholds, levels = _thresholds(study, watched * rule.get("reporting", 1), past)
    left = is_open[study.days.date >= starts[0]].sum(axis=0).min()
    kept = study.table.get("closures", [])
    if drawn := [key for key in study.uncertainty.inputs_of(0) if key.startswith("closures.")]:
        raise InputError(
            f"optimise: {drawn[0]} differs from run to run, and a policy that adds a closure "
            "could not follow it. Fix its value, or add the new closure to the baseline with "
            "days = 0, and `search` its keys."
        )
    new = ("closures", str(len(kept) + 1))

    families = []
    for label, share in _school_stages(study).items():
        affordable = settings.optimise.max_school_days / share
        ages = {"ages": [label]} if label else {}
        kinds: list[tuple[str, Table, float, dict[str, list]]] = [
            ("dated", {}, 1, {"start": starts}),
            ("reactive", rule, _LONGER_IF_REACTIVE, {"above": thresholds, "by": levels}),
        ]
        for kind, keys, longer, axes in kinds:
            lengths = list(range(1, max(min(math.ceil(longer * affordable), left), 1) + 1))
            families.append(
                Family(
                    name=f"{kind} {label}".strip(),
                    fixed={"closures": [*kept, keys | ages]},
                    kind=kind,
                    axes={(*new, key): x for key, x in (axes | {"school_days": lengths}).items()},
                )
            )
    return families


def _starts(study: Study, infections: Floats, is_open: NDArray[np.bool_]) -> list[dt.date]:
    """Return the first school day of each week in which some season is under way."""
    passed = infections.cumsum(axis=1) / np.maximum(infections.sum(axis=1, keepdims=True), 1e-9)
    under_way = (passed.max(axis=0) > 0.02) & (passed.min(axis=0) < 0.8)
    can_start = is_open.any(axis=1) & is_open[::-1].cumsum(axis=0)[::-1].all(axis=1)
    days = study.days[can_start]
    firsts = days[~days.to_period("W").duplicated()]
    return list(firsts.intersection(study.days[under_way]).date) or [firsts[0].date()]


def _thresholds(study: Study, watched: Floats, past: int) -> tuple[list[float], list[str]]:
    """Return the values of `above` to try, and the levels at which one value can serve.

    None is passed at the end of the `past` days, as such a rule is a dated closure in disguise.
    """
    places, season = study.places, study.season.attrs
    weekly = np.lib.stride_tricks.sliding_window_view(watched, min(7, watched.shape[1]), axis=1)
    peak = np.median(weekly.sum(axis=2).max(axis=1))
    passed = watched[:, max(past - 7, 0) : past].sum(axis=1).max()
    people = places.people.sum(axis=1)
    # By their number of units, without those that are nearly the nation.
    levels: dict[int, str] = {}
    for level in (places.level, *places.levels, NATION):
        sizes = np.bincount(places.units(level)[0], people)
        if level == NATION or sizes.max() < _NEARLY_ALL * people.sum():
            levels.setdefault(len(sizes), level)
    if season.get("rate_per") == 0:
        note("The table holds counts, so only the whole country's are searched for a threshold.")
        levels, unit = {1: NATION}, season["table_days"] / 7
    else:
        per = season.get("rate_per", 100_000) * season.get("table_days", 7) / 7
        unit = per / places.people.sum()
    low, high = (share * max(peak, 1e-6) for share in _THRESHOLDS)
    ends = [float(f"{unit * max(x, y * passed):.2g}") for x, y in [(low, 1.05), (high, 1.5)]]
    return _values_in(UncertainRange(range=[*ends], scale="log"), False), list(levels.values())


def _school_stages(study: Study) -> dict[str, float]:
    """Return each run of school stages that the model's ages can close, with its share of pupils.

    The label of all is "".
    """
    schools = study.scenarios[BASELINE].schooling.schools
    starts = np.array(study.settings.ages.starts)
    classes = np.flatnonzero(schools.age_weights)
    inner = classes[1:] if classes[-1] + 1 < len(starts) else classes[:0]
    cuts = {inner[np.abs(starts[inner] - age).argmin()] for age in _SCHOOL_STAGES if len(inner)}
    edges, stages = [classes[0], *sorted(cuts), classes[-1] + 1], {"": 1.0}
    for first, stop in combinations(edges, 2):
        if (first, stop) != (edges[0], edges[-1]):
            stages[f"{starts[first]}-{starts[stop] - 1}"] = schools.age_weights[first:stop].sum()
    return stages
