"""The assumptions of an epidemic study, in sentences."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import has_reinfection
from metapop.analysis.premises import Premises
from metapop.config.interventions import Intervention
from metapop.core.labels import BASELINE
from metapop.report.disease_assumptions import (
    describe_campaign,
    describe_compartments,
    describe_immunity_by_place,
    describe_outcome,
    describe_protection,
)
from metapop.report.formats import format_count, format_list, format_scenarios, long_date
from metapop.report.policies import factors_in_words
from metapop.report.premises import describe_strengths, unless_drawn


def list_assumptions(analysis: Analysis) -> list[str]:
    """Return a study's assumptions, from the run file that is stored with the results."""
    premises = analysis.premises
    results = analysis.results.sel(scenario=BASELINE)
    keys = premises.keys
    central = partial(unless_drawn, premises)
    sentences = [
        "Infections include those without symptoms or a visit to a doctor, so they are many more "
        "than the cases that surveillance reports.",
        *_of_each_disease(analysis, _describe_disease),
        *_describe_protection(premises),
        central(
            f"{_describe_holidays(results, keys['calendar'])}. In a holiday, people of all ages "
            "change their contacts, and pupils do not commute.",
            "calendar",
        ),
        describe_strengths(premises),
        *_describe_named_measures(premises),
        *_describe_closures(premises),
        central(_describe_workdays(premises), "closing.workdays_lost"),
        *_describe_interventions(premises),
        *_describe_campaigns(premises),
        *_optional_assumptions(keys),
        *_of_each_disease(analysis, _describe_imports_and_season),
        central(
            f"{keys['commuting']['weekend']:.0%} of adult commuters also travel at weekends. "
            "Pupils are those aged 3 to 18.",
            "commuting.weekend",
        ),
    ]
    return [sentence for sentence in sentences if sentence]


def _of_each_disease(analysis: Analysis, describe: Callable[[Premises], list[str]]) -> list[str]:
    """Return some sentences on the disease, or on each of several after its name."""
    if not analysis.diseases:
        return describe(analysis.premises)
    each = {name: filter(None, describe(one.premises)) for name, one in analysis.diseases.items()}
    return [f"{name}: {sentence}" for name, sentences in each.items() for sentence in sentences]


def _own_keys(premises: Premises) -> dict[str, Any]:
    return premises.settings[BASELINE].as_table() if premises.disease else premises.keys


def _describe_disease(premises: Premises) -> list[str]:
    results, keys = premises.results.sel(scenario=BASELINE), _own_keys(premises)
    central = partial(unless_drawn, premises)
    disease = keys["disease"]
    settings = premises.settings[BASELINE]
    compartments = settings.disease.compartments or {}
    r = results["national_reproduction_number"].sel(day_type="regular_weekday").item()
    immune = _describe_immunity(disease["immune"])
    if odds := disease.get("immune_odds"):
        immune += f", with the odds of that times {odds:.2f}"
    seeds = _describe_seeds(keys["seeding"])
    seeded = long_date(pd.Timestamp(results["seeded"].values))
    if compartments:
        course = describe_compartments(compartments)
        immune += (
            f"; they start in {disease.get('immune_in') or 'recovered'}"
            if disease["immune"]
            else ""
        )
    else:
        course = (
            f"The latent period is {disease['latent_days']:g} days and the infectious period "
            f"{disease['infectious_days']:g} days."
        )
    by_place = ""
    if disease.get("immune_by_place"):
        by_place = describe_immunity_by_place(disease["immune_by_place"])

    return [
        central(
            f"Transmissibility is {results['beta'].item():.4g}. If every day were a school day, R "
            f"would be {r * results['chain_factor'].item():.2f} as simulated, or {r:.2f} by the "
            "next-generation matrix, which the chart below and maps of R use.",
            "disease",
            "contacts",
        ),
        _describe_like(disease),
        central(
            f"{course} Immune at the start: {immune}.",
            *("disease.latent_days", "disease.infectious_days", "disease.compartments"),
            *("disease.immune", "disease.immune_odds"),
        ),
        central(by_place, "disease.immune_by_place"),
        _describe_reinfection(results),
        *(
            central(describe_outcome(name, outcome, compartments), f"outcomes.{name}")
            for name, outcome in settings.outcomes.items()
        ),
        central(f"The epidemic starts on {seeded} with {seeds}.", "seeding"),
    ]


