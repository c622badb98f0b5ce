"""The total of a table whose regions cover everyone."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Counts, Floats
from districts.notes import note, notice
from metapop.core.labels import ALL
from metapop.inference.forecast.history import History

_LEAST_REPORTED = 0.9  # of the usual total, for a week that lacks some regions to have one


def total_weights(covers: NDArray[np.bool_], people: Counts, is_count: bool) -> Floats:
    """Return [series]: each one's weight in the total, or zeros if regions do not cover everyone.

    Of series that overlap the largest counts, so that nobody is counted twice.

    Args:
        covers: [series, place, age].
        people: [place, age].
        is_count: Whether the values are summed, or else averaged by people.
    """
    sizes = (covers * people).sum(axis=(1, 2))
    weights, counted = np.zeros(len(covers)), np.zeros(people.shape, bool)
    for series in np.argsort(-sizes, kind="stable"):
        if not covers[series].any(axis=1).all() and not (covers[series] & counted).any():
            weights[series] = 1 if is_count else sizes[series] / people.sum()
            counted |= covers[series]
    return weights * (not people[~counted].any())


def total_of(values: Floats, weights: Floats, is_count: bool) -> Floats:
    """Return [week], of `values` [week, series]. Small regions' gaps get their usual shares."""
    parts = (values * weights)[:, weights > 0]
    is_seen, parts = np.isfinite(parts), np.nan_to_num(parts)
    reported = np.ones(len(parts))  # [week]: the share of the usual total
    for _ in range(10):  # fit part = total * share, since no week may be complete
        shares = parts.sum(axis=0) / (parts.sum(axis=1) / reported @ is_seen + 1e-12) + 1e-12
        reported = np.where(is_seen.all(axis=1), 1, is_seen @ shares / shares.sum() + 1e-12)
    total = parts.sum(axis=1) / reported
    total = np.where(is_count & (reported != 1), total.round(), total)
    return np.where(reported >= _LEAST_REPORTED, total, np.nan)


def with_total(history: History, people: Counts) -> History:
    """Add the series `all`, if regions cover `people` [place, age] and no series does."""
    weights = total_weights(history.covers, people, history.is_count)
    if not weights.any() or history.covers.all(axis=(1, 2)).any():
        return history

    def extend(values: Floats) -> Floats:
        return np.column_stack([values, total_of(values, weights, history.is_count)])

    values = extend(history.values)
    if np.isnan(values[:, -1]).all():
        notice("No total is forecast, as too many regions are missing in every week.")
        return history
    text = (
        f"The series {ALL} is the regions' {'sum' if history.is_count else 'mean, by people'}. It "
        "is forecast as a series of its own, so its quantiles are not the sums of theirs."
    )
    if np.isnan(history.values[:, weights > 0]).any():
        text += (
            " Regions that miss a week are given their usual share of it, if that is under "
            f"{1 - _LEAST_REPORTED:.0%} in all. Otherwise the week is a gap."
        )
    note(text)
    return replace(
        history,
        values=values,
        uncorrected=None if history.uncorrected is None else extend(history.uncorrected),
        names=[*history.names, ALL],
        covers=np.concatenate([history.covers, np.ones_like(history.covers[:1])]),
    )
