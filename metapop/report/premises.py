"""Sentences on what an epidemic's results rest on, which text, pages and maps share."""

import math
import re

import xarray as xr

from metapop.analysis.arrival import arrival_above
from metapop.analysis.premises import Premises
from metapop.core.labels import BASELINE
from metapop.report.formats import format_list, format_scenarios

_RULES = {
    "holiday": "a closed place mixes as in a school holiday, so its adults change their contacts "
    "too",
    "school": "only the pupils who miss school change their contacts",
}
_INPUTS = {
    "disease.r": "R",
    "disease.holiday_strength": "the strength of holidays and closures",
    "calendar.strength": "the strength of holidays and closures",
    "closing.strength": "the closure's strength",
    "closing.contacts": "whose contacts a closure changes",
    "disease.immune_odds": "immunity at the start (1 is usual)",
    "disease.seasonality.peak": "the date on which transmission is highest",
    "disease.seasonality.amplitude": "the seasonal swing in transmission",
    "seeding.imports_per_million": "the rate of infections from abroad",
    "disease.beta": "transmissibility",
    "disease.r0": "R",
    "disease.immune": "the share immune at the start",
    "seeding.prevalence": "the share infected at the start",
    "calendar.mixing": "the type of day whose contacts always hold",
    "calendar.travel": "the type of day whose commuting always holds",
    "draw_from": "what a fit left open",
    "seeding.date": "the date of the first infections",
}
_SPREAD_KEYS = ("disease", "contacts", "model")  # the sections that R and its timing depend on


def describe_closing(premises: Premises) -> str:
    """Return which closing rule was assumed, or an empty string if no scenario has closures."""
    scenarios_by_rules: dict[tuple[str, ...], list[str]] = {}
    for name, own in premises.closing_rules().items():
        scenarios_by_rules.setdefault(tuple(own), []).append(name)
    if not scenarios_by_rules:
        return ""
    phrases = []
    for rules, names in scenarios_by_rules.items():
        phrase = " or ".join(f'"{rule}"' for rule in rules)
        if len(rules) > 1:
            phrase += ", drawn for each run"
        if len(scenarios_by_rules) > 1:
            phrase += f" in {format_scenarios(names)}"
        phrases.append(phrase)
    words = f"The closing rule (closing.contacts) is assumed to be {'; '.join(phrases)}."
    used = sorted({rule for rules in scenarios_by_rules for rule in rules})
    for rule in used:
        words += f' Under "{rule}", {_RULES[rule]}.'
    holidays = premises.results["holiday"]
    if "school" in used and (holidays != holidays[0]).any():
        words += " A change of the calendar acts as a holiday under either rule."
    return words


def describe_strengths(premises: Premises) -> str:
    """Return how far holidays and closures move contacts."""
    shown = [name for name in premises.results["scenario"].values if name in premises.settings]
    subjects = {
        "calendar": ("a holiday", shown if premises.results["holiday"].any() else []),
        "closing": ("a closure", list(premises.closing_rules())),
    }
    subjects_by_shares: dict[str, list[str]] = {}
    for section, (subject, names) in subjects.items():
        scenarios_by_share: dict[str, list[str]] = {}
        for name in names:
            scenarios_by_share.setdefault(premises.strength(name, section), []).append(name)
        if shares := "; ".join(
            share if len(scenarios_by_share) == 1 else f"{share} in {format_scenarios(own)}"
            for share, own in scenarios_by_share.items()
        ):
            subjects_by_shares.setdefault(shares, []).append(f"{subject} ({section}.strength)")
    words = "".join(
        f"The strength of {format_list(own)} is {shares}. "
        for shares, own in subjects_by_shares.items()
    )
    return words and f"{words}At 1, contacts change in full, and at 0 they stay as in term."


def describe_uncertainty(premises: Premises) -> str:
    """Return what the ranges cover, and what they leave out."""
    if not premises.drawn:
        return (
            "Every input is taken as known, so any ranges show only chance in transmission. They "
            "leave out doubt about R, the start of the epidemic and how people behave, which can "
            "matter far more. List such inputs under [uncertain] in the run file to see how much."
        )
    listed = "; ".join(f"{key} ({words})" for key, words in premises.drawn.items())
    return (
        f"Each run is a season that could happen, with its own draw of: {listed}. Ranges and "
        "chances rest on these, and leave out doubt about every other input and the model."
    )


def describe_spread(premises: Premises, scenario: str = BASELINE) -> str:
    """Return R, the doubling time and the generation time, if the results hold them."""
    if "r" not in premises.results:
        return ""
    results = premises.results.sel(scenario=scenario)
    doubling = results["doubling_days"].item()
    growth = "do not grow" if math.isnan(doubling) else f"double every {doubling:.1f} days"
    figures = (
        f"each case infects {results['r'].item():.2f} others (R over a school week), infections "
        f"{growth}, and {results['generation_days'].item():.1f} days pass on average from one "
        "infection to the next (the generation time)."
    )
    when = "at the start"
    if (swing := premises.settings[scenario].disease.seasonality) and swing.amplitude:
        r, when = results["r"].item(), "before the epidemic"
        figures = (
            f"each case infects {r * (1 + swing.amplitude):.2f} others (R over a school week) "
            f"around {swing.peak.day} {swing.peak:%B}, when transmission is highest, and {r:.2f} "
            f"in the mean over the year. The generation time is "
            f"{results['generation_days'].item():.1f} days."
        )
    own_sections = [f"scenarios.{scenario}.{section}" for section in _SPREAD_KEYS]
    words = f"{when.capitalize()}, {figures}"
    return unless_drawn(premises, words, *_SPREAD_KEYS, *own_sections)


def unless_drawn(premises: Premises, sentence: str, *keys: str) -> str:
    """Return a sentence on some keys, which holds for central values only if runs draw them."""
    if not sentence or not premises.drawn_in(*keys):
        return sentence
    return f"With central values of what runs draw, {sentence[0].lower()}{sentence[1:]}"


def input_in_words(key: str) -> str:
    """Return what a dotted key stands for, for a reader who has not seen the run file."""
    section, *inner = key.split(".")
    if section == "scenarios":
        return f"{input_in_words('.'.join(inner[1:]))} in {inner[0]}"
    if section == "diseases" and len(inner) > 1:
        holder = "" if inner[1] in ("seeding", "outcomes") else "disease."
        return f"{input_in_words(holder + '.'.join(inner[1:]))} for {inner[0]}"
    if key in _INPUTS:
        return _INPUTS[key]
    *holders, last = [re.sub("_", " ", part) for part in key.split(".") if not part.isdecimal()]
    return (
        f"the {last} of {'the ' * (len(holders) == 1)}{holders[-1]}" if holders else f"the {last}"
    )


def describe_draws(premises: Premises) -> str:
    """Return a clause, after "seasons", on how runs differ."""
    settings = premises.settings[BASELINE]
    listed = [*settings.uncertain, *(["contacts"] if "contacts" in premises.drawn else [])]
    clauses = []
    if settings.seasonal_keys:
        clauses.append("vary like real ones")
    if premises.drawn.keys() - {*listed, *settings.seasonal_keys}:
        clauses.append("are fitted to surveillance")
    if listed:
        clauses.append(f"differ in {format_list([*dict.fromkeys(map(input_in_words, listed))])}")
    return f"which {' and '.join(clauses)}"


def describe_arrival(results: xr.Dataset) -> str:
    return (
        f"The epidemic has arrived once infections so far pass {arrival_above(results):g} per "
        "100,000 residents (output.arrival_above)"
    )
