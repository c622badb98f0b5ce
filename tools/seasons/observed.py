"""Real seasons of influenza and RSV, and the figures that describe a season's curve."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from districts.arrays import Floats
from metapop.config.countries import find_country

WEEKS = 36  # of a season, from ISO week 40
# Those between were cut short or put off by the measures against COVID-19.
ORDINARY_YEARS = (*range(2014, 2019), *range(2022, 2025))
_WEEK_52 = 12  # its position in a season; it counts as week 0
_LEAST_WEEKS = 14
_LONGEST_GAP = 3
_LEAST_DETECTIONS = 200
_HIGHEST_EDGE = 0.3  # of the peak: a series that starts or ends higher has missed too much


class Season(NamedTuple):
    country: str
    source: str  # heights can be compared only within a country and a source
    year: int
    values: Floats  # [week]


def excess(values: Floats) -> Floats:
    """Return weekly values above their 40th percentile, which stands for other illness."""
    return np.maximum(values - np.quantile(values, 0.4), 0)


def weeks_by_which(values: Floats, shares: tuple[float, ...]) -> Floats:
    """Return when these shares of the excess have passed. The middle of week 52 is 0."""
    passed = np.cumsum([0, *excess(values)])
    return np.interp(shares, passed / passed[-1], np.arange(len(passed)) - 0.5 - _WEEK_52)


def shape(values: Floats) -> dict[str, float]:
    """Return the onset (10% of the excess), the peak week, and the width (10% to 90%)."""
    onset, end = weeks_by_which(values, (0.1, 0.9))
    return {"onset": onset, "peak": float(values.argmax() - _WEEK_52), "width": end - onset}


def whole_seasons(country: str, source: str, series: pd.Series) -> Iterator[Season]:
    """Yield the seasons that a series covers well enough. Its index holds Mondays."""
    for year in range(series.index.min().year - 1, series.index.max().year + 1):
        mondays = pd.date_range(date.fromisocalendar(year, 40, 1), periods=WEEKS, freq="7D")
        values = series.reindex(mondays).to_numpy(float)
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < _LEAST_WEEKS or not np.nanmax(values) > 0:
            continue
        # Countries stop testing while there is little to find, so a gap there hides little.
        is_high = values[known] > _HIGHEST_EDGE * np.nanmax(values)
        hides_much = (np.diff(known) > _LONGEST_GAP + 1) & (is_high[1:] | is_high[:-1])
        if not (is_high[0] or is_high[-1] or hides_much.any()):
            filled = np.interp(np.arange(WEEKS), known, values[known], left=0, right=0)
            yield Season(country, source, year, filled)


def read_seasons(source: Path, disease: str) -> list[Season]:
    """Return each country's ordinary seasons of "influenza" or "rsv", each from its best source."""
    folder = source / "seasons"
    found = [*_admissions(folder, disease), *_detections(folder, disease)]
    if disease == "influenza":
        found = [*_illness(folder), *found]
    best: dict[tuple[str, int], Season] = {}
    for season in found:
        if season.year in ORDINARY_YEARS:
            best.setdefault((season.country, season.year), season)
    return [best[key] for key in sorted(best)]


def _by_monday(table: pd.DataFrame, column: str) -> pd.Series:
    mondays = pd.to_datetime(table["week"] + "-1", format="%G-W%V-%u")
    return table[column].groupby(mondays).sum(min_count=1)


def _illness(folder: Path) -> Iterator[Season]:
    table = pd.read_csv(folder / "ili_plus.csv.gz").query("age == 'total'")
    for country, own in table.groupby("country"):
        for season in whole_seasons(str(country), "illness", _by_monday(own, "rate")):
            # Testing and visits to the doctor both changed with the pandemic.
            yield season._replace(source=f"illness {'before' if season.year < 2020 else 'after'}")


def _detections(folder: Path, disease: str) -> Iterator[Season]:
    table = pd.read_csv(folder / "detections.csv.gz")
    table = table[table["virus"].str.startswith(disease)]
    seasons = [
        season
        for (name, source), own in table.groupby(["country", "source"])
        for season in whole_seasons(find_country(name).code, source, _by_monday(own, "count"))
        if season.values.sum() >= _LEAST_DETECTIONS
    ]
    yield from sorted(seasons, key=lambda season: -season.values.sum())


def _admissions(folder: Path, disease: str) -> Iterator[Season]:
    table = pd.read_csv(folder / "us_admissions.csv.gz", dtype={"place": str})
    table = table[(table["place"] == "US") & (table["virus"] == disease)]
    mondays = pd.to_datetime(table["week_ending"]) - pd.Timedelta(days=5)
    yield from whole_seasons("US", "admissions", table["count"].set_axis(mondays))
