"""`draw_seasons`: each run draws a ready disease's keys, as the country's past seasons vary."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import partial
from statistics import NormalDist

import numpy as np

from districts import InputError
from districts.arrays import Floats
from districts.errors import refuse, suggest
from districts.notes import note, notice, warn
from metapop.config.defaults import read_disease, season_dates, season_of, takes_countrys_seasons
from metapop.config.disease import Disease
from metapop.config.overriding import Table, leaves, value_at
from metapop.config.past_seasons import SCALES, diseases_with_seasons, key_value, past_seasons
from metapop.config.seeding import Seeds
from metapop.config.settings import Settings
from metapop.config.uncertain import UncertainRange
from metapop.core.labels import BASELINE
from metapop.scenarios.uncertainty import UncertainInput, sobol

STRENGTH = "disease.holiday_strength"
SEASONS_ARE = "Seasons are"  # how the notes on them begin
NOT_DRAWN = ("draw_seasons has no seasons of", "The run file's own values take the place of")
OWN_R = "Your own R or beta"
_KEYS = (*SCALES, STRENGTH)
_RAREST = 0.001  # the quantile at which a key's draws stop, on either side
_NORMAL = NormalDist()
_LATE = dt.timedelta(21)  # a start this long after week 40 hardly moves influenza's peak
# Whoever sets one of these has said what the drawn key should be.
_SETTLED_BY = {
    "disease.r": [f"disease.{key}" for key in Disease.alternatives],
    "seeding.imports_per_million": [f"seeding.{key}" for key in (*Seeds.alternatives, "imports")],
    "disease.immune_odds": ["disease.immune_odds", "disease.immune"],
    STRENGTH: [STRENGTH, "calendar.strength"],
}


def _key_of(disease: str, key: str) -> str:
    """Return a key as one of [diseases] has it."""
    return f"diseases.{disease}.{key.removeprefix('disease.')}" if disease else key


def _seasonal(settings: Settings) -> dict[str, Settings]:
    """Return the diseases that have past seasons."""
    ready = diseases_with_seasons() if settings.country else []
    return {name: own for name, own in settings.by_disease.items() if own.disease.like in ready}


def _inheriting(settings: Settings, given: Table) -> dict[str, Settings]:
    """Return those of them that start from the country's typical season."""
    shared, apart = given.get("disease") or {}, given.get("diseases") or {}
    return {
        name: own
        for name, own in _seasonal(settings).items()
        if takes_countrys_seasons(given | {"disease": shared | apart.get(name, {})})
    }


def _is_settled(disease: str, key: str, given: list[str]) -> bool:
    keys = _SETTLED_BY.get(key, [key])
    starts = tuple(f"{x}." for one in keys for x in (one, _key_of(disease, one)))
    return any(f"{one}.".startswith(starts) or key.startswith(f"{one}.") for one in given)


def resolve_seasons(given: Table, table: Table, settings: Settings) -> Table:
    """Return the table with `draw_seasons` as a list of keys. `given` is the run file's own.

    A run file that is stored with results gives every key, and so needs the list to draw again.
    """
    varied = [*settings.uncertain, *(settings.calibrate.parameters if settings.calibrate else ())]
    own = [".".join(path) for path, value in leaves(given) if value not in (None, {}, [])]
    inheriting = _inheriting(settings, given)
    of_scenarios: dict[str, list[str]] = {}
    for key in [*own, *varied]:
        if parts := re.fullmatch(r"scenarios\.([^.]+)\.(?:sweep\.)?(.+)", key):
            of_scenarios.setdefault(parts[1], []).append(parts[2])
    for changes in [[], *of_scenarios.values()]:
        _note_own_r(inheriting, [*own, *varied, *changes])
    if not settings.draw_seasons:
        return table
    if settings.draw_from:
        notice("draw_from takes the place of draw_seasons.")
        return table | {"draw_seasons": False}
    is_list = isinstance(settings.draw_seasons, list)
    if not (diseases := _seasonal(settings) if is_list else inheriting):
        raise InputError(f"draw_seasons: {_why_no_seasons(settings)}")

    if alike := [name for name in settings.diseases if name not in diseases]:
        note(f"{NOT_DRAWN[0]} {', '.join(alike)}, which it leaves as they are.")
    drawable = {_key_of(name, key): (name, key) for name in diseases for key in _KEYS}
    asked = settings.seasonal_keys or list(drawable)
    refuse(
        f"draw_seasons: it cannot draw {key!r}. {suggest(key, drawable)}"
        for key in asked
        if key not in drawable
    )
    settled = varied if is_list else [*own, *varied]
    keys = [key for key in asked if not _is_settled(*drawable[key], settled)]
    if kept := [key for key in asked if key not in keys]:
        note(f"{NOT_DRAWN[1]} draw_seasons for {', '.join(kept)}.")
    for key in keys:
        name, plain = drawable[key]
        if _is_settled(name, plain, own):
            _warn_if_edited(key, plain, diseases[name])
        if name:
            _refuse_changes_for_all(name, plain, of_scenarios)
    return table | {"draw_seasons": keys}


