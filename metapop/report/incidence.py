"""Curves of weekly incidence and of outcomes. Each line is one whole season."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from districts import InputError
from districts.arguments import checked
from districts.arrays import Floats
from districts.errors import suggest
from metapop.analysis.analysis import Analysis, Results
from metapop.analysis.measures import PER_100K, WEEK_DAYS
from metapop.analysis.outcomes import INFECTIONS, OutcomeSeries, as_title, in_words, outcome_series
from metapop.core.labels import ALL
from metapop.report import style
from metapop.report.charts import label_dates
from metapop.report.formats import plain_name
from metapop.report.style import (
    GREEN,
    INK,
    PALE_BLUE,
    PINK,
    SCENARIO_COLOURS,
    TEXT,
    escape_text,
    legend_above,
    tidy,
)

_SEASONS_BEHIND = 30  # thin lines in a chart, shared among its scenarios
# By the variable that counts their days: the legend's words and the colour.
_POLICIES = {"closed": ("Closures", GREEN), "intervened": ("Interventions", PINK)}


@checked
def plot_incidence(
    results: Results,
    scenarios: Sequence[str] | str = "baseline",
    *,
    patch: str | None = None,
    age: str = "all",
    disease: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Plot weekly incidence in a typical run, the same in each scenario, over a sample of others.

    Args:
        results: The results of `run`.
        scenarios: One to six names. The holidays, closures and interventions of the last are
            shaded as in the typical run, more darkly the more people they apply to.
        patch: A code or name. By default all patches are added up.
        age: An age class, or "all".
        disease: One of [diseases], or "all" for their total.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_incidence(results, ["baseline", "shut"], patch="Brussels")
    """
    analysis = Analysis.of(results, disease)
    names = _scenarios_for_one_chart(scenarios)
    return draw_seasons(ax, analysis, INFECTIONS, names, patch=patch, age=age)


