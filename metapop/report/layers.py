"""What a map can show: its values, its titles and its colour scale."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from districts import InputError
from districts.errors import suggest
from metapop.analysis.analysis import Analysis
from metapop.analysis.arrival import DELAY
from metapop.analysis.measures import PER_100K, WEEK_DAYS
from metapop.analysis.outcomes import (
    AVERTED,
    PEAK,
    PER_PERSON,
    TOTAL,
    has_reinfection,
    outcome_series,
    size_column,
)
from metapop.core.labels import ALL, BASELINE
from metapop.report.cautions import occupancy_cautions
from metapop.report.formats import format_count, plain_name, short_date
from metapop.report.premises import describe_arrival, describe_spread


class Quantity(NamedTuple):
    """Something that can be mapped. `factor` turns its values into `unit`."""

    title: str
    unit: str
    unit_of_difference: str
    factor: float = 1
    from_zero: bool = False
    averted: str = ""  # the measure, if what is mapped is how much of it a scenario averts


_ARRIVALS = ("arrival_date", DELAY)
_IN_DAYS = ("peak_date", *_ARRIVALS)
_QUIET = 0.02  # share of the highest value, under which a week's map looks blank
_A_WEEK = "Infections per 100,000 a week"
_AVERTED = "Infections averted per 100,000"
_SCHOOL_DAY_R = "R if every day were a school day"
QUANTITIES = {
    "attack_rate": Quantity("Attack rate", "People infected, %", "Percentage points", factor=100),
    "peak_date": Quantity("Peak date", "Middle of the peak week", "Days later"),
    "arrival_date": Quantity("Date of arrival", "Date of arrival", "Days later"),
    DELAY: Quantity("Delay of arrival", "Days later", "Days later"),
    "peak_height": Quantity("Peak height", _A_WEEK, _A_WEEK, factor=PER_100K),
    "R": Quantity("Reproduction number", _SCHOOL_DAY_R, _SCHOOL_DAY_R),
    "days_closed": Quantity("School closures", "Days closed", "Days closed", from_zero=True),
    "averted": Quantity(
        "Infections averted",
        _AVERTED,
        _AVERTED,
        factor=PER_100K,
        from_zero=True,
        averted="infections",
    ),
    "incidence": Quantity("Weekly incidence", _A_WEEK, _A_WEEK, factor=PER_100K, from_zero=True),
}


def mappable_quantities(results: xr.Dataset) -> dict[str, Quantity]:
    """Return what maps of some results can show, by name."""
    quantities = dict(QUANTITIES)
    if has_reinfection(results):
        del quantities["attack_rate"]
        title = "Infections per person"
        quantities[PER_PERSON] = Quantity(title, unit=title, unit_of_difference=title)
    for series in outcome_series(results):
        unit = f"{series.title} per 100,000"
        quantities[series.column] = Quantity(series.title, unit, unit, factor=PER_100K)
        if not series.is_occupancy:
            title = f"{series.title} averted"
            unit = f"{title} per 100,000"
            quantities[series.outcome + AVERTED] = Quantity(
                title, unit, unit, factor=PER_100K, from_zero=True, averted=series.outcome + TOTAL
            )
    return quantities


@dataclass(frozen=True)
class Layer:
    """One or more maps of a quantity, on one scale."""

    quantity: str  # a key of `mappable_quantities`
    kind: Quantity  # and its value
    values: NDArray[np.float64]  # [panel, patch], in the units of the legend
    panels: list[str]  # their titles
    title: str
    basis: str  # what the values rest on
    difference: bool  # whether the scale is centred on zero
    start: pd.Timestamp  # the day that dates count from

    @property
    def unit(self) -> str:
        return self.kind.unit_of_difference if self.difference else self.kind.unit

    @property
    def shows_dates(self) -> bool:
        return self.quantity in _IN_DAYS and not self.difference

    def _limits(self) -> tuple[float, float]:
        """Return the range that the scale must span. A difference's is centred on zero."""
        known = self.values[np.isfinite(self.values)]
        low = known.min() if len(known) else 0
        high = known.max() if len(known) else 0
        if self.difference:
            largest = max(-low, high) or 1
            return -largest, largest
        if self.kind.from_zero:
            return 0, high or 1
        # A least span, so that near-equal places do not get the two ends of the scale.
        if self.shows_dates:
            least_span = 4.0
        elif high:
            least_span = 0.03 * high
        else:
            least_span = 1.0
        padding = max(least_span - (high - low), 0) / 2
        return max(low - padding, 0), high + padding

    def ticks(self) -> NDArray[np.float64]:
        """Return round values that span the layer's."""
        low, high = self._limits()
        whole = self.quantity in (*_IN_DAYS, "days_closed")
        bins = 3 if self.shows_dates and len(self.panels) > 1 else 6
        steps = [1, 2, 3, 7, 10] if self.shows_dates else [1, 2, 2.5, 4, 5, 10]
        return np.array(MaxNLocator(bins, steps=steps, integer=whole).tick_values(low, high))

    def scale(self) -> ScalarMappable:
        """Return the colour scale, which is safe for the colour-blind."""
        if self.kind.averted:
            colours = "RdBu" if self.difference else "YlGnBu"
        elif self.quantity in _IN_DAYS:  # a later peak is good news, like fewer infections: blue
            colours = "RdBu" if self.difference else "viridis"
        else:
            colours = "RdBu_r" if self.difference else "YlOrBr"
        ticks = self.ticks()
        return ScalarMappable(Normalize(ticks[0], ticks[-1]), colormaps[colours])

    def without_quiet_ends(self) -> "Layer":
        """Return the weekly maps from the first to the last that would not look blank."""
        highest = np.nanmax(np.abs(self.values), axis=1, initial=0)
        visible = np.flatnonzero(highest >= _QUIET * highest.max())
        kept = slice(visible[0], visible[-1] + 1)
        if len(self.panels[kept]) == len(self.panels):
            return self
        basis = (
            f"{self.basis}. Earlier and later weeks stay under {_QUIET:.0%} of the highest value"
        )
        return replace(self, values=self.values[kept], panels=self.panels[kept], basis=basis)


