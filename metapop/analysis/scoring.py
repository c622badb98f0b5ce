"""Score quantile forecasts against what came to pass."""

import numpy as np
import pandas as pd
import xarray as xr

from districts.arrays import Floats

OURS = "metapop"
SCORES = {
    "wis": "weighted interval score",
    "log_wis": "weighted interval score of log(x + 1)",
    "cover_50": "whether the 50% interval held the truth",
    "cover_90": "whether the 90% interval held the truth",
}
PEAK_SCORES = {
    "peak_rps": "ranked probability score of the peak week, in weeks",
    "peak_near": "chance given to the peak week or a week next to it",
}
_CELL = ["origin", "horizon", "series"]


def interval_score(quantiles: Floats, truth: Floats, levels: Floats) -> Floats:
    """Return the weighted interval score of quantiles [..., level], at symmetric levels.

    With the median among the levels, it is twice the mean pinball loss (Bracher et al. 2021).
    """
    miss = truth[..., None] - quantiles
    return 2 * np.maximum(levels * miss, (levels - 1) * miss).mean(axis=-1)


def score(quantiles: Floats, truth: Floats, levels: Floats) -> dict[str, Floats]:
    """Return each of `SCORES`, with NaN where the forecast or the truth is missing."""
    wis = interval_score(quantiles, truth, levels)

    def holds(low: float, high: float) -> Floats:
        lower, upper = (quantiles[..., levels.tolist().index(level)] for level in (low, high))
        return np.where(np.isnan(wis), np.nan, (lower <= truth) & (truth <= upper))

    return {
        "wis": wis,
        "log_wis": interval_score(np.log1p(quantiles), np.log1p(truth), levels),
        "cover_50": holds(0.25, 0.75),
        "cover_90": holds(0.05, 0.95),
    }


def score_peaks(chances: Floats, truth: Floats) -> dict[str, Floats]:
    """Return each of `PEAK_SCORES` as [..., series], with NaN where either is missing.

    Args:
        chances: [..., week, series]: that each week has the highest report.
        truth: [week, series]: 1 in the week that had it, shared by ties.
    """
    weeks = np.arange(len(truth))
    apart = np.abs(weeks[:, None] - weeks)
    # The mean distance from the truth, less half that between two draws of the forecast.
    rps = (chances * (apart @ (truth - chances / 2))).sum(axis=-2)
    return {"peak_rps": rps, "peak_near": (chances * ((apart <= 1) @ truth)).sum(axis=-2)}


def cell_scores(backtest: xr.Dataset) -> pd.DataFrame:
    """Return scores.csv: a row for each forecaster and cell that could be scored."""
    parts = backtest[["truth", *SCORES]].assign(median=backtest["forecast"].sel(level=0.5))
    table = parts.to_dataframe(["forecaster", *_CELL]).reset_index().dropna(subset="wis")
    return table[["forecaster", *_CELL, "week_end", "truth", "median", *SCORES]]


def mean_scores(backtest: xr.Dataset) -> pd.DataFrame:
    """Return summary.csv: each forecaster's means, in all and by horizon, series and origin.

    A cell counts for a forecaster if ours has it too. A ratio is our mean over that forecaster's
    on those cells, so that below 1 ours is the better.
    """
    cells = cell_scores(backtest)
    ours = cells[cells["forecaster"] == OURS].set_index(_CELL)[["wis", "log_wis"]]
    cells = cells.merge(ours.add_prefix("our_").reset_index(), on=_CELL).assign(all="all")
    cells["origin"] = cells["origin"].dt.strftime("%Y-%m-%d")
    cells["forecaster"] = pd.Categorical(cells["forecaster"], backtest["forecaster"].values)
    tables = []
    for by in ("all", "horizon", "series", "origin"):
        groups = cells.groupby([by, "forecaster"], observed=True)
        means = groups[[*SCORES, "our_wis", "our_log_wis"]].mean()
        means = means.assign(
            cells=groups.size(),
            wis_ratio=means["our_wis"] / means["wis"],
            log_wis_ratio=means["our_log_wis"] / means["log_wis"],
        )
        tables.append(means.rename_axis(["group", "forecaster"]).reset_index().assign(by=by))
    columns = ["by", "group", "forecaster", "cells", *SCORES, "wis_ratio", "log_wis_ratio"]
    return pd.concat(tables, ignore_index=True)[columns].astype({"group": str, "forecaster": str})
