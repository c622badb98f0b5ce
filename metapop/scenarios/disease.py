"""From [disease] to immunity, transmissibility and its swing over the year."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from districts import AgeBands, InputError, Places
from districts.ages import CHILDREN_AND_ADULTS
from districts.arrays import Floats
from districts.errors import error_context
from districts.notes import note
from metapop.config.disease import Disease, Seasonality
from metapop.core.day_types import DayType
from metapop.io.inputs.immune import read_immune
from metapop.models.disease_table import DiseaseTable
from metapop.models.groups import Groups
from metapop.models.interface import ModelInputs
from metapop.models.reproduction import (
    chain_factor,
    generation_days,
    growth_rate,
    reproduction_number,
    school_week,
    weekly_r,
)
from metapop.scenarios.by_age import ByAge, values_by_age
from metapop.scenarios.sources import Sources

YEAR_DAYS = 365.25
_NO_GROWTH = 1e-9  # a day; so that r = 1 does not give a doubling time from rounding


def load_immune(keys: Disease, start: dt.date, ages: AgeBands, sources: Sources) -> Floats:
    """Return the share of each age class that is immune at the start."""
    with error_context("disease.immune"):
        given = keys.immune
        if isinstance(given, str):
            season = start.year if start.month >= 7 else start.year - 1
            given = _read_immunity_study(given, keys.immune_year or season, sources)
        if isinstance(given, list):
            given = _label_shares(given, ages)
        shares = sources.share(values_by_age, given, ages, sources.census)
    shares = np.minimum(shares, 1)  # a weighted mean can pass 1 by rounding
    factor = keys.immune_odds
    return shares if factor is None else factor * shares / (factor * shares + (1 - shares))


def immune_by_place(
    given: Mapping[str, ByAge], elsewhere: Floats, ages: AgeBands, census: Places
) -> Floats:
    """Return the share immune at the start, as [place, age]."""
    shares = np.tile(elsewhere, (len(census), 1))
    named = np.zeros(len(census), bool)
    for name, by_age in given.items():
        with error_context(f"disease.immune_by_place.{name}"):
            where = census.select([name])
            if (where & named).any():
                twice = census.table["name"][where & named].iloc[0]
                raise InputError(f"{twice} is also part of an earlier place in this table.")
            shares[where] = np.minimum(values_by_age(by_age, ages, census), 1)
        named |= where
    return shares


def _read_immunity_study(name: str, year: int, sources: Sources) -> dict[str, float]:
    note(
        f"Immunity is the modelled one of the season of {year}, with its reduction in "
        "transmission read as a share who are fully immune. That study's r0 is not carried "
        "over: disease.r0 is R after immunity, like its reproduction_number, and a beta "
        "must be fitted anew."
    )
    oldest = sources.census.ages.starts[-1]
    return sources.share(read_immune, sources.folder / name, year, oldest)


def _label_shares(shares: list[float], ages: AgeBands) -> dict[str, float]:
    for bands in (ages, CHILDREN_AND_ADULTS):
        if len(shares) == len(bands):
            return dict(zip(bands.labels, shares, strict=True))
    raise InputError(
        f"{len(shares)} values do not fit the ages {', '.join(ages.labels)}. "
        "Give one for each, or two: for children and adults."
    )


def find_beta(
    keys: Disease,
    table: DiseaseTable,
    immune: Floats,
    contacts: Floats,
    groups: Groups,
    days: tuple[int, ...],
    sources: Sources,
) -> float:
    """Return the transmissibility: the one given, or the one that gives `r` or `r0`."""
    if keys.beta is not None:
        return keys.beta
    nation = groups.population.sum(axis=0)
    if keys.r is not None:
        key, wanted = "r", keys.r
        r_per_beta = sources.share(weekly_r_per_beta, contacts, table, immune, nation, days)
    else:
        assert keys.r0 is not None
        key, wanted = "r0", keys.r0
        r_per_beta = sources.share(_school_day_r, contacts, table, immune, nation)
        r_per_beta /= chain_factor(keys.infectious_days)
    if not r_per_beta > 0:
        raise InputError(f"disease.{key}: no beta gives it, as no susceptible has any contact.")
    return wanted / r_per_beta


def weekly_r_per_beta(
    contacts: Floats, table: DiseaseTable, immune: Floats, nation: Floats, days: tuple[int, ...]
) -> float:
    return weekly_r(school_week(contacts, nation, days), table, immune)


def _school_day_r(contacts: Floats, table: DiseaseTable, immune: Floats, nation: Floats) -> float:
    school_day = contacts[[DayType.REGULAR_WEEKDAY]]
    return reproduction_number(table, immune, school_day, nation[None]).item()


class Spread(NamedTuple):
    """How fast the simulated epidemic starts, in term time, with the country as one place."""

    r: float
    generation_days: float
    doubling_days: float  # NaN if it does not grow


def describe_spread(inputs: ModelInputs, days: tuple[int, ...]) -> Spread:
    table, immune = inputs.table, inputs.immune
    assert table is not None
    week = school_week(inputs.contacts, inputs.groups.population.sum(axis=0), days)
    r = inputs.beta * weekly_r(week, table, immune)
    growth = growth_rate(inputs.beta * week, table, immune) if r > 1 else 0
    return Spread(
        r=r,
        generation_days=generation_days(week, table, immune),
        doubling_days=math.log(2) / growth if growth > _NO_GROWTH else math.nan,
    )


def seasonal_forcing(seasonality: Seasonality | None, days: pd.DatetimeIndex) -> Floats:
    """Return each day's factor on transmissibility."""
    if seasonality is None:
        return np.ones(len(days))
    since_peak = np.arange(len(days)) + (days[0].date() - seasonality.peak).days
    return 1 + seasonality.amplitude * np.cos(2 * np.pi * since_peak / YEAR_DAYS)
