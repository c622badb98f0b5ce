"""The curves on an epidemic's page, which page/curves.html shows."""

from typing import Any

from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import INFECTIONS, OutcomeSeries, outcome_series
from metapop.core.labels import BASELINE
from metapop.report.incidence import curve_title, draw_diseases, draw_seasons, plain_name, seasons
from metapop.report.pages import page_axes, svg_url

_MOST_CURVES = 4  # scenarios that are drawn, besides the baseline
_SIZE = (4.8, 3.1)  # inches


def page_curves(analysis: Analysis, others: list[str]) -> dict[str, Any]:
    """Return the template's values. `others` are the scenarios but the baseline, the best first."""
    drawn = others[:_MOST_CURVES]
    outcomes = _charted_outcomes(analysis)
    return {
        "curves": _infection_images(analysis, drawn),
        "outcome_curves": {
            f"{curve_title(series)}, in all places together": svg_url(
                draw_seasons(page_axes(*_SIZE), analysis, series, [BASELINE, *drawn])
            )
            for series in outcomes
        },
        "disease_curves": _disease_images(analysis, outcomes, [BASELINE, *drawn]),
        "curves_left_out": len(others) - len(drawn),
        "has_typical_run": analysis.results.sizes["run"] > 1,
    }


def _charted_outcomes(analysis: Analysis) -> list[OutcomeSeries]:
    """Return one series for each outcome, its occupancy if it has one. Beds come first."""
    by_outcome = {series.outcome: series for series in outcome_series(analysis.results)}
    return sorted(
        by_outcome.values(), key=lambda one: (not one.is_occupancy, "admissions" not in one.outcome)
    )


def _infection_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    """Draw each scenario beside the baseline, all on one scale."""
    charts = {
        f"Weekly infections, with and without {plain_name(name)}": [BASELINE, name]
        for name in others
    } or {"Weekly infections": [BASELINE]}
    shown = [seasons(analysis, INFECTIONS, names) for names in charts.values()]
    top = 1.05 * max(float(runs.max()) for chart in shown for runs in chart.values())
    return {
        title: svg_url(draw_seasons(page_axes(*_SIZE), analysis, INFECTIONS, names, top=top))
        for title, names in charts.items()
    }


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
