"""What an epidemic's results rest on: its settings and the drawn inputs."""

import re
from functools import cached_property
from typing import Any

import xarray as xr

from metapop.config.overriding import Table, leaves, set_keys
from metapop.config.scenarios import ScenarioSettings, scenario_settings
from metapop.config.settings import MEASURE_KEYS, Settings
from metapop.config.uncertain import UncertainRange
from metapop.core.labels import BASELINE
from metapop.io.inputs.run_file import parse_toml

_CALENDAR = ("calendar.without", "calendar.extend", "calendar.move", "calendar.holidays")
_DECISIONS = tuple(f"{key}." for key in (*MEASURE_KEYS, *_CALENDAR, "without", "closing", "seed"))


class Premises:
    """The settings behind some results, read from the run file that is stored with them."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results = results
        self.keys: Table = parse_toml(results.attrs["run_file"])
        self.disease: str | None = results.attrs.get("disease")  # if they are one of several's

    @cached_property
    def scenarios(self) -> dict[str, ScenarioSettings]:
        return scenario_settings(self.keys)

    @cached_property
    def settings(self) -> dict[str, Settings]:
        """Each scenario's, with central values for what runs draw."""
        return {
            name: one.settings.by_disease[self.disease] if self.disease else one.settings
            for name, one in self.scenarios.items()
        }

    @cached_property
    def drawn(self) -> dict[str, str]:
        """The keys that each run draws for itself, each with its range or choices in words."""
        baseline = self.settings[BASELINE]
        drawn = {}
        for key, distribution in baseline.uncertain.items():
            if isinstance(distribution, UncertainRange):
                low, high = (
                    f"{end:g}" if isinstance(end, float) else end for end in distribution.range
                )
                drawn[key] = f"{low} to {high}"
                if distribution.scale == "log":
                    drawn[key] += ", on a log scale"
            else:
                drawn[key] = " or ".join(map(str, distribution))
        if "drawn" in self.results:
            for key in self.results["input"].values:
                if key not in drawn:
                    is_usual = key in baseline.seasonal_keys
                    source = "as seasons vary" if is_usual else "from a fit to surveillance"
                    drawn[key] = f"{self._range_of_draws(key)}, {source}"
        # Earlier releases did not store the draws from a fit.
        elif baseline.draw_from or "filtered particle" in self.results.attrs.get("notes", ""):
            drawn["draw_from"] = "the values that a calibration fitted"
        if baseline.contacts.posterior and baseline.contacts.draw is None:
            drawn["contacts"] = "matrices from a posterior"
        return drawn

    def _range_of_draws(self, key: str) -> str:
        draws = self.results.sel(input=key)
        values = draws["drawn"].to_numpy()
        if draws["input_kind"] == "number":
            return f"{values.min():.3g} to {values.max():.3g}"
        labels = draws["drawn_text"].to_numpy()
        return f"{labels[values.argmin()]} to {labels[values.argmax()]}"

    def drawn_in(self, *prefixes: str) -> dict[str, str]:
        """Return the part of `drawn` that sets some keys or sections of the baseline."""
        if self.disease:  # its own keys stand for those of [disease], [seeding] and [outcomes]
            own = f"diseases.{self.disease}"
            prefixes += tuple(
                f"{own}.{prefix}"
                if prefix.startswith(("seeding", "outcomes"))
                else re.sub(r"^disease\b|(?<=\.)disease$", own, prefix)
                for prefix in prefixes
            )
        return {
            key: words
            for key, words in self.drawn.items()
            if key == "draw_from"
            or any(
                f"{key}.".startswith(f"{prefix}.") or prefix.startswith(f"{key}.")
                for prefix in prefixes
            )
        }

    def other_assumptions(self, scenario: str) -> dict[str, Any]:
        """Return the dotted keys that a scenario changes, but for those that someone can decide."""
        changes = self.scenarios[scenario].variant.changes if scenario in self.scenarios else {}
        keys = {".".join(path): value for path, value in leaves(changes) if path}
        return {key: value for key, value in keys.items() if not f"{key}.".startswith(_DECISIONS)}

    def strength(self, scenario: str, section: str) -> str:
        """Return the `strength` of "calendar" or of "closing" in words: a number, or its draws."""
        key, own = f"{section}.strength", self.scenarios[scenario]
        is_own = "strength" in (own.variant.changes.get(section) or {})
        drawn = self.drawn.get(f"scenarios.{own.variant.sweep or scenario}.{key}")
        if drawn := drawn or (None if is_own else self.drawn.get(key)):
            return f"drawn for each run ({drawn})"
        if section == "closing" and own.settings.closing.strength is None:
            return self.strength(scenario, "calendar")
        if section == "closing" or own.settings.calendar.strength is not None:
            return f"{own.settings.strengths[section == 'closing']:g}"
        words = {}
        for name, keys in own.settings.by_disease.items():
            holder = f"diseases.{name}" if name else "disease"
            drawn = self.drawn.get(f"{holder}.holiday_strength")
            is_own = keys.strengths != self.scenarios[BASELINE].settings.by_disease[name].strengths
            is_drawn = drawn and not is_own
            words[name] = f"drawn for each run ({drawn})" if is_drawn else f"{keys.strengths[0]:g}"
        if self.disease or len(set(words.values())) == 1:
            return words[self.disease or next(iter(words))]
        return ", ".join(f"{one} for {name}" for name, one in words.items())

    def closing_rules(self) -> dict[str, list[str]]:
        """Return the rule of each scenario that has closures, or the rules that its runs draw."""
        variants = [self.settings]
        # Trying each choice shows which scenarios keep a rule of their own.
        for key, choices in self.settings[BASELINE].uncertain.items():
            if isinstance(choices, list) and {"closing", "closures"} & set(key.split(".")):
                for choice in choices:
                    chosen = scenario_settings(set_keys(self.keys, {key: choice}))
                    variants.append({name: one.settings for name, one in chosen.items()})
        rules: dict[str, list[str]] = {}
        for name in self.results["scenario"].values:
            own = [variant[name] for variant in variants if name in variant]
            if found := {settings.closing.contacts for settings in own if settings.closures}:
                rules[name] = sorted(found)
        return rules