def _warn_if_edited(listed: str, key: str, settings: Settings) -> None:
    """A stored run file holds the typical value of each key that it lists. Any other is meant."""
    like = settings.disease.like or ""
    past = past_seasons(like, settings.country or "")
    assert past
    typical = past.typical(season_of(settings.start))
    typical[STRENGTH] = read_disease(like)["country"]["disease"]["holiday_strength"]
    if value_at(settings.as_table(), tuple(key.split("."))) != typical[key]:
        warn(
            f"draw_seasons lists {listed}, so each run's draw replaces the run file's value. To "
            "keep that value, take the key out of the list."
        )


def _refuse_changes_for_all(disease: str, key: str, scenarios: dict[str, list[str]]) -> None:
    """A disease's draw is its own key, which would overrule what a scenario sets for all."""
    for name, changes in scenarios.items():
        apart = [one for one in changes if one.startswith(f"diseases.{disease}.")]
        refuse(
            f"scenarios.{name}: {one} would not reach {disease}, which draws its own season. "
            f"Name each disease, like {_key_of(disease, one)}."
            for one in changes
            if one.startswith(("disease.", "seeding."))
            and one != "seeding.imports"  # these add to the drawn ones
            and _is_settled(disease, key, [one])
            and not _is_settled(disease, key, apart)
        )


def _why_no_seasons(settings: Settings) -> str:
    if not settings.country:
        return 'needs a country, like country = "FR".'
    if _seasonal(settings):
        return (
            "the seasons were learnt for the ready disease's own course, so they do not suit a "
            "preset, or periods or compartments of your own. Draw keys under [uncertain] instead."
        )
    ready = " and ".join(f'"{name}"' for name in diseases_with_seasons())
    return f"there are past seasons only of {ready}. Draw keys under [uncertain] instead."


def _note_own_r(diseases: dict[str, Settings], given: list[str]) -> None:
    for name, settings in diseases.items():
        swing = settings.disease.seasonality
        is_inherited = not _is_settled(name, "disease.seasonality.amplitude", given)
        if swing and is_inherited and _is_settled(name, "disease.r", given):
            note(
                f"{OWN_R}{name and f' of {name}'} is the mean over the year. The "
                f"country's typical season raises it by {swing.amplitude:.0%} in winter. For a "
                f"constant one, set {_key_of(name, 'disease.seasonality.amplitude')} = 0."
            )


def note_seasons(settings: Settings, given: Table) -> None:
    """Say where the seasons come from."""
    inheriting = _inheriting(settings, given)
    for name, own in _seasonal(settings).items():
        is_drawn = any(_key_of(name, key) in settings.seasonal_keys for key in _KEYS)
        if settings.country and (is_drawn or name in inheriting):
            past = past_seasons(own.disease.like, settings.country)
            note(
                f"{SEASONS_ARE} {'drawn' if is_drawn else 'all typical'} for {own.disease.like}, "
                f"but for keys that the run file sets. They rest on past seasons that are {past}."
            )
            if name in inheriting and not (settings.calibrate or settings.draw_from):
                _warn_of_dates(name, own, given)
        elif own.disease.holiday_strength is None and not settings.draw_from:
            note(
                f"With a preset, or periods or compartments of its own, {own.disease.like} takes "
                "none of the country's defaults for its season, holidays' strength or burden."
            )


