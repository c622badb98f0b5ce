"""What the commands print about an epidemic's results."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from metapop.analysis.analysis import Analysis
from metapop.analysis.arrival import DELAY, describe_arrival
from metapop.analysis.comparison import DE_LUCA_MEASURES, overall_rows, sweep_options
from metapop.analysis.measures import DIED_OUT_BELOW, PER_100K
from metapop.analysis.outcomes import has_reinfection
from metapop.analysis.premises import Premises
from metapop.core.labels import ALL
from metapop.report.cautions import cautions, occupancy_cautions
from metapop.report.diseases import (
    HOW_DISEASES_COUNT,
    baseline_by_disease,
    cautions_by_disease,
    changes_by_disease,
)
from metapop.report.formats import (
    MEASURES,
    estimate_cell,
    format_count,
    format_list,
    format_measure,
    measure_format,
    season_cell,
)
from metapop.report.outcome_tables import (
    HOW_DOSES_COUNT,
    HOW_OUTCOMES_COUNT,
    baseline_outcomes_table,
    outcome_tables,
)
from metapop.report.premises import (
    describe_closing,
    describe_spread,
    describe_strengths,
    describe_uncertainty,
)
from metapop.report.seasons import (
    HOW_SEASONS_COUNT,
    describe_leading_input,
    is_over_seasons,
    season_tables,
)
from metapop.report.text import Cell, Text, TextTable, wrap

_MOST_AGES_LISTED = 8
_MOST_EXPLAINED = 5  # scenarios with a sentence on their leading input


def describe_premises(results: xr.Dataset) -> Text:
    """Return the closing rule, what the ranges cover, and any warning on peaks of occupancy."""
    premises = Premises(results)
    paragraphs = [
        describe_closing(premises),
        describe_strengths(premises),
        describe_uncertainty(premises),
    ]
    paragraphs += map(str, occupancy_cautions(results))
    return [f"{wrap(paragraph)}\n" for paragraph in paragraphs if paragraph]


def describe_baseline(analysis: Analysis) -> Text:
    """Return the premises, then the baseline's size and peak, by age if few, and its outcomes."""
    ages = analysis.results.sizes["age"]
    summary = analysis.summary.head(1 + ages if ages <= _MOST_AGES_LISTED else 1)
    over_seasons = bool(analysis.premises.drawn) and analysis.results.sizes["run"] > 1
    if has_reinfection(analysis.results):
        size_title, size_cell = "Infections per person", _infections_per_person
    else:
        size_title, size_cell = "Attack rate", _attack_rate
    rows = [
        [row.age, size_cell(row), *_peak_cells(row, over_seasons)]
        for row in summary.itertuples()
        if row.population
    ]
    total = summary.iloc[0]
    footnote = (
        f"Simulated medians. {total['runs_died_out']:,} of {format_count(total['runs'], 'run')} "
        f"died out (under {DIED_OUT_BELOW:.0%} infected)."
    )
    if total["runs_unfinished"]:
        footnote += f" {total['runs_unfinished']:,} had not finished by the end."
    runs = "seasons" if over_seasons else "runs"
    header = ["Age", f"{size_title} (95% of {runs})", "Peak", "Peak week, per 100,000"]
    text: Text = ["", *describe_premises(analysis.results)]
    if spread := describe_spread(analysis.premises):
        text.append(wrap(spread))
    text.append(TextTable(header, rows))
    outcomes = baseline_outcomes_table(analysis.results, analysis.summary)
    if analysis.diseases:
        text.append(baseline_by_disease(analysis))
        footnote += f" {HOW_DISEASES_COUNT}"
    elif outcomes:
        text.append(outcomes._replace(header=["Outcome", f"People (95% of {runs})"]))
    if outcomes:
        footnote += f" {HOW_OUTCOMES_COUNT}"
    return [*text, wrap(footnote) + "\n"]


def _infections_per_person(row: Any) -> str:
    words = f"{row.infections_per_person:.3f}"
    if row.runs > 1:
        words += f" ({row.infections_per_person_low:.3f} to {row.infections_per_person_high:.3f})"
    return words


