"""A bootstrap particle filter over the model's state and the fitted parameters.

A particle keeps its model's parameters for life, so few of a wide prior's would survive. Smaller
passes with a weakened likelihood therefore find where to draw them from. The last pass takes the
full likelihood, and its weights undo that choice, so that it estimates the posterior under the
prior. The surveillance's parameters need no simulation, so Metropolis steps keep those moving.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp, xlogy
from scipy.stats import multivariate_normal

from districts import InputError
from metapop.calibration.job import Checkpoint, Floats, Job, Level, effective_size, systematic
from metapop.ensemble.epidemic import Epidemic, model_of
from metapop.ensemble.threads import in_order, tracked
from metapop.io.draws import OBSERVATION_KEYS
from metapop.study import BASELINE

PARTICLES = 4000
POWERS = (1 / 30, 1 / 8, 1 / 3, 1)  # of the likelihood, in each pass
_RESAMPLE_BELOW = 0.5  # of the particles, in effective size
_FROM_PRIOR = 0.1  # of each proposal, which bounds the weights that undo it
_WIDENING = 1.5  # of a proposal's variance
_SWEEPS = 4  # of Metropolis steps after each period
_BATCH = 25

Item = TypeVar("Item")


def negative_binomial(count: Floats, mean: Floats, size: Floats) -> Floats:
    """The log probability, with variance mean + mean**2 / size. Counts need not be whole."""
    ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return ways - size * np.log1p(mean / size) + xlogy(count, mean / (mean + size))


@dataclass(frozen=True, eq=False)
class Reporting:
    """How surveillance sees infections. The first three are [particle, 1]."""

    share: Floats
    background: Floats  # other illness, per 100,000 a period
    size: Floats
    per_100000: Floats  # [series]: one per 100,000, in the observations' unit
    counts_per_unit: float

    @classmethod
    def at(cls, job: Job, points: Floats) -> "Reporting":
        values = dict(zip(job.space.priors, job.space.values(points).T, strict=True))
        share, background, size = (
            np.broadcast_to(values.get(key, getattr(job.options, key.split(".")[1])), len(points))
            for key in OBSERVATION_KEYS
        )
        observed = job.observed
        return cls(
            share[:, None],
            background[:, None],
            size[:, None],
            observed.people / 100_000 * observed.per_case,
            job.options.catchment / 100_000 if observed.rates else 1,
        )

    def mean(self, infections: Floats) -> Floats:
        """[..., particle, series], in the observations' unit."""
        return self.share * infections + self.background * self.per_100000

    def log_likelihood(self, values: Floats, infections: Floats) -> Floats:
        """[particle], from values [period, series] and infections [period, particle, series]."""
        period, series = np.nonzero(np.isfinite(values))  # missing values say nothing
        counts = values[period, series] * self.counts_per_unit
        means = self.mean(infections)[period, :, series].T * self.counts_per_unit
        return negative_binomial(counts, means, self.size).sum(axis=1)

    def draw(self, infections: Floats, rng: np.random.Generator) -> Floats:
        mean = self.mean(infections) * self.counts_per_unit
        return (
            rng.negative_binomial(self.size, self.size / (self.size + mean)) / self.counts_per_unit
        )


