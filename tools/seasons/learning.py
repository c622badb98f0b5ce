"""Fit the keys of each real season with the smoother, and summarise them by country."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import metapop
from districts.arrays import Floats
from metapop.config.overriding import set_keys
from metapop.config.past_seasons import SCALES, in_country, key_value
from metapop.core.labels import BASELINE
from metapop.ensemble.diseases import Epidemics
from metapop.inference.smoother import Smoother, Unknowns
from metapop.models.compartmental.expected import ExpectedCompartments
from metapop.models.disease_table import INFECTIONS
from tools.seasons.observed import WEEKS, Season, excess, weeks_by_which

# Assumed means and standard deviations, on the scales of `SCALES`. One curve cannot tell all five
# keys apart, so these decide how they share the work.
PRIORS = {
    "influenza": ([np.log(1.1), np.log(0.15), 14, np.log(1), 0], [0.08, 0.3, 21, 1.5, 0.8]),
    "rsv": ([np.log(1.3), np.log(0.25), 0, np.log(10), 0], [0.1, 0.3, 35, 0.6, 0.5]),
}
# Assumed: the share of people that a typical season infects, in every country. Influenza's is near
# the CDC's share who fall ill (9 to 13%), and RSV's is what its shares of outcomes were set for.
_INFECTED = {"influenza": 0.12, "rsv": 0.11}
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)  # of a season's cases: when they have passed is fitted
_WEEKS_OFF = 0.4  # assumed errors: of those dates, and of the log of a season's size
_SIZE_OFF = 0.25
_NUDGES = np.array([0.004, 0.04, 2, 0.1, 0.1])


@cache
def national_study(disease: str, country: str, year: int) -> metapop.Study:
    keys = {
        "country": country,
        "season": year,
        "end": date.fromisocalendar(year, 40, 1) + timedelta(days=7 * WEEKS - 1),
        "disease": {"like": disease},
        "places": {"level": "nation"},
        "model": {"stochastic": False},
    }
    with warnings.catch_warnings(action="ignore"):
        return metapop.load(keys)


def simulate(study: metapop.Study, point: Floats) -> tuple[Floats, float]:
    """Return weekly visits to the doctor and the share infected, in a season with these keys."""
    year = study.settings.start.year
    keys = {key: key_value(key, one, year) for key, one in zip(SCALES, point, strict=True)}
    scenario = study.with_values(keys).scenarios[BASELINE]
    run = Epidemics.start(scenario, lambda one: ExpectedCompartments(one.inputs), np.uint64(0))
    run.advance_to(len(study.days))
    (visits,), (infections,) = run.by_disease("gp_visits"), run.by_disease(INFECTIONS)
    return visits.reshape(WEEKS, -1).sum(axis=1), infections.sum() / study.places.people.sum()


def _describe(values: Floats, infected: float) -> Floats:
    """Return what is fitted of a season, in units of its errors."""
    # The highest week jumps as keys change, so the peak is a mean that leans on high weeks.
    peak = np.average(np.arange(WEEKS), weights=(values / values.max()) ** 6)
    dates = np.append(weeks_by_which(values, _SHARES), peak)
    return np.append(dates / _WEEKS_OFF, np.log(infected) / _SIZE_OFF)


@dataclass(frozen=True)
class _Model:
    study: metapop.Study

    def predict(self, points: Floats) -> Floats:
        return np.array([_describe(*simulate(self.study, point)) for point in points])

    def jacobian(self, point: Floats) -> Floats:
        at, *nudged = self.predict(np.vstack([point, point + np.diag(_NUDGES)]))
        return (np.array(nudged) - at).T / _NUDGES


def fit(disease: str, season: Season, infected: float) -> Floats:
    """Return a season's likeliest keys, on the scales of `SCALES`."""
    model = _Model(national_study(disease, season.country, season.year))
    mean, spread = map(np.array, PRIORS[disease])
    fixed = np.full(len(mean), -1)
    unknowns = Unknowns(mean, spread, fixed, 0 * fixed, np.zeros(len(mean), bool))
    data = _describe(season.values, infected)
    smoother = Smoother(model, unknowns, data, np.full(len(data), -1), mean)
    list(smoother.steps())
    return smoother.point