def _attack_rate(row: Any) -> str:
    if row.runs == 1:
        return f"{row.attack_rate:.1%}"
    return f"{row.attack_rate:.1%} ({row.attack_rate_low:.1%} to {row.attack_rate_high:.1%})"


def _peak_cells(row: Any, with_ranges: bool) -> list[Cell]:
    """Return the date and the height of the peak."""
    dates = heights = ""
    if with_ranges and pd.notna(row.peak_date):
        dates = f"{row.peak_date_low:%Y-%m-%d} to {row.peak_date_high:%Y-%m-%d}"
        low, high = row.peak_height_low * PER_100K, row.peak_height_high * PER_100K
        heights = f"{low:,.0f} to {high:,.0f}"
    return [Cell(_peak(row.peak_date), dates), Cell(f"{row.peak_height * PER_100K:,.0f}", heights)]


def _peak(day: pd.Timestamp) -> str:
    return "none" if pd.isna(day) else f"{day:%Y-%m-%d} (week {day.isocalendar().week})"


def describe_comparison(analysis: Analysis) -> Text:
    """Return each scenario's effects, and what to bear in mind about them."""
    comparison = analysis.comparison
    national = overall_rows(comparison)
    describe = _describe_seasons if is_over_seasons(comparison) else _describe_estimates
    has_doses = "extra_doses" in national.index.unique("measure")
    # A sweep's options are too many for a table of each measure.
    single, text = comparison[comparison["sweep"] == ""], []
    if len(single):
        names = {
            f"{x}: {disease}" for x in single["scenario"].unique() for disease in analysis.diseases
        }
        by_disease = [
            table._replace(rows=[row for row in table.rows if row[0] in names])
            for table in changes_by_disease(analysis)
        ]
        text = [*describe(single, by_disease), *([wrap(HOW_DOSES_COUNT)] if has_doses else [])]
    return [
        *text,
        *(_describe_sweeps(comparison) if len(single) < len(comparison) else []),
        *(wrap(str(caution)) for caution in cautions(comparison) + cautions_by_disease(analysis)),
        wrap(_describe_died_out(national)),
    ]


def describe_arrivals(analysis: Analysis, comparison: pd.DataFrame | None) -> Text:
    """Return when the epidemic arrives in each scenario, if the study is about that."""
    if analysis.diseases:
        each = [
            describe_arrivals(one, None if comparison is None else one.comparison)
            for one in analysis.diseases.values()
        ]
        # The words above and below the tables are the same for all.
        tables = [block for text in each for block in text if isinstance(block, TextTable)]
        words = [block for block in max(each, key=len) if not isinstance(block, TextTable)]
        return [*words[:2], *tables, *words[2:]]
    if not any(one.is_about_arrival for one in analysis.premises.settings.values()):
        return []
    summary, rows = analysis.summary, []
    for name, own in summary[summary["age"] == ALL].groupby("scenario", sort=False):
        total, places = own.iloc[0], own.iloc[1:].query("population > 0")
        dates = places["arrival_date"].sort_values()  # those that it does not reach come last
        row: list[Cell | str] = [name, _arrival(total["arrival_date"])]
        row.append(f"{_arrival(dates.iloc[0])} to {_arrival(dates.iloc[-1])}")
        row.append(f"{total['runs_not_arrived']:,} of {total['runs']:,}")
        rows.append(row)
    header = [
        analysis.label("Median arrival"),
        "All places as one",
        "First to last place",
        "Runs with none",
    ]
    text: Text = ["", wrap(f"{describe_arrival(analysis.results)}."), TextTable(header, rows)]
    if comparison is None:
        return text
    rows = []
    for name, own in comparison[comparison["measure"] == DELAY].groupby("scenario", sort=False):
        total, delays = own.iloc[0], own["estimate"].iloc[1:]
        least, most = format_measure(DELAY, delays.min()), format_measure(DELAY, delays.max())
        in_pairs = season_cell(DELAY, total)
        rows.append([name, estimate_cell(DELAY, total), in_pairs.interval, f"{least} to {most}"])
    header = [
        analysis.label("Arrives later by, days"),
        "All places as one",
        "95% of pairs",
        "Range over places",
    ]
    footnote = (
        "Medians over pairs of runs, with the 95% Monte Carlo interval. A pair is left out only "
        'if it arrives in neither. "Kept out": it arrives only without the scenario, before the '
        'run ends. "Let in": only with it.'
    )
    return [*text, TextTable(header, rows), wrap(footnote)]


