"""Several diseases side by side: the tables that the terminal and the page share."""

import pandas as pd

from districts.notes import Level, Note
from metapop.analysis.analysis import Analysis
from metapop.analysis.comparison import overall_rows
from metapop.analysis.outcomes import AVERTED, PEAK_REDUCTION, outcome_series
from metapop.report.cautions import cautions
from metapop.report.formats import (
    estimate_cell,
    format_amount,
    format_interval,
    measure_format,
    season_cell,
)
from metapop.report.seasons import is_over_seasons
from metapop.report.text import Cell, TextTable

HOW_DISEASES_COUNT = (
    "Someone who has two diseases counts twice in the totals. A peak of all together is that of "
    "their sum, so it can be less than the sum of their peaks. R is over a school week, at the "
    "start, with central values of any drawn inputs."
)


def baseline_by_disease(analysis: Analysis) -> TextTable:
    """Return the baseline's medians and ranges, with a column for the total and each disease."""
    series = outcome_series(analysis.results)
    amounts = {"Infections": "infections"} | {one.title: one.column for one in series}
    columns = [
        [
            *amounts,
            "People infected",
            "Peak of infections",
            "R",
            "Runs died out",
            "Runs unfinished",
        ],
        *(_baseline_cells(one, list(amounts.values())) for one in analysis.by_disease.values()),
    ]
    return TextTable(
        ["Median (95% of runs)", *analysis.by_disease], list(zip(*columns, strict=True))
    )


def _baseline_cells(analysis: Analysis, amounts: list[str]) -> list[Cell | str]:
    row, results = analysis.summary.iloc[0], analysis.results
    return [
        *(_amount_cell(row, column) for column in amounts),
        f"{row['attack_rate']:.1%}" if "attack_rate" in row else "n/a",
        "none" if pd.isna(row["peak_date"]) else f"{row['peak_date']:%Y-%m-%d}",
        f"{results['r'][0].item():.2f}" if "r" in results else "n/a",
        f"{row['runs_died_out']:,}",
        f"{row['runs_unfinished']:,}",
    ]


def _amount_cell(row: pd.Series, column: str) -> Cell:
    if column not in row:
        return Cell("n/a")
    interval = format_interval("infections_averted", row[f"{column}_low"], row[f"{column}_high"])
    return Cell(format_amount(row[column]), interval)


def changes_by_disease(analysis: Analysis) -> list[TextTable]:
    """Return what each scenario does to each disease's infections, and to outcomes with a stay."""
    if not analysis.diseases or len(analysis.scenarios) == 1:
        return []
    measures = {
        name: measure_format(name).title for name in ("infections_averted", "size_change")
    } | {"peak_delay": "Peak of infections later by, days"}
    for series in outcome_series(analysis.results):
        if series.is_occupancy:
            measures[series.outcome + AVERTED] = measure_format(series.outcome + AVERTED).title
            measures[series.outcome + PEAK_REDUCTION] = f"{series.title} lower by"
    cell = season_cell if is_over_seasons(analysis.comparison) else estimate_cell
    each = {name: overall_rows(one.comparison) for name, one in analysis.diseases.items()}
    rows: list[list[Cell | str]] = [
        [
            f"{scenario}: {disease}",
            *(
                cell(name, own.loc[scenario, name]) if (scenario, name) in own.index else "n/a"
                for name in measures
            ),
        ]
        for scenario in analysis.comparison["scenario"].unique()
        for disease, own in each.items()
    ]
    return [TextTable(["By disease", *measures.values()], rows)]


def cautions_by_disease(analysis: Analysis) -> list[Note]:
    """Return the warnings about a disease's comparison that the totals' do not give."""
    if not analysis.diseases or len(analysis.scenarios) == 1:
        return []
    given = cautions(analysis.comparison)
    return [
        Note(f"{name}: {caution.text}", Level.WARNING)
        for name, one in analysis.diseases.items()
        for caution in cautions(one.comparison)
        if caution not in given
    ]
