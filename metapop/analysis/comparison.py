"""Set each scenario against the baseline, run for run."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Floats
from districts.errors import suggest
from metapop.analysis.arrival import CHANCE_CHANGE, DELAY, NEVER, paired_delays, unbounded
from metapop.analysis.bootstrap import Bootstrap
from metapop.analysis.drivers import rank_drivers
from metapop.analysis.frontier import on_frontier
from metapop.analysis.measures import Measures, unused_label
from metapop.analysis.outcomes import (
    AVERTED,
    PEAK_CHANGE,
    PEAK_REDUCTION,
    TOTAL_CHANGE,
    OutcomeSeries,
    outcome_series,
)
from metapop.analysis.premises import Premises
from metapop.analysis.quantiles import quantiles
from metapop.core.labels import ALL, BASELINE

MEDIAN_PATCH = "median"
DE_LUCA_MEASURES = ("peak_delay", "time_to_peak_change", "size_change", "peak_height_change")
COSTS = ("pupil_days_lost", "extra_doses")
_RANGE = (0.025, 0.975)
# These come last, for scripts that read the other columns by position.
_SEASON_COLUMNS = [
    *("inputs_drawn", "runs_median", "chance_helps", "chance_harms"),
    *("leading_input", "leading_share", "share_averted"),
]
TIE = 0.5  # infections; expected values differ by less through rounding


class _Contrast(NamedTuple):
    """One measure of one scenario. Arrays end in [patch, age]."""

    measure: str
    samples: Floats  # the estimate, and then its resamples
    runs: Floats  # the same measure in each pair of runs
    gain: Floats | None = None  # what is spared in each pair, where that says if it helps
    share: Floats | None = None  # the mean that is spared, over the baseline's mean


def comparison_table(measures: Measures, against: str = BASELINE) -> pd.DataFrame:
    """Return the table of `compare` for an epidemic study."""
    names = measures.scenarios
    if against not in names:
        raise InputError(f"there is no scenario {against!r}. {suggest(against, names)}")
    if len(names) == 1:
        raise InputError("there is nothing to compare: add [scenarios.NAME] to the run file.")
    baseline = measures[against]
    bootstrap = Bootstrap(baseline.sizes["run"])
    seeding_differs = len(np.unique(measures.results["seeded"])) > 1
    inputs_drawn = bool(Premises(measures.results).drawn)
    has_arrival = "arrival_above" in measures.results.attrs  # older files keep their tables
    parts = []
    for name in names:
        if name == against:
            continue
        scenario = measures[name]
        labels = {
            "scenario": name,
            "against": against,
            "runs": baseline.sizes["run"],
            "runs_died_out": int(scenario["died_out"].sum()),
            "against_died_out": int(baseline["died_out"].sum()),
            "pairs_unfinished": int((scenario["unfinished"] | baseline["unfinished"]).sum()),
            "sweep": scenario["sweep"].item(),
            "inputs_drawn": inputs_drawn,
        }
        contrasts = chain(
            _peak_time_contrasts(scenario, baseline, bootstrap, seeding_differs),
            _relative_contrasts(scenario, baseline, bootstrap),
            _cost_benefit_contrasts(scenario, baseline, bootstrap),
            _dose_contrasts(scenario, baseline, bootstrap),
            _outcome_contrasts(scenario, baseline, bootstrap, outcome_series(measures.results)),
            _arrival_contrasts(scenario, baseline, bootstrap) if has_arrival else (),
        )
        for contrast in contrasts:
            rows = _contrast_rows(contrast, baseline).assign(**labels)
            if contrast.measure == "infections_averted":
                leader = _leading_input(measures.results, contrast.runs[:, 0, 0])
                rows.loc[0, ["leading_input", "leading_share"]] = leader
            parts.append(rows)
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "scenario", table.pop("scenario"))
    table = table.assign(
        unbeaten=table["scenario"]
        .map(_unbeaten(table, Premises(measures.results)))
        .astype("boolean")
    )
    return table[[*table.columns.drop(_SEASON_COLUMNS), *_SEASON_COLUMNS]]


def _leading_input(results: xr.Dataset, averted: Floats) -> tuple[str, float]:
    """Return the input that explains most of a benefit, unless none clearly does, and its share."""
    drivers = rank_drivers(results, averted)
    if not drivers:
        return "", np.nan
    leader = next((driver for driver in drivers if driver.is_clear), None)
    return (leader.key, leader.share) if leader else ("", 0.0)


def _both_died_out(scenario: xr.Dataset, baseline: xr.Dataset) -> NDArray[np.bool_]:
    """Return [run, 1, 1]: the pairs in which there was no epidemic to act on."""
    return (scenario["died_out"].to_numpy() & baseline["died_out"].to_numpy())[:, None, None]


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator != 0, denominator, np.nan)


def _peak_time_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap, seeding_differs: bool
) -> Iterator[_Contrast]:
    """Yield the delay of the peak, over the pairs of runs in which neither died out."""
    died_out = (scenario["died_out"].to_numpy() | baseline["died_out"].to_numpy())[:, None, None]
    scenario_peak = np.where(died_out, np.nan, scenario["peak_day"].to_numpy())
    baseline_peak = np.where(died_out, np.nan, baseline["peak_day"].to_numpy())
    delay = _Contrast(
        measure="peak_delay",
        samples=bootstrap.median(scenario_peak) - bootstrap.median(baseline_peak),
        runs=scenario_peak - baseline_peak,
    )
    yield delay
    if seeding_differs:
        shift = scenario["seeding_day"].to_numpy() - baseline["seeding_day"].to_numpy()
        yield _Contrast(
            "time_to_peak_change", samples=delay.samples - shift, runs=delay.runs - shift
        )


def _arrival_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> Iterator[_Contrast]:
    """Yield the median delay of arrival at all ages, and the change in the share that arrive."""
    own, others = (one["arrival_day"].to_numpy()[:, :, :1] for one in (scenario, baseline))
    delays = paired_delays(own, others)
    yield _Contrast(DELAY, samples=bootstrap.median(delays), runs=delays)
    change = np.where(np.isnan(own), np.nan, 1.0 * (own < NEVER) - (others < NEVER))
    yield _Contrast(CHANCE_CHANGE, samples=bootstrap.mean(change), runs=change)


def _relative_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> Iterator[_Contrast]:
    """Yield the relative changes in the median size and the median peak height."""
    for measure, variable in [("size_change", "infections"), ("peak_height_change", "peak_height")]:
        yield _relative_change(measure, variable, scenario, baseline, bootstrap)


def _relative_change(
    measure: str, variable: str, scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> _Contrast:
    """Return the scenario's median of a variable over the baseline's, minus 1."""
    no_epidemic = _both_died_out(scenario, baseline)  # 40 cases against 10 is not a rise of 300%
    in_scenario = scenario[variable].to_numpy()
    in_baseline = baseline[variable].to_numpy()
    return _Contrast(
        measure=measure,
        samples=_ratio(bootstrap.median(in_scenario), bootstrap.median(in_baseline)) - 1,
        runs=np.where(no_epidemic, np.nan, _ratio(in_scenario, in_baseline) - 1),
    )


def _reduction(
    measure: str, variable: str, scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> _Contrast:
    """Return the mean of the baseline's variable minus the scenario's, pair by pair."""
    spared = baseline[variable].to_numpy() - scenario[variable].to_numpy()
    gain = np.where(_both_died_out(scenario, baseline), 0, spared)
    share = _ratio(spared.mean(axis=0), baseline[variable].to_numpy().mean(axis=0))
    return _Contrast(measure, bootstrap.mean(spared), spared, gain, share)


def _cost_benefit_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> Iterator[_Contrast]:
    """Yield infections averted, the days of school and work lost, and a ratio of the two."""
    averted = _reduction("infections_averted", "infections", scenario, baseline, bootstrap)
    lost = baseline["pupil_days"].to_numpy() - scenario["pupil_days"].to_numpy()
    lost = lost[:, :, None]  # known only for all ages together
    # Means, so that places and ages add up to their totals.
    mean_lost = bootstrap.mean(lost)
    yield averted
    yield _Contrast("pupil_days_lost", samples=mean_lost, runs=lost)
    if "parent_workdays" in baseline:
        workdays = baseline["parent_workdays"].to_numpy() - scenario["parent_workdays"].to_numpy()
        workdays = workdays[:, :, None]
        yield _Contrast("parent_workdays_lost", samples=bootstrap.mean(workdays), runs=workdays)
    yield _Contrast(
        measure="averted_per_1000_pupil_days",
        samples=1000 * _ratio(averted.samples, mean_lost),
        runs=1000 * _ratio(averted.runs, lost),
    )


def _dose_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap
) -> Iterator[_Contrast]:
    """Yield the doses beyond the baseline's, and the infections averted for each of them."""
    if "doses" not in baseline:
        return
    averted = _reduction("infections_averted", "infections", scenario, baseline, bootstrap)
    given = scenario["doses"].to_numpy()
    given_anyway = baseline["doses"].to_numpy()
    # The same doses on other days can differ by rounding, which must not become a divisor.
    doses = np.where(np.isclose(given, given_anyway, rtol=1e-9), 0.0, given - given_anyway)
    doses = doses[:, :, None]  # known only for all ages together
    mean_doses = bootstrap.mean(doses)
    yield _Contrast("extra_doses", samples=mean_doses, runs=doses)
    yield _Contrast(
        measure="averted_per_dose",
        samples=_ratio(averted.samples, mean_doses),
        runs=_ratio(averted.runs, doses),
    )