def _arrival(day: pd.Timestamp) -> str:
    return "not by the end" if pd.isna(day) else f"{day:%Y-%m-%d}"


def _describe_seasons(comparison: pd.DataFrame, by_disease: list[TextTable]) -> Text:
    first = comparison.iloc[0]
    national = overall_rows(comparison)
    text: Text = [
        wrap(
            f"Against {first['against']}, over {format_count(first['runs'], 'season')} that could "
            "happen: the median, and in brackets the range that holds 95% of seasons."
        ),
        *season_tables(national),
        *outcome_tables(national, season_cell),
        *by_disease,
        wrap(HOW_SEASONS_COUNT) + "\n",
    ]
    averted = national.xs("infections_averted", level="measure")
    for name, row in averted.nlargest(_MOST_EXPLAINED, "estimate").iterrows():
        if sentence := describe_leading_input(row):
            text.append(wrap(f"{name}: {sentence}"))
    return [
        *text,
        _measures_table("Mean over seasons", national, ["infections_averted"]),
        "In brackets: the mean's 95% Monte Carlo interval, which more runs narrow.",
    ]


def _describe_estimates(comparison: pd.DataFrame, by_disease: list[TextTable]) -> Text:
    first = comparison.iloc[0]
    national = overall_rows(comparison)
    median_patch = overall_rows(comparison, comparison["patch"].unique()[1])
    costs = [measure for measure in MEASURES if measure not in DE_LUCA_MEASURES]
    return [
        wrap(
            f"Against {first['against']}, in {format_count(first['runs'], 'pair')} of runs. "
            "In brackets: the 95% Monte Carlo interval."
        ),
        _measures_table("All places", national, DE_LUCA_MEASURES),
        _measures_table("Median over places", median_patch, DE_LUCA_MEASURES),
        _measures_table("All places", national, costs),
        *outcome_tables(national, estimate_cell),
        *by_disease,
    ]


def _measures_table(title: str, rows: pd.DataFrame, measures: Iterable[str]) -> TextTable:
    measures = [measure for measure in measures if measure in rows.index.unique("measure")]
    return TextTable(
        [title, *(MEASURES[measure].title for measure in measures)],
        [
            [name, *(estimate_cell(measure, rows.loc[name, measure]) for measure in measures)]
            for name in rows.index.unique("scenario")
        ],
    )


def _describe_died_out(national: pd.DataFrame) -> str:
    scenarios = national.groupby("scenario", sort=False).first()
    first = scenarios.iloc[0]
    died_out = {first["against"]: first["against_died_out"], **scenarios["runs_died_out"]}
    listed = format_list([f"{count:,} of {name}" for name, count in died_out.items() if count])
    return f"Runs that died out: {listed or 'none'}."


def frontier_table(comparison: pd.DataFrame) -> TextTable:
    """Return the options that no other beats, from the cheapest, numbered as in their picture."""
    options, costs = sweep_options(comparison)
    rows = [
        [
            f"{option['label']}. {name}",
            format_measure("infections_averted", option["benefit"]),
            *(format_measure(cost, option[cost]) for cost in costs),
        ]
        for name, option in options[options["unbeaten"]].iterrows()
    ]
    titles = [measure_format(one).title for one in ("infections_averted", *costs)]
    return TextTable(["Unbeaten option", *titles], rows)


def _describe_sweeps(comparison: pd.DataFrame) -> Text:
    options, against = sweep_options(comparison)[0], comparison["against"].iloc[0]
    words = f"Of {format_count(len(options), 'option')}, "
    if not options["unbeaten"].any():
        return [f"{words}none beats {against}."]
    words += (
        f"no other beats these on both infections and costs. Figures are means, against {against}; "
        "comparison.csv has every option."
    )
    return [wrap(words), frontier_table(comparison)]
