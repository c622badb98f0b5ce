"""What the maps of a forecast show."""

import numpy as np
import pandas as pd
import xarray as xr

from districts import InputError
from districts.arrays import Floats
from districts.errors import join_some, suggest
from metapop.analysis.measures import PER_100K
from metapop.core.labels import BASELINE
from metapop.report.forecast_text import TO_LAST_DAY
from metapop.report.formats import short_date
from metapop.report.layers import QUANTITIES, Layer, Quantity

_SHOWN = ("next_week", "incidence", "peak_date")
_LEVELS = {"median": 0.5, "low": 0.05, "high": 0.95}


def is_forecast(results: object) -> bool:
    return isinstance(results, xr.Dataset) and results.attrs.get("study") == "forecast"


def forecast_layer(
    forecast: xr.Dataset, show: str | None, scenario: str, age: str, difference: bool
) -> Layer:
    """Return the map of the first week ahead or of the peak, or for `incidence` one a week."""
    show = show or _SHOWN[0]
    if show not in _SHOWN:
        raise InputError(f"a forecast's map cannot show {show!r}. {suggest(show, _SHOWN)}")
    series = _series_of_patches(forecast, scenario, age)
    start = forecast.indexes["season_week"][0]
    newest = forecast["corrected"].dropna("observed_week", how="all").to_numpy()[-1]
    basis = f"Forecast of {forecast.attrs['origin']}: medians"
    if show == "peak_date":
        if difference:
            raise InputError("a forecast's peak_date has nothing to differ from.")
        kind, title, panels = QUANTITIES[show], "Week of the highest report", [""]
        values = (_peak_weeks(forecast) - start).days.to_numpy()[None] + 3.0
        basis += ", by the model alone"
    else:
        weeks = forecast["forecast"][: forecast.attrs["weeks_shown"] if show == "incidence" else 1]
        factor, unit = _as_rates(forecast)
        kind = Quantity("Forecast", unit, unit, from_zero=True)
        values = weeks.sel(level=0.5).to_numpy() * factor
        panels = [f"Week ending {short_date(day + TO_LAST_DAY)}" for day in weeks.indexes["time"]]
        title = "Forecast" if show == "incidence" else f"Forecast for the w{panels[0][1:]}"
        if difference:
            values = values - newest * factor
            title += ", minus the newest week"
    if stale := [one for one in series if one >= 0 and np.isnan(newest[one])]:
        names = dict.fromkeys(forecast["series"].to_numpy()[stale])
        basis += f". No report of the newest week from {join_some(names, 4)}"
    return Layer(
        quantity=show if show == "peak_date" else "forecast",
        kind=kind,
        values=np.where(series >= 0, values[:, series], np.nan),
        panels=panels,
        title=title if age == "all" else f"{title}, ages {age}",
        basis=basis,
        difference=difference,
        start=start,
    )


def forecast_columns(forecast: xr.Dataset, scenario: str, age: str) -> pd.DataFrame:
    """Return a row for each patch: its series, peak week, and rates in the weeks that are shown."""
    series = _series_of_patches(forecast, scenario, age)
    factor, unit = _as_rates(forecast)
    columns = {
        "series": forecast["series"].to_numpy(),
        "population": forecast["people"].to_numpy(),
        "peak_date": _peak_weeks(forecast) + pd.Timedelta(days=3),
        "unit": unit,
    }
    for day in forecast.indexes["time"][: forecast.attrs["weeks_shown"]]:
        for name, level in _LEVELS.items():
            rates = forecast["forecast"].sel(time=day, level=level).to_numpy() * factor
            columns[f"{name}_{day + TO_LAST_DAY:%Y_%m_%d}"] = rates
    table = pd.DataFrame(columns).reindex(series).set_axis(forecast.indexes["patch"])
    table.insert(0, "name", forecast["name"].to_numpy())
    return table


def _series_of_patches(forecast: xr.Dataset, scenario: str, age: str) -> np.ndarray:
    """Return [patch]: the position of the series that colours it, or -1."""
    if "series_of_patch" not in forecast:
        raise InputError("this forecast was stored without its places. Run it again to map it.")
    if scenario != BASELINE:
        raise InputError("a forecast has no scenarios of its own. Map its folder `scenarios`.")
    ages = forecast["age"].values[(forecast["series_of_patch"] >= 0).any("patch")].tolist()
    if age not in ages:
        raise InputError(f"the places have no series of the age {age!r}. {suggest(age, ages)}")
    return forecast["series_of_patch"].sel(age=age).to_numpy()


def _as_rates(forecast: xr.Dataset) -> tuple[Floats | float, str]:
    """Return what turns each series' values into rates, and their unit."""
    units = forecast["forecast"].attrs["units"]
    if units == "percent":
        return 1.0, "Percent"
    factor = PER_100K / forecast["people"].to_numpy() if units == "1" else 1.0
    return factor, "Reports per 100,000 a week"


def _peak_weeks(forecast: xr.Dataset) -> pd.DatetimeIndex:
    """Return [series]: the first day of the median peak week."""
    passed = forecast["peak_chance"].to_numpy().cumsum(axis=0) >= 0.5
    return forecast.indexes["season_week"][passed.argmax(axis=0)]
