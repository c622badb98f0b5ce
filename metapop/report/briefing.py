"""What every study says first, on its page and in the terminal."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from metapop.analysis.premises import Premises
from metapop.config.countries import find_country
from metapop.config.defaults import season_of
from metapop.config.settings import Settings
from metapop.core.labels import BASELINE
from metapop.report.formats import format_count, format_list
from metapop.report.text import Text, text_from_json, wrap

_DISEASES = {"rsv": "RSV", "covid-19": "COVID-19", "covid-19-endemic": "COVID-19"}
_PRESET_PERIODS = (1.1, 3.0)  # latent and infectious days


class Briefing(NamedTuple):
    """An answer for someone with two minutes, who has not seen the run file. It names no key."""

    title: str
    scope: str  # what was simulated or fitted, in a line
    answer: Text  # paragraphs and small tables: the answer, and then how sure it is
    warnings: Sequence[str] = ()  # that follow from the results, and so were not given earlier

    def for_terminal(self) -> Text:
        paragraphs = [*self.answer, *(f"Warning: {one}" for one in self.warnings)]
        return [
            wrap(self.title),
            wrap(self.scope),
            *(wrap(one) if isinstance(one, str) else one for one in paragraphs),
        ]


def stored_options(results: xr.Dataset) -> list[str]:
    """Return the sentences that rank a fit's scenarios. Their table is left to the page."""
    ranking = text_from_json(results.attrs.get("options", "[]"))
    sentences = [one for one in ranking if isinstance(one, str)]
    return ["Simulated scenarios, against the baseline:", *sentences] if sentences else []


def scenario_evidence(results: xr.Dataset) -> Text:
    """Return that table, or the whole comparison from a file that stores no ranking."""
    if "options" not in results.attrs:
        return text_from_json(results.attrs.get("scenarios", "[]"))
    return [one for one in text_from_json(results.attrs["options"]) if not isinstance(one, str)]


def study_title(results: xr.Dataset) -> str:
    """Return words like "Influenza in France, 2026/27", from a stored epidemic's run file."""
    settings = Premises(results).settings[BASELINE]
    title = f"{_diseases(settings)} in {_place(settings, results)}, {_season(settings)}"
    return title[0].upper() + title[1:]


def _diseases(settings: Settings) -> str:
    names = []
    for name, own in settings.by_disease.items():
        keys = own.disease
        is_presets = (keys.latent_days, keys.infectious_days) == _PRESET_PERIODS
        like = keys.like or name or ("influenza" if is_presets else "an epidemic")
        names.append(_DISEASES.get(like, like.replace("-influenza", " influenza")))
    return format_list(list(dict.fromkeys(names)))


def _place(settings: Settings, results: xr.Dataset) -> str:
    country = find_country(settings.country).name if settings.country else ""
    country = f"the {country}" if country.startswith(("United ", "Netherlands")) else country
    names = results["name"].values.tolist() if "name" in results.variables else []
    has_file = settings.places and settings.places.population
    if not (has_file or results.attrs.get("own_places")):
        return country or "Belgium"
    is_named = bool(names) and not any(character.isdigit() for character in names[0])  # or coded
    if is_named and len(names) <= 3:
        return format_list(names)
    if country:
        return f"{format_count(len(names), 'place') if names else 'places'} of {country}"
    if is_named:
        return f"{names[0]} and {format_count(len(names) - 1, 'other place')}"
    return format_count(len(names), "place") if names else "your places"


def _season(settings: Settings) -> str:
    first, last = settings.start.year, settings.end.year
    if first == last:
        return str(first)
    is_one_winter = last == first + 1 and season_of(settings.start) == first
    return f"{first}/{last % 100:02}" if is_one_winter else f"{first} to {last}"
