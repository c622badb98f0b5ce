"""The size, peak time and peak height of each run, by patch and age and over all of them."""

from collections.abc import Container, Iterator
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from districts.errors import InputError, refuse
from metapop.analysis.arrival import arrival_above, find_arrivals
from metapop.analysis.outcomes import INFECTIONS, OutcomeSeries, outcome_series, size_column
from metapop.analysis.required import require_parts
from metapop.analysis.run_store import RunStore
from metapop.core.jit import compiled
from metapop.core.labels import ALL

DIED_OUT_BELOW = 0.01  # share of the whole population infected
UNFINISHED_ABOVE = 0.01  # share of a run's infections that fall in its last seven days
PER_100K = 100_000
WEEK_DAYS = 7
_DAY = np.timedelta64(1, "D")
_VALUES_AT_ONCE = 2**21


def with_totals(values: NDArray) -> NDArray:
    """Return [..., patch + 1, age + 1], in which the totals over patches and ages come first."""
    values = np.concatenate([values.sum(axis=-1, keepdims=True), values], axis=-1)
    return np.concatenate([values.sum(axis=-2, keepdims=True), values], axis=-2)


def unused_label(label: str, codes: Container[str]) -> str:
    """Return the label, in brackets if a patch has it as its code."""
    while label in codes:
        label = f"({label})"
    return label


def total_labels(results: xr.Dataset) -> dict[str, object]:
    """Return the coordinates that go with `with_totals`."""
    codes = list(results["patch"].values)
    return {
        "patch": [unused_label(ALL, codes), *codes],
        "name": ("patch", ["All places", *results["name"].values]),
        "age": [ALL, *results["age"].values],
    }


