"""One row for each scenario, patch and age: medians over runs, with the range of 95% of them."""

import pandas as pd
import xarray as xr

from districts.arguments import checked
from metapop.analysis.arrival import NEVER, arrival_above, known_quantiles
from metapop.analysis.diseases import disease_names, join_diseases, one_disease
from metapop.analysis.measures import Measures, as_dates, peak_days
from metapop.analysis.outcomes import outcome_series, size_column
from metapop.analysis.quantiles import MEDIAN_AND_RANGE, over_runs
from metapop.core.labels import ALL


@checked
def summarise(results: xr.Dataset) -> pd.DataFrame:
    """Summarise each scenario by medians over runs, with the range of 95% of them.

    Args:
        results: The results of `run`.

    Returns:
        The table in summary.csv, with a row for each scenario, patch and age. Totals have the
        patch or age `all`. Peak dates leave out the runs that died out, unless all did; the other
        columns keep them. Each outcome adds `NAME_total`, and with a stay `NAME_peak_occupancy`.
        With reinfection, `infections_per_person` takes the place of `attack_rate`. Both are
        fractions of the people, as is `peak_height`. `arrival_date` ranks last the runs in which
        the epidemic never arrives, and is missing where it falls among them. With [diseases], the
        column `disease` is `all` for the totals, and each disease's rows follow. Counts
        and the attack rate also have their means, in `_mean`.

    Examples:
        >>> summary = metapop.summarise(results).set_index(["scenario", "patch", "age"])
        >>> attack_rate = summary.loc[("shut", "all", "0-18"), "attack_rate"]  # a fraction
    """
    each = {ALL: Measures(results)}
    each |= {name: Measures(one_disease(results, name)) for name in disease_names(results)}
    return join_diseases({name: summary_table(one) for name, one in each.items()})


def summary_table(measures: Measures) -> pd.DataFrame:
    """Return the table of `summarise`."""
    return pd.concat(
        [_scenario_rows(name, measures[name], measures.results) for name in measures.scenarios],
        ignore_index=True,
    )


def _scenario_rows(scenario: str, measures: xr.Dataset, results: xr.Dataset) -> pd.DataFrame:
    size = size_column(results)
    by_run = {
        "infections": measures["infections"],
        size: measures[size],
        "peak_date": peak_days(measures),
        "peak_height": measures["peak_height"],
    }
    columns = {"population": measures["population"]}
    for name, values in by_run.items():
        columns |= _median_and_range(name, values)
    columns["runs_died_out"] = measures["died_out"].sum("run")
    columns["runs_unfinished"] = measures["unfinished"].sum("run")
    outcomes: dict[str, xr.DataArray] = {}  # last, for scripts that read columns by position
    for series in outcome_series(results):
        outcomes |= _median_and_range(series.column, measures[series.column])
    arrival = measures["arrival_day"]
    days = known_quantiles(arrival.to_numpy(), list(MEDIAN_AND_RANGE.values()))
    arrivals = {
        f"arrival_date{suffix}": measures["population"].copy(data=one)
        for suffix, one in zip(MEDIAN_AND_RANGE, days, strict=True)
    }
    arrivals["runs_not_arrived"] = (arrival == NEVER).sum("run")
    counts = ["infections", size, *(series.column for series in outcome_series(results))]
    means = {f"{name}_mean": measures[name].mean("run") for name in counts}
    table = (
        xr.Dataset(columns | outcomes | arrivals | means)
        .to_dataframe(["patch", "age"])
        .reset_index()
    )
    table["scenario"] = scenario
    for suffix in MEDIAN_AND_RANGE:
        for column in (f"peak_date{suffix}", f"arrival_date{suffix}"):
            table[column] = as_dates(table[column], measures.attrs["start"])
    table["runs"] = measures.sizes["run"]
    table["arrival_above"] = arrival_above(results)
    first = ["scenario", "patch", "name", "age", *columns, "runs", *outcomes]
    return table[[*first, *arrivals, "arrival_above", *means]]


def _median_and_range(name: str, values: xr.DataArray) -> dict[str, xr.DataArray]:
    quantiles = over_runs(values, list(MEDIAN_AND_RANGE.values()))
    return {name + suffix: one for suffix, one in zip(MEDIAN_AND_RANGE, quantiles, strict=True)}
