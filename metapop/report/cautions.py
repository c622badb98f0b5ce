"""Notes that follow from the results themselves, and so are not stored with them."""

import pandas as pd
import xarray as xr

from districts.notes import Level, Note
from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import outcome_series
from metapop.report.formats import format_list

_UNFINISHED_SHARE = 0.05  # of pairs of runs; a stray late run hardly moves an estimate
_TAIL_SHARE = 0.025  # but over seasons, so many late runs can set an end of the range
_LEAST_SEASONS = 40  # with fewer, not even one run is expected beyond each end of a 95% range


def all_cautions(analysis: Analysis) -> list[Note]:
    """Return the warnings about the totals, and those about a disease that these do not give."""
    if len(analysis.scenarios) == 1:
        return occupancy_cautions(analysis.results)
    overall = cautions(analysis.comparison)
    by_disease = [
        one._replace(text=f"{name}: {one.text}")
        for name, own in analysis.diseases.items()
        for one in cautions(own.comparison)
        if one not in overall
    ]
    return overall + by_disease + occupancy_cautions(analysis.results)


def cautions(comparison: pd.DataFrame) -> list[Note]:
    """Return the warnings that a reader needs before trusting a comparison's numbers."""
    by_scenario = comparison.groupby("scenario", sort=False).first()
    runs = by_scenario["runs"].iloc[0]
    texts = []
    if runs == 1:
        texts.append(
            "With one run there are no intervals, and chance cannot be told from an effect."
        )
    over_seasons = by_scenario["inputs_drawn"].iloc[0] and runs > 1
    if over_seasons and runs < _LEAST_SEASONS:
        texts.append(
            f"{runs} runs are too few to cover the drawn inputs: the ranges are likely to be too "
            f"narrow, and the chances are rough. Make at least {_LEAST_SEASONS}."
        )
    if (by_scenario["against_died_out"] == runs).all():
        against = by_scenario["against"].iloc[0]
        texts.append(f"Every run of {against} died out, so there is nothing to avert.")
    tolerated = runs * (_TAIL_SHARE if over_seasons else _UNFINISHED_SHARE)
    unfinished = by_scenario["pairs_unfinished"][by_scenario["pairs_unfinished"] > tolerated]
    if len(unfinished):
        names = [by_scenario["sweep"][name] or name for name in unfinished.index]
        texts.append(
            f"Infections are still going on at the end in {format_list([*dict.fromkeys(names)])}, "
            f"or in what it is set against, in up to {unfinished.max():,} of {runs:,} runs. "
            "Those that are only postponed then count as averted: set a later end."
        )
    return [Note(text, Level.WARNING) for text in texts]


def occupancy_cautions(results: xr.Dataset) -> list[Note]:
    """Return a warning if occupancy is known for too few days to be sure of its peak."""
    has_occupancy = any(series.is_occupancy for series in outcome_series(results))
    if not has_occupancy or results["days"].max() == 1:
        return []
    text = (
        "These results hold occupancy only at the end of each week, so they can miss its peak, "
        'and then give too low a one. Set output.every = "day" to find it.'
    )
    return [Note(text, Level.WARNING)]


def sample_caution(results: xr.Dataset) -> Note | None:
    """Return a note if only a sample of the people was simulated."""
    share = results.attrs.get("sample", 1)
    if share < 1:
        return Note(f"Counts are those of a {100 * share:g}% sample of the people.")
    return None
