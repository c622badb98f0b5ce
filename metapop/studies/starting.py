"""The first study of a country, with closures timed by the disease's typical season there."""

import datetime as dt
from pathlib import Path
from string import Template

import pandas as pd
import xarray as xr

from districts import InputError
from districts.errors import suggest
from metapop.config.countries import find_country
from metapop.config.defaults import DISEASES, season_dates, season_of
from metapop.config.past_seasons import diseases_with_seasons
from metapop.studies.api import load, run

_SCHOOL_DAYS = 10
_SHARE_OF_PEAK = 1 / 3  # mild seasons still reach it, and most some weeks before their peak
_ARRIVAL = dt.timedelta(weeks=8)  # within which a disease without past seasons comes; assumed
_FEWEST_IMPORTS = 2  # a week; with fewer, chance puts an epidemic off by weeks, or for good

_DRAWN = """\
draw_seasons = true             # each run is a season like past ones, in timing and size
"""
_SMALL = """
# So few infections come to so small a country that, left to chance, many runs would have no
# epidemic or a very late one.
[model]
stochastic = false
"""


def country_study(name: str, disease: str, season: int | None) -> str:
    """Return the text of a commented run file.

    Args:
        name: A built-in country's code or English name.
        disease: A ready disease.
        season: The winter, by its first year. By default this one.
    """
    country = find_country(name)
    if disease not in (ready := sorted(path.stem for path in DISEASES.glob("*.toml"))):
        raise InputError(f"there is no ready disease {disease!r}. {suggest(disease, ready)}")
    season = season_of(dt.date.today()) if season is None else season
    start, end = season_dates(season)["start"], dt.date(season + 1, 8, 31)
    is_drawn = disease in diseases_with_seasons()
    typical = load(
        {
            "country": country.code,
            "season": season,
            "end": end,
            "disease": {"like": disease},
            "seeding": {"date": start if is_drawn else start + _ARRIVAL / 2},
            "model": {"stochastic": False},
        }
    )
    results = run(typical, threads=1).isel(scenario=0, run=0)
    places, people = typical.places, typical.places.people.sum(axis=1)
    weekly = results["incidence"].sum(["patch", "age"]).to_series().rolling(7, center=True).sum()
    closing = _monday_before(weekly.idxmax(), results)
    imports = 7 * (typical.settings.seeding.imports_per_million or 0) * people.sum() / 1e6
    template = Path(__file__).with_name("country_template.toml").read_text("utf-8")
    return Template(template).substitute(
        code=country.code,
        name=country.name,
        disease=disease,
        season=season,
        start=start,
        end=end,
        drawn=_DRAWN if is_drawn else "",
        small=_SMALL if imports < _FEWEST_IMPORTS else "",
        ranges="" if is_drawn else _ranges(disease, start),
        level=places.level,
        coarser=" or ".join(f'"{level}"' for level in (*places.levels, "nation")),
        largest=places.table["name"].iloc[people.argmax()],
        peak=weekly.idxmax().date(),
        height=f"{_rounded(1e5 * weekly.max() / people.sum(), 2):,}",
        above=_rounded(_SHARE_OF_PEAK * 1e5 * weekly.max() / people.sum(), 1),
        closing=closing,
        month=f"{closing:%B}".lower(),
        school_days=_SCHOOL_DAYS,
    )


def _monday_before(peak: pd.Timestamp, results: xr.Dataset) -> dt.date:
    """Return the last Monday of school from which a closure is over by the peak."""
    away = results["holiday"].weighted(results["population"].sum("age")).mean("patch").to_series()
    school = away.index[(away < 0.5) & (away.index.day_of_week < 5) & (away.index <= peak)]
    in_time = school[: 1 - _SCHOOL_DAYS]
    monday: dt.date = in_time[in_time.day_of_week == 0][-1].date()
    return monday


def _ranges(disease: str, start: dt.date) -> str:
    """The disease's are copied as text, as their comments say what they rest on."""
    own = (DISEASES / f"{disease}.toml").read_text("utf-8").partition("\n[ranges]\n")[2]
    arrival = f'"seeding.date" = {{ range = [{start}, {start + _ARRIVAL}] }}'
    return f"{own}{arrival}  # assumed: when it starts to come\n"


def _rounded(value: float, digits: int) -> int:
    return round(float(f"{value:.{digits}g}"))
