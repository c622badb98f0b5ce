"""The chart of reproduction numbers."""

import numpy as np
from matplotlib.axes import Axes

from districts.arguments import checked
from metapop.analysis.analysis import Analysis, Results
from metapop.report import style
from metapop.report.style import INK, MUTED, legend_above, tidy


@checked
def plot_reproduction(
    results: Results, *, scenario: str = "baseline", disease: str = "all", ax: Axes | None = None
) -> Axes:
    """Plot R on each type of day, for all patches together and for each.

    Args:
        results: The results of `run`.
        scenario: The name of a scenario.
        disease: With [diseases], the one to draw.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_reproduction(results)
    """
    analysis = Analysis.of(results, disease)
    analysis.check(scenario)
    analysis.require_r()
    dataset = analysis.results.sel(scenario=scenario)
    national = dataset["national_reproduction_number"]
    by_patch = dataset["reproduction_number"]
    ax = ax or style.pyplot_figure(5, 2.4).subplots()
    rows = np.arange(len(national))
    jitter = np.random.default_rng(0).uniform(-0.16, 0.16, by_patch.shape)  # to show overlaps
    each = ax.scatter(by_patch, rows[:, None] + jitter, s=9, c=style.SKY, alpha=0.7, linewidth=0)
    each.set_rasterized(by_patch.size > 2000)  # so many vector dots would slow a page
    (together,) = ax.plot(national, rows, "|", color=INK, markersize=15, markeredgewidth=1.8)
    ax.axvline(1, color=MUTED, linewidth=0.8, linestyle="--")
    names = [name.replace("_", " ").capitalize() for name in dataset["day_type"].values]
    ax.set_yticks(
        rows, [f"{name}: {r:.2f}" for name, r in zip(names, national.values, strict=True)]
    )
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel("R by the next-generation matrix, if all days were so")
    ax.set_ylabel(style.escape_text(analysis.label(""), 24))
    legend_above(ax, [together, each], ["All places together", "Each place"], 2)
    tidy(ax, "x")
    return ax
