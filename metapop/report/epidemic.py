"""The page of an epidemic study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from metapop.analysis.analysis import Analysis, Results
from metapop.analysis.comparison import overall_rows
from metapop.analysis.measures import PER_100K
from metapop.analysis.outcomes import has_reinfection, size_column
from metapop.core.labels import ALL, BASELINE
from metapop.report.assumptions import list_assumptions
from metapop.report.cautions import cautions, occupancy_cautions
from metapop.report.comparison import boxplot_height, plot_differences, plot_sweeps
from metapop.report.curves import page_curves
from metapop.report.diseases import (
    HOW_DISEASES_COUNT,
    baseline_by_disease,
    cautions_by_disease,
    changes_by_disease,
)
from metapop.report.drivers import MOST_PANELS, PANEL_WIDTH, plot_drivers
from metapop.report.formats import MEASURES, estimate_cell, format_count, long_date, season_cell
from metapop.report.interactive_map import interactive_map
from metapop.report.outcome_tables import (
    HOW_DOSES_COUNT,
    HOW_OUTCOMES_COUNT,
    baseline_outcomes_table,
    outcome_tables,
)
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.premises import describe_closing, describe_spread, describe_uncertainty
from metapop.report.reproduction import plot_reproduction
from metapop.report.results_text import frontier_table
from metapop.report.seasons import HOW_SEASONS_COUNT, is_over_seasons, season_tables
from metapop.report.sentences import describe_baseline, describe_scenarios
from metapop.report.style import file_figure, short_date
from metapop.report.text import Cell, TextTable

_MOST_MAPPED = 40  # scenarios in the map and the boxplots
_MOST_DRIVEN = 5  # scenarios with a chart of what decides their benefit
_MOST_AGE_ROWS = 10
_HOW_ESTIMATED = (
    "Small figures are 95% Monte Carlo intervals, which more runs would narrow; single runs vary "
    "more. The peak's delay and the percentages compare medians; the other columns are means."
)


def write_epidemic_report(results: Results, path: Path) -> None:
    """Write the page of an epidemic study."""
    analysis = Analysis.of(results)
    analysis.check(BASELINE)
    dataset = analysis.results
    time = dataset.indexes["time"]
    last_day = time[-1] + pd.Timedelta(days=dataset["days"].values[-1] - 1)
    others = _other_scenarios(analysis)
    mapped = others[:_MOST_MAPPED]
    level = "place" if dataset.attrs["level"] == "patch" else dataset.attrs["level"]
    over_seasons = bool(others) and is_over_seasons(analysis.comparison)
    totals = overall_rows(analysis.comparison) if others else None
    warnings = cautions(analysis.comparison) if others else []
    has_sweeps = bool(others) and any(dataset["sweep"].values)
    write_page(
        "report.html",
        path,
        dataset,
        cautions=warnings + cautions_by_disease(analysis) + occupancy_cautions(dataset),
        period=f"{long_date(time[0])} to {long_date(last_day)}",
        places=format_count(dataset.sizes["patch"], level),
        scenarios=format_count(len(analysis.scenarios), "scenario"),
        runs=format_count(dataset.sizes["run"], "run"),
        level=level,
        answer=describe_baseline(analysis),
        closing=describe_closing(analysis.premises),
        uncertainty=describe_uncertainty(analysis.premises),
        spread=describe_spread(analysis.premises),
        seasons=season_tables(totals) if over_seasons else [],
        how_seasons_count=HOW_SEASONS_COUNT,
        how_estimated=_HOW_ESTIMATED,
        has_workdays="parent_workdays" in dataset,
        drivers=_driver_images(analysis, others) if over_seasons else {},
        findings=describe_scenarios(analysis),
        baseline=_baseline_table(analysis),
        comparison=_comparison_table(analysis) if others else None,
        baseline_outcomes=baseline_outcomes_table(dataset, analysis.summary),
        diseases=baseline_by_disease(analysis) if analysis.diseases else None,
        disease_changes=changes_by_disease(analysis),
        how_diseases_count=HOW_DISEASES_COUNT,
        outcome_estimates=outcome_tables(totals, estimate_cell) if others else [],
        outcome_seasons=outcome_tables(totals, season_cell) if over_seasons else [],
        how_outcomes_count=HOW_OUTCOMES_COUNT,
        how_doses_count=HOW_DOSES_COUNT if "doses" in dataset else "",
        died_out=_died_out(analysis) if others else [],
        others=len(others),
        most_mapped=_MOST_MAPPED,
        frontier=frontier_table(analysis.comparison) if has_sweeps else None,
        frontier_image=svg_url(plot_sweeps(analysis)) if has_sweeps else None,
        boxplots=_boxplot_image(analysis, mapped),
        map=interactive_map(analysis, [BASELINE, *mapped]),
        reproduction=[
            svg_url(plot_reproduction(one, ax=page_axes(5.2 if analysis.diseases else 4.8, 2.4)))
            for one in analysis.diseases.values() or [analysis]
        ],
        assumptions=list_assumptions(analysis),
        **page_curves(analysis, others),
    )


def _other_scenarios(analysis: Analysis) -> list[str]:
    """Return the scenarios but the baseline, with a sweep's beaten options last."""
    if len(analysis.scenarios) == 1:
        return []
    unbeaten = analysis.comparison.groupby("scenario")["unbeaten"].first().fillna(True)
    return sorted(analysis.scenarios[1:], key=lambda name: not unbeaten[name])