@checked
def plot_outcome(
    results: Results,
    name: str,
    scenarios: Sequence[str] | str = "baseline",
    *,
    patch: str | None = None,
    age: str = "all",
    disease: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Plot an outcome in people, in the same runs as `plot_incidence`.

    Args:
        results: The results of `run`.
        name: An outcome, such as "admissions", for its events in each week; or an occupancy,
            such as "admissions_occupancy".
        scenarios: One to six names. The holidays and measures of the first are shaded.
        patch: A code or name. By default all patches are added up.
        age: An age class, or "all".
        disease: One of [diseases], or "all" for their total.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_outcome(results, "admissions", ["baseline", "shut"])
    """
    analysis = Analysis.of(results, disease)
    known = {series.variable: series for series in outcome_series(analysis.results)}
    if name not in known:
        raise InputError(f"the results have no outcome {name!r}. {suggest(name, known)}")
    names = _scenarios_for_one_chart(scenarios)
    return draw_seasons(ax, analysis, known[name], names, patch=patch, age=age)


def draw_seasons(
    ax: Axes | None,
    analysis: Analysis,
    series: OutcomeSeries,
    scenarios: list[str],
    *,
    patch: str | None = None,
    age: str = ALL,
    top: float = 0,
) -> Axes:
    """Draw each scenario's typical run over other runs, on a scale that reaches `top`."""
    patch = None if patch is None else _patch_code(analysis, patch)
    curves = seasons(analysis, series, scenarios, patch, age)
    ax = ax or style.pyplot_figure(6.5, 3.4).subplots()
    for (name, runs), colour in zip(curves.items(), SCENARIO_COLOURS, strict=False):
        days = runs.indexes["time"]
        marker = "o" if len(days) < 3 else ""
        line = ax.plot(days, runs[0], color=colour, lw=2, marker=marker, zorder=3)[0]
        line.set_label(escape_text(plain_name(name), 22))
        others = [np.column_stack([dates.date2num(days), run]) for run in runs.to_numpy()[1:]]
        ax.add_collection(LineCollection(others, color=colour, alpha=0.25, linewidth=0.6))
    legend: dict[str, Line2D | Patch] = {}
    if analysis.results.sizes["run"] > 1:
        legend["A typical season"] = Line2D([], [], color=INK, lw=2)
        legend["Other seasons"] = Line2D([], [], color=INK, lw=0.6, alpha=0.4)
    shaded = analysis.results.sel(scenario=scenarios[-1 if series == INFECTIONS else 0])
    legend |= _shade_periods(ax, shaded.isel(run=analysis.typical_run), patch)
    legend_above(ax, list(legend.values()), list(legend), columns=2)
    ax.autoscale(axis="y")
    label_dates(ax, most=7)
    ax.set_ylim(top=max(top, ax.get_ylim()[1]))
    _name_at_peaks(ax, list(ax.lines)[-len(curves) :])
    title = "Infections per 100,000 a week" if series == INFECTIONS else curve_title(series)
    ax.set_ylabel(escape_text(analysis.label(title, age), 40))
    tidy(ax)
    return ax


def seasons(
    analysis: Analysis,
    series: OutcomeSeries,
    scenarios: list[str],
    patch: str | None = None,
    age: str = ALL,
) -> dict[str, xr.DataArray]:
    """Return the [run, time] that a chart shows of each scenario, the typical run first."""
    others = [run for run in range(analysis.results.sizes["run"]) if run != analysis.typical_run]
    runs = [analysis.typical_run, *others[: _SEASONS_BEHIND // len(scenarios)]]
    curves = {
        name: _whole_weeks(analysis.outcome_curve(series, name, age, patch, runs), series)
        for name in scenarios
    }
    if series != INFECTIONS:
        return curves
    people = analysis.results["population"].sel(
        age=slice(None) if age == ALL else age, patch=slice(None) if patch is None else patch
    )
    return {name: one * PER_100K / (people.sum().item() or np.nan) for name, one in curves.items()}


def _name_at_peaks(ax: Axes, lines: list[Line2D]) -> None:
    """Name lines down the right side, each as near the height of its peak as the others allow."""
    peaks = [(x[y.argmax()], y.max()) for x, y in (np.transpose(one.get_xydata()) for one in lines)]
    names = [str(line.get_label()) for line in lines]
    # Heights are shares of the axes', of which the layout has yet to take a little.
    line_height = 1.3 * TEXT / 72 * ax.figure.dpi / ax.bbox.height
    heights = np.array([name.count("\n") + 1.3 for name in names]) * line_height
    floor, room = 0.0, heights.sum()  # what the names below take, and what the others need
    for i in np.argsort([peak for _, peak in peaks]):
        bottom = max(floor, min(peaks[i][1] / ax.get_ylim()[1] - heights[i] / 2, 1 - room))
        floor, room = bottom + heights[i], room - heights[i]
        colour = lines[i].get_color()
        ax.annotate(
            names[i],
            peaks[i],
            (1.02, bottom + heights[i] / 2),
            textcoords="axes fraction",
            va="center",
            fontsize=TEXT,
            color=colour,
            arrowprops={
                "arrowstyle": "-",
                "color": colour,
                "lw": 0.7,
                "ls": ":",
                "relpos": (0, 0.5),
            },
        )


def draw_diseases(ax: Axes, analysis: Analysis, series: OutcomeSeries, scenario: str) -> Axes:
    """Stack the diseases in the run that is typical of their total."""
    legend: dict[str, Line2D | Patch] = {}
    below = np.zeros(1)
    for (name, one), colour in zip(analysis.diseases.items(), style.COLOURS, strict=False):
        if series == INFECTIONS or series in outcome_series(one.results):
            runs = one.outcome_curve(series, scenario, ALL, None, [analysis.typical_run])
            curve = _whole_weeks(runs, series)[0]
            top = below + curve.to_numpy()
            ax.fill_between(curve.indexes["time"], below, top, color=colour, linewidth=0)
            legend[escape_text(name, 26)], below = Patch(color=colour, lw=0), top
    legend_above(ax, list(legend.values()), list(legend), columns=3)
    label_dates(ax)
    ax.set_ylabel(escape_text(curve_title(series), 40))
    tidy(ax)
    return ax


def _whole_weeks(curve: xr.DataArray, series: OutcomeSeries) -> xr.DataArray:
    """Leave out a part of a week, whose events would look like a dip."""
    is_whole = curve["days"] == WEEK_DAYS
    return curve[:, is_whole] if not series.is_occupancy and is_whole.any() else curve


def curve_title(series: OutcomeSeries) -> str:
    """Return what a curve of a series counts."""
    if not series.is_occupancy:
        return "Infections a week" if series == INFECTIONS else f"{as_title(series.outcome)} a week"
    is_plain = series.outcome == "admissions"
    return "Beds in use" if is_plain else f"Beds in use for {in_words(series.outcome)}"


def _scenarios_for_one_chart(scenarios: Sequence[str] | str) -> list[str]:
    names = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    if not 1 <= len(names) <= len(SCENARIO_COLOURS):
        raise InputError(
            f"one chart holds 1 to {len(SCENARIO_COLOURS)} scenarios, not {len(names)}."
        )
    return names


def _patch_code(analysis: Analysis, patch: str) -> str:
    """Return the code of a patch that is given by code or by name. Codes come first."""
    codes = analysis.results.indexes["patch"]
    code_of = dict(zip(analysis.results["name"].values, codes, strict=True))
    code_of.update({code: code for code in codes})
    if str(patch) not in code_of:
        raise InputError(f"the results have no patch {patch!r}. {suggest(patch, code_of)}")
    return code_of[str(patch)]


def _shade_periods(ax: Axes, results: xr.Dataset, patch: str | None) -> dict[str, Patch]:
    """Shade one run's holidays, closures and interventions, and return their legend."""
    time = results.indexes["time"]
    edges = time.append(time[-1:] + pd.Timedelta(days=results["days"].values[-1]))
    if patch is None:
        weights = results["population"].sum("age").to_numpy()
    else:
        weights = results["patch"].to_numpy() == patch

    def share_of(days: Floats) -> Floats:
        """From days in [time, patch] to the share of each period's days and people."""
        return np.average(days, axis=1, weights=weights) / results["days"].to_numpy()

    legend = {}
    holidays = share_of(results["holiday"].to_numpy())
    if _shade(ax, edges, holidays, PALE_BLUE):
        legend["School holidays"] = Patch(color=PALE_BLUE, lw=0)
    for variable, (label, colour) in _POLICIES.items():
        if variable in results:
            share = share_of(results[variable].to_numpy())
            # The root keeps a closure of one small place visible.
            opacity = np.where(share > 0, 0.03 + 0.35 * np.sqrt(share), 0)
            if _shade(ax, edges, opacity, colour):
                legend[label] = Patch(color=colour, alpha=0.25, lw=0)
    ax.set_xlim(edges[0], edges[-1])
    return legend


def _shade(ax: Axes, edges: pd.DatetimeIndex, opacity: Floats, colour: str) -> bool:
    """Shade the periods between some edges, and return whether any shows."""
    opacity = opacity.round(2)
    changes = np.flatnonzero(np.diff(opacity, prepend=-1, append=-1))
    for first, stop in pairwise(changes):
        if opacity[first]:
            span = dates.date2num(edges[[first, stop]])
            ax.axvspan(*span, color=colour, alpha=float(opacity[first]), linewidth=0, zorder=0)
    return bool(opacity.any())
