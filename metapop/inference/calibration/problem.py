"""What the calibration methods work from, and the weighted particles and the fit they give."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from districts import InputError
from districts.arrays import Floats
from districts.errors import error_context, refuse
from districts.notes import Note, collect_notes, notice
from metapop.config.calibrate import Calibrate
from metapop.config.outcomes import OCCUPANCY
from metapop.config.prior import Prior
from metapop.config.settings import Settings
from metapop.core.draws import Purpose, generator, run_stream
from metapop.core.labels import BASELINE
from metapop.ensemble.epidemic import Epidemic
from metapop.inference.observation import ObservationModel, if_all_reported
from metapop.inference.space import Space
from metapop.io.inputs.observations import Observations
from metapop.io.inputs.parameters import DELAY_KEY, OBSERVATION_KEYS
from metapop.models.disease_table import INFECTIONS
from metapop.report.formats import format_list
from metapop.scenarios.disease import describe_spread
from metapop.scenarios.scenario import Scenario
from metapop.scenarios.seeding import load_observations
from metapop.scenarios.study import Study
from metapop.scenarios.uncertainty import refuses_fractions

_FIXED_SECTIONS = ("start", "end", "runs", "seed", "places", "output", "calibrate", "scenarios")
_FIXED_KEYS = ("model.sample", "commuting.seed")


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    options: Calibrate
    observed: Observations
    space: Space
    notes: tuple[Note, ...]  # from reading the observations

    @classmethod
    def of(cls, study: Study) -> Self:
        """Return the problem that a study's [calibrate] describes, checked."""
        with collect_notes() as notes:
            observed = load_observations(study.settings, study.sources)
            options = study.settings.calibrate
            assert options is not None
            if options.method == "voronoi":
                observed = _without_series_of_zeros(observed)
        priors = dict(options.parameters)
        if options.method == "filter":
            priors |= _default_observation_priors(options, observed)
        return cls(study, options, observed, checked_space(study, priors), tuple(notes))

    def scenario(self, point: Floats) -> Scenario:
        """Return the baseline scenario with the parameters of a point."""
        study = self.study.with_values(self.space.model_values(point), scenarios=False)
        return study.scenarios[BASELINE]

    def amplitude(self, point: Floats) -> float:
        """Return the seasonal swing, at a point, of the first disease that the table counts."""
        outcome = (self.options.of or INFECTIONS).removesuffix(OCCUPANCY)
        name, own = next(
            (name, own)
            for name, own in self.study.settings.by_disease.items()
            if self.options.disease in (None, name) and outcome in (INFECTIONS, *own.outcomes)
        )
        fitted = self.space.model_values(point)
        keys = (f"{holder}.seasonality.amplitude" for holder in (f"diseases.{name}", "disease"))
        return next((fitted[key] for key in keys if key in fitted), _amplitude(own))

    def reported_in(self, epidemic: Epidemic, periods: range | None = None) -> Floats:
        """Return an epidemic's reports, [period, series], if every case were reported."""
        own = epidemic.scenario.settings.calibrate  # which holds its value of a fitted delay
        assert own is not None
        return if_all_reported(self.observed, epidemic.series(own.of), periods, own.delay)

    def observation_model(self, points: Floats) -> ObservationModel:
        """Return it at some points. Parameters that are not fitted are the run file's."""
        fitted = dict(zip(self.space.priors, self.space.values(points).T, strict=True))

        def column(key: str) -> Floats:
            values = fitted.get(key, fixed_observation_value(self.options, key))
            return np.broadcast_to(np.asarray(values), len(points))[:, None]

        rate_per = self.observed.rate_per
        return ObservationModel(
            reporting=column("calibrate.reporting"),
            background=column("calibrate.background"),
            dispersion=column("calibrate.dispersion"),
            per_100000=self.observed.one_per_100000,
            counts_per_unit=self.options.catchment / rate_per if rate_per else 1,
        )

    def rng(self, *labels: int) -> np.random.Generator:
        """Return a generator that depends only on the study's seed and the labels."""
        return generator(run_stream(self.study.settings.seed, 0), Purpose.CALIBRATION, *labels)


def checked_space(study: Study, priors: dict[str, Prior]) -> Space:
    """Return the keys to fit, after trying their ranges."""
    assert study.settings.calibrate is not None
    with error_context("calibrate.parameters"):
        _check_fitted_keys(study.settings.calibrate, study.settings)
        whole = np.array([_takes_whole_numbers(study, *entry) for entry in priors.items()], bool)
        space = Space(priors, whole)
        # So that a bad key or range fails now: at both ends, and at a fraction between them.
        for position in (0, 1, 1 / np.pi):
            study.with_values(space.model_values(np.full(len(space), position)))
    return space


def fixed_observation_value(options: Calibrate, key: str) -> float | None:
    """Return the value that the run file gives a key like "calibrate.reporting", if any."""
    return getattr(options, key.removeprefix("calibrate."))


