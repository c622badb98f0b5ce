"""The page of an epidemic study."""

from pathlib import Path

import pandas as pd

from metapop.analysis.analysis import Analysis, Results
from metapop.analysis.comparison import overall_rows
from metapop.core.labels import BASELINE
from metapop.report.assumptions import list_assumptions
from metapop.report.comparison import boxplot_height, plot_differences, plot_sweeps
from metapop.report.curves import page_curves
from metapop.report.drivers import MOST_PANELS, PANEL_WIDTH, plot_drivers
from metapop.report.findings import MOST_DESCRIBED, MOST_DRIVEN, Findings
from metapop.report.formats import plain_name
from metapop.report.interactive_map import interactive_map
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.reproduction import plot_reproduction
from metapop.report.style import file_figure

_MOST_MAPPED = 40  # scenarios in the map and the boxplots


def write_epidemic_report(results: Results, path: Path) -> None:
    """Write the page of an epidemic study."""
    analysis = Analysis.of(results)
    analysis.check(BASELINE)
    found = Findings(analysis)
    others, mapped = found.others, found.others[:_MOST_MAPPED]
    assumptions = [*found.premises, *list_assumptions(analysis)]
    write_page(
        "report.html",
        path,
        analysis.results,
        briefing=found.briefing([]),
        found=found,
        most=MOST_DESCRIBED,
        exhibits=found.exhibits(others),
        others=len(others),
        drivers=_driver_images(analysis, others) if others else {},
        frontier=svg_url(plot_sweeps(analysis)) if found.has_sweeps else None,
        boxplots=_boxplot_image(analysis, mapped) if not found.tables.over_seasons else None,
        map=interactive_map(analysis, [BASELINE, *mapped]),
        reproduction={
            one.label("R on each type of day"): svg_url(
                plot_reproduction(one, ax=page_axes(5.2, 2.4))
            )
            for one in analysis.diseases.values() or [analysis]
        },
        assumptions=list(dict.fromkeys(assumptions)),
        **page_curves(analysis, others),
    )


def _driver_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    averted = overall_rows(analysis.comparison).xs("infections_averted", level="measure")
    ranked = [name for name in others if pd.notna(averted.loc[name, "leading_share"])]
    images = {}
    for name in ranked[:MOST_DRIVEN]:
        count = min(analysis.results.sizes["input"], MOST_PANELS)
        figure = file_figure(1 + PANEL_WIDTH * MOST_PANELS, 2.3)
        axes = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        images[plain_name(name)] = svg_url(plot_drivers(analysis, name, axes=list(axes))[0])
    return images


def _boxplot_image(analysis: Analysis, others: list[str]) -> str | None:
    if not others or analysis.results.sizes["patch"] == 1:
        return None
    axes = file_figure(8.6, boxplot_height(others)).subplots(1, 3, sharey=True)
    for ax, measure in zip(axes, ["peak_delay", "size_change", "peak_height_change"], strict=True):
        plot_differences(analysis, measure, scenarios=others, ax=ax)
    return svg_url(axes[0])
