"""A study: a run file with its files read and checked, ready to simulate."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import commuting
import districts
from commuting import Flows
from commuting.flows import pupils
from districts import AgeBands, InputError, Places
from districts.errors import blame, refuse
from metapop.io import runfile
from metapop.io.calendars import read_breaks
from metapop.io.places import read_flows, read_places
from metapop.io.sweeps import Variant, variants
from metapop.models.groups import Groups
from metapop.scenario import Scenario, model_inputs, seeding
from metapop.schedule.calendars import Break, flemish_calendar
from metapop.scheduling import Schooling, calendar_days, placed, schedule_of
from metapop.settings import Settings

BASELINE = "baseline"
MOST_PEOPLE = 2**31 - 1  # counts are 32-bit

RunFile = str | PathLike[str] | Mapping[str, Any] | None
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Study:
    """What `load` returns and `run` takes."""

    places: Places
    flows: Flows  # the baseline's
    scenarios: Mapping[str, Scenario]
    run_file: str  # with the preset and every default written out
    notes: tuple[str, ...]  # what was assumed, capped or left out

    def __repr__(self) -> str:
        return f"<Study: {len(self.scenarios)} scenarios, {self.runs} runs, {self.places!r}>"

    @property
    def settings(self) -> Settings:
        return self.scenarios[BASELINE].settings

    @property
    def runs(self) -> int:
        stochastic = any(one.settings.model.stochastic for one in self.scenarios.values())
        return self.settings.runs if stochastic else 1

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.settings.days


def load(
    run_file: RunFile = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    places: Places | None = None,
    flows: Flows | None = None,
) -> Study:
    """Read and check a run file, given as a path or as a dictionary. None means the preset.

    `runs` and `seed` override the file's; `places` and `flows` stand in for the files it names.
    """
    overrides = {key: value for key, value in [("runs", runs), ("seed", seed)] if value is not None}
    if run_file is None or isinstance(run_file, Mapping):
        table = {"preset": runfile.DEFAULT_PRESET} if run_file is None else dict(run_file)
        return _study(runfile.plain(table | overrides), Path(), places, flows)
    path = Path(run_file)
    with blame(path):
        table = runfile.read_toml(path) | runfile.plain(overrides)
        return _study(table, path.parent, places, flows)


def _study(table: runfile.Table, folder: Path, places: Places | None, flows: Flows | None) -> Study:
    table = runfile.with_preset(table)
    written = table.pop("scenarios", {})
    settings = runfile.validate(table)
    changed = _scenario_settings(variants(written, table), table, settings)
    own_places = places is not None or settings.places is not None
    places = _places(settings, folder) if places is None else places
    if not 0 < places.people.sum() <= MOST_PEOPLE:
        raise InputError(
            f"places: {places.people.sum():,} people, but there must be 1 to {MOST_PEOPLE:,}."
        )
    with blame("output.by"):
        places.units(settings.output.by or places.level)

    builder = _Builder(places, own_places, folder, flows)
    scenarios = {BASELINE: builder.scenario(settings, "")}
    for name, (own, sweep) in changed.items():
        with blame(f"scenarios.{name}"):
            scenarios[name] = builder.scenario(own, sweep)
    notes = tuple(dict.fromkeys(builder.notes))
    text = runfile.as_toml(settings.as_table() | ({"scenarios": written} if written else {}))
    return Study(places, builder.flows(settings), scenarios, text, notes)


def _scenario_settings(
    changes: list[Variant], table: runfile.Table, baseline: Settings
) -> dict[str, tuple[Settings, str]]:
    """By name, each scenario's whole settings and its sweep."""
    found: dict[str, tuple[Settings, str]] = {}
    faults: list[str] = []
    for name, keys, sweep in changes:
        try:
            with blame(f"scenarios.{name}"):
                if name in (BASELINE, "all", *found) or not name.strip():
                    raise InputError('needs a name of its own, other than "baseline" and "all".')
                settings = runfile.validate(runfile.override(table, keys))
                refuse(
                    f"{key} sets the results' axes, so it must be the same in every scenario."
                    + " To move the epidemic, set seeding.date." * (key == "start")
                    for key in ("start", "end", "runs", "places", "ages", "output")
                    if getattr(settings, key) != getattr(baseline, key)
                )
            found[name] = settings, sweep
        except InputError as error:
            faults += error.faults
    refuse(faults)
    return found


