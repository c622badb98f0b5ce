"""The choice of one run to stand for all, where whole seasons are shown.

A median taken week by week is no season. Where runs peak weeks apart it is too flat, and a
scenario that lines their peaks up seems to raise them.
"""

import numpy as np

from districts.arrays import Floats

_EFFECT_WEIGHT = 2  # a wrong effect misleads more than a season that is a little early or large


def most_typical(days: Floats, heights: Floats, drawn: Floats) -> int:
    """Return the run nearest the baseline's median peak, and the tables' changes in its height.

    Args:
        days: The day of the baseline's peak, by run; NaN where it died out.
        heights: The peak as the tables measure it, as [scenario, run], the baseline first.
        drawn: Likewise the highest calendar week, which a peak on a Monday lowers.
    """
    runs = np.flatnonzero(~np.isnan(days))
    if not len(runs):
        return 0
    medians = np.median(heights[:, runs], axis=1, keepdims=True)
    # Scenarios share one scale, so that one with next to no effect has next to no say.
    errors = np.abs(drawn[:, runs] / drawn[0, runs] - medians / medians[0])
    distance = (
        _squared(days[runs] - np.median(days[runs]))
        + _squared(heights[0, runs] - medians[0])
        + _squared(errors.max(axis=0)) * _EFFECT_WEIGHT**2
    )
    return int(runs[distance.argmin()])


def _squared(errors: Floats) -> Floats:
    """Return squared errors, in units of the usual one."""
    errors = np.abs(errors)
    return (errors / (np.median(errors) or errors.max() or 1)) ** 2
