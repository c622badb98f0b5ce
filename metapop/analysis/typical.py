"""The choice of one run to stand for all, where whole seasons are shown.

A median taken week by week is no season. Where runs peak weeks apart it is too flat, and a
scenario that lines their peaks up seems to raise them.
"""

import numpy as np

from districts.arrays import Floats

_EFFECT_WEIGHT = 3  # a wrong effect misleads more than a season that is a little early or large


def most_typical(days: Floats, heights: Floats) -> int:
    """Return the run nearest the medians of the baseline's peak and of the changes in its height.

    Args:
        days: The day of the baseline's peak, by run; NaN where it died out.
        heights: The height of the peak, as [scenario, run], the baseline first.
    """
    runs = np.flatnonzero(~np.isnan(days))
    if not len(runs):
        return 0
    baseline = heights[0, runs]
    distance = _off_centre(days[None, runs]) + _off_centre(baseline[None])
    distance += _EFFECT_WEIGHT**2 * _off_centre(heights[:, runs] / baseline)
    return int(runs[distance.argmin()])


def _off_centre(values: Floats) -> Floats:
    """From [series, run] to each run's worst squared distance from a median, where 1 is usual.

    The series share one scale, so that a scenario with next to no effect has next to no say.
    """
    distance = np.abs(values - np.median(values, axis=1, keepdims=True)).max(axis=0)
    return (distance / (np.median(distance) or distance.max() or 1)) ** 2
