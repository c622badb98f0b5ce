"""When an epidemic arrives in a place: the day on which its infections pass a threshold."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from districts.arrays import Counts, Floats
from metapop.analysis.quantiles import quantiles
from metapop.config.output import Output
from metapop.core.limits import MOST_DAYS

DELAY, CHANCE_CHANGE = "arrival_delay", "arrival_chance_change"  # measures of a comparison
# The day of a run in which it does not arrive. It ranks last, and unlike infinity can be averaged.
NEVER = 1e12


def arrival_above(results: xr.Dataset) -> float:
    """Return the threshold per 100,000. Files from before there was one get the default."""
    return float(results.attrs.get("arrival_above", Output.model_fields["arrival_above"].default))


def find_arrivals(cumulative: Floats, threshold: Floats, days: Counts) -> Floats:
    """Return when each column of [period, series] passes its threshold. Day 0 is the first noon.

    Within a period, the count is taken to grow exponentially, or evenly if it starts from 0.
    """
    period = (cumulative <= threshold).sum(axis=0)
    series = np.flatnonzero(period < len(days))
    period, level = period[series], threshold[series]
    after = cumulative[period, series]
    before = np.where(period > 0, cumulative[period - 1, series], 0)
    part, grew = level / after, before > 0
    part[grew] = np.log(level[grew] / before[grew]) / np.log(after[grew] / before[grew])
    arrival = np.full(len(threshold), NEVER)
    arrival[series] = np.cumsum(days)[period] - (1 - part) * days[period] - 0.5
    return arrival


def paired_delays(scenario: Floats, baseline: Floats) -> Floats:
    """Return each pair's delay: about NEVER if only one arrives, and missing if neither does."""
    return np.where((scenario == NEVER) & (baseline == NEVER), np.nan, scenario - baseline)


def unbounded(days: Floats, never: float = np.inf) -> Floats:
    """Return quantiles of days or delays, with `never` for those that rest on a NEVER."""
    return np.where(abs(days) > MOST_DAYS, np.copysign(never, days), days)


def known_quantiles(days: Floats, levels: Sequence[float]) -> Floats:
    """Return quantiles over [run, ...], which are missing if they fall among runs of NEVER."""
    return unbounded(quantiles(days, levels), np.nan)