def changes_holiday_strength(settings: Settings, baseline: Settings) -> bool:
    """Return whether a scenario gives some disease another `holiday_strength`."""
    usual = baseline.by_disease
    return any(
        own.disease.holiday_strength != usual[disease].disease.holiday_strength
        for disease, own in settings.by_disease.items()
    )


def warn_of_unused_strengths(scenarios: dict[str, Settings]) -> None:
    """Warn of each scenario whose `holiday_strength` is overruled. A fit's has its own warning."""
    usual = scenarios[BASELINE]
    for name, settings in scenarios.items() if not usual.draw_from else ():
        if settings.calendar.strength is not None and changes_holiday_strength(settings, usual):
            warn(
                f"scenarios.{name}: holiday_strength has no effect, as calendar.strength is set or "
                "drawn. Set calendar.strength in the scenario instead."
            )


def _warn_of_dates(name: str, settings: Settings, given: Table) -> None:
    """The seasons were learnt as single winters, which build up from imports from week 40."""
    own = [".".join(path) for path, _ in leaves(given)]
    if _is_settled(name, "disease.seasonality.peak", own):
        return  # the user's winter may be a southern one
    season = season_of(settings.start)
    if settings.start.month in (4, 5) and settings.end.year > settings.start.year:
        season += 1  # too little is left of the last winter to matter
    autumn = season_dates(season)["start"]
    is_seeded = _is_settled(name, "seeding.imports_per_million", own)
    if settings.start > autumn + _LATE and not is_seeded:
        warn(
            f"{SEASONS_ARE} learnt from {autumn} on, but this run starts on {settings.start} with "
            "nobody infected. So that winter's epidemic comes later than real ones, and may be "
            "far smaller. Start by that date, or give your own [seeding]."
        )
    may_wane = _is_settled(name, "disease.compartments", own)
    if settings.end.year > season + 1 and not may_wane:
        warn(
            f"{SEASONS_ARE} learnt one winter at a time, and immunity is not renewed between "
            f"winters. So those after {season}/{(season + 1) % 100:02} are not like real ones, "
            "and may have no epidemic. Run each winter by itself, with `season`."
        )


def draw_seasons(settings: Settings) -> Iterator[tuple[UncertainInput, Floats]]:
    """Yield every key that could be drawn, with its quantile in each run from run 0.

    Each disease's seasons are independent of another's. So is the holidays' strength of the rest.
    """
    diseases, runs = _seasonal(settings), settings.first_run + settings.runs
    even = sobol(len(diseases) * len(_KEYS), runs, settings.seed, 2)
    for (name, own), quantiles in zip(
        diseases.items(), np.hsplit(even, len(diseases)), strict=True
    ):
        past = past_seasons(own.disease.like, settings.country or "")
        assert past and own.disease.like
        scores = np.vectorize(_score)(quantiles[:, :-1])
        deviations = scores @ np.linalg.cholesky(past.covariance).T
        spreads = np.sqrt(past.covariance.diagonal())
        for key, mean, spread, drawn in zip(SCALES, past.mean, spreads, deviations.T, strict=True):
            at = partial(_value_at, key, mean, spread, season_of(settings.start))
            yield UncertainInput(_key_of(name, key), at), np.vectorize(_NORMAL.cdf)(drawn / spread)
        strength = UncertainRange(**read_disease(own.disease.like)["ranges"]["calendar.strength"])
        yield UncertainInput(_key_of(name, STRENGTH), strength), quantiles[:, -1]


def _score(quantile: float) -> float:
    return _NORMAL.inv_cdf(min(max(quantile, _RAREST), 1 - _RAREST))


def _value_at(
    key: str, mean: float, spread: float, season: int, quantile: float
) -> float | dt.date:
    return key_value(key, mean + spread * _score(quantile), season)
