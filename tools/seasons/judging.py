"""Score drawn seasons against real ones that they were not learnt from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

from districts.arrays import Floats
from metapop.config.past_seasons import in_country
from tools.seasons.learning import national_study, simulate, summarise
from tools.seasons.observed import Season, shape, whole_seasons

_DRAWS = 64


def crps(draws: Floats, observed: float) -> float:
    """Return the continuous ranked probability score, which is unbiased for independent draws."""
    apart = np.abs(np.subtract.outer(draws, draws)).sum() / (len(draws) * (len(draws) - 1))
    return float(np.abs(draws - observed).mean() - apart / 2)


def score(disease: str, season: Season, fits: pd.DataFrame) -> dict[str, float]:
    """Return the scores of a season's shape, and whether the middle 80% of draws holds it."""
    past = in_country(summarise(fits), season.country)
    points = qmc.MultivariateNormalQMC(past.mean, past.covariance, seed=season.year).random(_DRAWS)
    study = national_study(disease, season.country, season.year)
    drawn = pd.DataFrame([shape(simulate(study, point)[0]) for point in points])
    scores = {}
    for name, seen in shape(season.values).items():
        scores[name] = crps(drawn[name].to_numpy(), seen)
        scores[f"{name} in 80%"] = drawn[name].quantile(0.1) <= seen <= drawn[name].quantile(0.9)
        scores[f"{name} bias"] = drawn[name].median() - seen
    return scores


def never_learnt(source: Path) -> dict[str, list[Season]]:
    """Return France's and Italy's seasons of influenza-like illness, which only serve to judge."""
    folder, found = source / "world/surveillance", {}
    for country, name in {"FR": "fr_ili_13_regions", "IT": "it_ili_21_regions"}.items():
        table = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["monday"])
        if country == "IT":
            weeks = table.query("age == 'all'").groupby("monday")[["cases", "covered"]].sum()
            series = weeks["cases"] / weeks["covered"]
        else:
            series = table.groupby("monday")["cases"].sum()
        # From 2019 they hold COVID-19, and 2009 was a pandemic.
        seasons = whole_seasons(country, name, series)
        found[country] = [one for one in seasons if 1995 <= one.year < 2019 and one.year != 2009]
    return found


def judge(disease: str, seasons: Sequence[Season], fits: pd.DataFrame, *apart: str) -> pd.Series:
    """Return mean scores, without the fits that share a season's "year" or "country"."""
    scores = []
    for season in seasons:
        is_left_out = np.any([fits[name] == getattr(season, name) for name in apart], axis=0)
        scores.append(score(disease, season, fits[~is_left_out]))
    return pd.DataFrame(scores).mean()
