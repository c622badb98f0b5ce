"""The figures and the page of a vaccination study."""

import tomllib
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from districts import InputError
from districts.arguments import checked
from metapop.analysis.measures import PER_100K, run_batches
from metapop.analysis.prevented import prevented_table, rank_strategies, reference_strategy
from metapop.core.labels import ALL
from metapop.report import style
from metapop.report.briefing import Briefing
from metapop.report.formats import format_count
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.style import COLOURS, MUTED, escape_text, legend_above, tidy
from metapop.report.text import Cell, Text, TextTable

_MOST_DRAWN = len(COLOURS)
_MOST_BRIEFED = 6  # strategies
_UNIT = "Simulated infections a year per 100,000. In brackets: the 95% Monte Carlo interval."
_ASSUMPTIONS = [
    "The model is 4Flu, after Eichner et al. (2014) and Schmidt-Ott et al. (2016). Infections "
    "include those without symptoms, and count each strain apart.",
    "Strategies are mirrored: in each run they share the people, their contacts, the drift "
    "variants and the imports.",
]


@checked
def plot_prevented(
    results: xr.Dataset, by: str = "age", *, against: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the infections prevented a year, with 95% Monte Carlo intervals.

    Args:
        results: The results of `vaccination`.
        by: "age" or "strain".
        against: The strategy to compare with. By default `none`, or without it the first.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_prevented(seasons, "strain")  # from the example of metapop.vaccination
    """
    if by not in ("age", "strain"):
        raise InputError(f'by: should be "age" or "strain", but is {by!r}.')
    return _draw_prevented(prevented_table(results, against), by, ax)


def _draw_prevented(table: pd.DataFrame, by: str, ax: Axes | None) -> Axes:
    ax = ax or style.pyplot_figure(6.5, 3.2).subplots()
    other = "strain" if by == "age" else "age"
    rows = table[(table[other] == ALL) & (table[by] != ALL) & (table.strategy != table.against)]
    strategies = list(rows.groupby("strategy", sort=False))[:_MOST_DRAWN]
    handles: list = []
    for number, ((_, estimates), colour) in enumerate(zip(strategies, COLOURS, strict=False)):
        mean = estimates["prevented"]
        low = estimates["prevented_mc_low"]
        high = estimates["prevented_mc_high"]
        x = np.arange(len(estimates))
        if by == "age":
            ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
            handles += ax.plot(x, mean, color=colour, linewidth=1.4)
        else:
            width = 0.8 / len(strategies)
            middle = x - 0.4 + width * (number + 0.5)
            handles.append(ax.bar(middle, mean, width, yerr=high - mean, color=colour, capsize=2))
            ax.set_xticks(x, estimates["strain"])
    ax.axhline(0, color=MUTED, linewidth=0.8)
    if by == "age":
        ax.set_ylabel("Prevented a year, per 100,000\nof that age")
        ax.set_xlabel("Age")
        ax.margins(x=0)
    else:
        ax.set_ylabel("Prevented a year, per 100,000")
    return _finish_chart(ax, handles, [name for name, _ in strategies])


def _draw_years(results: xr.Dataset, ax: Axes) -> Axes:
    names = results["strategy"].values[: _MOST_DRAWN + 1]
    handles = []
    people = results["population"].sum("age").to_numpy() * results.sizes["run"]
    against = reference_strategy(results)
    colours = cycle(COLOURS)
    for name in names:
        runs = run_batches(results["infections"].sel(strategy=name))
        rate = PER_100K * sum(batch.sum(axis=(0, 2, 3)) for batch in runs) / people
        colour = MUTED if name == against else next(colours)
        handles += ax.plot(results["year"], rate, color=colour, marker="o", markersize=3)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Season starting in", ylabel="Infections per 100,000")
    ax.set_ylim(0, ax.get_ylim()[1] * 1.05)
    return _finish_chart(ax, handles, list(names))


def _finish_chart(ax: Axes, handles: list, names: list) -> Axes:
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    legend_above(ax, handles, [escape_text(name, 30) for name in names], 4)
    tidy(ax)
    return ax


def _rate_cell(mean: float, low: float, high: float) -> Cell:
    if np.isfinite(low) and low != high:
        return Cell(f"{mean:z,.0f}", f"{low:z,.0f} to {high:z,.0f}")
    return Cell(f"{mean:z,.0f}")


def _strategy_table(results: xr.Dataset, against: str | None) -> TextTable:
    totals = prevented_table(results, against).query("strain == @ALL and age == @ALL")
    against = totals["against"].iloc[0]
    person_years = int(results["population"].sum())
    rows = []
    for row in totals.itertuples():
        runs = run_batches(results["vaccinations"].sel(strategy=row.strategy))
        coverage = sum(batch.sum() for batch in runs) / row.runs / person_years
        infections = _rate_cell(row.infections, row.infections_mc_low, row.infections_mc_high)
        if row.strategy == against:
            prevented = Cell("")
            share = ""
        else:
            prevented = _rate_cell(row.prevented, row.prevented_mc_low, row.prevented_mc_high)
            share = "n/a" if pd.isna(row.share_prevented) else f"{row.share_prevented:z.1%}"
        rows.append([row.strategy, f"{coverage:.1%}", infections, prevented, share])
    header = [
        "Strategy",
        "Vaccinated",
        "Infections",
        f"Prevented, against {against}",
        "Share prevented",
    ]
    return TextTable(header, rows)


def _describe_ranking(results: xr.Dataset) -> list[str]:
    sentences = []
    for pair in rank_strategies(results).itertuples():
        lead = _rate_cell(pair.lead, pair.mc_low, pair.mc_high)
        sentence = (
            f"“{pair.strategy}” has {lead.value} fewer infections a year per 100,000 people than "
            f"“{pair.next}”"
        )
        if lead.interval:
            sentence += f" ({lead.interval})"
        if pair.mc_low > 0 or pair.lead == 0:
            sentence += "."
        else:
            sentence += ", which could be chance: add runs."
        sentences.append(sentence)
    return sentences


def describe_vaccination(results: xr.Dataset, against: str | None = None) -> Text:
    """Return a table of the strategies' infections, and sentences that rank them."""
    return [_strategy_table(results, against), _UNIT, *_describe_ranking(results)]


def brief_vaccination(results: xr.Dataset, against: str | None = None) -> Briefing:
    keys, years = tomllib.loads(results.attrs["run_file"]), results["year"].values
    place = "your population" if keys.get("population", {}).get("file") else "Belgium's population"
    scope = (
        f"Simulated: {format_count(results.sizes['run'], 'mirrored run')} of {keys['people']:,} "
        f"people, over {format_count(len(years), 'season')} after {keys['run_in_years']} of run-in."
    )
    table, ranking = _strategy_table(results, against), rank_strategies(results)
    answer: Text = [table]
    if len(ranking):
        order = [*ranking["strategy"], ranking["next"].iloc[-1]][:_MOST_BRIEFED]
        rows = {row[0]: row for row in table.rows}
        best = (
            f"In these runs, “{order[0]}” leaves the fewest infections of {len(rows):,} strategies."
        )
        if not ranking["lead"][0]:
            best = "No one strategy leaves the fewest infections."
        answer = [
            " ".join([best, *_describe_ranking(results)[:3]]),
            table._replace(rows=[rows[name] for name in order]),
        ]
    doubt = (
        "Infections are a year per 100,000 people, as means over runs. Ranges are 95% Monte Carlo "
        "intervals, which more runs narrow. They leave out doubt about coverage, the vaccines and "
        "every other input, which are assumed."
    )
    title = f"Influenza vaccination in {place}, {years[0]} to {years[-1] + 1}"
    return Briefing(title, scope, [*answer, doubt])


def write_vaccination_report(results: xr.Dataset, path: Path) -> None:
    """Write the page of a vaccination study."""
    compared = results.sizes["strategy"] - 1
    prevented_images = {}
    if compared:
        prevented = prevented_table(results)
        for by in ("age", "strain"):
            prevented_images[by] = svg_url(_draw_prevented(prevented, by, page_axes(6.5, 3.2)))
    write_page(
        "vaccination.html",
        path,
        results,
        briefing=brief_vaccination(results),
        assumptions=_ASSUMPTIONS,
        table=_strategy_table(results, None),
        briefed=_MOST_BRIEFED,
        prevented=prevented_images,
        left_out=max(compared - _MOST_DRAWN, 0),
        years=svg_url(_draw_years(results, page_axes(6.5, 3))),
    )