class Pass:
    """One filter through the observations."""

    def __init__(self, job: Job, number: int, points: Floats, log_undo: Floats) -> None:
        self.job, self.number = job, number
        self._founders_points, self._log_undo = points, log_undo  # by founder
        self._points = points.copy()  # by particle
        self._values = np.where(job.observed.fitted, job.observed.values, np.nan)
        self._infections = np.empty((0, len(points), len(job.observed.names)))  # [period, ...]
        self.founder = np.arange(len(points))  # [particle]: whose parameters it has
        self._parents: list[NDArray[np.intp]] = []  # [period][particle]
        self._log_weights = np.full(len(points), -np.log(len(points)))
        self._log_likelihood = 0.0
        self.effective_sizes: list[float] = []  # [period]
        self.epidemics: dict[int, Epidemic] = {}  # by particle

    def run(self, checkpoint: Checkpoint, threads: int, progress: bool) -> None:
        periods, everyone = self.job.observed.periods_seen, range(len(self.founder))
        keys = [f"infections {self.number} {period}" for period in range(periods)]
        saved = sum(key in checkpoint for key in keys)
        for key in keys[:saved]:
            self._choose_parents()
            self._weigh(checkpoint[key])
        if saved < periods or self.number == len(POWERS) - 1:
            self._replay(threads)
        title = f"Pass {self.number + 1} of {len(POWERS)}"
        for period in tracked(range(saved, periods), periods - saved, title, progress):
            self._choose_parents()
            infections = self._advance(period, everyone, threads)
            checkpoint.save(keys[period], infections)
            self._weigh(infections)

    def _replay(self, threads: int) -> None:
        """States are too large to save, so a resumed pass redoes just the lines that survive."""
        lines = [np.arange(len(self.founder))]
        for parents in self._parents[:0:-1]:
            lines.insert(0, np.unique(parents[lines[0]]))
        for period in range(len(self._parents)):
            self._advance(period, lines[period], threads)

    def _choose_parents(self) -> None:
        weights, parents = np.exp(self._log_weights), np.arange(len(self.founder))
        if effective_size(weights) < _RESAMPLE_BELOW * len(weights):
            rng = self.job.rng(self.number, len(self._parents), 0)
            parents = systematic(weights, len(weights), rng)
            self._log_weights[:] = -np.log(len(weights))
        self._parents.append(parents)
        self.founder, self._points = self.founder[parents], self._points[parents]
        self._infections = self._infections[:, parents]

    def _advance(self, period: int, particles: Iterable[int], threads: int) -> Floats:
        """Take some particles through a period. Returns its infections, [particle, series]."""
        job, parents, before = self.job, self._parents[period], self.epidemics
        rng = job.rng(self.number, period, 1)
        streams = rng.integers(2**64, size=len(parents), dtype=np.uint64)
        particles = list(particles)
        heir = {parents[particle]: particle for particle in particles}  # it needs no copy

        def inherit(particle: int) -> Epidemic:
            if not period:
                scenario = job.scenario(self._founders_points[particle])
                return Epidemic(scenario, model_of(scenario), streams[particle])
            parent = before[parents[particle]]
            return parent if heir[parents[particle]] == particle else parent.branch()

        def advance(particle: int) -> Floats:
            epidemic = self.epidemics[particle]
            epidemic.stream = streams[particle]
            epidemic.advance_to(job.observed.stop_day(period + 1))
            return job.observed.view(epidemic.incidence, range(period, period + 1))[0]

        for dead in before.keys() - heir.keys():
            del before[dead]
        self.epidemics = {particle: inherit(particle) for particle in particles}
        return np.array(_in_batches(advance, particles, threads))

    def _weigh(self, infections: Floats) -> None:
        observed, period = self.job.observed, len(self._parents) - 1
        self._infections = np.concatenate([self._infections, infections[None]])
        self._log_weights += self._log_fit(self._points, slice(period, period + 1))
        total = logsumexp(self._log_weights)
        if not np.isfinite(total):
            day = self.job.study.days[observed.first_days[period]]
            raise InputError(
                f"no particle has any case in the period from {day:%Y-%m-%d}, but some were "
                "observed. Allow a background above 0, or seed earlier."
            )
        self._log_likelihood += total
        self._log_weights -= total
        self.effective_sizes.append(effective_size(np.exp(self._log_weights)))
        self._move(self.job.rng(self.number, period, 2))

    def _log_fit(self, points: Floats, periods: slice) -> Floats:
        reporting = Reporting.at(self.job, points)
        fit = reporting.log_likelihood(self._values[periods], self._infections[periods])
        return POWERS[self.number] * fit

    def _move(self, rng: np.random.Generator) -> None:
        """Metropolis steps in the surveillance's parameters, given each particle's own epidemic."""
        so_far, size = slice(len(self._infections)), len(self._points)
        current = self._log_fit(self._points, so_far)
        for parameter in np.tile(np.flatnonzero(~self.job.space.in_model), _SWEEPS):
            trial = self._points.copy()
            step = rng.normal(size=size) * 10 ** rng.uniform(-2, -0.5, size)  # of every length
            trial[:, parameter] = 1 - np.abs((trial[:, parameter] + step) % 2 - 1)  # reflected
            proposed = self._log_fit(trial, so_far)
            accepted = proposed > current - rng.exponential(size=size)
            self._points[accepted], current[accepted] = trial[accepted], proposed[accepted]

    @property
    def log_likelihood(self) -> float:
        """Of all the observations, averaged over the prior."""
        return self._log_likelihood + logsumexp(self._log_weights + self._log_undo[self.founder])

    @property
    def level(self) -> Level:
        log_weights = self._log_weights + self._log_undo[self.founder]
        return Level(self._points, np.exp(log_weights - logsumexp(log_weights)))

    @property
    def effective_founders(self) -> float:
        """How many different parameter sets the particles amount to."""
        return effective_size(np.bincount(self.founder, self.level.weights).astype(float))


