"""Write numbers, and the measures of a comparison, as text."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from metapop.analysis.arrival import CHANCE_CHANGE, DELAY
from metapop.report.text import Cell

_MOST_NAMED = 5


def format_number(value: float, digits: int = 3) -> str:
    """Return a number to a few significant digits, with thousands marked."""
    if value == 0:
        return "0"
    decimals = _decimals(value, digits)
    return f"{round(value, decimals):z,.{min(max(decimals, 0), 3)}f}"


def format_amount(value: float) -> str:
    """Return a whole number of at most three digits that count, like "12,300" or "1.2 million"."""
    if abs(value) < 999_500:
        return f"{float(f'{round(value):.3g}'):z,.0f}"
    return f"{float(f'{value / 1e6:.3g}'):,g} million"


def amount_cell(value: float, low: float, high: float) -> Cell:
    """Return a count with its range, and no more digits than the range's width supports."""
    if math.isnan(value):
        return Cell("n/a")
    if not high > low:
        return Cell(format_amount(value))
    decimals = -math.floor(math.log10((high - low) / 20))
    # A count that is small beside its range still keeps two digits.
    value, low, high = (
        round(x, max(decimals, _decimals(x, own))) for x, own in [(value, 2), (low, 1), (high, 1)]
    )
    return Cell(format_amount(value), _between(format_amount(low), format_amount(high), high))


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value))) if value else 0


def _between(low: str, high: str, highest: float) -> str:
    if low == high:
        return ""
    if high.endswith(" million") and not low.endswith(" million") and low != "0":
        return f"{low} to {format_number(highest)}"  # "500 to 1.2 million" reads as 500 million
    return f"{low.removesuffix(' million') if high.endswith(' million') else low} to {high}"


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


def short_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%b %Y}"


def mid_sentence(title: str) -> str:
    """Return a title without its capital, unless it has more, like "GP visits"."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def plain_name(scenario: str) -> str:
    """Return a scenario's name for a reader: an option's `key=value` parts become words."""

    def in_words(part: re.Match[str]) -> str:
        key, value = re.sub("[_.]", " ", part[1]), part[2]
        if key in ("days", "school days") and value.isdecimal():
            return f", {format_count(int(value), key[:-1])}"
        return f", {'from' if key == 'start' else key} {value}"

    return re.sub(r" ([a-z][\w.-]*)=(\S+)", in_words, scenario)


def format_scenarios(names: Sequence[str]) -> str:
    """Return a list of plain names, in quotes if they have commas of their own."""
    return format_list([f"“{one}”" if "," in one else one for one in map(plain_name, names)])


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
    "extra_doses": MeasureFormat("Extra doses", format_amount),
    "averted_per_dose": MeasureFormat("Infections averted per dose", format_number),
    DELAY: MeasureFormat("Arrives later by, days", _format_delay),
    CHANCE_CHANGE: MeasureFormat("Change in the chance of arrival", "{:+z.0%}".format),
}


def format_measure(measure: str, value: float) -> str:
    """Return a value in the format of its measure."""
    return "n/a" if pd.isna(value) else MEASURES[measure].write(value)


def format_interval(measure: str, low: float, high: float) -> str:
    """Return "low to high", or an empty string if the two read the same."""
    return _between(format_measure(measure, low), format_measure(measure, high), high)
