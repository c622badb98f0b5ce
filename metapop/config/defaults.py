"""The keys that a run file inherits from `country`, `season`, `preset` and `disease.like`."""

import tomllib
from contextlib import suppress
from datetime import date
from pathlib import Path

from districts import InputError
from districts.errors import error_context, suggest
from metapop.config.calibrate import Calibrate
from metapop.config.compartments import Compartment
from metapop.config.countries import find_country
from metapop.config.fields import as_date
from metapop.config.overriding import Table, override, set_keys, without_keys
from metapop.config.past_seasons import past_seasons
from metapop.core.code import DATA

PRESETS = DATA / "presets"
DISEASES = DATA / "diseases"
DEFAULT_PRESET = "belgium-2008"
_COUNTRY_PRESET = "country"  # holds no dates or disease, so it is no preset to name
OF_DISEASES = ("disease", "seeding", "outcomes", "diseases")
_COUNTRY_DISEASE = "influenza"
_SEASONS = range(1900, 2200)


def read_preset(name: str) -> Table:
    return _read_shipped(PRESETS, name, "preset: there is no preset")


def read_disease(name: str) -> Table:
    """Return a ready disease's keys, with those that hold only under `country`, and `ranges`."""
    return _read_shipped(DISEASES, name, "disease.like: there is no disease")


def read_country_defaults() -> Table:
    """Return the keys that `country` gives every country."""
    return tomllib.loads((PRESETS / f"{_COUNTRY_PRESET}.toml").read_text("utf-8"))


def apply_preset(
    table: Table, inherits_seeding: bool | None = None, fitted: Table | None = None
) -> Table:
    """Return the table laid over what it inherits: its country, preset, disease and season.

    With [diseases], each inherits for itself (see diseases.py), so those sections stay as given.
    By default, a table with `seeding.imports` inherits no seeding: one airport means one airport.
    `fitted` is the run file of a fit that it draws from, whose season replaces the country's.
    """
    if table.get("diseases"):
        shared = without_keys(apply_preset(without_keys(table, *OF_DISEASES)), *OF_DISEASES)
        return shared | {key: table[key] for key in ("preset", *OF_DISEASES) if key in table}
    layers = []
    like = _section(table, "disease").get("like")
    if table.get("country") is not None:
        layers.append(_country_keys(table))
        if like is None and "preset" not in table and not declares_disease(table):
            like = _COUNTRY_DISEASE
    if "preset" in table:
        layers.append(read_preset(str(table["preset"])))
    if like is not None:
        ready = read_disease(str(like))
        layers += [without_keys(ready, "country", "ranges"), {"disease": {"like": like}}]
        if takes_countrys_seasons(table):
            season = [ready["country"], _typical_season(table, str(like))]
            layers += [_as_fitted(one, fitted, like) for one in season] if fitted else season
    if "season" in table:
        layers.append(season_dates(table["season"]))
    if not layers:
        return table

    inherited: Table = {}
    for layer in layers:
        inherited = override(inherited, layer)
    if inherits_seeding is None:
        inherits_seeding = not _section(table, "seeding").get("imports")
    if not inherits_seeding:
        inherited = without_keys(inherited, "seeding")
    return override(inherited, without_keys(table, "preset", "season"))


def season_dates(season: object) -> Table:
    """Return the start and end of a season: ISO week 40 of its year to the end of May."""
    if not isinstance(season, int) or season not in _SEASONS:
        raise InputError(
            f"season: should be the year in which the winter starts, like 2026, but is {season!r}."
        )
    return {"start": date.fromisocalendar(season, 40, 1), "end": date(season + 1, 5, 31)}


def season_of(day: date) -> int:
    """Return the season that is under way on a day, or in summer the one to come."""
    return day.year if day.month > 5 else day.year - 1


def _country_keys(table: Table) -> Table:
    if not isinstance(table["country"], str):
        raise InputError(f'country: should be a code like "FR", but is {table["country"]!r}.')
    with error_context("country"):
        country = find_country(table["country"])
    keys = read_country_defaults()
    # The other types of day must follow from the user's school day, and not from the country's.
    if _section(table, "contacts").get("regular_weekday") is None:
        keys["contacts"]["country"] = country.code
    # Real surveillance holds other illness, which De Luca et al.'s fit to the rise leaves out.
    calibrate = _section(table, "calibrate")
    if calibrate and Calibrate.method_of(calibrate) == "voronoi":
        keys["calibrate"] = {"curve": "whole"}
    return keys


def takes_countrys_seasons(table: Table) -> bool:
    """They were learnt for a ready disease's own course. Stored run files declare theirs whole."""
    return table.get("country") is not None and not ("preset" in table or declares_disease(table))


def _typical_season(table: Table, like: str) -> Table:
    if not (past := past_seasons(like, find_country(table["country"]).code)):
        return {}
    start = table.get("start") or season_dates(table.get("season", _SEASONS[0]))["start"]
    with suppress(ValueError):  # validation will refuse it
        start = as_date(start)
    return set_keys({}, past.typical(season_of(start) if isinstance(start, date) else _SEASONS[0]))


def _as_fitted(keys: Table, fitted: Table, like: object) -> Table:
    """A fit's values hold only beside the rest that it was made with, and defaults may change."""
    if _section(fitted, "disease").get("like") != like:
        return {}
    return {
        section: {key: value for key, value in _section(fitted, section).items() if key in own}
        for section, own in keys.items()
    }


def declares_disease(table: Table) -> bool:
    """A disease that is declared whole must not inherit influenza's immunity and outcomes."""
    disease = _section(table, "disease")
    if disease.get("latent_days") is not None and disease.get("infectious_days") is not None:
        return True
    compartments = disease.get("compartments")
    return isinstance(compartments, dict) and Compartment.is_whole_table(compartments)


def _section(table: Table, key: str) -> Table:
    """Return a section's keys. One that is no table has none, and validation will refuse it."""
    keys = table.get(key)
    return keys if isinstance(keys, dict) else {}


def _read_shipped(folder: Path, name: str, complaint: str) -> Table:
    paths = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    paths.pop(_COUNTRY_PRESET, None)
    if name not in paths:
        raise InputError(f"{complaint} {name!r}. {suggest(name, paths)}")
    return tomllib.loads(paths[name].read_text("utf-8"))