def _places(settings: Settings, folder: Path) -> Places:
    if settings.places is None:
        return districts.belgium()
    files = settings.places.model_dump(exclude_none=True, exclude={"credit"})
    places = read_places(**{key: folder / name for key, name in files.items()})
    return replace(places, credit=settings.places.credit.rstrip("."))


@dataclass
class _Builder:
    """Builds scenarios, which share whatever parts their settings have in common."""

    places: Places
    own_places: bool
    folder: Path
    given_flows: Flows | None
    notes: list[str] = field(default_factory=list)
    _parts: dict[Hashable, Any] = field(default_factory=dict)

    def _shared(self, build: Callable[[], Value], *depends_on: object) -> Value:
        key = repr(depends_on)
        if key not in self._parts:
            self._parts[key] = build()
        return self._parts[key]

    def flows(self, settings: Settings) -> Flows:
        file, seed = settings.commuting.flows, settings.commuting.seed
        if file == "none":
            return Flows.none()
        if self.given_flows is not None:
            return self.given_flows
        if file is not None:
            path = self.folder / file
            return self._shared(lambda: read_flows(path, self.places, seed), "flows", file, seed)
        if self.own_places:
            self.notes.append("Nobody commutes: commuting.flows names no file for these places.")
            return Flows.none()
        if seed:
            raise InputError("commuting.seed: the built-in flows are already split by age.")
        return self._shared(commuting.belgium, "flows")

    def _breaks(self, settings: Settings) -> list[Break]:
        source = settings.calendar.holidays
        if source in ("flemish", "none"):
            if settings.calendar.regions:
                raise InputError("calendar.regions: needs a table in calendar.holidays.")
            return flemish_calendar(settings.start, settings.end) if source == "flemish" else []
        path = self.folder / source
        if not path.is_file():
            raise InputError(f'calendar.holidays: {source!r} is not "flemish", "none" or a file.')
        with blame(path):
            table = self._shared(lambda: read_breaks(path), "breaks", source)
        breaks, notes = placed(table, settings, self.places)
        self.notes += notes
        return breaks

    def scenario(self, settings: Settings, sweep: str) -> Scenario:
        places, flows = self.places, self.flows(settings)
        self.notes += [*flows.notes, *self._assumptions(settings)]
        groups = self._shared(
            lambda: Groups.build(places, flows, settings.ages, settings.commuting.weekend),
            "groups",
            settings.commuting,
        )
        imports = settings.seeding.imports_per_day
        inputs = self._shared(
            lambda: model_inputs(settings, places, groups),
            "inputs",
            (settings.commuting, settings.disease, settings.contacts),
            imports and (imports, settings.seeding.date),
        )
        calendar = self._shared(
            lambda: calendar_days(self._breaks(settings), settings, places),
            "calendar",
            settings.calendar,
        )
        return Scenario(
            settings,
            inputs,
            seeding(settings, places, inputs),
            calendar,
            schedule_of(calendar, settings, places),
            self._shared(lambda: Schooling.of(places, groups), "schooling", settings.commuting),
            sweep,
        )

    def _assumptions(self, settings: Settings) -> list[str]:
        notes = []
        own_bands = self.places.ages
        needed = settings.ages | AgeBands(tuple(settings.contacts.ages))
        if cuts := sorted(set(needed.starts) - set(own_bands.starts)):
            bands = dict.fromkeys(own_bands.labels[band] for band in own_bands.band_of(cuts))
            notes.append(f"People are assumed to be spread evenly over ages {', '.join(bands)}.")
        if self.own_places and "contacts" not in settings.model_fields_set:
            notes.append(
                "Contacts are assumed to be De Luca et al.'s Belgian ones; see [contacts]."
            )
        if self.own_places and "holidays" not in settings.calendar.model_fields_set:
            notes.append("School holidays are assumed to be the Flemish ones; see [calendar].")
        if settings.closures and not pupils(self.places).any():
            notes.append("The population's ages show no pupils, so no pupil-days are counted.")
        if not settings.model.stochastic:
            notes.append("Expected values are the same in every run: they show no chance.")
        return notes