def _median_cell(row: pd.Series, column: str, write: Callable[[Any], str]) -> Cell:
    """Return a median in a row of the summary, with the range of 95% of runs."""
    if pd.isna(row[column]):
        return Cell("n/a")
    low = write(row[f"{column}_low"])
    high = write(row[f"{column}_high"])
    if low == high:
        return Cell(write(row[column]))
    return Cell(write(row[column]), f"{low} to {high}")


def _baseline_table(analysis: Analysis) -> TextTable:
    """Return a row for all ages, and then one for each age class if they are few."""
    ages = analysis.results.sizes["age"]
    count = 1 + ages if 1 < ages <= _MOST_AGE_ROWS else 1
    if has_reinfection(analysis.results):
        size_title, write_size = "Infections per person", "{:.3f}".format
    else:
        size_title, write_size = "Infected", "{:.1%}".format
    rows = [
        [
            Cell("All ages" if row["age"] == ALL else row["age"]),
            _median_cell(row, size_column(analysis.results), write_size),
            _median_cell(row, "peak_date", short_date),
            _median_cell(row, "peak_height", lambda share: f"{share * PER_100K:,.0f}"),
        ]
        for _, row in analysis.summary.head(count).iterrows()
    ]
    return TextTable(["Age", size_title, "Peak", "Peak week, per 100,000"], rows)


def _comparison_table(analysis: Analysis) -> TextTable:
    totals = overall_rows(analysis.comparison)
    measures = [name for name in MEASURES if name in totals.index.unique("measure")]
    rows = []
    for scenario in analysis.scenarios[1:]:
        by_measure = totals.loc[scenario]
        title = Cell(scenario, "unbeaten" if by_measure["unbeaten"].any() else "")
        cells = [estimate_cell(measure, by_measure.loc[measure]) for measure in measures]
        rows.append([title, *cells])
    return TextTable(["Scenario", *(MEASURES[measure].title for measure in measures)], rows)


def _died_out(analysis: Analysis) -> list[str]:
    """Return a phrase for each compared scenario in which some runs died out."""
    counts = analysis.comparison.groupby("scenario")["runs_died_out"].first()
    return [f"{counts[name]:,} of {name}" for name in analysis.scenarios[1:] if counts[name]]


def _driver_images(analysis: Analysis, others: list[str]) -> dict[str, str]:
    averted = overall_rows(analysis.comparison).xs("infections_averted", level="measure")
    ranked = [name for name in others if pd.notna(averted.loc[name, "leading_share"])]
    images = {}
    for name in ranked[:_MOST_DRIVEN]:
        count = min(analysis.results.sizes["input"], MOST_PANELS)
        figure = file_figure(1 + PANEL_WIDTH * MOST_PANELS, 2.3)
        axes = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        images[name] = svg_url(plot_drivers(analysis, name, axes=list(axes))[0])
    return images


def _boxplot_image(analysis: Analysis, others: list[str]) -> str | None:
    if not others or analysis.results.sizes["patch"] == 1:
        return None
    axes = file_figure(8.6, boxplot_height(others)).subplots(1, 3, sharey=True)
    for ax, measure in zip(axes, ["peak_delay", "size_change", "peak_height_change"], strict=True):
        plot_differences(analysis, measure, scenarios=others, ax=ax)
    return svg_url(axes[0])
