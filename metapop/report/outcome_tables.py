"""The tables of outcomes and doses that the printed text and the report share."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from metapop.analysis.outcomes import (
    AVERTED,
    PEAK_CHANGE,
    PEAK_REDUCTION,
    TOTAL_CHANGE,
    as_title,
    outcome_series,
)
from metapop.report.formats import DOSE_MEASURES, format_amount, format_interval, measure_format
from metapop.report.text import Cell, TextTable

HOW_OUTCOMES_COUNT = (
    "Outcomes are counted up to the last simulated day, by place of residence. Occupancy is the "
    "people whose stay is under way, as in hospital beds, and its peak is each run's own."
)
HOW_DOSES_COUNT = (
    "Infections averted per dose, like those per pupil-day, credit that one cost with all that a "
    "scenario averts, whatever else it changes."
)


def baseline_outcomes_table(results: xr.Dataset, summary: pd.DataFrame) -> TextTable | None:
    """Return the medians and ranges in the summary's first row, if there are outcomes."""
    total = summary.iloc[0]
    rows: list[list[Cell | str]] = []
    for series in outcome_series(results):
        low = total[f"{series.column}_low"]
        high = total[f"{series.column}_high"]
        interval = format_interval(series.outcome + AVERTED, low, high)
        rows.append([series.title, Cell(format_amount(total[series.column]), interval)])
    return TextTable(["Outcome", "People"], rows) if rows else None


def _compared_outcomes(rows: pd.DataFrame) -> list[str]:
    """Return the outcomes in the `overall_rows` of a comparison."""
    measures = rows.index.unique("measure")
    return [name.removesuffix(TOTAL_CHANGE) for name in measures if name.endswith(TOTAL_CHANGE)]


def outcome_tables(rows: pd.DataFrame, cell: Callable[[str, pd.Series], Cell]) -> list[TextTable]:
    """Return tables of the doses and of each outcome in `overall_rows`, by scenario."""
    groups = [("Vaccination", list(DOSE_MEASURES))]
    for outcome in _compared_outcomes(rows):
        endings = (AVERTED, TOTAL_CHANGE, PEAK_REDUCTION, PEAK_CHANGE)
        groups.append((as_title(outcome), [outcome + ending for ending in endings]))
    tables = []
    for title, names in groups:
        measures = [name for name in names if name in rows.index.unique("measure")]
        if not measures:
            continue
        header = [title, *(measure_format(name).title for name in measures)]
        body = [
            [scenario, *(cell(name, rows.loc[scenario, name]) for name in measures)]
            for scenario in rows.index.unique("scenario")
        ]
        tables.append(TextTable(header, body))
    return tables
