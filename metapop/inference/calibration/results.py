"""The layout of calibration.nc."""

import numpy as np
import xarray as xr

from districts.arrays import Floats
from metapop.ensemble.frame import build_frame
from metapop.ensemble.recording import Recording
from metapop.inference.calibration.filter import Forecast, Pass
from metapop.inference.calibration.problem import Fit, Level, Problem
from metapop.inference.particles import effective_size
from metapop.inference.space import Space
from metapop.io.outputs.labels import DAYS, make_variable, note_attributes, stored_notes, text_array
from metapop.models.disease_table import INFECTIONS

QUANTILES = [0.025, 0.05, 0.5, 0.95, 0.975]
_CF_UNITS = {"count": "1", "per_100000": "1e-5", "percent": "percent"}


def lay_out_results(problem: Problem, levels: list[Level], fit: Fit) -> xr.Dataset:
    """Return the results that both methods give."""
    study, observed = problem.study, problem.observed
    # The frame brings the places, for maps, and the attributes.
    places = build_frame(study, Recording.of(study))
    places = places[[name for name in ("population", "outline") if name in places]]

    calibration = places.assign(_parameter_variables(problem.space, levels))
    calibration = calibration.assign(_series_variables(problem, places, fit.expected))
    calibration = calibration.assign(_implied_variables(problem, fit))
    calibration = calibration.assign_coords(
        parameter=make_variable("parameter", text_array(problem.space.priors), "a fitted key"),
        quantile=make_variable("quantile", QUANTILES, "probability", "1"),
        time=make_variable("time", study.days[observed.first_days], "first day of the period"),
        series=make_variable("series", text_array(observed.names), "name of the series"),
    )
    if levels[0].wls is not None:
        wls = np.concatenate([level.wls for level in levels])
        calibration["wls"] = make_variable("particle", wls, "weighted least squares")
    notes = stored_notes(places) + list(problem.notes)
    return calibration.assign_attrs(
        study="calibration",
        title="Calibration",
        method=problem.options.method,
        period_days=observed.period_days,
        reported=problem.options.of or INFECTIONS,
        effective_size=effective_size(levels[-1].weights),
        **note_attributes(notes),
    )


def lay_out_filter_results(levels: list[Level], last_pass: Pass, forecast: Forecast) -> xr.Dataset:
    """Return the results with the filter's own additions. The forecast must have been run."""
    problem = last_pass.problem
    sizes = np.full(len(problem.observed.first_days), np.nan)
    sizes[: len(last_pass.effective_sizes)] = last_pass.effective_sizes
    calibration = lay_out_results(problem, levels, forecast.fit()).assign(
        scenario=make_variable(
            "scenario", text_array(problem.study.scenarios), "name of the scenario"
        ),
        forecast=make_variable(
            ("scenario", "run", "time", "series"),
            forecast.reports(),
            "reports, with noise",
            _CF_UNITS[problem.observed.unit],
        ),
        effective_sample_size=make_variable(
            "time", sizes, "of the last pass, before resampling", "1"
        ),
        log_likelihood=make_variable(
            (), last_pass.log_likelihood, "averaged over the parameters' ranges", "1"
        ),
    )
    return calibration.assign_attrs(effective_size=last_pass.effective_ancestors)


def _parameter_variables(space: Space, levels: list[Level]) -> dict[str, object]:
    estimate = space.values(levels[-1].quantiles(QUANTILES))
    points = np.concatenate([level.points for level in levels])
    weights = np.concatenate([level.weights for level in levels])
    sizes = [len(level.weights) for level in levels]
    return {
        "estimate": make_variable(
            ("quantile", "parameter"), estimate, "weighted quantiles of the last level"
        ),
        "range": make_variable(
            ("parameter", "end"), [prior.range for prior in space.priors.values()], "of the prior"
        ),
        "scale": make_variable(
            "parameter", text_array(prior.scale for prior in space.priors.values()), "of the prior"
        ),
        "whole": make_variable("parameter", space.whole, "takes whole numbers only"),
        "value": make_variable(("particle", "parameter"), space.values(points), "of the parameter"),
        "weight": make_variable("particle", weights, "in its level", "1"),
        "level": make_variable(
            "particle", np.repeat(np.arange(len(levels)) + 1, sizes), "counted from 1", "1"
        ),
    }


