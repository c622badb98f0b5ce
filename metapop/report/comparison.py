"""Charts that compare scenarios with the baseline."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from districts import InputError
from districts.arguments import checked
from districts.errors import suggest
from metapop.analysis.analysis import Analysis, Results
from metapop.analysis.comparison import DE_LUCA_MEASURES, sweep_options
from metapop.report import style
from metapop.report.charts import draw_boxes, in_millions
from metapop.report.formats import MEASURES, plain_name
from metapop.report.point_labels import PointLabels
from metapop.report.style import (
    MUTED,
    ORANGE,
    escape_text,
    legend_above,
    tidy,
)


@checked
def plot_differences(
    results: Results,
    measure: str = "size_change",
    *,
    scenarios: Sequence[str] | None = None,
    age: str = "all",
    disease: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Plot how a scenario's effect varies over patches, as a boxplot for each scenario.

    Args:
        results: The results of `run`.
        measure: peak_delay, time_to_peak_change, size_change or peak_height_change.
        scenarios: The names of those to draw. By default, all but the baseline.
        age: An age class, or "all".
        disease: One of [diseases], or "all" for their total.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_differences(results, "peak_delay")
    """
    analysis = Analysis.of(results, disease)
    known = [name for name in DE_LUCA_MEASURES if name in set(analysis.comparison["measure"])]
    if measure not in known:
        raise InputError(f"there are no boxplots of {measure!r}. {suggest(measure, known)}")
    scenarios = list(scenarios or analysis.scenarios[1:])
    for name in scenarios:
        analysis.check(name, age)
    rows = analysis.comparison.query("measure == @measure and age == @age")
    rows = rows[rows["patch"].isin(analysis.results.indexes["patch"])]
    samples = [rows["estimate"][rows["scenario"] == name].dropna() for name in scenarios]
    label = MEASURES[measure].title
    if measure in ("size_change", "peak_height_change"):
        samples = [sample * 100 for sample in samples]
        label += ", change in %"
    ax = ax or style.pyplot_figure(6.5, boxplot_height(scenarios)).subplots()
    draw_boxes(ax, samples, [plain_name(name) for name in scenarios])
    ax.set_xlabel(analysis.label(label))
    return ax


def boxplot_height(scenarios: Sequence[str]) -> float:
    """Return the height in inches that the boxplots of some scenarios need."""
    lines = 1 + max(escape_text(plain_name(name), 34).count("\n") for name in scenarios)
    return 0.7 + (0.12 + 0.15 * lines) * max(len(scenarios), 3)


@checked
def plot_sweep(
    results: Results, sweep: str | None = None, *, disease: str = "all", ax: Axes | None = None
) -> Axes:
    """Plot options' benefit against their cost, and number those that no other beats.

    The cost is pupil-days of school, unless only doses vary. Number 1 averts most.

    Args:
        results: The results of `run`.
        sweep: The name of a sweep, to draw only its options. By default all are drawn.
        disease: One of [diseases], or "all" for their total.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> sweep = {"closures.start": ["2009-01-19"], "closures.days": [7, 14]}
        >>> ax = report.plot_sweep(metapop.run(keys | {"scenarios": {"shut": {"sweep": sweep}}}))
    """
    analysis = Analysis.of(results, disease)
    options, costs = sweep_options(analysis.comparison)
    sweeps = [name for name in options["sweep"].unique() if name]
    if not sweeps or (sweep and sweep not in sweeps):
        raise InputError(
            f"the results have no sweep {sweep or ''!r}. {suggest(sweep or '', sweeps)}"
        )
    ax = ax or style.pyplot_figure(6.5, 4).subplots()
    own = options[options["sweep"] == sweep] if sweep else options
    draw_frontier(ax, own.assign(cost=own[costs[0]]), joined=len(costs) == 1 and not sweep)
    ax.set(xlabel=MEASURES[costs[0]].title, ylabel=analysis.label("Infections averted"))
    return ax


def plot_sweeps(analysis: Analysis) -> Axes:
    """Draw all options on a new figure for the page, with a panel for each cost that varies."""
    options, costs = sweep_options(analysis.comparison)
    axes = style.file_figure(6.5, 4).subplots(1, len(costs), sharey=True, squeeze=False)[0]
    for ax, cost in zip(axes, costs, strict=True):
        draw_frontier(ax, options.assign(cost=options[cost]), joined=len(costs) == 1)
        ax.set_xlabel(MEASURES[cost].title)
    axes[0].set_ylabel(analysis.label("Infections averted"))
    return axes[0]


def draw_frontier(ax: Axes, options: pd.DataFrame, joined: bool, budget: float = math.inf) -> None:
    """Draw each option's `benefit` against its `cost`, with any `label`.

    Those that are `unbeaten` get a bar from `low` to `high`, and if `joined`, a line through them.
    """
    unbeaten, beaten = (
        options[options["unbeaten"]].sort_values("cost"),
        options[~options["unbeaten"]],
    )
    ax.vlines(unbeaten["cost"], unbeaten["low"], unbeaten["high"], ORANGE, linewidth=1, alpha=0.6)
    line = "o-" if joined else "o"
    handles = {
        "Unbeaten": ax.plot(
            "cost", "benefit", line, data=unbeaten, color=ORANGE, ms=4.5, lw=0.8, zorder=3
        ),
        "Beaten by another": ax.plot("cost", "benefit", "o", data=beaten, color="#9aa5b1", ms=4),
    }
    labels = PointLabels(ax)
    for option in options[options["label"] != ""].itertuples():
        labels.add(option.label, (option.cost, option.benefit))
    if math.isfinite(budget):
        handles["Budget"] = [ax.axvline(budget, color=MUTED, linestyle="--", linewidth=0.8)]
    ax.update_datalim([(0, 0)])
    ax.margins(0.08, 0.12)
    ax.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(in_millions))
    ax.xaxis.set_major_locator(MaxNLocator(5 if joined else 3, steps=[1, 2, 5, 10]))
    if (panel := ax.get_subplotspec()) is None or panel.is_first_col() or joined:
        legend_above(ax, [one[0] for one in handles.values()], list(handles), 3)
    tidy(ax, "both")
