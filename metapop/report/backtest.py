"""The page of a backtest."""

from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from metapop.analysis.scoring import OURS
from metapop.report.backtest_text import TITLES, brief_backtest, describe_backtest
from metapop.report.charts import draw_bands, label_dates
from metapop.report.forecast import FAN, MOST_CHARTS, small_axes, thin_ticks
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.style import BLUE, INK, ORANGE, tidy


def write_backtest_report(backtest: xr.Dataset, path: Path) -> None:
    """Write backtest.html."""
    names = backtest["series"].values.tolist()
    charts = {}
    for name in names[:MOST_CHARTS]:
        ax = small_axes() if len(names) > 1 else page_axes(7.5, 3.4)
        _draw_forecasts(ax, backtest.sel(series=name, forecaster=OURS))
        if len(names) > 1:
            thin_ticks(ax)
        charts[name] = svg_url(ax)
    groupings = ("horizon", "series", "origin") if len(names) > 1 else ("horizon", "origin")
    write_page(
        "backtest.html",
        path,
        backtest,
        briefing=brief_backtest(backtest),
        scores=describe_backtest(backtest, groupings)[1:],
        titles=TITLES,
        charts=charts,
        not_drawn=len(names[MOST_CHARTS:]),
        unit=backtest["truth"].attrs["long_name"],
        step=_step(backtest),
    )


def _step(backtest: xr.Dataset) -> int:
    """Return how many origins apart the fans that are drawn lie, so that they stay legible."""
    weeks_apart = backtest.indexes["origin"].to_series().diff().dt.days.median() / 7
    return max(int(backtest.sizes["horizon"] / 2 / (weeks_apart if weeks_apart > 1 else 1)), 1)


def _draw_forecasts(ax: Axes, series: xr.Dataset) -> None:
    for turn, origin in enumerate(series.indexes["origin"][:: _step(series)]):
        fan = series["forecast"].sel(origin=origin, level=FAN)
        draw_bands(
            ax, pd.DatetimeIndex(fan["week_end"].values), fan.to_numpy().T, (BLUE, ORANGE)[turn % 2]
        )
    truth = series["truth"].to_dataframe().groupby("week_end")["truth"].first()
    ax.plot(truth.index, truth, "o-", color=INK, ms=3, lw=0.8, zorder=4)
    label_dates(ax)
    tidy(ax)
