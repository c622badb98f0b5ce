"""Write numbers, and the measures of a comparison, as text."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from metapop.analysis.arrival import CHANCE_CHANGE, DELAY
from metapop.analysis.outcomes import AVERTED, PEAK_CHANGE, PEAK_REDUCTION, TOTAL_CHANGE, as_title
from metapop.report.text import Cell

_MOST_NAMED = 5


def format_number(value: float, digits: int = 3) -> str:
    """Return a number to a few significant digits, with thousands marked."""
    if value == 0:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):z,.{min(max(decimals, 0), 3)}f}"


def format_amount(value: float) -> str:
    """Return a rounded number, such as "12,300" or "1.23 million"."""
    return f"{format_number(value / 1e6)} million" if abs(value) >= 1e6 else format_number(value)


def format_count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 run" or "20 runs"."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def format_list(names: Sequence[str], whole: bool = False) -> str:
    """Return "a, b and c", with a count in place of the rest of a long list, unless `whole`."""
    if len(names) > _MOST_NAMED and not whole:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def format_chance(share: float) -> str:
    """Return a share of runs in percent, without rounding it to all or to none."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def long_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%B %Y}"


def plural(noun: str) -> str:
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return f"{noun[:-1]}ies"
    return f"{noun}es" if noun.endswith(("ch", "s")) else f"{noun}s"


class MeasureFormat(NamedTuple):
    """The title of a measure, and the function that writes its values."""

    title: str
    write: Callable[[float], str]


def _format_delay(days: float) -> str:
    if math.isinf(days):
        return "kept out" if days > 0 else "let in"
    return f"{days:+z.1f}"


MEASURES = {
    "peak_delay": MeasureFormat("Peak later by, days", "{:+z.1f}".format),
    "time_to_peak_change": MeasureFormat("Net of the start, days", "{:+z.1f}".format),
    "size_change": MeasureFormat("Infections", "{:+z.1%}".format),
    "peak_height_change": MeasureFormat("Peak height", "{:+z.1%}".format),
    "infections_averted": MeasureFormat("Infections averted", format_amount),
    "pupil_days_lost": MeasureFormat("Pupil-days lost", format_amount),
    "parent_workdays_lost": MeasureFormat("Parents' workdays lost", format_amount),
    "averted_per_1000_pupil_days": MeasureFormat("Averted per 1,000 pupil-days", format_number),
}
DOSE_MEASURES = {
    "extra_doses": MeasureFormat("Extra doses", format_amount),
    "averted_per_dose": MeasureFormat("Infections averted per dose", format_number),
}
ARRIVAL_MEASURES = {
    DELAY: MeasureFormat("Arrives later by, days", _format_delay),
    CHANCE_CHANGE: MeasureFormat("Change in the chance of arrival", "{:+z.0%}".format),
}
# By the ending that follows an outcome's name. Braces stand for that name.
_OUTCOME_MEASURES = {
    AVERTED: MeasureFormat("{} averted", format_amount),
    TOTAL_CHANGE: MeasureFormat("Change in total", "{:+z.1%}".format),
    PEAK_REDUCTION: MeasureFormat("Peak occupancy lower by", format_amount),
    PEAK_CHANGE: MeasureFormat("Change in peak occupancy", "{:+z.1%}".format),
}


def measure_format(measure: str) -> MeasureFormat:
    """Return the format of any measure of a comparison, an outcome's included."""
    fixed = MEASURES | DOSE_MEASURES | ARRIVAL_MEASURES
    for ending, (title, write) in _OUTCOME_MEASURES.items():
        if measure.endswith(ending) and measure not in fixed:
            return MeasureFormat(title.format(as_title(measure.removesuffix(ending))), write)
    return fixed[measure]


def format_measure(measure: str, value: float) -> str:
    """Return a value in the format of its measure."""
    return "n/a" if pd.isna(value) else measure_format(measure).write(value)


def format_interval(measure: str, low: float, high: float) -> str:
    """Return "low to high", or an empty string if the two read the same."""
    low_text = format_measure(measure, low)
    high_text = format_measure(measure, high)
    if low_text == high_text:
        return ""
    if high_text.endswith(" million") and low_text.endswith(" million"):
        low_text = low_text.removesuffix(" million")
    elif high_text.endswith(" million"):  # "500 to 1.20 million" would read as 500 million
        high_text = format_number(high)
    return f"{low_text} to {high_text}"


def season_cell(measure: str, row: pd.Series) -> Cell:
    """Return the median pair of runs in a row of a comparison, with the range of 95% of pairs."""
    return Cell(
        value=format_measure(measure, row["runs_median"]),
        interval=format_interval(measure, row["runs_low"], row["runs_high"]),
    )


def estimate_cell(measure: str, row: pd.Series) -> Cell:
    """Return the estimate in a row of a comparison, with its Monte Carlo interval."""
    return Cell(
        value=format_measure(measure, row["estimate"]),
        interval=format_interval(measure, row["mc_low"], row["mc_high"]),
    )
