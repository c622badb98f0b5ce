"""A study: a run file with its files read and checked, ready to simulate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from commuting import Flows
from districts import Places
from districts.display import as_html
from districts.errors import error_context
from districts.notes import Note, collect_notes, note_texts
from metapop.config.disease import Disease
from metapop.config.diseases import has_own
from metapop.config.overriding import Table, entry_name, set_keys, value_at, without_keys
from metapop.config.scenarios import scenario_settings
from metapop.config.settings import Settings
from metapop.config.sweeps import expand_scenarios
from metapop.core.labels import BASELINE
from metapop.io.inputs.fingerprint import fingerprint
from metapop.io.inputs.run_file import as_toml
from metapop.scenarios.resolution import Resolution
from metapop.scenarios.scenario import Scenario, build_scenario
from metapop.scenarios.seasons import in_season
from metapop.scenarios.sources import Sources
from metapop.scenarios.uncertainty import Uncertainty


def _assignments(value: object, key: str = "") -> Iterator[str]:
    """Yield the keys under one, like `closures.1.days = 14`."""
    if isinstance(value, list) and value and all(isinstance(one, dict) for one in value):
        value = {
            entry_name(one) or number: without_keys(one, "name")
            for number, one in enumerate(value, start=1)
        }
    if isinstance(value, dict) and (value or not key):
        for inner, item in value.items():
            yield from _assignments(item, f"{key}.{inner}" if key else inner)
    else:
        yield f"{key} = {value}"


@dataclass(frozen=True, eq=False)
class Study:
    """What `load` returns and `run` takes.

    Attributes:
        places: The places, with the people simulated.
        flows: The baseline's commuters.

    Examples:
        >>> study = metapop.load(keys)
        >>> study.days[0].date()
        datetime.date(2008, 10, 20)
    """

    places: Places
    flows: Flows
    scenarios: Mapping[str, Scenario]
    all_notes: tuple[Note, ...]  # of every level
    table: Table  # the run file's keys
    sources: Sources
    resolution: Resolution
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    season: xr.Dataset = field(default_factory=xr.Dataset)  # from a fit; the scenarios are in it
    schedule_bytes: int = 0  # of all that were built, at the extremes of uncertain inputs too

    def __repr__(self) -> str:
        return f"<Study: {len(self.scenarios)} scenarios, {self.runs} runs, {self.places!r}>"

    def _repr_html_(self) -> str:
        settings, places = self.settings, self.places
        changes = {BASELINE: ""} | {
            variant.name: ", ".join(_assignments(variant.changes))
            for variant in expand_scenarios(self.table.get("scenarios", {}), self.table)
        }
        return as_html(
            f"A study of {places.people.sum():,} people in {len(places):,} places "
            f"({places.level}), from {settings.start} to {settings.end}. "
            f"Runs of each scenario: {self.runs:,}. Seed: {settings.seed}.",
            pd.Series(changes, name="What it changes").to_frame().rename_axis(columns="Scenario"),
            *map(str, self.all_notes),
        )

    @property
    def settings(self) -> Settings:
        """The baseline's."""
        return self.scenarios[BASELINE].settings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, capped or left out."""
        return note_texts(self.all_notes)

    @property
    def run_file(self) -> str:
        """The run file's text, with the preset and every default written out."""
        return as_toml(self.table)

    @property
    def runs(self) -> int:
        """The runs of each scenario: one, if nothing is left to chance."""
        stochastic = any(one.settings.model.stochastic for one in self.scenarios.values())
        return self.settings.runs if stochastic or self.uncertainty else 1

    @property
    def searched(self) -> list[str]:
        """The scenarios that have a `search`."""
        scenarios = self.table.get("scenarios", {})
        return [name for name in scenarios if scenarios[name].get("search") is not None]

    @property
    def run_numbers(self) -> range:
        """A run's number names its random draws, whichever other runs are made."""
        return range(self.settings.first_run, self.settings.first_run + self.runs)

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days simulated."""
        return self.settings.days

    def fingerprint(self) -> str:
        """Return a digest that differs if anything that the results depend on does."""
        arrays = []
        if fitted := self.uncertainty.fitted:
            arrays.append(np.array([list(one.values()) for one in fitted.particles]))
        seasons = fitted.seasons if fitted else self.season
        arrays += [one.values for one in seasons.values() if one.dtype.kind == "f"]
        for groups in dict.fromkeys(one.inputs.groups for one in self.scenarios.values()):
            arrays += [groups.home, groups.destination, groups.age, groups.people]
        for scenario in self.scenarios.values():
            arrays += [one.inputs.immune for one in scenario.by_disease.values()]
        arrays.append(np.array(self.places.table.to_csv().encode()))  # names, and groups of places
        assigned = dict.fromkeys(one.models for one in self.scenarios.values())
        models = [model for one in assigned for model in dict.fromkeys(one.by_place)]
        return fingerprint(self.table, self.sources.folder, arrays, models)

    def with_values(self, values: Mapping[str, Any], scenarios: bool = True) -> "Study":
        """Return the study with other values of some dotted keys. Scenarios' own still win.

        Nothing is left for runs to draw, and the notes stay those of the study as it was loaded.
        Its runs count from 0, unless `values` has `first_run`. With `scenarios` false, only the
        baseline is built.
        """
        dropped = ["draw_seasons", "draw_from", "uncertain", *([] if scenarios else ["scenarios"])]
        dropped += [] if values.get("first_run") else ["first_run"]
        with collect_notes(pass_on=False):  # a fit does this thousands of times
            table = without_keys(set_keys(self.table, values), *dropped)
            built = build_scenarios(table, self.sources.copy(), self.resolution)
        built = in_season(built, self.season) if self.season else built
        return replace(self, scenarios=built, table=table, uncertainty=Uncertainty())

    def of_run(self, run: int) -> "Study":
        """Return the study with all that a run draws for itself."""
        study, draws = self, self.uncertainty
        if fitted := draws.fitted:
            study = replace(self, season=fitted.season(fitted.position(draws.seed, run)))
        return study.with_values(draws.values_of(run))


def build_scenarios(table: Table, sources: Sources, resolution: Resolution) -> dict[str, Scenario]:
    """Build every scenario of a run file's table."""
    others = scenario_settings(table)
    baseline = build_scenario(others.pop(BASELINE).settings, sources, resolution)
    scenarios = {BASELINE: baseline}
    for name, (own, variant) in others.items():
        own = _with_baselines_betas(own, table, variant.changes, baseline)
        with error_context(f"scenarios.{name}"):
            scenarios[name] = build_scenario(own, sources, resolution, variant.sweep)
    return scenarios