def _outcome_contrasts(
    scenario: xr.Dataset, baseline: xr.Dataset, bootstrap: Bootstrap, outcomes: list[OutcomeSeries]
) -> Iterator[_Contrast]:
    """Yield the fall in each total and each peak of occupancy, in people and as a change."""
    for series in outcomes:
        if series.is_occupancy:
            fall, change = PEAK_REDUCTION, PEAK_CHANGE
        else:
            fall, change = AVERTED, TOTAL_CHANGE
        yield _reduction(series.outcome + fall, series.column, scenario, baseline, bootstrap)
        yield _relative_change(
            series.outcome + change, series.column, scenario, baseline, bootstrap
        )


def _with_median_patch(values: Floats) -> Floats:
    """Insert the median over patches after the total, in [..., patch, age]."""
    over_patches = quantiles(values[:, 1:], [0.5], axis=1)[0]
    return np.insert(values, 1, over_patches, axis=1)


def _contrast_rows(contrast: _Contrast, measures: xr.Dataset) -> pd.DataFrame:
    measure, samples, runs, gain, share = contrast
    patches = list(measures["patch"].values)
    names = list(measures["name"].values)
    if measure in DE_LUCA_MEASURES:
        samples = _with_median_patch(samples)
        runs = _with_median_patch(runs)
        patches.insert(1, unused_label(MEDIAN_PATCH, patches))
        names.insert(1, "Median over places")
    ages = measures["age"].values[: samples.shape[2]]
    ranges = np.concatenate([quantiles(samples[1:], _RANGE), quantiles(runs, _RANGE)])
    if len(runs) == 1:
        ranges[:] = np.nan
    bounds = ("mc_low", "mc_high", "runs_low", "runs_high")
    rows = pd.DataFrame(
        {
            "measure": measure,
            "patch": np.repeat(patches, len(ages)),
            "name": np.repeat(names, len(ages)),
            "age": np.tile(ages, len(patches)),
            "estimate": samples[0].ravel(),
            **{bound: values.ravel() for bound, values in zip(bounds, ranges, strict=True)},
            "runs_median": quantiles(runs, [0.5]).ravel(),
            "chance_helps": np.nan if gain is None else (gain > TIE).mean(axis=0).ravel(),
            "chance_harms": np.nan if gain is None else (gain < -TIE).mean(axis=0).ravel(),
            "leading_input": "",
            "leading_share": np.nan,
            "share_averted": np.nan if share is None else share.ravel(),
        }
    )
    if measure == DELAY:
        in_days = ["estimate", *bounds, "runs_median"]
        rows[in_days] = unbounded(rows[in_days].to_numpy())
    return rows


