"""The curves on an epidemic's page, which page/curves.html shows."""

from typing import Any

import numpy as np
from matplotlib.dates import date2num

from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import INFECTIONS, OutcomeSeries, outcome_series
from metapop.core.labels import BASELINE
from metapop.report.formats import plain_name
from metapop.report.incidence import curve_title, draw_diseases, draw_seasons, seasons
from metapop.report.pages import page_axes, svg_url

_MOST_CURVES = 4  # scenarios that are drawn, besides the baseline
_QUIET = 0.01  # share of the highest value, under which a line lies on the axis
_DAYS_AFTER = 14  # that are drawn once all lines are quiet
_SIZE = (4.8, 3.1)  # inches


def page_curves(analysis: Analysis, others: list[str]) -> dict[str, Any]:
    """Return the template's values. `others` are the scenarios but the baseline, the best first."""
    drawn = others[:_MOST_CURVES]
    outcomes = _charted_outcomes(analysis)
    together = [BASELINE, *drawn]
    pairs = {f"Weekly infections: {plain_name(name)}": [BASELINE, name] for name in drawn}
    return {
        "curves": _images(analysis, INFECTIONS, pairs or {"Weekly infections": together}),
        "outcome_curves": {
            title: image
            for series in outcomes
            for title, image in _images(analysis, series, {curve_title(series): together}).items()
        },
        "disease_curves": _disease_images(analysis, outcomes, together),
        "curves_left_out": len(others) - len(drawn),
        "has_typical_run": analysis.results.sizes["run"] > 1,
    }


def _charted_outcomes(analysis: Analysis) -> list[OutcomeSeries]:
    """Return one series for each outcome, its occupancy if it has one. Beds come first."""
    by_outcome = {series.outcome: series for series in outcome_series(analysis.results)}
    return sorted(
        by_outcome.values(), key=lambda one: (not one.is_occupancy, "admissions" not in one.outcome)
    )


def _images(
    analysis: Analysis, series: OutcomeSeries, charts: dict[str, list[str]]
) -> dict[str, str]:
    """Draw a chart of some scenarios for each title, on one scale and without a quiet end."""
    shown = [one for names in charts.values() for one in seasons(analysis, series, names).values()]
    highest = np.concatenate(shown).max(axis=0)
    busy = shown[0].indexes["time"][highest >= _QUIET * highest.max()]
    images = {}
    for title, names in charts.items():
        ax = draw_seasons(page_axes(*_SIZE), analysis, series, names, top=1.05 * highest.max())
        ax.set_xlim(right=min(ax.get_xlim()[1], date2num(busy[-1]) + _DAYS_AFTER))
        images[title] = svg_url(ax)
    return images


def _disease_images(
    analysis: Analysis, outcomes: list[OutcomeSeries], scenarios: list[str]
) -> dict[str, str]:
    """Stack the diseases in each scenario, on one scale: their beds, or else their infections."""
    if not analysis.diseases:
        return {}
    series = outcomes[0] if outcomes and outcomes[0].is_occupancy else INFECTIONS
    charts = {name: draw_diseases(page_axes(*_SIZE), analysis, series, name) for name in scenarios}
    top = max(ax.get_ylim()[1] for ax in charts.values())
    for ax in charts.values():
        ax.set_ylim(0, top)
    title = f"{curve_title(series)}, by disease"
    return {f"{title}: {plain_name(name)}": svg_url(ax) for name, ax in charts.items()}
