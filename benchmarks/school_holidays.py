"""Hold holidays and closures against the evidence.

Usage: METAPOP_SOURCE=SOURCE python benchmarks/school_holidays.py [PART ...]

The parts are observed, france, abroad, strengths, seasons, england and closures; by default all.
Only observed and england read the source files. Simulations are in expected values.
"""

# This file must not be called holidays.py, which would hide the library from its whole folder.

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

import metapop

SOURCE = Path(os.environ.get("METAPOP_SOURCE", "."))
YEARS = range(2010, 2019)  # seasons, by their first years
LEAST_RATE = 20  # visits per 100,000 a week
IN_NO_ZONE = ["FRM", "FRY"]  # Corsica and overseas France
LAGS = [-1, 0, 1, 2, 3]  # weeks from a holiday to the growth that it may explain
SUMMED = slice(1, 4)  # lags 0 to 2
DRAWN = {"draw_seasons": True}
# The ISO weeks of 2009 over which a line is fitted to the log of England's cases.
ENGLISH_WEEKS = {"summer term": (25, 29), "holiday": (31, 35), "autumn": (37, 43)}


def simulate(country: str, keys: dict, runs: int = 1) -> xr.Dataset:
    keys = {"country": country, "model": {"stochastic": False}} | keys
    return metapop.run(keys, runs=runs, threads=1)


def at_strength(strength: float) -> dict:
    return {"calendar": {"strength": strength}}


def by_week(daily: pd.DataFrame) -> pd.DataFrame:
    return daily.resample("W-MON", closed="left", label="left").sum()


def regional_weeks(
    country: str, keys: dict, years: Iterable[int] = YEARS, runs: int = 1
) -> list[pd.DataFrame]:
    """Return each run's visits and lagged shares of weekdays on holiday, by week and region."""
    tables = [[] for _ in range(runs)]
    output = {"ages": [0]} | ({"by": "nuts1"} if country == "FR" else {})
    for year in years:
        results = simulate(country, keys | {"season": year, "seed": year, "output": output}, runs)
        results = results.isel(scenario=0, age=0).drop_sel(patch=IN_NO_ZONE, errors="ignore")
        holiday = results["holiday"].to_pandas()
        share = by_week(holiday[holiday.index.day_of_week < 5]) / 5
        lagged = {lag: share.shift(lag).stack() for lag in LAGS}
        for run, rates in enumerate(results["gp_visits"] / results["population"] * 1e5):
            rate = by_week(rates.to_pandas()).stack()
            tables[run].append(pd.DataFrame(lagged | {"rate": rate, "season": year}))
    return [pd.concat(seasons).sort_index().reset_index() for seasons in tables]


def growth_lost(weeks: pd.DataFrame, least_rate: float = LEAST_RATE) -> tuple[float, float]:
    """Return a holiday week's effect on log growth, and its error by leaving out each season."""
    rate = weeks["rate"].where(weeks["rate"] >= least_rate)  # so in both weeks of a growth
    weeks = weeks.assign(growth=np.log(rate).groupby([weeks["season"], weeks["patch"]]).diff())
    weeks = weeks[weeks["time"].dt.isocalendar().week.between(3, 17)].dropna()
    products = []
    for _, season in weeks.groupby("season"):
        # No fixed effect spans two seasons, so each season's can be taken out alone.
        effects = pd.get_dummies(season[["time", "patch"]].astype(str)).to_numpy(float)
        values = season[[*LAGS, "growth"]].to_numpy(float)
        values = values - effects @ np.linalg.lstsq(effects, values, rcond=None)[0]
        products.append(values.T @ values)

    def effect(product: np.ndarray) -> float:
        return float(np.linalg.solve(product[:-1, :-1], product[:-1, -1])[SUMMED].sum())

    left_out = [effect(sum(products) - one) for one in products]
    return effect(sum(products)), float(np.std(left_out) * np.sqrt(len(products) - 1))


def show(title: str, weeks: pd.DataFrame, least_rate: float = LEAST_RATE) -> None:
    print("{}: {:+.2f} ({:.2f})".format(title, *growth_lost(weeks, least_rate)), flush=True)