def build_layer(
    analysis: Analysis, show: str, scenarios: list[str], age: str, difference: bool
) -> Layer:
    """Return a panel for each scenario, or for `incidence` one for each week of one scenario."""
    quantities = mappable_quantities(analysis.results)
    if show == "attack_rate":  # the default, which goes by its true name under reinfection
        show = size_column(analysis.results)
    if show == "arrival_date" and difference:  # pair by pair, as in the comparison
        show = DELAY
    if show not in quantities:
        raise InputError(f"a map cannot show {show!r}. {suggest(show, [*quantities, 'flows'])}")
    quantity = quantities[show]
    if age != ALL and show in ("R", "days_closed"):
        raise InputError(f"{show} is the same for every age: leave the age out.")
    if show == "R":
        analysis.require_r()
    is_averted = bool(quantity.averted)  # a difference already
    is_paired = is_averted or show == DELAY
    if (difference or is_paired) and set(scenarios) <= {BASELINE}:
        what = f"a map of {quantity.title.lower()}" if is_paired else "a difference"
        hint = suggest("", [name for name in analysis.scenarios if name != BASELINE])
        raise InputError(f"{what} needs a scenario other than the baseline. {hint}")
    if show == "incidence" and len(scenarios) > 1:
        raise InputError("weekly maps show one scenario at a time: name one.")

    values = np.concatenate([_panel_values(analysis, show, name, age) for name in scenarios])
    title = analysis.label(quantity.title, age)
    names = [plain_name(name) for name in scenarios]
    if len(scenarios) == 1 and len(analysis.scenarios) > 1:
        title += f": {names[0]}"
    if show == DELAY:
        difference = True
    elif difference and not is_averted:
        values = values - _panel_values(analysis, show, BASELINE, age)
        title += ", minus the baseline"
    return Layer(
        quantity=show,
        kind=quantity,
        values=values * quantity.factor,
        panels=_week_titles(analysis, scenarios[0], age) if show == "incidence" else names,
        title=title,
        basis=_describe_basis(analysis, show, scenarios),
        difference=bool((values < 0).any()) if is_averted else difference,
        start=analysis.results.indexes["time"][0],
    )


def _panel_values(analysis: Analysis, show: str, scenario: str, age: str) -> NDArray[np.float64]:
    """Return one scenario's values, as [panel, patch]."""
    if measure := mappable_quantities(analysis.results)[show].averted:
        return analysis.share_averted(scenario, age, measure).to_numpy()[None]
    if show in _ARRIVALS:
        return analysis.arrival(scenario, age, as_delay=show == DELAY)[None]
    if show != "incidence":
        return analysis.medians(scenario, age)[show].to_numpy()[None]
    weekly = analysis.typical_weeks(scenario, age)
    per_whole_week = weekly * (WEEK_DAYS / weekly["days"])
    return per_whole_week.to_numpy()[:, 1:]  # without the total


def _week_titles(analysis: Analysis, scenario: str, age: str) -> list[str]:
    weekly = analysis.typical_weeks(scenario, age)
    titles = []
    for week, days in zip(weekly.indexes["week"], weekly["days"].values, strict=True):
        title = short_date(week)
        if days < WEEK_DAYS:
            title += f" ({format_count(days, 'day')})"
        titles.append(title)
    return titles


def _describe_basis(analysis: Analysis, show: str, scenarios: list[str]) -> str:
    premises = analysis.premises
    if show == "R":
        words = "By the next-generation matrix, with the initial immunity."
        scenario = scenarios[0]
        if spread := describe_spread(premises, scenario):
            words += f" In {plain_name(scenario)}, over all places: {spread[0].lower()}{spread[1:]}"
        return words.removesuffix(".")
    runs = analysis.results.sizes["run"]
    is_averted = bool(mappable_quantities(analysis.results)[show].averted)
    statistic = "means" if is_averted else "medians"
    if show == "incidence":
        statistic = "one typical season out"
    words = "Simulated: one run" if runs == 1 else f"Simulated: {statistic} of {runs:,} runs"
    if premises.drawn:
        words += ", with drawn inputs"
    if analysis.diseases:
        words += ". All diseases together"
    if show in _ARRIVALS:
        words += f". {describe_arrival(analysis.results)}. Hatched: it does not arrive"
        words += " in one of the two, in the median pair" if show == DELAY else " in the median run"
    if show.endswith(PEAK):
        words += ". By residence. Chance raises the peak per head most in small places"
        if occupancy_cautions(analysis.results):
            words += ". Weekly results can miss the peak"
    if is_averted:
        by_scenario = premises.closing_rules()
        if rules := {rule for name in scenarios for rule in by_scenario.get(name, [])}:
            words += ". Closing rule: " + " or ".join(f'"{rule}"' for rule in sorted(rules))
    return words


def mapped_scenarios(analysis: Analysis, show: str | None, difference: bool) -> list[str]:
    """Return all scenarios, but for the baseline if differences from it are shown."""
    quantity = mappable_quantities(analysis.results).get(show or "")
    is_paired = show == DELAY or (quantity is not None and quantity.averted)
    return analysis.scenarios[1:] if difference or is_paired else analysis.scenarios
