"""The particle filter of one series, and its draws of the weeks ahead."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from districts.arrays import Counts, Floats
from metapop.inference.forecast.method import Method
from metapop.inference.forecast.priors import SeriesPrior, annual_wave
from metapop.inference.forecast.reduction import Epidemics, Reduction
from metapop.inference.observation import relative_variance
from metapop.inference.particles import Particles, resample

_LOWEST_R = 1.2  # a study's R below this would leave the prior without epidemics
_PARTICLES_PER_CANDIDATE = 6
_MOST_SEEDED = 0.02


@dataclass(frozen=True, eq=False)
class Season:
    """The weeks that are filtered or forecast, and any others up to the study's end."""

    days: list[range]  # [week]: day numbers, without those before the study
    first_days: Counts  # [week]: day numbers
    christmas: Floats  # [week]: the share of its days from 24 December to 1 January

    @classmethod
    def of(cls, first_days: pd.DatetimeIndex, start: pd.Timestamp) -> "Season":
        numbers = (first_days - start).days.to_numpy()
        dates = pd.date_range(first_days[0], periods=7 * len(first_days))
        festive = ((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year == 1)
        return cls(
            days=[range(max(first, 0), max(first + 7, 0)) for first in numbers.tolist()],
            first_days=numbers,
            christmas=festive.reshape(-1, 7).mean(axis=1),
        )


class Transmission(NamedTuple):
    """Each field is [particle]. Log beta adds up the level, the wave and `fast`."""

    level: Floats
    swing: Floats
    peak_day: Floats  # of the wave
    fast: Floats
    undone: Floats  # the share of the holidays' effect on contacts
    imports: Floats  # the force of infection from abroad, a day

    def take(self, particles: NDArray[np.intp]) -> "Transmission":
        """Return a copy that holds some particles."""
        return Transmission(*(one[particles] for one in self))

    def drift(self, method: Method, rng: np.random.Generator) -> "Transmission":
        """Return the transmission a week later."""
        slow, fast = rng.standard_normal((2, len(self.level)))
        return self._replace(
            level=self.level + method.slow_step * slow,
            fast=method.fast_memory * self.fast + method.fast_step * fast,
        )

    def advance(self, epidemics: Epidemics, days: range) -> None:
        """Take the particles' epidemics through a week."""
        wave = annual_wave((days.start + days.stop - 1) / 2, self.peak_day)
        beta = np.exp(self.level + self.swing * wave + self.fast)
        epidemics.advance(days, beta, self.imports, self.undone)


def _draw_prior(
    reduction: Reduction,
    prior: SeriesPrior,
    season: Season,
    method: Method,
    rng: np.random.Generator,
) -> tuple[Transmission, Floats, Floats]:
    """Simulate candidates without drift, and choose among them so that peaks follow the prior.

    Returns the particles' transmission, their seeds, and the most that a week counts of them.
    """
    size = method.particles // _PARTICLES_PER_CANDIDATE
    z_level, z_peak, z_imports, z_seeded = rng.standard_normal((4, size))
    log_r = math.log(max(reduction.r, _LOWEST_R))
    # A higher R is less certain, and its prior must still hold slow epidemics.
    spread = method.r_spread * max(1, log_r / 0.25)
    swing = method.winter_swing * rng.uniform(0, 2, size)
    swing -= min(reduction.amplitude, method.winter_swing)  # else winter would count twice
    candidates = Transmission(
        level=log_r + spread * z_level - math.log(reduction.r_per_beta),
        swing=swing,
        peak_day=prior.peak_day - method.winter_lead_days + method.peak_spread_days * z_peak,
        fast=np.zeros(size),
        undone=method.holiday_offset * rng.random(size),
        imports=method.imports * np.exp(method.imports_spread * z_imports),
    )
    seeded = np.minimum(10 * candidates.imports * np.exp(z_seeded), _MOST_SEEDED)
    epidemics = Epidemics(reduction, seeded)
    for days in season.days:
        candidates.advance(epidemics, days)

    # A candidate that never takes off could match the reports only by an absurd reporting share.
    people = np.maximum(reduction.kernel.people, 1)  # every age counts alike
    infected = epidemics.incidence.sum(axis=0, dtype=float).reshape(-1, size)
    attack = (1 / people) @ infected / (reduction.susceptible / people).sum()
    takes_off = attack**4 / (attack**4 + method.smallest_attack**4)
    peak_week = epidemics.counted.argmax(axis=0)
    # Weights turn the dates of the candidates' peaks into Student's t, with 8 degrees.
    late = (season.first_days[peak_week] + 3 - prior.peak_day) / method.peak_spread_days
    how_common = gaussian_filter1d(np.bincount(peak_week, takes_off), 1.5)[peak_week]
    weights = takes_off * (1 + late**2 / 8) ** -4.5 / (how_common + takes_off.sum() / 100)
    chosen = resample(weights, method.particles, rng)
    peak = epidemics.counted.max(axis=0).astype(float)
    return candidates.take(chosen), seeded[chosen], peak[chosen]


class Week(NamedTuple):
    """What is known of a week's reports beforehand."""

    background: float  # the prior's, in cases
    noise: float  # relative, at high values
    christmas: float  # the share of its days from 24 December to 1 January


class ReportingState(NamedTuple):
    """What each particle knows of reporting and background. Each field is [particle].

    Their logs drift. Each particle follows them with an extended Kalman filter of its own, on
    log(cases + 1), so particles are spent on the epidemic alone.
    """

    reporting: Floats  # the log's mean
    background: Floats  # the mean of the log over the prior's
    reporting_variance: Floats
    background_variance: Floats
    covariance: Floats
    volatility: Floats  # a factor on the variance of the noise and of the steps
    aftermath: Floats  # the epidemic's recent weeks, as a moving average
    aftermath_share: Floats  # of it, that is reported on top: later types, places and ages

    @classmethod
    def prior(cls, reporting: Floats, spread: float, method: Method) -> "ReportingState":
        """Return what is known at the start, from the mean and spread of log reporting."""
        zeros = np.zeros_like(reporting)
        return cls(
            reporting=reporting,
            background=zeros,
            reporting_variance=zeros + spread**2,
            background_variance=zeros + method.background_spread**2,
            covariance=zeros,
            volatility=zeros + 1,
            aftermath=zeros,
            aftermath_share=zeros,
        )

    def take(self, particles: NDArray[np.intp]) -> "ReportingState":
        """Return a copy that holds some particles."""
        return ReportingState(*(one[particles] for one in self))

    def drift(self, epidemic: NDArray, method: Method) -> "ReportingState":
        """Return what is known a week later."""
        memory, common = method.background_memory, method.common_step**2
        reporting_step = self.volatility * (method.reporting_step**2 + common)
        background_step = self.volatility * (method.background_step**2 + common)
        return self._replace(
            background=memory * self.background,
            aftermath=epidemic + method.aftermath_memory * (self.aftermath - epidemic),
            reporting_variance=self.reporting_variance + reporting_step,
            background_variance=memory**2 * self.background_variance + background_step,
            covariance=memory * self.covariance + self.volatility * common,
        )

    def draw(self, rng: np.random.Generator) -> "ReportingState":
        """Return one value of reporting and background for each particle, as if known."""
        first, second = rng.standard_normal((2, len(self.reporting)))
        spread = np.sqrt(self.reporting_variance)
        shared = self.covariance / spread
        own = np.sqrt(np.maximum(self.background_variance - shared**2, 0))
        zeros = np.zeros_like(spread)
        return self._replace(
            reporting=self.reporting + spread * first,
            background=self.background + shared * first + own * second,
            reporting_variance=zeros,
            background_variance=zeros,
            covariance=zeros,
        )

    def parts(self, epidemic: NDArray, week: Week, method: Method) -> tuple[Floats, Floats]:
        """Return the expected cases from the epidemic with its aftermath, and the background."""
        dip = method.christmas_dip * week.christmas
        return (
            np.exp(self.reporting) * (epidemic + self.aftermath_share * self.aftermath),
            np.exp(self.background - dip) * week.background,
        )

    def noise_variance(self, cases: Floats, week: Week, method: Method) -> Floats:
        usual = method.noise_factor**2 * relative_variance(cases + 1, week.noise)
        return self.volatility * usual + week.christmas * method.christmas_spread**2

    def add_noise(
        self, cases: Floats, week: Week, method: Method, rng: np.random.Generator
    ) -> Floats:
        """Return reported cases around expected ones."""
        errors = rng.standard_t(method.tail_degrees, len(cases))
        errors *= np.sqrt(self.noise_variance(cases, week, method))
        return np.maximum((cases + 1) * np.exp(errors) - 1, 0)

    def update(
        self, observed: float, epidemic: NDArray, week: Week, method: Method
    ) -> tuple["ReportingState", Floats]:
        """Return what is known after a week's cases, and their log-likelihood plus a constant."""
        from_epidemic, from_background = self.parts(epidemic, week, method)
        cases = from_epidemic + from_background
        # The slopes of log(cases + 1), and its covariance with each of the two logs.
        by_reporting, by_background = from_epidemic / (cases + 1), from_background / (cases + 1)
        with_reporting = by_reporting * self.reporting_variance + by_background * self.covariance
        with_background = by_reporting * self.covariance + by_background * self.background_variance
        uncertainty = by_reporting * with_reporting + by_background * with_background
        noise = self.noise_variance(cases, week, method)

        error = np.log1p(observed) - np.log1p(cases)
        surprise = error**2 / (uncertainty + noise)
        degrees = method.tail_degrees
        log_likelihood = -0.5 * (
            np.log(uncertainty + noise) + (degrees + 1) * np.log1p(surprise / degrees)
        )
        # Under Student's t, a value far out of line is probably a noisy one, and counts for less.
        outlying = (degrees + surprise) / (degrees + 1)
        variance = uncertainty + noise * outlying
        learnt = 1 + method.volatility_rate * (surprise / outlying - 1)
        updated = self._replace(
            reporting=self.reporting + with_reporting * error / variance,
            background=self.background + with_background * error / variance,
            reporting_variance=self.reporting_variance - with_reporting**2 / variance,
            background_variance=self.background_variance - with_background**2 / variance,
            covariance=self.covariance - with_reporting * with_background / variance,
            volatility=self.volatility * learnt,
        )
        return updated, log_likelihood


class SeriesFilter:
    """Call `observe` for each week that is over, and then `project`."""

    def __init__(
        self,
        reduction: Reduction,
        prior: SeriesPrior,
        season: Season,
        method: Method,
        rng: np.random.Generator,
    ) -> None:
        self.season, self.method, self.rng = season, method, rng
        self.particles = Particles(method.particles)
        self.transmission, seeded, peak = _draw_prior(reduction, prior, season, method, rng)
        self.epidemics = Epidemics(reduction, seeded)
        reports = ReportingState.prior(np.log(prior.height / peak), prior.height_spread, method)
        visible = math.exp(-prior.background / prior.height / method.aftermath_hidden_at)
        shares = visible * method.aftermath * rng.exponential(size=method.particles)
        self.reports = reports._replace(aftermath_share=shares)
        middles = season.first_days.astype(float) + 3
        wave = np.exp(method.background_swing * annual_wave(middles, prior.peak_day))
        self._weeks = [
            Week(prior.background * factor, prior.noise, christmas)
            for factor, christmas in zip(wave, season.christmas, strict=True)
        ]
        self._cases: list[Floats] = []  # [week][particle]: observed, expected in a gap, or drawn

    def observe(self, cases: float) -> None:
        """Go through the next week, whose cases are NaN if they are not known."""
        resampling, parents = self.particles.degenerate, self.particles.choose_parents(self.rng)
        if resampling:
            self._resample(parents)
        epidemic, week = self._move()
        if math.isfinite(cases):
            self.reports, fit = self.reports.update(cases, epidemic, week, self.method)
            self.particles.reweight(fit)  # Student's t gives every particle some likelihood
            self._cases.append(np.full(len(parents), cases))
        else:
            self._cases.append(np.add(*self.reports.parts(epidemic, week, self.method)))

    def project(self, weeks: int) -> Floats:
        """Return the cases so far and in some more weeks, as [week, draw] in random order."""
        chosen = resample(self.particles.weights, self.particles.size, self.rng)
        self._resample(self.rng.permutation(chosen))
        for _ in range(weeks):
            epidemic, week = self._move()
            self.reports = self.reports.draw(self.rng)
            expected = np.add(*self.reports.parts(epidemic, week, self.method))
            self._cases.append(self.reports.add_noise(expected, week, self.method, self.rng))
        return np.array(self._cases)

    def _resample(self, parents: NDArray[np.intp]) -> None:
        self.epidemics.resample(parents)
        self.transmission = self.transmission.take(parents)
        self.reports = self.reports.take(parents)
        self._cases = [week[parents] for week in self._cases]

    def _move(self) -> tuple[NDArray, Week]:
        """Go a week on, and return what the series counts in it a head."""
        week = len(self._cases)
        self.transmission = self.transmission.drift(self.method, self.rng)
        self.transmission.advance(self.epidemics, self.season.days[week])
        self.reports = self.reports.drift(self.epidemics.counted[week], self.method)
        return self.epidemics.counted[week], self._weeks[week]
