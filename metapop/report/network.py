"""Figures of a contact network."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from districts import InputError
from metapop.report import style
from metapop.report.style import BLUE, INK, MUTED, ORANGE, TEXT, tidy

_FEWEST = 30  # people behind a point


def plot_network(network: xr.Dataset, show: str = "age", *, ax: Axes | None = None) -> Axes:
    """From `contact_network`: contacts by "age", the "degree" distribution, or "hubs"."""
    if show not in ("age", "degree", "hubs"):
        raise InputError(f'show: should be "age", "degree" or "hubs", but is {show!r}.')
    ax = ax or style.on_screen(4.4, 3.2).subplots()
    people = network[["age", "degree", "hub", "hub_contacts"]].to_dataframe()
    threshold = people["degree"][people["hub"]].min()
    if show == "age":
        by_age = people.groupby("age")["degree"]
        low, high = by_age.quantile(0.05), by_age.quantile(0.95)
        ax.fill_between(low.index, low, high, color=BLUE, alpha=0.25, linewidth=0)
        ax.plot(by_age.mean(), color=BLUE)
        ax.axhline(threshold, color=ORANGE, linewidth=1, linestyle="--")
        top = min(1.05 * high.max(), 2 * threshold)  # or a few centenarians would set the scale
        ax.set(xlabel="Age", ylabel="Contacts", ylim=(0, top))
        title = "Mean and 90% range; hubs above dashes"
    elif show == "degree":
        shares = np.bincount(people["degree"]) / len(people)
        degrees = np.arange(len(shares))
        ax.bar(degrees, shares, 1, color=[ORANGE if d >= threshold else BLUE for d in degrees])
        ax.set(xlabel="Contacts", ylabel="Share of people")
        ax.set_xlim(0, people["degree"].quantile(0.999) + 3)
        title = f"Skew {network['skew'].item():.2f}; hubs in orange"
    else:
        by_degree = people[people["degree"] > 0].groupby("degree")["hub_contacts"]
        share = (by_degree.mean() / by_degree.mean().index)[by_degree.size() >= _FEWEST]
        ax.plot(share, color=BLUE)
        at_random = people["hub_contacts"].sum() / people["degree"].sum()
        ax.axhline(at_random, color=MUTED, linewidth=1, linestyle="--")
        ax.set(xlabel="A person's contacts", ylabel="Share of them with hubs")
        title = "Dashes: if paired at random"
    if show != "age":
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set_ylim(bottom=0)
    ax.set_title(title, loc="left", fontsize=TEXT, color=INK)
    tidy(ax)
    return ax
