"""From a run file to the whole settings of each of its scenarios."""

from collections.abc import Collection
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

from districts import InputError
from districts.errors import collect_faults, error_context, refuse
from districts.notes import warn
from metapop.config.diseases import read_settings, refuse_overruled
from metapop.config.overriding import (
    Table,
    leaves,
    override,
    set_keys,
    suggest_measure,
    without_keys,
)
from metapop.config.settings import MEASURE_KEYS, Settings
from metapop.config.sweeps import Variant, expand_scenarios
from metapop.core.labels import ALL, BASELINE

# Keys that set the results' axes, with any advice for someone who tries to change them.
_AXIS_KEYS = {
    "start": " To move the epidemic, set seeding.date.",
    "end": "",
    "country": " To borrow its contacts, set contacts.country.",
    "runs": "",
    "places": "",
    "ages": " model.kind sets them, unless model.ages does.",
    "output": "",
}
STUDY_KEYS = (
    "calibrate",
    "forecast",
    "backtest",
    "optimise",
    "draw_seasons",
    "draw_from",
    "uncertain",
)


class ScenarioSettings(NamedTuple):
    settings: Settings
    variant: Variant  # what the run file says of it


def baseline_settings(table: Table) -> Settings:
    if not isinstance(table.get("scenarios", {}), dict):
        raise InputError("scenarios: should be tables like [scenarios.no-christmas].")
    return read_settings(without_keys(table, "scenarios"))


def scenario_settings(table: Table) -> dict[str, ScenarioSettings]:
    """Return every scenario by its name, the baseline first, or raise all their faults together."""
    base = without_keys(table, "scenarios")
    baseline = baseline_settings(table)
    found = {BASELINE: ScenarioSettings(baseline, Variant(BASELINE, {}))}
    faults: list[str] = []
    for variant in expand_scenarios(table.get("scenarios", {}), base):
        with collect_faults(faults), error_context(f"scenarios.{variant.name}"):
            if variant.name in (ALL, *found) or not variant.name.strip():
                raise InputError('needs a name of its own, other than "baseline" and "all".')
            own = override(base, without_keys(variant.changes, "without"))
            settings = read_settings(own, baseline)
            refuse_overruled(own, (path for path, _ in leaves(variant.changes) if path))
            if variant.changes.get("without") is not None:
                settings = _go_without(settings, variant.changes["without"], baseline)
            _check_comparable(settings, baseline, variant.changes)
            found[variant.name] = ScenarioSettings(settings, variant)
    refuse(faults)
    return found


def _go_without(settings: Settings, names: object, baseline: Settings) -> Settings:
    """Measures are removed last, so that a key's number means the same one in every scenario."""
    listed: list = names if isinstance(names, list) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f'without: should be names, like ["lockdown"], but is {names!r}.')
    known = baseline.measure_names + settings.measure_names
    refuse(
        f"without: no measure is named {name!r}. {suggest_measure(name, known)}"
        for name in listed
        if name not in known
    )
    kept = {
        key: [one for one in getattr(settings, key) if one.name not in listed]
        for key in MEASURE_KEYS
    }
    return settings.model_copy(update=kept)


def refuse_two_spellings(table: Table, keys: Collection[str]) -> None:
    """Refuse a value that is set both by its measure's name and by its number."""
    marked = {}
    for key in keys:
        if set(key.split(".")) & set(MEASURE_KEYS):
            with suppress(InputError):  # whatever sets a bad key will refuse it
                marked[key] = set_keys(table, {key: ...})
    refuse(
        f"{one!r} and {other!r} are the same key. Draw or fit it once."
        for one, other in combinations(marked, 2)
        if marked[one] == marked[other]
    )


def warn_of_replaced_fits(table: Table, fitted: Collection[str]) -> None:
    """Warn of each scenario that gives a whole list in place of one that holds a fitted key."""
    variants = expand_scenarios(table.get("scenarios", {}), without_keys(table, "scenarios"))
    for measures in MEASURE_KEYS:
        keys = [key for key in dict.fromkeys(fitted) if key.startswith(f"{measures}.")]
        names = {one.sweep or one.name: None for one in variants if measures in one.replaces}
        for name in names if keys else ():
            warn(
                f"scenarios.{name} replaces all the {measures}, so it does not use the fitted "
                f"{', '.join(keys)}. To drop one and keep the others as fitted, give it a name "
                'and write without = ["NAME"].'
            )


def _check_comparable(settings: Settings, baseline: Settings, changes: Table) -> None:
    refuse(
        f"{key} sets the results' axes, so it must be the same in every scenario.{advice}"
        for key, advice in _AXIS_KEYS.items()
        if getattr(settings, key) != getattr(baseline, key)
    )
    if list(settings.diseases) != list(baseline.diseases):
        raise InputError(
            "diseases: every scenario must have the same ones. Declare each in the baseline, "
            "where seeding.prevalence = 0 keeps it away."
        )
    if settings.model.sample != baseline.model.sample:
        raise InputError("model.sample must be the same in every scenario.")
    if settings.closing.workdays_lost != baseline.closing.workdays_lost:
        raise InputError("closing.workdays_lost must be the same in every scenario.")
    refuse(
        f"{key} belongs to the whole study, not to a scenario."
        for key in STUDY_KEYS
        if changes.get(key) is not None
    )
    if settings.contacts.posterior and not baseline.contacts.posterior:
        raise InputError("contacts.posterior: give it in the baseline too.")
