"""Warn of a fit that pins little down, misses the data, or matches them with absurd values."""

from itertools import combinations, compress

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import nnls

from districts.notes import warn
from metapop.inference.calibration.filter import Pass
from metapop.inference.calibration.problem import Fit, Level, Problem
from metapop.inference.calibration.voronoi import best_point, has_settled, wide_parameters
from metapop.report.formats import format_list, format_number

_AT_BOUND = 0.03  # of the range, between the bound and a quartile or the best particle
_RIDGE_ABOVE = 0.9  # correlation
_COLLAPSED_BELOW = 20  # effective particles, or parameter sets

# These limits are judgements, wide enough for seasonal and pandemic respiratory infections.
_POOR_BELOW = 0.8  # R squared, as the median over series
_SERIES_POOR_BELOW = 0.5  # one series among several may be small, and so noisy
_REPORTING = (1e-4, 1.05)  # a fit to data that are complete lands on either side of 1
_MOST_BACKGROUND = 10_000  # per 100,000 a week
_MOST_OTHER_ILLNESS = 0.9  # of the reports
_R = (1.0, 5.0)
_ATTACK_RATE = (0.005, 0.7)
_BIASING_BACKGROUND = 0.005  # of the observed peak


def warn_if_unidentified(problem: Problem, levels: list[Level]) -> None:
    """Warn of too few observations, of estimates at a bound, and of parameters that trade off."""
    observed = problem.observed
    keys = list(problem.space.priors)
    seen = np.isfinite(observed.values[:, observed.fitted]).sum()
    if seen <= len(keys):
        warn(f"There are too few observations ({seen}) for the parameters ({len(keys)}).")
    _warn_of_bounds(problem, levels)
    _warn_of_ridges(keys, _well_fitting(levels))


def _warn_of_bounds(problem: Problem, levels: list[Level]) -> None:
    points = levels[-1].quantiles([0.25, 0.75])
    if levels[-1].wls is not None:
        points = np.vstack([points, best_point(levels)])
    for index, (key, prior) in enumerate(problem.space.priors.items()):
        low, high = prior.range
        if points[:, index].min() < _AT_BOUND:
            warn(f"{key} is at its lower bound, {low:.3g}: the best fit may lie beyond it.")
        if 1 - points[:, index].max() < _AT_BOUND:
            warn(f"{key} is at its upper bound, {high:.3g}: the best fit may lie beyond it.")


def _well_fitting(levels: list[Level]) -> Level:
    """Return the filter's last level, or all of a search's particles that fit about as well.

    The last level of a search can cover too little of a ridge to show it.
    """
    last = levels[-1]
    if last.wls is None:
        return last
    wls = np.concatenate([level.wls for level in levels])
    points = np.concatenate([level.points for level in levels])
    points = points[wls <= 3 * np.median(last.wls)]
    return Level(points, weights=np.full(len(points), 1 / len(points)))


def _warn_of_ridges(keys: list[str], level: Level) -> None:
    covariance = level.covariance
    for i, j in combinations(range(len(keys)), 2):
        scale = np.sqrt(covariance[i, i] * covariance[j, j])
        correlation = covariance[i, j] / scale if scale > 1e-12 else 0.0
        if abs(correlation) > _RIDGE_ABOVE:
            warn(
                f"{keys[i]} and {keys[j]} trade off along a ridge (correlation {correlation:.2f}): "
                "the data pin down their combination better than either."
            )


def warn_if_unsettled(problem: Problem, levels: list[Level]) -> None:
    if has_settled(problem.space, levels):
        return
    last = levels[-1]
    spans = zip(problem.space.priors, problem.space.values(last.points).T, strict=True)
    wide = [
        f"{key} still spans {values.min():.3g} to {values.max():.3g}"
        for key, values in compress(spans, wide_parameters(problem.space, last))
    ]
    warn(
        f"The search stopped at its limit of {len(levels)} levels before the particles had "
        f"settled: {format_list(wide) or 'their weights are still uneven'}. Raise "
        "calibrate.levels, or check that the data can tell these parameters."
    )


def warn_if_collapsed(last_pass: Pass) -> None:
    fewest = min(*last_pass.effective_sizes, last_pass.effective_ancestors)
    if fewest < _COLLAPSED_BELOW:
        warn(
            f"The filter collapsed to about {fewest:.0f} distinct particles, so its intervals are "
            "too narrow. Raise calibrate.particles or narrow the ranges; or the model does not fit."
        )


def _name_series(problem: Problem, chosen: NDArray[np.bool_]) -> str:
    return format_list([repr(problem.observed.names[one]) for one in np.flatnonzero(chosen)])