def show_drawn(country: str) -> None:
    effects = [growth_lost(weeks)[0] for weeks in regional_weeks(country, DRAWN, runs=20)]
    print(f"{country}, 20 drawn sets: mean {np.mean(effects):+.2f}, s.d. {np.std(effects):.2f}")


def spread_of_peaks(weeks: pd.DataFrame) -> list[float]:
    """Return each season's standard deviation of the regions' peak weeks."""
    peaks = weeks.loc[weeks.groupby(["season", "patch"])["rate"].idxmax()]
    return list(peaks.groupby("season")["time"].std() / pd.Timedelta(weeks=1))


def observed() -> None:
    (weeks,) = regional_weeks("FR", {}, range(1995, 2019))  # for its calendar alone
    file = SOURCE / "world/surveillance/fr_ili_13_regions.csv.gz"
    rates = pd.read_csv(file, parse_dates=["monday"], index_col=["monday", "nuts1"])["rate"]
    weeks["rate"] = rates.reindex(pd.MultiIndex.from_frame(weeks[["time", "patch"]])).to_numpy()
    recent = weeks[weeks["season"].isin(YEARS)]
    show("Observed, 1995 to 2018", weeks)
    show("Observed, 2010 to 2018", recent)
    print(f"Median spread of their peaks: {np.median(spread_of_peaks(recent)):.1f} weeks")


def france() -> None:
    (weeks,) = regional_weeks("FR", {})
    show("FR, typical", weeks)
    show("The same, without a threshold", weeks, least_rate=1e-9)
    # Real reports include other illness, which damps their growth.
    scaled = weeks["rate"] * 400 / weeks.groupby(["season", "patch"])["rate"].max().median()
    show(
        "The same, scaled to a peak of 400 over a background of 20", weeks.assign(rate=scaled + 20)
    )
    show_drawn("FR")


def abroad() -> None:
    for country in ("DE", "NL"):
        show(f"{country}, typical", *regional_weeks(country, {}))
        show_drawn(country)


def strengths() -> None:
    # Each threshold is about a twentieth of a peak: of real influenza's, and of simulated RSV's.
    for like, least_rate in [("influenza", LEAST_RATE), ("rsv", 5)]:
        for strength in (0, 0.15, 0.3, 0.42, 0.55, 1):
            keys = {"disease": {"like": like}} | at_strength(strength)
            show(f"FR, {like} at {strength}", *regional_weeks("FR", keys), least_rate)


def seasons() -> None:
    spreads = [spread_of_peaks(weeks) for weeks in regional_weeks("FR", DRAWN, runs=20)]
    print(f"FR, drawn: median spread of the regions' peaks {np.median(spreads):.1f} weeks")
    keys = DRAWN | {"season": 2026, "output": {"by": "nation", "ages": [0, 19]}}
    keys["scenarios"] = {"no holidays": {"calendar": {"without": "all"}}}
    for country in ("FR", "BE", "DE", "GB", "IT", "US"):
        incidence = simulate(country, keys, runs=100)["incidence"].sum("patch")
        usual, without = incidence.sum("time")  # each [run, age]
        late = incidence[0].sel(time=slice("2027-05-01", None)).sum(["time", "age"])
        everyone = 1 - usual.sum("age") / without.sum("age")
        children = 1 - usual.isel(age=0) / without.isel(age=0)
        print(
            f"{country}, medians: {np.median(late / usual.sum('age')):.1%} from 1 May; holidays "
            f"prevent {np.median(everyone):.0%} ({np.median(children):.0%} in children)",
            flush=True,
        )


def english_growth(cases: pd.Series) -> np.ndarray:
    """Return the weekly log growth in each of the three periods, from cases by ISO week."""
    periods = [cases.loc[first:last] for first, last in ENGLISH_WEEKS.values()]
    return np.array([np.polyfit(one.index, np.log(one), 1)[0] for one in periods])


