"""The fan charts and the page of a forecast."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from metapop.core.labels import ALL
from metapop.report.briefing import scenario_evidence
from metapop.report.charts import draw_bands, label_dates
from metapop.report.forecast_text import (
    TO_LAST_DAY,
    brief_forecast,
    describe_blend,
    describe_peak,
    lead_series,
    parts_table,
    peaks_table,
    places_table,
    record_tables,
)
from metapop.report.pages import svg_url, write_page
from metapop.report.style import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    file_figure,
    legend_above,
    tidy,
)

FAN = [0.05, 0.25, 0.5, 0.75, 0.95]
MOST_CHARTS = 60
_PAST_SEASONS = 6
_YEAR_DAYS = 365.25


def write_forecast_report(forecast: xr.Dataset, path: Path) -> None:
    """Write forecast.html."""
    lead = forecast.sel(series=lead_series(forecast))
    others = [name for name in forecast["series"].values.tolist() if name != lead["series"]]
    record, peak_record = record_tables()
    write_page(
        "forecast.html",
        path,
        forecast,
        briefing=brief_forecast(forecast),
        scenarios=scenario_evidence(forecast),
        lead="All places" if lead["series"] == ALL else lead["series"].item(),
        unit=forecast["forecast"].attrs["long_name"],
        chart=_large_chart(lead),
        past_seasons=_PAST_SEASONS,
        places=places_table(forecast),
        charts={name: _small_chart(forecast.sel(series=name)) for name in others[:MOST_CHARTS]},
        not_drawn=len(others[MOST_CHARTS:]),
        record=record,
        blend=describe_blend(forecast),
        parts=parts_table(lead),
        peak_record=peak_record,
        peak=describe_peak(lead),
        peaks=peaks_table(forecast),
    )


def _draw_fan(ax: Axes, series: xr.Dataset) -> dict[str, Any]:
    """Draw one series' reports and forecast over its past seasons, and return the legend."""
    weeks = series.indexes["time"] + TO_LAST_DAY
    first = series.indexes["season_week"][0]
    observed = series["observed"].to_series()
    ends = pd.DatetimeIndex(observed.index + TO_LAST_DAY)
    handles: dict[str, Any] = {}
    is_past = ends < first
    (handles["Reported"],) = ax.plot(
        ends[~is_past], observed[~is_past], "o-", color=INK, ms=3, lw=0.8, zorder=4
    )
    corrected = series.get("corrected", series["observed"]).to_series()
    if (is_moved := (corrected - observed).abs() > 0.01 * observed).any():
        (handles["With late reports"],) = ax.plot(
            ends[is_moved], corrected[is_moved], "o", color=INK, mfc="white", ms=3.5, zorder=3
        )
    fan = series["forecast"].sel(level=FAN).to_numpy().T
    handles["Forecast"] = draw_bands(ax, weeks, fan, BLUE)
    for years in range(1, _PAST_SEASONS + 1):
        moved = ends + pd.Timedelta(weeks=round(years * _YEAR_DAYS / 7))
        is_shown = is_past & (moved >= first) & (moved <= weeks[-1])
        if observed[is_shown].notna().any():
            (handles["Past seasons"],) = ax.plot(
                moved[is_shown], observed[is_shown], color=MUTED, alpha=0.3, lw=0.9, zorder=1
            )
    ax.axvline(dates.datestr2num(series.attrs["origin"]), color=MUTED, lw=0.8, ls=":")
    label_dates(ax)
    ax.set_xlim(first, weeks[-1] + pd.Timedelta(days=4))
    tidy(ax)
    return handles


def _large_chart(series: xr.Dataset) -> str:
    """Draw the fan with the medians of its two parts, above the chance of each peak week."""
    figure = file_figure(5.2, 4.2)
    figure.set_layout_engine("none")  # fixed margins halve the time to draw
    margins = {"left": 0.16, "right": 0.98, "top": 0.89, "bottom": 0.07, "hspace": 0.12}
    ax, below = figure.subplots(2, sharex=True, height_ratios=[4, 1], gridspec_kw=margins)
    chances = series["peak_chance"].to_series()
    below.bar(chances.index + TO_LAST_DAY, chances, width=5.5, color=ORANGE, alpha=0.75)
    below.yaxis.set(major_locator=MaxNLocator(2), major_formatter=PercentFormatter(1, 0))
    below.set_ylabel("Peak week")
    tidy(below)

    handles = _draw_fan(ax, series)
    for name, colour in {"model": ORANGE, "partner": GREEN}.items():
        middle = series[name].sel(level=0.5).to_series()
        if name == "partner":
            middle = middle[series["model_weight"].to_numpy() < 0.95]  # while it counts
        (handles[f"{name.capitalize()} alone"],) = ax.plot(
            middle.index + TO_LAST_DAY, middle, color=colour, lw=1, ls="--"
        )
    ax.set_ylabel(series["forecast"].attrs["long_name"].capitalize())
    legend_above(ax, list(handles.values()), list(handles), 3)
    return svg_url(ax)


def small_axes() -> Axes:
    """Return the axes of one of many small charts."""
    figure = file_figure(2.9, 1.7)
    figure.set_layout_engine("none")
    return figure.add_axes((0.19, 0.16, 0.79, 0.8))


def thin_ticks(ax: Axes) -> None:
    """Keep the few ticks that a small chart has room for."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=5)
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    if ax.get_ylim()[1] >= 100_000:  # six digits would be cut off
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))


def _small_chart(series: xr.Dataset) -> str:
    ax = small_axes()
    _draw_fan(ax, series)
    thin_ticks(ax)
    return svg_url(ax)
