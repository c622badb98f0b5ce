"""An epidemic's tables, for its page and for the terminal.

Each quantity has one statistic. Counts, and what is averted or lost, are means. The peak's date and
height are medians.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from metapop.analysis.analysis import Analysis
from metapop.analysis.arrival import DELAY
from metapop.analysis.comparison import DE_LUCA_MEASURES, overall_rows, sweep_options
from metapop.analysis.measures import PER_100K
from metapop.analysis.outcomes import AVERTED, PEAK_REDUCTION, PER_PERSON, outcome_series
from metapop.core.labels import ALL
from metapop.report.formats import (
    MEASURES,
    amount_cell,
    format_amount,
    format_chance,
    format_interval,
    format_measure,
    plain_name,
    short_date,
)
from metapop.report.text import Cell, TextTable

_MOST_AGES_LISTED = 8
_OF_SCHOOL = ("pupil_days_lost", "parent_workdays_lost", "averted_per_1000_pupil_days")
_OF_DOSES = ("extra_doses", "averted_per_dose")


class Quantity(NamedTuple):
    """Something that is counted in people."""

    title: str
    column: str  # of its level, in the summary
    measure: str  # of its fall, in the comparison
    is_peak: bool = False


INFECTIONS = Quantity("Infections", "infections", "infections_averted")


class Tables:
    """The national figures of some results."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.against = analysis, analysis.against
        summary = analysis.summary
        self.by_age = summary[summary["patch"] == summary["patch"].iloc[0]]
        self.levels = self.by_age[self.by_age["age"] == ALL].set_index("scenario")
        self.over_seasons = bool(analysis.premises.drawn) and analysis.results.sizes["run"] > 1
        self.runs = "seasons" if self.over_seasons else "runs"
        self.quantities = [INFECTIONS]
        for one in outcome_series(analysis.results):
            fall = one.outcome + (PEAK_REDUCTION if one.is_occupancy else AVERTED)
            self.quantities.append(Quantity(one.title, one.column, fall, one.is_occupancy))

    @cached_property
    def effects(self) -> pd.DataFrame:
        return overall_rows(self.analysis.comparison)

    @property
    def headlines(self) -> list[Quantity]:
        """Infections, and the first outcome with a stay and its peak, or else the last outcome."""
        peak = next((at for at, one in enumerate(self.quantities) if one.is_peak), None)
        chosen = self.quantities[1:][-1:] if peak is None else self.quantities[peak - 1 : peak + 1]
        return list(dict.fromkeys([INFECTIONS, *chosen]))

    def level(self, row: pd.Series, column: str) -> Cell:
        """Return a mean in a row of the summary, with the range of 95% of runs."""
        return amount_cell(row[f"{column}_mean"], row[f"{column}_low"], row[f"{column}_high"])

    def size(self, row: pd.Series) -> Cell:
        """Return the share infected, or with reinfection, the infections per person."""
        name, form = (PER_PERSON, ".3f") if PER_PERSON in row else ("attack_rate", ".1%")
        return _cell(*(format(row[f"{name}_{end}"], form) for end in ("mean", "low", "high")))

    def peak(self, row: pd.Series) -> list[Cell]:
        """Return the date of the peak, and its week's infections per 100,000."""
        ends = ("", "_low", "_high")
        if pd.isna(row["peak_date"]):
            return [Cell("none"), Cell("0")]
        return [
            _cell(*(short_date(row[f"peak_date{end}"]) for end in ends)),
            amount_cell(*(PER_100K * row[f"peak_height{end}"] for end in ends)),
        ]

    def figures(self, measure: str, row: pd.Series) -> tuple[float, float, float]:
        """Return a row of the comparison, with the range of seasons or else Monte Carlo error."""
        if not self.over_seasons:
            return row["estimate"], row["mc_low"], row["mc_high"]
        # The medians of unpaired seasons, which peak weeks apart, say little.
        value = row["runs_median" if measure in DE_LUCA_MEASURES else "estimate"]
        return value, row["runs_low"], row["runs_high"]

    def effect(self, scenario: str, measure: str) -> Cell:
        if scenario == self.against:
            return Cell("")
        value, low, high = self.figures(measure, self.effects.loc[scenario, measure])
        if measure not in MEASURES or MEASURES[measure].write is format_amount:
            return amount_cell(value, low, high)
        return Cell(format_measure(measure, value), format_interval(measure, low, high))

    def change(self, scenario: str, quantity: Quantity) -> str:
        share = self.effects.loc[scenario, quantity.measure]["share_averted"]
        return "n/a" if pd.isna(share) else f"{-share:+z.1%}"

    @property
    def how_to_read(self) -> str:
        levels = f"Simulated means, with the range that holds 95% of {self.runs}"
        if not self.over_seasons and len(self.levels) > 1:
            levels += "; for differences, the 95% Monte Carlo interval, which more runs narrow"
        return f"{levels}. The peak's date and height, and their changes, are medians."

    def at_a_glance(self, names: Iterable[str]) -> TextTable:
        rows = [
            [name, *(self.level(self.levels.loc[name], x.column).value for x in self.headlines)]
            for name in [self.against, *names]
        ]
        return _by_scenario(["Mean", *(one.title for one in self.headlines)], rows)

    def of_quantity(self, quantity: Quantity, names: Iterable[str]) -> TextTable:
        """Return each scenario's level, beside its difference."""
        rows: list[list[Cell | str]] = []
        for name in [self.against, *names]:
            rows.append([name, self.level(self.levels.loc[name], quantity.column), "", "", ""])
            if name != self.against:
                chance = self.effects.loc[name, quantity.measure]["chance_helps"]
                rows[-1][2:] = [
                    self.effect(name, quantity.measure),
                    self.change(name, quantity),
                    format_chance(chance),
                ]
        fall = "Lower by" if quantity.is_peak else "Averted"
        return _by_scenario(["Scenario", quantity.title, fall, "Change", "Helps in"], rows)

    def peaks(self, names: Iterable[str]) -> TextTable:
        held = self.effects.index.unique("measure")
        delays = [one for one in ("peak_delay", "time_to_peak_change") if one in held]
        rows = []
        for name in [self.against, *names]:
            day, height = self.peak(self.levels.loc[name])
            later = [self.effect(name, one) for one in delays]
            rows.append([name, day, *later, height, self.effect(name, "peak_height_change")])
        titles = [MEASURES[one].title for one in delays]
        return _by_scenario(["Scenario", "Peak", *titles, "Peak week, per 100,000", "Change"], rows)

    def costs(self, names: Iterable[str]) -> TextTable | None:
        """Return the costs that some scenario has: zeros would make other measures look free."""
        estimates = self.effects["estimate"].unstack()
        measures = [
            one
            for group in (_OF_SCHOOL, _OF_DOSES)
            for one in group
            if one in estimates and estimates[group[0]].fillna(0).any()
        ]
        rows = [[name, *(self.effect(name, one) for one in measures)] for name in names]
        titles = [MEASURES[one].title for one in measures]
        return _by_scenario(["Scenario", *titles], rows) if measures else None

    def monte_carlo(self, names: Iterable[str]) -> TextTable:
        """Return the same means as elsewhere, with the interval that more runs would narrow."""

        def cell(name: str, measure: str) -> Cell:
            row = self.effects.loc[name, measure]
            interval = amount_cell(row["estimate"], row["mc_low"], row["mc_high"]).interval
            return Cell(self.effect(name, measure).value, interval)

        rows = [[name, *(cell(name, x.measure) for x in self.headlines)] for name in names]
        titles = [f"{x.title} {'lower by' if x.is_peak else 'averted'}" for x in self.headlines]
        return _by_scenario(["Scenario", *titles], rows)

    def median_place(self, names: Iterable[str]) -> TextTable:
        """Return De Luca et al.'s measures."""
        comparison = self.analysis.comparison
        rows = overall_rows(comparison, comparison["patch"].unique()[1])
        measures = [one for one in DE_LUCA_MEASURES if one in rows.index.unique("measure")]
        return _by_scenario(
            ["Median over places", *(MEASURES[one].title for one in measures)],
            [[name, *(_estimate(x, rows.loc[name, x]) for x in measures)] for name in names],
        )

    def ages(self) -> TextTable:
        """Return the reference's epidemic: at all ages, and by age class if they are few."""
        own = self.by_age[
            (self.by_age["scenario"] == self.against) & (self.by_age["population"] > 0)
        ]
        own = own if 2 < len(own) <= 1 + _MOST_AGES_LISTED else own.head(1)
        rows = [[Cell(row["age"]), self.size(row), *self.peak(row)] for _, row in own.iterrows()]
        size = "Infections per person" if PER_PERSON in own else "Attack rate"
        return TextTable(["Age", size, "Peak", "Peak week, per 100,000"], rows)

    def outcomes(self) -> TextTable:
        row = self.levels.loc[self.against]
        rows = [[Cell(one.title), self.level(row, one.column)] for one in self.quantities]
        return TextTable(["Outcome", "People"], rows)

    def frontier(self, most: int | None = None) -> TextTable:
        """Return the unbeaten options from the cheapest, or `most` that are evenly spread."""
        options, costs = sweep_options(self.analysis.comparison)
        labels = options["label"][options["unbeaten"]]
        if most and len(labels) > most:
            labels = labels.iloc[np.linspace(0, len(labels) - 1, most).round().astype(int)]
        measures = [INFECTIONS.measure, *costs]
        rows = [
            [f"{label}. {name}", *(self.effect(name, one).value for one in measures)]
            for name, label in labels.items()
        ]
        return _by_scenario(["Unbeaten option", *(MEASURES[one].title for one in measures)], rows)

    def by_disease(self) -> TextTable:
        """Return the reference's levels, with a column for the total and each disease."""
        labels = [one.title for one in self.quantities]
        labels += ["People infected", "Peak of infections", "R", "Runs died out", "Runs unfinished"]
        columns = [
            labels,
            *(self._column(Tables(one)) for one in self.analysis.by_disease.values()),
        ]
        return TextTable(["Disease", *self.analysis.by_disease], list(zip(*columns, strict=True)))

    def _column(self, own: "Tables") -> list[Cell | str]:
        row, results = own.levels.loc[self.against], own.analysis.results
        return [
            *(own.level(row, x.column) if x.column in row else "n/a" for x in self.quantities),
            own.size(row).value if "attack_rate" in row else "n/a",
            own.peak(row)[0].value,
            f"{results['r'].sel(scenario=self.against).item():.2f}" if "r" in results else "n/a",
            f"{row['runs_died_out']:,}",
            f"{row['runs_unfinished']:,}",
        ]

    def changes_by_disease(self, names: Iterable[str]) -> TextTable:
        titles = {
            x.measure: f"{x.title} {'lower by' if x.is_peak else 'averted'}" for x in self.headlines
        }
        titles["peak_delay"] = "Peak of infections later by, days"
        each = {name: Tables(one) for name, one in self.analysis.diseases.items()}
        rows: list[list[Cell | str]] = [
            [
                f"{plain_name(name)}: {disease}",
                *(own.effect(name, x) if (name, x) in own.effects.index else "n/a" for x in titles),
            ]
            for name in names
            for disease, own in each.items()
        ]
        return TextTable(["By disease", *titles.values()], rows)

    def arrivals(self) -> TextTable:
        summary, rows = self.analysis.summary, []
        for name, own in summary[summary["age"] == ALL].groupby("scenario", sort=False):
            total, places = own.iloc[0], own.iloc[1:].query("population > 0")
            dates = places["arrival_date"].sort_values()  # those that it does not reach come last
            rows.append(
                [
                    name,
                    _arrival(total["arrival_date"]),
                    f"{_arrival(dates.iloc[0])} to {_arrival(dates.iloc[-1])}",
                    f"{total['runs_not_arrived']:,} of {total['runs']:,}",
                ]
            )
        titles = ["All places as one", "First to last place", "Runs with none"]
        return _by_scenario([self.analysis.label("Median arrival"), *titles], rows)

    def arrival_delays(self) -> TextTable:
        comparison, rows = self.analysis.comparison, []
        for name, own in comparison[comparison["measure"] == DELAY].groupby("scenario", sort=False):
            total, delays = own.iloc[0], own["estimate"].iloc[1:]
            least, most = format_measure(DELAY, delays.min()), format_measure(DELAY, delays.max())
            in_pairs = format_interval(DELAY, total["runs_low"], total["runs_high"])
            rows.append([name, _estimate(DELAY, total), in_pairs, f"{least} to {most}"])
        titles = ["All places as one", "95% of pairs", "Range over places"]
        return _by_scenario([self.analysis.label("Arrives later by, days"), *titles], rows)


def _by_scenario(header: list[str], rows: Iterable[Sequence]) -> TextTable:
    return TextTable(header, [[plain_name(name), *cells] for name, *cells in rows])


def _cell(value: str, low: str, high: str) -> Cell:
    return Cell(value, "" if low == high else f"{low} to {high}")


def _estimate(measure: str, row: pd.Series) -> Cell:
    interval = format_interval(measure, row["mc_low"], row["mc_high"])
    return Cell(format_measure(measure, row["estimate"]), interval)


def _arrival(day: pd.Timestamp) -> str:
    return "not by the end" if pd.isna(day) else f"{day:%Y-%m-%d}"
