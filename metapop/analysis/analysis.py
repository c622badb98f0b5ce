"""The tables that figures, maps and the report share, each computed once."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from districts import InputError
from districts.errors import suggest
from metapop.analysis.arrival import known_quantiles, paired_delays
from metapop.analysis.comparison import comparison_table
from metapop.analysis.diseases import check_disease, disease_names, join_diseases, one_disease
from metapop.analysis.measures import (
    Measures,
    check_epidemic_results,
    peak_days,
    run_batches,
    total_labels,
)
from metapop.analysis.outcomes import INFECTIONS, OutcomeSeries, outcome_series, size_column
from metapop.analysis.premises import Premises
from metapop.analysis.quantiles import median
from metapop.analysis.required import require_parts
from metapop.analysis.summary import summary_table
from metapop.analysis.typical import most_typical
from metapop.core.labels import ALL, BASELINE

_MONDAY = 0


class Analysis:
    """The results of an epidemic study, with the tables derived from them.

    With [diseases], they are of the totals, and `diseases` holds an analysis of each.
    """

    def __init__(
        self, results: xr.Dataset, measures: Measures | None = None, against: str = BASELINE
    ) -> None:
        self.results = check_epidemic_results(results)
        self.scenarios: list[str] = results["scenario"].values.tolist()
        require_parts(results, "metapop run", ["incidence"], ["level", "credit"])
        self.measures = measures or Measures(results)
        self.against = against  # in `comparison`

    @classmethod
    def of(cls, results: "xr.Dataset | Self", disease: str = ALL) -> "Analysis":
        """Return an analysis of some results, or the one that is given; or of one disease in it."""
        whole = results if isinstance(results, Analysis) else cls(results)
        check_disease(whole.results, disease)
        return whole if disease == ALL else whole.diseases[disease]

    @cached_property
    def diseases(self) -> dict[str, "Analysis"]:
        return {
            name: Analysis(one_disease(self.results, name), against=self.against)
            for name in disease_names(self.results)
        }

    @property
    def by_disease(self) -> dict[str, "Analysis"]:
        """The totals, and then any diseases."""
        return {ALL: self, **self.diseases}

    def whole_table(self, table: Literal["summary", "comparison"]) -> pd.DataFrame:
        """Return a table as its file has it: with the rows of any diseases after the totals'."""
        return join_diseases({name: getattr(one, table) for name, one in self.by_disease.items()})

    def label(self, words: str, age: str = ALL) -> str:
        """Return a title, followed by the disease and the ages that it is limited to."""
        disease = self.results.attrs.get("disease")
        return ", ".join(filter(None, [words, disease, "" if age == ALL else f"ages {age}"]))

    def require_r(self) -> None:
        """Refuse to show R for several diseases together."""
        if self.diseases:
            names = " or ".join(self.diseases)
            raise InputError(f"each disease has its own R. Name the disease: {names}.")

    def check(self, scenario: str, age: str = ALL) -> None:
        """Refuse a scenario or an age class that the results do not have."""
        if scenario not in self.scenarios:
            hint = suggest(scenario, self.scenarios)
            raise InputError(f"the results have no scenario {scenario!r}. {hint}")
        ages = [ALL, *self.results["age"].values]
        if age not in ages:
            hint = suggest(age, ages)
            raise InputError(
                f"the results have no age {age!r}. {hint} Other bands need output.ages."
            )

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_table(self.measures)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return comparison_table(self.measures, self.against)

    @cached_property
    def premises(self) -> Premises:
        return Premises(self.results)

    def averted(self, scenario: str, age: str = ALL, of: str = "infections") -> xr.DataArray:
        """Return the baseline's measure minus a scenario's, as [run, patch], the total first."""
        self.check(BASELINE)
        self.check(scenario, age)
        averted = self.measures[BASELINE][of] - self.measures[scenario][of]
        return averted.sel(age=age)

    def share_averted(self, scenario: str, age: str, of: str = "infections") -> pd.Series:
        """Return each patch's mean of `averted`, as a fraction of its people of that age."""
        averted = self.averted(scenario, age, of).mean("run")
        people = self.measures[scenario]["population"].sel(age=age)
        return (averted / people.where(people > 0)).to_series().iloc[1:]

    def arrival(self, scenario: str, age: str, as_delay: bool) -> np.ndarray:
        """Return each patch's median day of arrival, or its median delay against the baseline."""
        self.check(scenario, age)
        days = self.measures[scenario]["arrival_day"].sel(age=age).to_numpy()
        if as_delay:
            self.check(BASELINE)
            days = paired_delays(days, self.measures[BASELINE]["arrival_day"].sel(age=age).values)
        return known_quantiles(days, [0.5])[0, 1:]

    def medians(self, scenario: str, age: str) -> pd.DataFrame:
        """Return each patch's medians over runs. Rates are fractions; `peak_date` counts days."""
        self.check(scenario, age)
        results = self.results.sel(scenario=[scenario])
        measures = self.measures[scenario].sel(age=age).isel(patch=slice(1, None))
        size = size_column(results)
        columns = {
            size: median(measures[size]),
            "peak_date": median(measures["peak_day"].where(~measures["died_out"])),
            "peak_height": median(measures["peak_height"]),
        }
        if not self.diseases:
            columns["R"] = results["reproduction_number"][0].sel(day_type="regular_weekday")
        if "closed" in results:
            days_closed = _sum_over_time(results["closed"][0])
            columns["days_closed"] = median(xr.DataArray(days_closed, measures[size].coords))
        else:
            columns["days_closed"] = xr.zeros_like(measures["population"], float)
        people = measures["population"].where(measures["population"] > 0)
        for series in outcome_series(results):
            columns[series.column] = median(measures[series.column]) / people
        return pd.DataFrame({name: values.to_series() for name, values in columns.items()})

    @cached_property
    def typical_run(self) -> int:
        """The position of the run that charts and weekly maps show, the same in every scenario."""
        # The baseline first, unless it has been left out of the results.
        names = sorted(self.scenarios, key=lambda name: name != self.against)
        days = peak_days(self.measures[names[0]])[:, 0, 0].to_numpy()
        heights = [self.measures[name]["peak_height"][:, 0, 0].to_numpy().copy() for name in names]
        weeks = [self.outcome_curve(INFECTIONS, name, ALL, None) for name in names]
        return most_typical(days, np.array(heights), np.max(weeks, axis=2))

    def typical_weeks(self, scenario: str, age: str) -> xr.DataArray:
        """Return the share infected in each calendar week of the typical run, as [week, patch].

        Patch 0 is the total. `week` is its first simulated day, and `days` counts such days.
        """
        self.check(scenario, age)
        ages = slice(None) if age == ALL else [age]
        run = self.results.isel(run=self.typical_run).sel(scenario=scenario, age=ages)
        time = run.indexes["time"]
        starts = _week_starts(time)
        infections = np.add.reduceat(run["incidence"].to_numpy().sum(axis=2, dtype=float), starts)
        infections = np.insert(infections, 0, infections.sum(axis=1), axis=1)
        people = run["population"].sum("age").to_numpy()
        people = np.insert(people, 0, people.sum())
        labels = total_labels(run)
        return xr.DataArray(
            infections / np.where(people > 0, people, np.nan),
            coords={
                "week": time[starts].to_numpy(),
                "days": ("week", np.add.reduceat(run["days"].to_numpy(), starts)),
                "patch": labels["patch"],
                "name": labels["name"],
            },
            dims=("week", "patch"),
        )

    def outcome_curve(
        self,
        series: OutcomeSeries,
        scenario: str,
        age: str,
        patch: str | None,
        runs: list[int] | None = None,
    ) -> xr.DataArray:
        """Return some runs' outcome in people, as [run, time], for one patch or for all together.

        `runs` are positions, by default all. Occupancy is dated at the end of each period. Events
        are summed over each calendar week, and dated at its middle.
        """
        self.check(scenario, age)
        runs = runs or list(range(self.results.sizes["run"]))
        if age == ALL and patch is None:
            counts = self.measures.outcome_curves(scenario, series)[runs]
        else:
            chosen = self.results[series.variable].sel(
                scenario=scenario,
                age=slice(None) if age == ALL else [age],
                patch=slice(None) if patch is None else [patch],
            )
            counts = np.array([chosen[run].to_numpy().sum((1, 2), dtype=float) for run in runs])
        time = self.results.indexes["time"]
        days = self.results["days"].to_numpy()
        if series.is_occupancy:
            dates = time + pd.to_timedelta(days, unit="D")
        else:
            starts = _week_starts(time)
            counts = np.add.reduceat(counts, starts, axis=1)
            days = np.add.reduceat(days, starts)
            dates = time[starts] + pd.to_timedelta(days / 2, unit="D")
        coords = {"time": dates.to_numpy(), "days": ("time", days)}
        return xr.DataArray(counts, coords, dims=("run", "time"))


Results = xr.Dataset | Analysis


def _sum_over_time(runs: xr.DataArray) -> np.ndarray:
    return np.concatenate([batch.sum(axis=1) for batch in run_batches(runs)])


def _week_starts(time: pd.DatetimeIndex) -> np.ndarray:
    return np.flatnonzero((time.day_of_week == _MONDAY) | (time == time[0]))
