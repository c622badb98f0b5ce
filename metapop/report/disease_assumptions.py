"""A declared disease, its outcomes and vaccination campaigns, in sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from metapop.config.campaigns import Campaign
from metapop.config.compartments import REST, Compartment
from metapop.config.outcomes import Outcome
from metapop.config.settings import Settings
from metapop.report.formats import long_date


def describe_compartments(compartments: Mapping[str, Compartment]) -> str:
    """Return where people start, and how they leave each compartment."""
    sentences = [f"People who are not immune start in {next(iter(compartments))}."]
    for name, compartment in compartments.items():
        sentences.append(f"Those in {name} {_describe_compartment(compartment)}.")
    return " ".join(sentences)


def _describe_compartment(compartment: Compartment) -> str:
    if compartment.on_infection is not None:
        words = f"go to {_describe_exits(compartment.exits)} when infected"
        if compartment.susceptibility != 1:
            words += f", with a susceptibility of {_by_age(compartment.susceptibility)}"
    elif compartment.days is None:
        words = "stay there"
    else:
        words = f"stay for a mean of {_days(compartment.days)}"
        if compartment.stages > 1:
            words += f", in {compartment.stages} stages,"
        words += f" and go to {_describe_exits(compartment.exits)}"
    if compartment.infectivity:
        words += f"; their infectivity is {_by_age(compartment.infectivity)}"
    return words


def _describe_exits(exits: Mapping[str, Any]) -> str:
    if len(exits) == 1:
        return next(iter(exits))
    return " or ".join(
        f"{name} ({'the rest' if share == REST else _percent(share)})"
        for name, share in exits.items()
    )


def describe_outcome(name: str, outcome: Outcome, compartments: Mapping[str, Compartment]) -> str:
    """Return an outcome's share, delay and stay."""
    if outcome.of in compartments:
        source = f"those who enter {outcome.of}"
    else:
        source = outcome.of or "infections"
    words = f"The outcome {name} is assumed to follow a share of {source}: "
    words += _percent(outcome.share)
    if outcome.delay:
        words += f", after a mean of {_days(outcome.delay)}"
    if outcome.stay is not None:
        words += f", with a mean stay of {_days(outcome.stay)}"
    return f"{words}."


def describe_campaign(campaign: Campaign) -> str:
    """Return the rest of a sentence that starts with the scenarios that have a campaign."""
    who = f"people aged {_names(campaign.ages)}" if campaign.ages else "people"
    if campaign.where:
        who += f" who live in {_names(campaign.where)}"
    against = f" against {_names(campaign.diseases)}" if campaign.diseases else ""
    words = (
        f"{_percent(campaign.coverage)} of {who} are vaccinated{against} over "
        f"{_days(campaign.days)} from "
        f"{long_date(pd.Timestamp(campaign.start))}. "
    )
    words += f"After {_days(campaign.lag)}" if campaign.lag else "At once"
    if isinstance(campaign.efficacy, dict):
        shares = [f"{_percent(share)} ({name})" for name, share in campaign.efficacy.items()]
        efficacy = " and ".join(shares)
    else:
        efficacy = _percent(campaign.efficacy)
    if campaign.leaky:
        words += f", a dose is assumed to lower the risk of infection by {efficacy} (leaky)."
    else:
        words += f", a dose is assumed to make {efficacy} of susceptibles immune (all or nothing)."
    for outcome, further in campaign.efficacy_against.items():
        words += f" In those infected anyway, it lowers {outcome} by {_percent(further)}."
    return words


def describe_protection(settings: Settings) -> str:
    """Return the rest of a sentence on how the diseases act on each other, if there are several."""
    if len(settings.diseases) < 2:
        return ""
    effects = [
        f"with {name} is assumed to lower the risk of {other} by {_percent(share)}"
        for name, keys in settings.diseases.items()
        for other, share in keys.protects.items()
        if share
    ]
    if not effects:
        return "no disease is assumed to protect from another (protects)"
    return f"infection {'; infection '.join(effects)} (protects)"


def describe_immunity_by_place(immune_by_place: Mapping[str, Any]) -> str:
    """Return the shares immune at the start in the places that have their own."""
    places = "; ".join(f"{place}, {_percent(share)}" for place, share in immune_by_place.items())
    return f"Some places have their own share immune at the start: {places}."


def _names(names: str | list[str]) -> str:
    return names if isinstance(names, str) else ", ".join(names)


def _by_age(values: Any, factor: float = 1, unit: str = "") -> str:
    """Return one number, a table by age or a list by age class, in words."""
    if isinstance(values, dict):
        return ", ".join(f"{factor * one:.4g}{unit} at ages {age}" for age, one in values.items())
    if isinstance(values, list):
        return ", ".join(f"{factor * one:.4g}{unit}" for one in values) + ", from young to old"
    return f"{factor * values:.4g}{unit}"


def _percent(shares: Any) -> str:
    return _by_age(shares, factor=100, unit="%")


def _days(days: float | dict[str, float]) -> str:
    return _by_age(days, unit=" day" if days == 1 else " days")
