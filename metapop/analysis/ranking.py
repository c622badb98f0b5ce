"""Put a study's options in order, and tell how sure that order is."""

from typing import NamedTuple

import numpy as np

from metapop.analysis.analysis import Analysis
from metapop.analysis.comparison import TIE, overall_rows

BENEFIT = "infections_averted"


class Lead(NamedTuple):
    """How one option fares against another, in infections."""

    chance: float  # the share of runs in which it has fewer
    is_clear: bool  # whether its mean is lower beyond Monte Carlo error


def ranked(analysis: Analysis) -> tuple[list[str], list[str]]:
    """Return the options from the best down, and the scenarios that change assumptions instead."""
    if len(analysis.scenarios) == 1:
        return [], []
    rows = overall_rows(analysis.comparison).xs(BENEFIT, level="measure")
    rows = rows.assign(unbeaten=rows["unbeaten"].fillna(True))
    names = rows.sort_values(["unbeaten", "estimate"], ascending=False, kind="stable").index
    what_ifs = [name for name in names if analysis.premises.other_assumptions(name)]
    return [name for name in names if name not in what_ifs], what_ifs


def lead(analysis: Analysis, first: str, second: str) -> Lead:
    own, other = (analysis.measures[name]["infections"][:, 0, 0].values for name in (first, second))
    fewer = other - own
    error = fewer.std(ddof=1) / np.sqrt(len(fewer)) if len(fewer) > 1 else 0
    return Lead(float((fewer > TIE).mean()), bool(fewer.mean() > max(1.96 * error, TIE)))