def fit_all(disease: str, seasons: Sequence[Season]) -> pd.DataFrame:
    """Return a row for each season, with its keys and its middle week.

    Surveillance tells a season's size only beside others of its source.
    """
    table = pd.DataFrame([one[:3] for one in seasons], columns=["country", "source", "year"])
    seen = pd.Series([np.log(excess(one.values).sum()) for one in seasons])
    by_source = seen.groupby([table["country"], table["source"]])
    # Deviations from the mean of a few understate their spread. A lone season has none.
    count = by_source.transform("size").clip(lower=2)
    sizes = _INFECTED[disease] * np.exp(
        (seen - by_source.transform("mean")) / np.sqrt(1 - 1 / count)
    )
    table[list(SCALES)] = [fit(disease, *one) for one in zip(seasons, sizes, strict=True)]
    table["middle"] = [weeks_by_which(one.values, (0.5,))[0] for one in seasons]
    return table


def rounded(values: Any) -> Any:
    return np.vectorize(lambda one: float(f"{one:.4g}"))(values).tolist()


def summarise(fits: pd.DataFrame) -> dict[str, Any]:
    """Return each country's mean, and the covariance of seasons around it.

    A winter is early or late across a continent, so countries are compared within winters. Each
    country's mean then leans on that of all, as if it had `weight` more seasons like it.
    """
    points, country = fits[[*SCALES, "middle"]], fits["country"]
    effects = 0 * points
    for _ in range(20):
        winters = (points - effects).groupby(fits["year"]).transform("mean")
        effects = (points - winters).groupby(country).transform("mean")
        effects -= effects.mean()
    by_country, counts = effects.groupby(country).first(), country.value_counts().sort_index()

    freedom = len(fits) - len(counts) - fits["year"].nunique() + 1
    within = ((points - winters - effects)["middle"] ** 2).sum() / freedom
    between = by_country["middle"].var() - (within / counts).mean()
    weight = within / max(between, within / 100)
    means = by_country.mul(counts / (counts + weight), axis=0) + points.mean()
    # Each season is measured from the mean that its country would have without it.
    others = (counts - 1)[country].to_numpy()[:, None]
    own = points - winters
    without = (own.groupby(country).transform("sum") - own) / (others + weight)
    # A winter to come lies further from the mean of a few than those few do.
    years = fits["year"].nunique()
    unseen = (winters - points.mean()) * np.sqrt((years + 1) / (years - 1))
    errors = (own - without + unseen)[list(SCALES)].to_numpy() / np.sqrt(1 + 1 / (others + weight))

    return {
        "keys": list(SCALES),
        "weight": rounded(weight),
        "mean": rounded(points.mean()[list(SCALES)]),
        "covariance": rounded(errors.T @ errors / len(errors)),
        "countries": {
            code: {"seasons": int(counts[code]), "mean": rounded(means.loc[code, list(SCALES)])}
            for code in counts.index
        },
    }


def burden_shares(source: Path, summary: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return influenza's admissions and deaths per illness, by age.

    They give the typical season of the United States the geometric mean of the CDC's estimates.
    """
    burden = pd.read_csv(source / "world/parameters/influenza_burden_us.csv", index_col="age")
    means = np.exp(np.log(burden[["admissions", "deaths"]]).groupby("age", sort=False).mean())
    keys = {"country": "US", "season": 2024, "model": {"stochastic": False}}
    keys["output"] = {"ages": [0, 5, 18, 50, 65]}
    keys = set_keys(keys, replace(in_country(summary, "US"), shares={}).typical(2024))
    with warnings.catch_warnings(action="ignore"):
        ill = metapop.run(keys)["illness"].sum(["scenario", "run", "time", "patch"]).to_series()
    return {name: (own / ill[own.index]).map(rounded).to_dict() for name, own in means.items()}
