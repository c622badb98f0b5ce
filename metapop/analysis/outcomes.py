"""Which outcomes some results hold, and the names of the measures that are taken of them."""

from collections.abc import Container
from typing import NamedTuple

import xarray as xr

from metapop.config.outcomes import OCCUPANCY

# These follow an outcome's name: in the summary and the maps,
TOTAL = "_total"
PEAK = "_peak_occupancy"
# and in the comparison.
AVERTED = "_averted"
TOTAL_CHANGE = "_total_change"
PEAK_REDUCTION = "_peak_occupancy_reduction"
PEAK_CHANGE = "_peak_occupancy_change"

PER_PERSON = "infections_per_person"
_ACRONYMS = ("gp", "icu")


class OutcomeSeries(NamedTuple):
    """A variable of the results: an outcome's new events, or its occupancy."""

    outcome: str
    is_occupancy: bool

    @property
    def variable(self) -> str:
        return self.outcome + OCCUPANCY if self.is_occupancy else self.outcome

    @property
    def column(self) -> str:
        """The name of its measure in one run: the total of events, or the peak of occupancy."""
        return self.outcome + (PEAK if self.is_occupancy else TOTAL)

    @property
    def title(self) -> str:
        """The title of that measure."""
        if self.is_occupancy:
            return "Peak beds" + (
                "" if self.outcome == "admissions" else f" for {in_words(self.outcome)}"
            )
        return as_title(self.outcome)


INFECTIONS = OutcomeSeries("incidence", is_occupancy=False)  # to follow them like an outcome


def in_words(name: str) -> str:
    """Return an outcome's name as it reads in a sentence."""
    return " ".join(word.upper() if word in _ACRONYMS else word for word in name.split("_"))


def as_title(name: str) -> str:
    """Return a name with a capital first, keeping any others, as in "GP visits"."""
    words = in_words(name)
    return words[:1].upper() + words[1:]


def outcome_series(results: xr.Dataset, among: Container[str] | None = None) -> list[OutcomeSeries]:
    """Return the series that the results hold, with each occupancy after its outcome.

    For results whose runs are still to come, `among` holds the names of a run's variables.
    """
    held = results if among is None else among
    names = results.attrs.get("outcomes", "").split()
    occupancies = {name + OCCUPANCY for name in names}
    series = [
        OutcomeSeries(name, is_occupancy)
        for name in names
        if name not in occupancies
        for is_occupancy in (False, True)
    ]
    return [one for one in series if one.variable in names and one.variable in held]


def has_reinfection(results: xr.Dataset) -> bool:
    """Return whether someone can be infected twice in any scenario."""
    return bool(results.attrs.get("reinfection"))


def size_column(results: xr.Dataset) -> str:
    """Return the name of infections over people, an attack rate only if nobody counts twice."""
    return PER_PERSON if has_reinfection(results) else "attack_rate"