def replay(keys: dict, r: float, log_seeds: float) -> tuple[np.ndarray, np.ndarray]:
    """Return England's growth of visits, and its children and adults infected by September."""
    keys = keys | {"start": "2009-05-04", "end": "2009-10-25"}
    keys["disease"] = keys.get("disease", {}) | {"like": "pandemic-influenza", "r": r}
    keys["seeding"] = {"prevalence": 10**log_seeds}
    keys["output"] = {"by": "nuts1", "ages": [0, 19]}
    results = simulate("GB", keys).isel(scenario=0, run=0).drop_sel(patch=["UKL", "UKM", "UKN"])
    visits = by_week(results["gp_visits"].sum(["patch", "age"]).to_pandas())
    infected = results["incidence"].sel(time=slice("2009-08-31")).sum(["time", "patch"])
    growth = english_growth(visits.set_axis(visits.index.isocalendar().week.astype(int)))
    return growth, (infected / results["population"].sum("patch")).to_numpy()


def england() -> None:
    cases = pd.read_csv(SOURCE / "seasons/england_2009.csv", index_col="row").sum(axis=1)
    target = english_growth(cases.set_axis(cases.index + 22))  # row 1 is taken to be week 23
    print(f"Observed growth in {list(ENGLISH_WEEKS)}: {target.round(2)}")

    def match(title: str, keys: dict, autumn: bool) -> None:
        """Fit R to the summer term, with next to nobody infected or with seeds fitted to autumn."""
        matched, start = ([0, 2], [1.45, -5.0]) if autumn else ([0], [1.45])

        def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return replay(keys, float(x[0]), float(x[1]) if autumn else -11.0)

        fit = least_squares(
            lambda x: (at(x)[0] - target)[matched], start, diff_step=1e-3, xtol=1e-3
        )
        growth, (children, adults) = at(fit.x)
        print(
            f"{title}: R {fit.x[0]:.2f}, growth {growth.round(2)}; by September "
            f"{children:.0%} of children and {adults:.0%} of adults infected",
            flush=True,
        )

    for strength in (0.42, 0.7, 1):
        match(f"Strength {strength}", at_strength(strength), autumn=False)
        match("  with autumn matched", at_strength(strength), autumn=True)
    half_immune = {"disease": {"immune": {"0-18": 0.0, "19+": 0.5}}}  # assumed
    match("Strength 1, half of adults immune", at_strength(1) | half_immune, autumn=False)
    match("  with autumn matched", at_strength(1) | half_immune, autumn=True)


def closures() -> None:
    """Print the cut in all transmission that slows early growth as much as a closure does."""
    cuts = np.linspace(0, 0.5, 11)
    always = {"start": "2027-01-04", "days": 84}
    scenarios = {
        f"cut {cut:.2f}": {"interventions": [always | {"transmission": 1 - cut}]} for cut in cuts
    }
    rules = ["school", "holiday"]
    scenarios |= {rule: {"closures": [always], "closing": {"contacts": rule}} for rule in rules}
    keys = {"start": "2027-01-04", "end": "2027-03-28", "scenarios": scenarios}
    keys |= {"calendar": {"holidays": "none"}, "seeding": {"prevalence": 1e-12}}
    keys |= {"places": {"level": "nation"}}
    for like in ("influenza", "pandemic-influenza", "covid-19", "covid-19-endemic", "rsv"):
        cells = []
        for country in ("FR", "GB", "US"):
            incidence = simulate(country, keys | {"disease": {"like": like}})["incidence"]
            weekly = by_week(incidence.isel(run=0).sum(["patch", "age"]).to_pandas().T)
            slowing = np.log(weekly.iloc[-3] / weekly.iloc[-1])
            found = np.interp(slowing[rules], slowing.filter(like="cut"), cuts, right=np.nan)
            cells.append(f"{country} {found[0]:.0%}, {found[1]:.0%}")
        print(f"{like}, under {rules}: {'; '.join(cells)}", flush=True)


PARTS = {
    part.__name__: part
    for part in (observed, france, abroad, strengths, seasons, england, closures)
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", UserWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