def _check_fitted_keys(options: Calibrate, settings: Settings) -> None:
    if options.method != "smoother" and set(options.parameters) <= set(OBSERVATION_KEYS):
        example = '"disease.beta" = { range = [0.06, 0.11] }'
        if settings.disease.beta is None:
            ends = [round(r / (1 + _amplitude(settings)), 2) for r in (1.05, 1.8)]
            example = f'"disease.r" = {{ range = {ends} }}'
        if imports := settings.seeding.imports_per_million:
            ends = [float(f"{imports * times:.1g}") for times in (1 / 30, 100)]
            example += f' and "seeding.imports_per_million" = {{ range = {ends}, scale = "log" }}'
        raise InputError(f"name a key to fit, like {example}.")
    refuse(
        f"{key!r} cannot be fitted."
        for key in options.parameters
        if not _can_be_fitted(key, options.method)
    )


def _amplitude(settings: Settings) -> float:
    return settings.disease.seasonality.amplitude if settings.disease.seasonality else 0.0


def _can_be_fitted(key: str, method: str) -> bool:
    if key in OBSERVATION_KEYS:
        return method == "filter"
    if key == DELAY_KEY:
        return True
    section = key.split(".")[0]
    return section not in _FIXED_SECTIONS and key not in _FIXED_KEYS


def _takes_whole_numbers(study: Study, key: str, prior: Prior) -> bool:
    low, high = prior.range
    if key in OBSERVATION_KEYS or not refuses_fractions(study.table, key, low):
        return False
    if math.ceil(low) >= math.floor(high):
        raise InputError(f"{key!r} takes whole numbers, and {prior.range} holds fewer than two.")
    return True


def _without_series_of_zeros(observed: Observations) -> Observations:
    """The search compares each curve with its own peak, which a series of zeros does not have."""
    left_out = observed.fitted & observed.all_zero
    if not left_out.any():
        return observed
    names = format_list([repr(observed.names[one]) for one in np.flatnonzero(left_out)])
    remedy = 'calibrate.method = "filter" takes zeros as data.'
    if (left_out == observed.fitted).all():
        raise InputError(
            f"calibrate.observed: the observations of {names} are all zero, so the search has no "
            f"curve to match. {remedy}"
        )
    notice(f"The search leaves out {names}, whose observations are all zero. {remedy}")
    return replace(observed, fitted=observed.fitted & ~left_out)


def _default_observation_priors(options: Calibrate, observed: Observations) -> dict[str, Prior]:
    """Return wide priors for the observation parameters that are neither set nor fitted."""
    ranges = {
        "calibrate.reporting": [0.001, 1.0],
        "calibrate.background": _background_range(options, observed),
        "calibrate.dispersion": [2.0, 200.0],
    }
    return {
        key: Prior(range=bounds, scale="log")
        for key, bounds in ranges.items()
        if key not in options.parameters and fixed_observation_value(options, key) is None
    }


def _background_range(options: Calibrate, observed: Observations) -> list[float]:
    """Return a range around the quiet periods' level, per 100,000, and low enough for zeros."""
    rates = (observed.counts / observed.people * 100_000)[:, observed.fitted]
    levels = [float(np.quantile(rates[rates > 0], 0.25))] if (rates > 0).any() else []
    if (silent := observed.fitted & observed.all_zero).any():
        watched = options.catchment if observed.rate_per else observed.census[silent]
        person_periods = (np.isfinite(observed.values[:, silent]) * watched).sum()
        levels.append(float(100_000 / person_periods))  # at which they would hold one case in all
    return [min(levels) / 20, max(levels) * 4]


@dataclass(frozen=True, eq=False)
class Level:
    """The weighted particles of one round of the search, or of one pass of the filter."""

    points: Floats  # [particle, parameter]
    weights: Floats  # [particle], adding up to 1
    wls: Floats | None = None  # [particle]: weighted least squares, in the search only

    def quantiles(self, probabilities: list[float]) -> Floats:
        """Return the weighted quantiles as points, [probability, parameter]."""
        return np.quantile(
            self.points, probabilities, axis=0, weights=self.weights, method="inverted_cdf"
        )

    @property
    def median(self) -> Floats:
        return self.quantiles([0.5])[0]

    @property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.points.T, aweights=self.weights, ddof=0))


@dataclass(frozen=True, eq=False)
class Fit:
    """What a calibration's answer implies, whichever method found it."""

    point: Floats  # [parameter]: the search's best particle, or the filter's medians
    expected: Floats  # [run, period, series]: the baseline's reports, without noise
    reporting: Floats  # [series]: reports for each infection, or for each case of the outcome
    background: Floats  # [series]: other illness, per 100,000 a period
    r: Floats  # [run]
    attack_rate: Floats  # [run]


def starting_r(scenario: Scenario) -> float:
    """Return the simulated R over a school week, with the initial immunity and no forcing."""
    return describe_spread(scenario.inputs, scenario.settings.calendar.term_week).r


def attack_rate(epidemic: Epidemic) -> float:
    """Return the infections so far, for each person simulated."""
    return float(epidemic.incidence.sum() / epidemic.scenario.inputs.groups.population.sum())