def warn_if_poor_fit(problem: Problem, calibration: xr.Dataset) -> None:
    """Warn if the fit explains little of the series as a whole, or of some of them."""
    r_squared = calibration["r_squared"].to_series().where(problem.observed.fitted)
    if r_squared.isna().all():
        return
    if r_squared.median() < _POOR_BELOW:
        warn(
            f"The fit is poor (R squared {r_squared.median():.3f}), so do not rely on its values. "
            "Check its figure: the data may hold two waves or little but noise, the ranges may be "
            "too narrow, or with few seeds most runs may die out."
        )
    elif (poor := (r_squared < _SERIES_POOR_BELOW).to_numpy()).any():
        warn(
            f"The fit is poor for {_name_series(problem, poor)} (R squared below "
            f"{_SERIES_POOR_BELOW})."
        )


def warn_of_unfitted_background(problem: Problem, fit: Fit) -> None:
    """A fit to the rise takes other illness for early cases, and so finds too slow a growth."""
    observed = problem.observed
    if problem.options.curve != "rise":
        return
    curves = np.median(fit.expected, axis=0)
    shares = []
    for series in np.flatnonzero(observed.fitted):
        seen = np.isfinite(observed.values[:, series])
        values, curve = observed.values[seen, series], curves[seen, series]
        _, background = nnls(np.column_stack([curve, np.ones(len(curve))]), values)[0]
        # A wave of the wrong shape leaves a constant over too, but not one below the quiet periods.
        shares.append(min(background, np.quantile(values, 0.1)) / values.max())
    share = np.average(shares, weights=observed.people[observed.fitted])
    if share > _BIASING_BACKGROUND:
        warn(
            f"The observations seem to hold a background of other illness, about {share:.1%} of "
            'their peak. curve = "rise" takes it for early cases, which biases transmission '
            'downwards and the seeds upwards. Use calibrate.curve = "whole", or the filter.'
        )


def warn_if_absurd(problem: Problem, calibration: xr.Dataset) -> None:
    """Warn of a reporting share, background, R or attack rate that is hard to believe."""
    if problem.observed.unit != "percent":  # of visits or tests, perhaps, and so on any scale
        _warn_of_reporting(problem, calibration)
        _warn_of_high_background(problem, calibration)
    _warn_if_mostly_background(problem, calibration)
    _warn_of_epidemic(problem, calibration)


def _warn_of_reporting(problem: Problem, calibration: xr.Dataset) -> None:
    observed, cases = problem.observed, calibration.attrs["reported"]
    reporting = calibration["reporting"].to_numpy()
    least, most = _REPORTING
    advice = "Check the table's unit and the population that it covers."
    if (high := observed.fitted & (reporting > most)).any():
        warn(
            f"More cases are reported than there are {cases} in the model: the reporting share of "
            f"{_name_series(problem, high)} reaches {reporting[high].max():,.0%}. {advice} "
            "It may also count other illness, which scenarios then seem to avert too."
        )
    elif (over := observed.fitted & (np.nansum(observed.counts, axis=0) > observed.people)).any():
        # The filter's share cannot pass 1, so there this is the sign of the same slip.
        names = _name_series(problem, over)
        warn(f"More cases are reported than there are people in {names}. {advice}")
    if (low := observed.fitted & (reporting < least)).any():
        warn(
            f"The reporting share of {_name_series(problem, low)} is under 1 in {1 / least:,.0f} "
            f"{cases}. {advice}"
        )


def _warn_of_high_background(problem: Problem, calibration: xr.Dataset) -> None:
    observed = problem.observed
    weekly = calibration["background"].to_numpy() * 7 / observed.period_days
    if (high := observed.fitted & (weekly > _MOST_BACKGROUND)).any():
        warn(
            f"The background of {_name_series(problem, high)} reaches "
            f"{format_number(weekly[high].max())} per 100,000 a week. Check the table's unit."
        )


def _warn_if_mostly_background(problem: Problem, calibration: xr.Dataset) -> None:
    observed = problem.observed
    counted = np.isfinite(observed.values) & observed.fitted  # [period, series]
    expected = calibration["expected"].median("run").to_numpy() / observed.per_case
    background = calibration["background"].to_numpy() * observed.people / 100_000
    if (counted * background).sum() > _MOST_OTHER_ILLNESS * (counted * expected).sum():
        warn(
            f"The background makes up over {_MOST_OTHER_ILLNESS:.0%} of the fitted reports, so "
            "they say little about the epidemic."
        )


def _warn_of_epidemic(problem: Problem, calibration: xr.Dataset) -> None:
    r, attack_rate = (calibration[name].median().item() for name in ("highest_r", "attack_rate"))
    advice = "Check the ranges, the initial immunity and the fit's figure."
    if r < _R[0]:
        warn(f"The fitted R is {r:.2f}, so the epidemic cannot grow by itself. {advice}")
    if r > _R[1]:
        warn(f"The fitted R is {r:.1f}, above that of most respiratory infections. {advice}")
    if attack_rate < _ATTACK_RATE[0]:
        warn(f"The attack rate is only {attack_rate:.2%}: there is hardly an epidemic. {advice}")
    if attack_rate > _ATTACK_RATE[1]:
        warn(f"The attack rate is {attack_rate:.0%}, which few epidemics reach. {advice}")
