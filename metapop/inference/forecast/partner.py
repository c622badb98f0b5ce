"""A purely statistical forecast, to be blended with the model's.

The log of each series some weeks ahead is a regression on the signals of `partner_signals`, and so
is the log of the error's size. `python -m tools.fit_partner` recomputes the default coefficients.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from districts.arrays import Floats
from districts.notes import note, notice
from metapop.core.code import DATA
from metapop.inference.forecast.history import History
from metapop.inference.forecast.partner_signals import PANDEMIC, YEAR, Signals, offsets

DEFAULTS = DATA / "partner_defaults.csv"
TAIL = 5.0  # degrees of freedom of the errors
UNIT_JUMP = 50.0  # a rate that moves by this factor in one step, and stays, has changed its unit
CENTRE_PRIOR_WEEKS = 150.0  # the weeks of evidence that the default coefficients count as
SPREAD_PRIOR_WEEKS = 40.0  # the same for the default spread
MEMORY = 0.995  # the weight of a week's error against the next week's


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Tables with a row for each of some numbers of weeks ahead, and a column for each signal.

    Attributes:
        centre: Of the change in the log level.
        spread: Of the log of the error's size.
    """

    centre: pd.DataFrame
    spread: pd.DataFrame


@cache
def default_coefficients() -> Coefficients:
    """The coefficients that a table's own past starts from."""
    table = pd.read_csv(DEFAULTS, index_col=["part", "signal"]).rename(columns=int)
    return Coefficients(centre=table.loc["centre"].T, spread=table.loc["spread"].T)


def partner_quantiles(
    history: History, weeks_ahead: int, levels: Floats, coefficients: Coefficients | None = None
) -> Floats:
    """Forecast each series from the table alone.

    Args:
        history: The surveillance known at the origin.
        weeks_ahead: How many weeks to forecast; the first follows the history's last row.
        levels: The quantiles' levels, between 0 and 1.
        coefficients: To use in place of the defaults, as in cross-validation.

    Returns:
        [week ahead, series, level], in the table's unit.
    """
    levels = np.asarray(levels, float)
    if not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"Quantile levels must lie strictly between 0 and 1, not {levels}")
    if (history.values < 0).any() or np.isinf(history.values).any():
        raise ValueError("Surveillance values must be finite and at least 0")
    if not np.isfinite(history.values).any(axis=0).all():
        raise ValueError("Every series needs at least one week with a value")

    values = history.values.astype(float)
    if not history.is_count:
        for column, name in zip(values.T, history.names, strict=True):
            if week := last_change_of_unit(column):
                column[:week] = np.nan
                notice(
                    f"{name} moves more than {UNIT_JUMP:g}-fold in the week of "
                    f"{history.first_days[week]:%Y-%m-%d}, as if its unit had changed. "
                    "The statistical forecast leaves out the weeks before."
                )
    offset = offsets(values, history.is_count)
    signals = Signals(np.log1p(values / offset), history.first_days, history.is_count)
    _note_assumptions(signals)
    logs = _log_quantiles(signals, weeks_ahead, levels, coefficients or default_coefficients())
    quantiles = offset[:, None] * np.expm1(np.maximum(logs, 0))
    if not history.is_count:
        quantiles[:, np.nanmax(values, axis=0) == 0] = 0  # nothing but zeros gives a rate no scale
    return quantiles


def _note_assumptions(signals: Signals) -> None:
    if signals.seen[signals.in_pandemic].any():
        note(
            f"The statistical forecast hardly counts {PANDEMIC[0]:%B %Y} to {PANDEMIC[1]:%B %Y}, "
            "the COVID-19 pandemic, in what is usual for the time of year."
        )
    if len(signals.seen) < YEAR:
        note("With under a year of data, the statistical forecast assumes a northern winter.")


def last_change_of_unit(rates: Floats) -> int:
    """The week from which `rates` [week] have their present unit; 0 if they always had."""
    weeks = np.flatnonzero(rates > 0)
    logs = np.log(rates[weeks])
    for jump in np.flatnonzero(np.abs(np.diff(logs)) > np.log(UNIT_JUMP))[::-1] + 1:
        before, after = logs[max(jump - 5, 0) : jump], logs[jump : jump + 5]
        lasts = len(after) > 1 and abs(np.median(after) - np.median(before)) > np.log(UNIT_JUMP)
        if lasts and np.ptp(after[:2]) < np.log(UNIT_JUMP):
            return int(weeks[jump])
    return 0


def _log_quantiles(
    signals: Signals, weeks_ahead: int, levels: Floats, coefficients: Coefficients
) -> Floats:
    """[week ahead, series, level]. A stale series is forecast from its own newest week."""
    staleness = signals.seen[::-1].argmax(axis=0)
    newest = len(signals.seen) - 1 - staleness
    aheads = np.arange(1, weeks_ahead + 1)[:, None] + staleness  # [week ahead, series]
    centres, spreads = np.empty(aheads.shape), np.empty(aheads.shape)
    for ahead in np.unique(aheads):
        centre, spread = _regress(signals, int(ahead), coefficients)
        week, series = np.nonzero(aheads == ahead)
        centres[week, series] = centre[newest[series], series]
        spreads[week, series] = spread[newest[series], series]
    return centres[..., None] + spreads[..., None] * stdtrit(TAIL, levels)


def _design(named: dict[str, Floats], table: pd.DataFrame, ahead: int) -> tuple[Floats, Floats]:
    """The signals [week, series, signal], and their coefficients between the table's rows."""
    aheads = table.index.to_numpy()
    row = np.array([np.interp(ahead, aheads, column) for column in table.to_numpy().T])
    return np.stack([named[name] for name in table.columns], axis=-1), row


def _regress(signals: Signals, ahead: int, coefficients: Coefficients) -> tuple[Floats, Floats]:
    """The centre and spread [week, series] of the log report `ahead` weeks after each week."""
    design, defaults = _design(signals.of_centre(ahead), coefficients.centre, ahead)
    centre = signals.start(ahead) + design @ defaults
    of_spread, row = _design(signals.of_spread(ahead), coefficients.spread, ahead)
    spread = np.exp(of_spread @ row)
    if ahead >= len(centre):
        return centre, spread

    # What the defaults would have got wrong in the table's own past.
    errors = np.nan_to_num((signals.logs[ahead:] - centre[:-ahead]) / spread[:-ahead])
    age = np.arange(len(errors))[::-1, None]
    weights = signals.weights[ahead:] * signals.weights[:-ahead] * MEMORY**age
    weights = weights * signals.experience[:-ahead]

    # One robust step of ridge regression. Series move together, so n count as the root of n.
    robust = weights * (TAIL + 1) / (TAIL + errors**2) / np.sqrt(errors.shape[1])
    scaled = (design[:-ahead] / spread[:-ahead, :, None]).reshape(-1, len(defaults))
    weighted = scaled.T * robust.ravel()
    gram = weighted @ scaled
    ridge = CENTRE_PRIOR_WEEKS * (np.diag(gram) / (robust.sum() + 1e-9) + 1e-3)
    centre = centre + design @ np.linalg.solve(gram + np.diag(ridge), weighted @ errors.ravel())

    # The score of a Student scale has mean 1 where the spread is right.
    size = (TAIL + 1) * errors**2 / (TAIL + errors**2)
    widening = (weights * (size - 1)).sum(axis=0) / (weights.sum(axis=0) + SPREAD_PRIOR_WEEKS)
    return centre, spread * np.exp(widening)
