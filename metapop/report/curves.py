"""The curves on an epidemic's page, which page/curves.html shows."""

from typing import Any

from matplotlib.axes import Axes

from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import outcome_series
from metapop.core.labels import BASELINE
from metapop.report.incidence import INFECTIONS, draw_diseases, plot_incidence, plot_outcome
from metapop.report.pages import page_axes, svg_url

_MOST_CURVES = 14  # scenarios with a chart of their own
_MOST_BESIDE = 5  # scenarios beside the baseline, in the chart of an outcome


def page_curves(analysis: Analysis, others: list[str]) -> dict[str, Any]:
    """Return the template's values. `others` are the scenarios but the baseline, the best first."""
    return {
        "curves": _curve_images(analysis, others[:_MOST_CURVES]),
        "outcome_curves": _outcome_images(analysis, others[:_MOST_BESIDE]),
        "disease_curves": _disease_images(analysis, others[:_MOST_BESIDE]),
        "most_curves": _MOST_CURVES,
        "most_beside": _MOST_BESIDE,
    }


def _curve_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    """Draw each scenario beside the baseline, all on one scale."""
    size = (4.3, 3.1) if len(others) > 1 else (5.2, 3.1)
    charts = {}
    for name in others or [BASELINE]:
        scenarios = [BASELINE] if name == BASELINE else [BASELINE, name]
        charts[name] = plot_incidence(analysis, scenarios, ax=page_axes(*size))
    return _on_one_scale(charts)


def _disease_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    """Stack the diseases in each scenario: their first occupancy, or else their infections."""
    if not analysis.diseases:
        return {}
    series = next((one for one in outcome_series(analysis.results) if one.is_occupancy), INFECTIONS)
    size = (4.3, 3.1) if others else (5.2, 3.1)
    names = [BASELINE, *others]
    return _on_one_scale({x: draw_diseases(page_axes(*size), analysis, series, x) for x in names})


def _on_one_scale(charts: dict[str, Axes]) -> dict[str, str]:
    top = max(ax.get_ylim()[1] for ax in charts.values())
    for ax in charts.values():
        ax.set_ylim(0, top)
    return {name: svg_url(ax) for name, ax in charts.items()}


def _outcome_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    """Draw each outcome and each occupancy, with the scenarios side by side."""
    names = [series.variable for series in outcome_series(analysis.results)]
    size = (4.3, 3.1) if len(names) > 1 else (5.2, 3.1)
    return {
        name: svg_url(plot_outcome(analysis, name, [BASELINE, *others], ax=page_axes(*size)))
        for name in names
    }
