"""A backtest's scores, in words and tables."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from metapop.analysis.scoring import OURS, PEAK_SCORES, mean_scores
from metapop.report.briefing import Briefing
from metapop.report.forecast_text import describe_series, series_title
from metapop.report.formats import format_count, format_number
from metapop.report.text import Cell, Text, TextTable

# Each table's, by the title of its first column.
TITLES = {
    "Forecaster": "Each forecaster's scores",
    "Horizon": "Our scores by weeks ahead",
    "Series": "Our scores by series",
    "Origin": "Our scores by the day of the forecast",
    "Peak week by": "Scores of the peak week",
}
_MOST_RIVALS = 5  # in a briefing


def brief_backtest(backtest: xr.Dataset) -> Briefing:
    means, origins = mean_scores(backtest), backtest.indexes["origin"]
    title = f"{series_title(backtest)}: past forecasts, scored"
    scope = f"{describe_series(backtest, backtest['truth'])}. {describe_origins(origins)}"
    if means.empty:
        return Briefing(title, scope, ["No forecast can be scored, as no report has followed."])
    overall = means[means["by"] == "all"].set_index("forecaster")
    ours = overall.loc[OURS]
    rivals = [name for name in _rivals(backtest) if name in overall.index]
    sentences = []
    for name in rivals[:_MOST_RIVALS]:
        ratios = means.query("by == 'origin' and forecaster == @name")["log_wis_ratio"]
        other = "a flat forecast (the baseline)" if name == "baseline" else f"“{name}”"
        sentences.append(
            f"The forecasts' error was {_ratio(overall.loc[name, 'log_wis_ratio'])} times that of "
            f"{other}, and the smaller at {(ratios < 1).sum():,} of "
            f"{format_count(len(ratios), 'origin')}."
        )
    if len(rivals) > _MOST_RIVALS:
        sentences.append(f"The page has all {len(rivals):,} rivals.")
    held = (
        f"In {format_count(ours['cells'], 'forecast')}, the 90% intervals held "
        f"{ours['cover_90']:.0%} of the reports, and the 50% intervals {ours['cover_50']:.0%}."
    )
    doubt = (
        "The error is the weighted interval score of log(x + 1). Forecasts of neighbouring weeks "
        "and places err together, so another season can score very differently."
    )
    return Briefing(title, scope, [" ".join([*sentences, held]), doubt])


def _rivals(backtest: xr.Dataset) -> list[str]:
    return backtest["forecaster"].values[backtest["is_rival"].to_numpy()].tolist()


def describe_origins(origins: Sequence[date] | pd.DatetimeIndex) -> str:
    return (
        f"{format_count(len(origins), 'origin')}, from {origins[0]:%Y-%m-%d} to "
        f"{origins[-1]:%Y-%m-%d}."
    )


def describe_backtest(backtest: xr.Dataset, groupings: tuple[str, ...] = ("horizon",)) -> Text:
    """Return the scores of all cells, and then ours by each grouping."""
    means = mean_scores(backtest)
    origins = describe_origins(backtest.indexes["origin"]).removesuffix(".")
    text: Text = [f"{origins}, and {backtest.sizes['series']:,} series."]
    if means.empty:
        return text
    rows = [
        [
            row["forecaster"],
            f"{row['cells']:,}",
            *(format_number(row[name]) for name in ("wis", "log_wis")),
            *(_ratio(row[name]) for name in ("wis_ratio", "log_wis_ratio")),
            *(f"{row[name]:.0%}" for name in ("cover_50", "cover_90")),
        ]
        for _, row in means[means["by"] == "all"].iterrows()
    ]
    titles = ["Cells", "WIS", "Log WIS", "Ratio", "Log ratio", "50% held", "90% held"]
    text += [
        TextTable(["Forecaster", *titles], rows),
        "A cell is an origin, a series and a horizon. WIS is the mean weighted interval score, and "
        "log WIS the same of log(x + 1). A ratio is metapop's score over that forecaster's on the "
        "same cells: below 1, metapop did better.",
    ]
    text += [_table_by(means[means["by"] == by], by, _rivals(backtest)) for by in groupings]
    return text + _describe_peaks(backtest)


def _describe_peaks(backtest: xr.Dataset) -> Text:
    if "peak_truth" not in backtest:  # stored by an earlier release
        return []
    ends = backtest["season_week"] + np.timedelta64(6, "D")
    is_to_come = (backtest["peak_truth"] * (ends > backtest["origin"])).sum("season_week") > 0.5
    scores = backtest[list(PEAK_SCORES)].assign(is_to_come=is_to_come).to_dataframe().dropna()
    if scores.empty:
        return ["The peak week is not scored: the truth holds no series' whole season."]
    rows: list[list[Cell | str]] = []
    for label, part in {"all": scores, "before the peak": scores[scores["is_to_come"]]}.items():
        for name, cells in part.groupby("peak_forecaster", sort=False):
            rps, near = cells[list(PEAK_SCORES)].mean()
            rows.append([str(name), label, f"{len(cells):,}", f"{rps:.2f}", f"{near:.0%}"])
    scored = scores.index.get_level_values("series").nunique()
    return [
        TextTable(["Peak week by", "Origins", "Forecasts", "RPS", "Chance within a week"], rows),
        "RPS is the ranked probability score, an error in weeks: lower is better. The reference "
        "expects the peak about when past seasons had it, or without any, in any week. The truth "
        f"holds the whole season of {scored:,} of the {backtest.sizes['series']:,} series.",
    ]


def _table_by(means: pd.DataFrame, by: str, rivals: list[str]) -> TextTable:
    ratios = means.set_index(["group", "forecaster"])["log_wis_ratio"]
    rows = [
        [
            row["group"],
            f"{row['cells']:,}",
            format_number(row["log_wis"]),
            *(_ratio(ratios.get((row["group"], name), np.nan)) for name in rivals),
            *(f"{row[name]:.0%}" for name in ("cover_50", "cover_90")),
        ]
        for _, row in means[means["forecaster"] == OURS].iterrows()
    ]
    titles = [f"Log ratio to {name}" for name in rivals]
    return TextTable([by.capitalize(), "Cells", "Log WIS", *titles, "50% held", "90% held"], rows)


def _ratio(value: float) -> str:
    return f"{value:.2f}" if np.isfinite(value) else "n/a"
