"""What tables, maps and the report need from one set of results, each worked out once."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from districts import InputError
from districts.errors import suggest
from metapop.analysis.comparison import comparison_table
from metapop.analysis.measures import ALL, batches, checked, measure, total_labels
from metapop.analysis.quantiles import median
from metapop.analysis.summary import summary_table


class Digest:
    def __init__(self, results: xr.Dataset, measures: xr.Dataset | None = None) -> None:
        self.results = checked(results)
        self.scenarios: list[str] = results["scenario"].values.tolist()
        self._measures = measures
        self._weekly: dict[tuple[str, str], xr.DataArray] = {}

    @classmethod
    def of(cls, results: "xr.Dataset | Self") -> "Digest":
        return results if isinstance(results, Digest) else cls(results)

    def check(self, scenario: str, age: str = ALL) -> None:
        ages = [ALL, *self.results["age"].values]
        for kind, name, known in [("scenario", scenario, self.scenarios), ("age", age, ages)]:
            if name not in known:
                raise InputError(f"the results have no {kind} {name!r}. {suggest(name, known)}")

    @property
    def measures(self) -> xr.Dataset:
        if self._measures is None:
            self._measures = measure(self.results)
        return self._measures

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_table(self.measures)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return comparison_table(self.measures)

    def medians(self, scenario: str, age: str) -> pd.DataFrame:
        """By patch, the medians over runs. Rates are fractions, and `peak_date` is a day number."""
        self.check(scenario, age)
        results = self.results.sel(scenario=[scenario])
        measures = measure(results) if self._measures is None else self._measures
        measures = measures.sel(scenario=scenario, age=age).isel(patch=slice(1, None))
        columns = {
            "attack_rate": median(measures["attack_rate"]),
            "peak_date": median(measures["peak_day"].where(~measures["died_out"])),
            "peak_height": median(measures["peak_height"]),
            "R": results["reproduction_number"][0].sel(day_type="regular_weekday"),
            "days_closed": (
                median(results["closed"][0].sum("time"))
                if "closed" in results
                else xr.zeros_like(measures["population"], float)
            ),
        }
        return pd.DataFrame({name: values.to_series() for name, values in columns.items()})

    def weekly(self, scenario: str, age: str) -> xr.DataArray:
        """[run, week, patch]: the share infected in each calendar week. Patch 0 is all together.

        `week` is the first day simulated in it, and `days` says how many were.
        """
        self.check(scenario, age)
        if (scenario, age) not in self._weekly:
            results = self.results.sel(scenario=scenario)
            results = results if age == ALL else results.sel(age=[age])
            time = results.indexes["time"]
            first = np.flatnonzero((time.day_of_week == 0) | (time == time[0]))
            counts = np.concatenate(
                [
                    np.add.reduceat(batch, first, axis=1).sum(axis=3, dtype=np.float32)
                    for batch in batches(results["incidence"])
                ]
            )
            people = results["population"].sum("age").to_numpy()
            counts = np.insert(counts, 0, counts.sum(axis=2), axis=2)
            people = np.insert(people, 0, people.sum()).astype(np.float32)
            labels = total_labels(results)
            self._weekly[scenario, age] = xr.DataArray(
                counts / np.where(people > 0, people, np.nan),
                {
                    "week": time[first].to_numpy(),
                    "days": ("week", np.add.reduceat(results["days"].to_numpy(), first)),
                    "patch": labels["patch"],
                    "name": labels["name"],
                },
                ("run", "week", "patch"),
            )
        return self._weekly[scenario, age]


Results = xr.Dataset | Digest