def overall_rows(comparison: pd.DataFrame, patch: str | None = None) -> pd.DataFrame:
    """Return the all-ages rows of one patch (by default the total), by scenario and measure."""
    patch = patch or comparison["patch"].iloc[0]
    rows = comparison[(comparison["patch"] == patch) & (comparison["age"] == ALL)]
    return rows.set_index(["scenario", "measure"])


def varying_costs(estimates: pd.DataFrame) -> list[str]:
    """Return the costs that some scenario has, from `estimates[scenario, measure]`."""
    return [one for one in COSTS if one in estimates and estimates[one].abs().max() > TIE]


def sweep_options(comparison: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the options that a frontier is drawn over, from the cheapest, and their costs' names.

    Each has its costs, its mean `benefit` between `low` and `high`, and if `unbeaten`, its rank
    as a `label`.
    """
    rows = overall_rows(comparison)
    rows = rows[rows["unbeaten"].notna()]
    estimates = rows["estimate"].unstack().reindex(columns=[*COSTS, "infections_averted"])
    costs = varying_costs(estimates) or [COSTS[0]]
    averted = rows[rows.index.get_level_values("measure") == "infections_averted"].droplevel(
        "measure"
    )
    names = {"estimate": "benefit", "mc_low": "low", "mc_high": "high"}
    options = averted.rename(columns=names).join(estimates[costs]).astype({"unbeaten": bool})
    options = options.sort_values([*costs, "benefit"])
    best_first = options.sort_values("benefit", ascending=False, kind="stable")
    numbers = best_first["unbeaten"].cumsum().astype(str)
    return options.assign(label=numbers.where(options["unbeaten"], "")), costs


def _unbeaten(comparison: pd.DataFrame, premises: Premises) -> dict[str, bool]:
    """Return whether each option is on the frontier of infections averted against the costs.

    The options are those of all sweeps and, beside those, the scenarios that change no assumption.
    """
    rows = overall_rows(comparison)
    is_swept = rows.groupby("scenario")["sweep"].first() != ""
    if not is_swept.any():
        return {}
    policies = [name for name in is_swept.index if not premises.other_assumptions(name)]
    estimates = rows["estimate"].unstack()[is_swept | is_swept.index.isin(policies)]
    costs = estimates[varying_costs(estimates)].to_numpy()
    unbeaten = on_frontier(estimates["infections_averted"].to_numpy(), costs)
    return dict(zip(estimates.index, unbeaten, strict=True))
