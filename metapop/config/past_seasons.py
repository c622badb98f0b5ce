"""What past seasons say of a ready disease in each country. docs/countries.md gives the method.

A season is a point on the scales of `SCALES`, and a country's seasons are normal on them.
"""

import json
import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from districts.arrays import Floats
from metapop.core.cache import cached
from metapop.core.code import DATA

SEASONS = DATA / "seasons"
SCALES = {
    "disease.r": "log",
    "disease.seasonality.amplitude": "log",
    "disease.seasonality.peak": "days",  # from the new year
    "seeding.imports_per_million": "log",
    "disease.immune_odds": "log",
}


def key_value(key: str, coordinate: float, season: int) -> float | date:
    """Return a key's value, from its place on its scale, in the winter that starts in a year."""
    if SCALES[key] == "days":
        return date(season + 1, 1, 1) + timedelta(round(coordinate))
    return math.exp(coordinate)


@dataclass(frozen=True, eq=False)
class PastSeasons:
    """One country's seasons of one disease."""

    own: int  # how many of its own were fitted
    pooled: int  # and of all countries
    mean: Floats  # [key]
    covariance: Floats
    shares: dict[str, dict[str, float]]  # by outcome and age

    def typical(self, season: int) -> dict[str, Any]:
        """Return the dotted keys of a typical season, in the winter that starts in a year."""
        keys: dict[str, Any] = {}
        for key, coordinate in zip(SCALES, self.mean.tolist(), strict=True):
            value = key_value(key, coordinate, season)
            keys[key] = value if isinstance(value, date) else float(f"{value:.4g}")
        return keys | {f"outcomes.{name}.share": own for name, own in self.shares.items()}

    def __str__(self) -> str:
        if not self.own:
            return f"borrowed (none of this country, and {self.pooled} of others)"
        return (
            f"fitted ({self.own} of this country, pooled with {self.pooled - self.own} of others)"
        )


def diseases_with_seasons() -> list[str]:
    return sorted(path.stem for path in SEASONS.glob("*.json"))


@cached(size=128)
def past_seasons(disease: str | None, country: str) -> PastSeasons | None:
    """Return what is shipped for a ready disease and a country's code, if anything."""
    if disease not in diseases_with_seasons():
        return None
    return in_country(json.loads((SEASONS / f"{disease}.json").read_text("utf-8")), country)


def in_country(summary: dict[str, Any], country: str) -> PastSeasons:
    """Return a country's part of a summary. The fewer its seasons, the less sure their mean."""
    own = summary["countries"].get(country, {"seasons": 0, "mean": summary["mean"]})
    doubt = 1 + 1 / (own["seasons"] + summary["weight"])
    return PastSeasons(
        own=own["seasons"],
        pooled=sum(one["seasons"] for one in summary["countries"].values()),
        mean=np.array(own["mean"]),
        covariance=doubt * np.array(summary["covariance"]),
        shares=summary.get("shares", {}),
    )
