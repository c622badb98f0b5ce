"""How the measures of a comparison are named and written for people."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
import xarray as xr


def rounded(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with thousands marked."""
    if value == 0:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):z,.{min(max(decimals, 0), 3)}f}"


def amount(value: float) -> str:
    return f"{rounded(value / 1e6)} million" if abs(value) >= 1e6 else rounded(value)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return f"{noun[:-1]}ies"
    return f"{noun}es" if noun.endswith(("ch", "s")) else f"{noun}s"


class Measure(NamedTuple):
    title: str
    write: Callable[[float], str]


MEASURES = {
    "peak_delay": Measure("Peak later by, days", "{:+z.1f}".format),
    "time_to_peak_change": Measure("Net of the start, days", "{:+z.1f}".format),
    "size_change": Measure("Infections", "{:+z.1%}".format),
    "peak_height_change": Measure("Peak height", "{:+z.1%}".format),
    "infections_averted": Measure("Infections averted", amount),
    "pupil_days_lost": Measure("Pupil-days lost", amount),
    "averted_per_1000_pupil_days": Measure("Averted per 1,000 pupil-days", rounded),
}


def written(measure: str, value: float) -> str:
    return "n/a" if pd.isna(value) else MEASURES[measure].write(value)


def interval(measure: str, low: float, high: float) -> str:
    """A range in words, or nothing if its ends read the same."""
    ends = written(measure, low), written(measure, high)
    if ends[0] == ends[1]:
        return ""
    shared = " million" if ends[1].endswith(" million") else ""
    return f"{ends[0].removesuffix(shared)} to {ends[1]}"


def with_interval(measure: str, row: pd.Series, between: str = "") -> str:
    """A row's estimate and its Monte Carlo interval."""
    error = interval(measure, row["mc_low"], row["mc_high"])
    return written(measure, row["estimate"]) + (f"{between or ' '}({error})" if error else "")


def cautions(comparison: pd.DataFrame) -> list[str]:
    """What a reader must know before trusting a comparison's numbers."""
    first = comparison.groupby("scenario", sort=False).first()
    runs, words = first["runs"].iloc[0], []
    if runs == 1:
        words.append(
            "With one run there are no intervals, and chance cannot be told from an effect."
        )
    if (first["against_died_out"] == runs).all():
        words.append(
            f"Every run of {first['against'].iloc[0]} died out, so there is nothing to avert."
        )
    # A stray late run hardly moves an estimate.
    if late := list(first.index[first["pairs_unfinished"] > 0.05 * runs]):
        names = ", ".join(late[:5]) + f" and {len(late) - 5} more" * (len(late) > 5)
        words.append(
            f"Infections are still going on at the end in {names}, or in what it is set against. "
            "Those that are only postponed then count as averted: set a later end."
        )
    return words


def sample_caution(results: xr.Dataset) -> str:
    share = results.attrs.get("sample", 1)
    return f"Counts are those of a {100 * share:g}% sample of the people." * bool(share < 1)