def run_batches(runs: xr.DataArray) -> Iterator[NDArray]:
    """Yield one scenario's [run, ...] values, a few runs at a time."""
    step = max(1, _VALUES_AT_ONCE // runs[0].size)
    for first in range(0, runs.sizes["run"], step):
        yield runs[first : first + step].to_numpy()


def peak_days(measures: xr.Dataset) -> xr.DataArray:
    """Return `peak_day` without the runs that died out, unless all did."""
    died_out = measures["died_out"]
    return measures["peak_day"].where(~died_out | died_out.all("run"))


def as_dates(days: NDArray, start: object) -> pd.DatetimeIndex:
    """Return the nearest dates to some numbers of days since the start."""
    return pd.Timestamp(start) + pd.to_timedelta(np.floor(np.asarray(days) + 0.5), unit="D")


def check_epidemic_results(results: object) -> xr.Dataset:
    """Return the results of an epidemic study, and refuse anything else."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"{results!r} is not results. Use metapop.run or metapop.open_results.")
    study = results.attrs.get("study", "epidemics")
    if study != "epidemics":
        raise InputError(f"this needs the results of `metapop run`, but these are of {study}.")
    refuse(
        f"the results have lost their {dim} axis. Select with a list, like {dim}=[...], to keep it."
        for dim in ("scenario", "run", "time", "patch", "age")
        if dim not in results.dims
    )
    if "disease" in results.coords and "disease" not in results.dims:
        raise InputError(
            "these results were selected by disease, but `incidence` is still that of all. Pass "
            "the whole results, and use the argument or the column `disease`."
        )
    require_parts(results, "metapop run", ["run", "population"], ["days"])
    return results


class Measures:
    """The measures of every run, taken as it is simulated or read, and returned by scenario.

    They are kept in temporary files, so that memory holds only one scenario's.
    """

    def __init__(self, results: xr.Dataset) -> None:
        self.results = check_epidemic_results(results)
        self.scenarios: list[str] = results["scenario"].values.tolist()
        self._days = results["days"].to_numpy()
        self._population = with_totals(results["population"].to_numpy())
        self._arrival_at = self._population.ravel() * arrival_above(results) / PER_100K
        self._unfinished = np.zeros((len(self.scenarios), results.sizes["run"]), bool)
        self._last_week = np.cumsum(self._days) > self._days.sum() - WEEK_DAYS
        runs = results.sizes["run"]
        # Each run's size, peak height, peak period and day of arrival, by patch and age.
        self._epidemics = RunStore(runs, (4, *self._population.shape))
        self._outcome_sizes = RunStore(runs, self._population.shape)
        self._outcome_curves = RunStore(runs, self._days.shape)

    def add_run(self, run: int, record: dict[str, NDArray]) -> None:
        """Measure one run of every scenario."""
        for scenario, incidence in enumerate(record["incidence"]):
            self._add(scenario, run, incidence)
        for series in outcome_series(self.results, among=record):
            for name, counts in zip(self.scenarios, record[series.variable], strict=True):
                self._add_outcome(name, series, run, counts)

    def _add(self, scenario: int, run: int, incidence: NDArray) -> None:
        curves = np.zeros((len(self._days), *self._population.shape))
        _add_with_totals(incidence, curves)
        total_curve = curves[:, 0, 0]
        self._outcome_curves.write((self.scenarios[scenario], INFECTIONS), run, total_curve)
        self._unfinished[scenario, run] = (
            total_curve[self._last_week].sum() > UNFINISHED_ABOVE * total_curve.sum()
        )
        is_daily = self._days.max() == 1
        reach = WEEK_DAYS // 2 if is_daily else 0  # periods to either side that make up a week
        measured = np.zeros((4, curves[0].size))
        size, height, period, arrival = measured
        cumulative = curves.reshape(len(curves), -1)  # once the peaks have been found
        _find_peaks(cumulative, reach, size, height, period)
        arrival[:] = find_arrivals(cumulative, self._arrival_at, self._days)
        self._epidemics.write(scenario, run, measured)

    def _read(self, scenario: int) -> NDArray:
        """Return [4, run, patch, age] from the file, first measuring the scenario if need be."""
        if not self._epidemics.has(scenario):
            require_parts(self.results, "metapop run", ["incidence"])
            runs = self.results["incidence"].isel(scenario=scenario)
            for run, incidence in enumerate(chain.from_iterable(run_batches(runs))):
                self._add(scenario, run, incidence)
        return self._epidemics.read(scenario).swapaxes(0, 1)

    def _add_outcome(self, scenario: str, series: OutcomeSeries, run: int, counts: NDArray) -> None:
        """Keep one run's total events or peak occupancy, and its curve over all places and ages."""
        # Places and ages peak on different days, so they are added up before the peak is found.
        curves = np.zeros((len(self._days), *self._population.shape))
        _add_with_totals(counts, curves)
        sizes = curves.max(axis=0) if series.is_occupancy else curves.sum(axis=0)
        self._outcome_sizes.write((scenario, series), run, sizes)
        self._outcome_curves.write((scenario, series), run, curves[:, 0, 0])

    def _measure_outcome(self, scenario: str, series: OutcomeSeries) -> None:
        """Read an outcome from the results, unless its runs have been measured."""
        if not self._outcome_curves.has((scenario, series)):
            runs = self.results[series.variable].sel(scenario=scenario)
            for run, counts in enumerate(chain.from_iterable(run_batches(runs))):
                self._add_outcome(scenario, series, run, counts)

    def _outcome(self, scenario: str, series: OutcomeSeries) -> NDArray[np.float64]:
        """Return each run's total events or peak occupancy, as [run, 1 + patch, 1 + age]."""
        self._measure_outcome(scenario, series)
        return self._outcome_sizes.read((scenario, series))

    def outcome_curves(self, scenario: str, series: OutcomeSeries) -> NDArray[np.float64]:
        """Return an outcome over all places and ages, as [run, time]."""
        self._measure_outcome(scenario, series)
        return self._outcome_curves.read((scenario, series))

    def _with_total(self, whole_run: NDArray) -> NDArray:
        """Return [run, 1 + patch] for something that is only known over the whole run."""
        if self._days.sum() != self.results.attrs["days"]:  # a part, whose share is not known
            whole_run = np.full(whole_run.shape, np.nan)
        return np.insert(whole_run, 0, whole_run.sum(axis=1), axis=1)

    def __getitem__(self, name: str) -> xr.Dataset:
        """Return a scenario's measures by run, patch and age. The first patch and age are totals.

        `peak_day` counts days from the start to the middle of the seven days with most infections,
        and `peak_height` is the share infected in them. With weekly results they are a week's.
        `arrival_day` is NEVER if the epidemic does not arrive, and unknown in a part of a run.
        """
        scenario = self.scenarios.index(name)
        results = self.results.isel(scenario=scenario)
        size, height, period, arrival = self._read(scenario)
        days = self._days
        middle_day = np.cumsum(days) - days + (days - 1) / 2  # of each period
        population = self._population
        people = np.where(population > 0, population, np.nan)
        costs = {
            name: (("run", "patch"), self._with_total(results[name].to_numpy()))
            for name in ("pupil_days", "parent_workdays", "doses")
            if name in results
        }
        dims = ("run", "patch", "age")
        is_whole = days.sum() == results.attrs["days"]
        return xr.Dataset(
            {
                "population": (("patch", "age"), population),
                "infections": (dims, size),
                size_column(results): (dims, size / people),
                "peak_day": (dims, np.where(size > 0, middle_day[period.astype(int)], np.nan)),
                "peak_height": (dims, height / people),
                "arrival_day": (dims, np.where(is_whole & (population > 0), arrival, np.nan)),
                **costs,
                **{
                    series.column: (dims, self._outcome(name, series))
                    for series in outcome_series(results)
                },
                "seeding_day": (results["seeded"].values - results["time"].values[0]) // _DAY,
                "sweep": results["sweep"],
                "unfinished": ("run", self._unfinished[scenario]),
                "died_out": ("run", size[:, 0, 0] < DIED_OUT_BELOW * population[0, 0]),
            },
            coords={"run": results["run"], **total_labels(results)},
            attrs={"start": str(results["time"].values[0])[:10]},
        )


@compiled
def _add_with_totals(incidence: NDArray, curves: NDArray[np.float64]) -> None:
    """Fill `curves` with `with_totals(incidence)`, without numpy's cost for each short row."""
    for time in range(incidence.shape[0]):
        for patch in range(incidence.shape[1]):
            for age in range(incidence.shape[2]):
                count = incidence[time, patch, age]
                curves[time, patch + 1, age + 1] = count
                curves[time, patch + 1, 0] += count
                curves[time, 0, age + 1] += count
            curves[time, 0, 0] += curves[time, patch + 1, 0]


@compiled
def _find_peaks(
    curves: NDArray[np.float64],
    reach: int,
    size: NDArray[np.float64],
    height: NDArray[np.float64],
    period: NDArray[np.float64],
) -> None:
    """Find each column's total, and its first highest sum over `reach` periods to either side.

    The [time, series] `curves` are overwritten by their cumulative sums.
    """
    periods, series = curves.shape
    for time in range(1, periods):
        for i in range(series):
            curves[time, i] += curves[time - 1, i]
    for time in range(periods):
        through = curves[min(time + reach, periods - 1)]
        before = curves[max(time - reach - 1, 0)]
        for i in range(series):
            window = through[i] - (before[i] if time > reach else 0.0)
            if window > height[i]:
                height[i] = window
                period[i] = time
    for i in range(series):
        size[i] = curves[periods - 1, i]