def _describe_protection(premises: Premises) -> list[str]:
    """Return how the diseases act on each other, and which of them the reactive rules watch."""
    scenarios_by_words: dict[str, list[str]] = {}
    for name, settings in premises.settings.items():
        if name in premises.results.indexes["scenario"] and settings.diseases:
            watched = [
                f"a reactive {kind} watches {rule.of or 'infections'} of "
                f"{rule.disease or 'all diseases together'}"
                for kind in ("closure", "intervention")
                for rule in getattr(settings, f"{kind}s")
                if rule.above is not None
            ]
            for words in dict.fromkeys(filter(None, [describe_protection(settings), *watched])):
                scenarios_by_words.setdefault(words, []).append(name)
    sentences = [
        f"In {format_scenarios(names)}, {words}." for words, names in scenarios_by_words.items()
    ]
    return sentences + _say_if_central(premises, ".protects.") if sentences else []


def _describe_like(disease: dict[str, Any]) -> str:
    if not disease.get("like"):
        return ""
    return (
        f'The disease and its outcomes are those of "{disease["like"]}" (disease.like), but for '
        "any keys that the run file sets."
    )


def _describe_reinfection(results: xr.Dataset) -> str:
    if not has_reinfection(results):
        return ""
    return "People can be infected more than once, and each infection is counted."


def _describe_named_measures(premises: Premises) -> list[str]:
    """Return the baseline's named measures, and which each scenario leaves out or adds."""
    usual = premises.settings[BASELINE].measure_names
    scenarios_by_change: dict[str, list[str]] = (
        {f"has {_quoted(usual)}": [BASELINE]} if usual else {}
    )
    for name, settings in premises.settings.items():
        if name in premises.results.indexes["scenario"]:
            own = settings.measure_names
            changes = {
                "goes without": [one for one in usual if one not in own],
                "adds": [one for one in own if one not in usual],
            }
            words = [f"{verb} {_quoted(names)}" for verb, names in changes.items() if names]
            if words:
                scenarios_by_change.setdefault(", and ".join(words), []).append(name)
    return [
        f"{'Each of' if len(names) > 1 else 'The scenario'} {format_scenarios(names)} {words}."
        for words, names in scenarios_by_change.items()
    ]


def _quoted(names: list[str]) -> str:
    return format_list([f'"{name}"' for name in names])


def _describe_campaigns(premises: Premises) -> list[str]:
    """Return a sentence for each different campaign, with the scenarios that have it."""
    scenarios_by_campaign: dict[str, list[str]] = {}
    for name, settings in premises.settings.items():
        if name in premises.results.indexes["scenario"]:
            for campaign in settings.campaigns:
                words = describe_campaign(campaign)
                words = f'under "{campaign.name}", {words}' if campaign.name else words
                scenarios_by_campaign.setdefault(words, []).append(name)
    sentences = [
        f"In {format_scenarios(names)}, {words}" for words, names in scenarios_by_campaign.items()
    ]
    return sentences + _say_if_central(premises, "campaigns") if sentences else []


def _describe_closures(premises: Premises) -> list[str]:
    closing = [name for name in premises.closing_rules() if name in premises.settings]
    if not closing:
        return []
    if "closing_rule" not in premises.results:
        return ["In these results a closure acts on all its days, weekends too."]
    words = "A closure acts only on days when school would have been open."
    partial: dict[float, list[str]] = {}
    for name in closing:
        for share in {closure.attendance for closure in premises.settings[name].closures}:
            if share:
                partial.setdefault(share, []).append(name)
    for share, names in partial.items():
        words += f" In {format_scenarios(names)}, {share:.0%} of pupils still attend (attendance)."
    if not partial:
        words += " No pupil attends a closed school (attendance)."
    return [words]


def _describe_workdays(premises: Premises) -> str:
    if "parent_workdays" not in premises.results or premises.results.sizes["scenario"] == 1:
        return ""
    lost = premises.settings[BASELINE].closing.workdays_lost
    if isinstance(lost, dict):
        amounts = format_list([f"{days:g} at ages {ages}" for ages, days in lost.items()])
    else:
        amounts = f"{lost}"
    return (
        "The workdays that parents lose for each day of school that a pupil misses are assumed "
        f"to be {amounts} (closing.workdays_lost). They do not affect the epidemic."
    )


