"""Sum up a forecast in sentences and tables, for the terminal and for its page."""

import numpy as np
import pandas as pd
import xarray as xr

from metapop.core.labels import ALL
from metapop.report.formats import format_chance, format_number
from metapop.report.text import Cell, Text, TextTable, text_from_json

TO_LAST_DAY = pd.Timedelta(days=6)
EVERYONE = ("All places", ALL)  # a national series: the table's own, or its regions' total
_MOST_PRINTED = 12  # series


def describe_forecast(forecast: xr.Dataset) -> Text:
    """Return what the command prints."""
    table = forecast_table(forecast)
    text: Text = [describe_origin(forecast), table]
    if forecast.sizes["series"] > _MOST_PRINTED:
        text[1] = table._replace(rows=table.rows[:_MOST_PRINTED])
        text.append(f"These are {_MOST_PRINTED} of the {len(table.rows)} series.")
    if forecast.sizes["series"] == 1:
        text.append(describe_peak(forecast.isel(series=0)))
    return [*text, describe_blend(forecast), *text_from_json(forecast.attrs["scenarios"])]


def describe_origin(forecast: xr.Dataset) -> str:
    newest = forecast["observed"].dropna("observed_week", how="all").indexes["observed_week"][-1]
    return (
        f"Forecast of {forecast.attrs['origin']}, from data to {newest + TO_LAST_DAY:%Y-%m-%d}: "
        f"{forecast['forecast'].attrs['long_name']}, as medians with 90% intervals."
    )


def describe_blend(forecast: xr.Dataset) -> str:
    """Say which part of a forecast is the model's, and which the statistical partner's."""
    weights = forecast["model_weight"].to_numpy()
    return (
        "The forecast blends the epidemic model with a statistical partner. The model's weight is "
        f"{weights[0]:.0%} in the first week ahead and {weights[-1]:.0%} at the season's end. "
        "Peak weeks rest on the model alone, and scenarios follow the blend."
    )


def describe_peak(series: xr.Dataset) -> str:
    """Say when one series is likely to have its highest report of the season."""
    chances = series["peak_chance"].to_series()
    ends = chances.index + TO_LAST_DAY
    low, high = ends[np.searchsorted(chances.cumsum(), [0.05, 0.95])]
    known_to = series.indexes["observed_week"][-1] + TO_LAST_DAY
    past = chances[ends <= known_to].sum()
    text = (
        f"The likeliest peak is in the week ending {ends[chances.argmax()]:%Y-%m-%d} "
        f"({_chance(chances.max())})"
    )
    if low < high:
        text += (
            f", and 90% of the chance lies in those ending from {low:%Y-%m-%d} to {high:%Y-%m-%d}"
        )
    return f"{text}. The chance that it came by {known_to:%Y-%m-%d} is {_chance(past)}."


def _chance(share: float) -> str:
    """Draws are too few to show that anything is certain."""
    return format_chance(float(np.clip(share, 0.001, 0.999)))


def forecast_table(forecast: xr.Dataset) -> TextTable:
    """Return the next weeks of one series by row, or else a row for each series."""
    shown = forecast["forecast"].isel(time=slice(forecast.attrs["weeks_shown"]))
    ends = [f"{day + TO_LAST_DAY:%Y-%m-%d}" for day in shown.indexes["time"]]
    if forecast.sizes["series"] == 1:
        parts = [_cells(forecast[name], 0) for name in ("forecast", "model", "partner")]
        rows = [[end, *(part[week] for part in parts)] for week, end in enumerate(ends)]
        return TextTable(["Week ending", "Forecast", "Model alone", "Partner alone"], rows)

    rows = []
    for one, name in enumerate(forecast["series"].values):
        cells = _cells(shown, one)
        chances = forecast["peak_chance"][:, one].to_series()
        peak = Cell(f"{chances.idxmax() + TO_LAST_DAY:%Y-%m-%d}", _chance(chances.max()))
        rows.append([str(name), cells[0], cells[-1], peak])
    rows.sort(key=lambda row: row[0] not in EVERYONE)
    titles = [f"Week ending {end}" for end in (ends[0], ends[-1])]
    return TextTable(["Series", *titles, "Likeliest peak week ends"], rows)


def _cells(quantiles: xr.DataArray, series: int) -> list[Cell | str]:
    """Return each week's median with its 90% interval."""
    values = quantiles.isel(series=series).sel(level=[0.05, 0.5, 0.95]).to_numpy()
    return [
        Cell(format_number(middle), f"{format_number(low)} to {format_number(high)}")
        for low, middle, high in values
    ]