def _implied_variables(problem: Problem, fit: Fit) -> dict[str, object]:
    return {
        "fit": make_variable(
            "parameter", problem.space.values(fit.point), "the value that fitted.toml takes"
        ),
        "reporting": make_variable("series", fit.reporting, "share of cases reported", "1"),
        "background": make_variable(
            "series", fit.background, "other illness, per 100,000 in a period", "1e-5"
        ),
        "r": make_variable("run", fit.r, "simulated R over a school week, as the year's mean", "1"),
        "highest_r": make_variable(
            "run", fit.r * (1 + problem.amplitude(fit.point)), "R at the seasonal peak", "1"
        ),
        "attack_rate": make_variable(
            "run", fit.attack_rate, "infections per person, over the whole run", "1"
        ),
    }


def _series_variables(problem: Problem, places: xr.Dataset, expected: Floats) -> dict[str, object]:
    observed = problem.observed
    unit = "per 100,000" if observed.unit == "per_100000" else observed.unit
    cf_units = _CF_UNITS[observed.unit]
    patches = text_array(_series_patches(problem, places))
    peak_difference = _peak_difference(observed.values, expected) * observed.period_days
    return {
        "observed": make_variable(("time", "series"), observed.values, unit, cf_units),
        "expected": make_variable(
            ("run", "time", "series"), expected, "reports at the fit, without noise", cf_units
        ),
        "is_fitted": make_variable("series", observed.fitted, "counts in the fit"),
        "series_patch": make_variable("series", patches, "the patch that it is all of, if any"),
        "r_squared": make_variable(
            "series", _r_squared(observed.values, expected), "of the median", "1"
        ),
        "peak_difference": make_variable(
            ("run", "series"), peak_difference, "days, simulated minus observed", DAYS
        ),
    }


def _r_squared(values: Floats, expected: Floats) -> Floats:
    """Return the share of each series' variance that the median run explains."""
    total = np.nansum((values - np.nanmean(values, axis=0)) ** 2, axis=0)
    residual = np.nansum((values - np.median(expected, axis=0)) ** 2, axis=0)
    return 1 - residual / np.where(total > 0, total, np.nan)


def _peak_difference(values: Floats, expected: Floats) -> Floats:
    """Return the periods from the observed peak to the simulated one, [run, series].

    It is NaN where a curve has no cases, or where the observations have not yet fallen.
    """
    highest = np.nanargmax(values, axis=0)
    periods = np.arange(len(values))[:, None]
    last_seen = np.where(np.isfinite(values), periods, 0).max(axis=0)
    has_peaked = (last_seen > highest) & (np.nanmax(values, axis=0) > 0)
    observed_peak = np.where(has_peaked, highest, np.nan)
    simulated_peak = np.where(expected.max(axis=1) > 0, expected.argmax(axis=1), np.nan)
    return simulated_peak - observed_peak


def _series_patches(problem: Problem, places: xr.Dataset) -> list[str]:
    """Return for each series the code of the one patch that it covers wholly, or else ""."""
    observed = problem.observed
    patch_of_place, codes = problem.study.places.units(places.attrs["level"])
    population = places["population"].sum("age").to_numpy()
    found = []
    for covered, people in zip(observed.covers, observed.people, strict=True):
        patches = np.unique(patch_of_place[covered.any(axis=1)])
        is_whole_patch = len(patches) == 1 and population[patches[0]] == people
        found.append(codes[patches[0]] if is_whole_patch else "")
    return found