def _describe_interventions(premises: Premises) -> list[str]:
    """Return a sentence for each different effect, with the scenarios that have it."""
    scenarios_by_effect: dict[str, list[str]] = {}
    for name, settings in premises.settings.items():
        if name in premises.results.indexes["scenario"]:
            for effect in dict.fromkeys(map(_describe_effect, settings.interventions)):
                scenarios_by_effect.setdefault(effect, []).append(name)
    sentences = [
        f"In {format_scenarios(names)}, {effect}." for effect, names in scenarios_by_effect.items()
    ]
    return sentences + _say_if_central(premises, "interventions") if sentences else []


def _say_if_central(premises: Premises, measures: str) -> list[str]:
    drawn = [key for key in premises.drawn if measures in key]
    return [f"Those are central values: runs differ in {format_list(drawn)}."] if drawn else []


def _describe_effect(intervention: Intervention) -> str:
    effect = ", ".join(f"{what} by {by:g}" for what, by in factors_in_words(intervention).items())
    subject = f'the intervention "{intervention.name}"' if intervention.name else "an intervention"
    return f"{subject} is assumed to multiply {effect}"


def _describe_immunity(immune: str | dict[str, float] | list[float] | float) -> str:
    if isinstance(immune, str):
        return f"by age, as in {immune}"
    if isinstance(immune, dict):
        return ", ".join(f"{share:.1%} at ages {age}" for age, share in immune.items())
    if isinstance(immune, list):
        return ", ".join(f"{share:.1%}" for share in immune) + ", from young to old"
    return f"{immune:.1%}"


def _describe_seeds(seeding: dict[str, Any]) -> str:
    if "prevalence" in seeding:
        return f"{seeding['prevalence'] * 1e6:,.3g} infectious people per million"
    if "imports_per_million" in seeding:
        return f"{seeding['imports_per_million']:g} imported infections a day per million people"
    if "infectious" in seeding:
        return f"{sum(seeding['infectious'].values()):,} infectious people"
    if "alpha" in seeding:
        return f"{seeding['alpha']:.3g} times each place's first reported cases"
    return "infections from abroad"


def _describe_holidays(results: xr.Dataset, calendar: dict[str, Any]) -> str:
    origin = "a table"
    if calendar["holidays"] == "flemish":
        origin = "the Flemish calendar"
    elif calendar["holidays"] == "country":
        origin = "the country's calendar"
    if not results["holiday"].any():
        return "There are no school holidays"
    if calendar.keys() & {"without", "extend", "move"}:
        return f"School holidays follow {origin}, changed by the run file"
    return f"School holidays follow {origin}"


def _optional_assumptions(keys: dict[str, Any]) -> list[str]:
    """Return a sentence for each optional feature that the baseline uses."""
    sentences = []
    for key in ("mixing", "travel"):
        day_type = keys["calendar"][key]
        if day_type != "calendar":
            sentences.append(
                f"{key.capitalize()} is that of a {day_type.replace('_', ' ')} on every day."
            )
    if keys["closures"]:
        sentences.append("The baseline itself has school closures.")
    return sentences


def _describe_imports_and_season(premises: Premises) -> list[str]:
    keys, sentences = _own_keys(premises), []
    if imports := keys["seeding"]["imports_per_day"]:
        sentences.append(f"About {imports:g} infections a day come from abroad.")
    for one in keys["seeding"].get("imports", []):
        sentences.append(
            f"About {one['per_day']:g} infections a day come from abroad to "
            f"{format_list(one.get('where', ['all places']))}, from "
            f"{long_date(pd.Timestamp(one.get('start', keys['start'])))}"
            + (f", for {format_count(one['days'], 'day')}." if "days" in one else ".")
        )
    if season := keys["disease"].get("seasonality"):
        sentences.append(
            unless_drawn(
                premises,
                f"Transmissibility swings by {season['amplitude']:.0%} over the year, and is "
                f"highest on {long_date(pd.Timestamp(season['peak']))}.",
                "disease.seasonality",
            )
        )
    return sentences
