"""Parts that several charts are drawn from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from metapop.report.style import (
    BLUE,
    INK,
    MUTED,
    PALE_BLUE,
    escape_text,
    tidy,
)


def draw_bands(ax: Axes, days: pd.DatetimeIndex, bands: np.ndarray, colour: str) -> Line2D:
    """Draw the `BANDS` quantiles as a median in two bands, and return the median's line."""
    ax.fill_between(days, bands[0], bands[4], color=colour, alpha=0.12, linewidth=0)
    ax.fill_between(days, bands[1], bands[3], color=colour, alpha=0.22, linewidth=0)
    marker = "o" if len(days) < 3 else ""
    return ax.plot(days, bands[2], color=colour, lw=1.6, marker=marker)[0]


def label_dates(ax: Axes, most: int = 9) -> None:
    """Put dates along the bottom, and amounts from zero up the side."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=most)
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.set_ylim(bottom=0)


def in_millions(value: float, _: object) -> str:
    """Return the label of a tick on an axis of large counts."""
    text = f"{value / 1e6:g} million" if abs(value) >= 1e6 else f"{value:z,.10g}"
    return text.replace("-", "\N{MINUS SIGN}")


def draw_boxes(ax: Axes, samples: Sequence[pd.Series], names: Sequence[str]) -> None:
    """Draw a horizontal boxplot for each sample, with a line at zero."""
    line = {"color": MUTED, "linewidth": 0.8}
    ax.boxplot(
        samples,
        orientation="horizontal",
        widths=0.55,
        patch_artist=True,
        boxprops={"facecolor": PALE_BLUE, "edgecolor": BLUE, "linewidth": 0.8},
        medianprops={"color": BLUE, "linewidth": 1.6},
        flierprops={"markersize": 2.5, "markerfacecolor": MUTED, "markeredgewidth": 0},
        whiskerprops=line,
        showcaps=False,
    )
    ax.axvline(0, color=INK, linewidth=0.8, zorder=1)
    ax.set_yticks(range(1, len(names) + 1), [escape_text(name, 34) for name in names])
    ax.set_ylim(len(names) + 0.5, 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    tidy(ax, "x")