def _in_batches(work: Callable[[int], Item], jobs: list[int], threads: int) -> list[Item]:
    batches = (jobs[first : first + _BATCH] for first in range(0, len(jobs), _BATCH))
    done = in_order(lambda batch: [*map(work, batch)], batches, threads)
    return [result for batch in done for result in batch]


def check_memory(job: Job) -> None:
    """Every particle holds a whole state, so a large model can take more than there is."""
    groups = job.study.scenarios[BASELINE].inputs.groups
    each = 40 * len(groups) + 8 * len(job.study.days) * groups.population.size  # bytes, roughly
    particles = job.options.particles or PARTICLES
    if hasattr(os, "sysconf"):
        fit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // each
        if particles > fit:
            raise InputError(
                f"calibrate.particles: {particles:,} need about {particles * each / 1e9:,.0f} GB, "
                f"and this machine holds at most {fit:,}. Use fewer, or coarser places."
            )


def run_passes(
    job: Job, checkpoint: Checkpoint, threads: int, progress: bool
) -> tuple[list[Level], Pass]:
    in_model, levels = job.space.in_model, []
    dimensions = int(in_model.sum())
    mean, covariance, from_prior = np.full(dimensions, 0.5), np.eye(dimensions) / 12, 1.0
    for number, power in enumerate(POWERS):
        size = -(-(job.options.particles or PARTICLES) // (1 if power == 1 else 4))
        rng = job.rng(number)
        points = rng.random((size, len(job.space)))
        points[:, in_model], log_undo = _propose(mean, covariance, from_prior, size, rng)
        current = Pass(job, number, points, log_undo)
        current.run(checkpoint, threads, progress)
        levels.append(current.level)
        level = Level(levels[-1].points[:, in_model], levels[-1].weights)
        # With few survivors their spread says little, so lean on the last proposal.
        trust = current.effective_founders / (current.effective_founders + dimensions)
        mean, from_prior = level.weights @ level.points, _FROM_PRIOR
        covariance = trust * _WIDENING * level.covariance + (1 - trust) * covariance / 2
    return levels, current


def _propose(
    mean: Floats, covariance: Floats, from_prior: float, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points from a normal mixed with the prior, and the log of the prior over their density."""
    normal, tries = multivariate_normal(mean, covariance), 50 * size
    uniform = rng.random((tries, len(mean)))
    is_prior = rng.random((tries, 1)) < from_prior
    points = np.where(is_prior, uniform, normal.rvs(tries, rng).reshape(uniform.shape))
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    points = points[inside][:size]
    density = (from_prior + (1 - from_prior) * normal.pdf(points)) / inside.mean()
    return points, -np.log(density)