def _with_baselines_betas(
    settings: Settings, table: Table, changes: Table, baseline: Scenario
) -> Settings:
    diseases = {}
    for name, own in settings.by_disease.items():
        holders = [
            ("diseases", name),
            *([] if has_own(table, name, ("disease", "r")) else [("disease",)]),
        ]
        inherits = all(value_at(changes, (*x, key)) is None for x in holders for key in ("r", "r0"))
        usual = baseline.by_disease[name]
        diseases[name] = _with_baselines_beta(own, usual) if inherits else own.disease
    first = {"disease": next(iter(diseases.values()))}
    return settings.model_copy(update=first if "" in diseases else first | {"diseases": diseases})


def _with_baselines_beta(own: Settings, baseline: Scenario) -> Disease:
    """Solving an inherited R again would cancel what the scenario does to immunity or contacts."""
    same = (own.disease, own.contacts) == (baseline.settings.disease, baseline.settings.contacts)
    same &= own.calendar.term_week == baseline.settings.calendar.term_week
    # Where a holiday's contacts hold on every day, R hangs on their strength.
    same &= own.calendar.mixing == "calendar" or own.strengths[0] == baseline.settings.strengths[0]
    if own.disease.beta is not None or same:
        return own.disease
    return own.disease.model_copy(update={"r": None, "r0": None, "beta": baseline.inputs.beta})
