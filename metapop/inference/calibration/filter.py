"""A bootstrap particle filter over the model's state and the fitted parameters.

A particle keeps its model's parameters for life, so few of a wide prior's would survive. Smaller
passes with a tempered likelihood therefore adapt a proposal to draw them from. The last pass takes
the full likelihood, and importance weights correct for the proposal, so that it estimates the
posterior under the prior.

The observation parameters need no simulation, so each particle's likelihood is averaged over a few
hundred draws of them. With one draw each, good epidemics would be lost to bad draws.
"""

import math
from collections import ChainMap
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from districts import InputError
from districts.arrays import Floats
from districts.notes import Note, warn
from metapop.core.draws import run_stream
from metapop.core.labels import BASELINE
from metapop.ensemble.branching import branch_into
from metapop.ensemble.epidemic import Epidemic
from metapop.ensemble.estimate import round_down
from metapop.ensemble.simulation import Simulation, stack_records
from metapop.ensemble.workers import Workers, show_progress
from metapop.inference.calibration.problem import Fit, Level, Problem, attack_rate, starting_r
from metapop.inference.particles import Particles, effective_size, resample
from metapop.io.inputs.parameters import ParameterSample
from metapop.io.outputs.chunks import Record
from metapop.io.outputs.journal import Checkpoint
from metapop.scenarios.future import (
    about_the_future,
    refuse_changes_to_the_past,
    refuse_draws_of_the_past,
)
from metapop.scenarios.size import require_memory

PARTICLES = 2000
TEMPERING = (1 / 30, 1 / 8, 1 / 3, 1)  # the power of the likelihood in each pass
_TEMPERED_SHARE = 1 / 4  # of the particles, in each pass before the last
_OBSERVATION_DRAWS = 400
_BATCH_SIZE = 25
_PRIOR_SHARE = 0.1  # of the proposal, which bounds the importance weights
_VARIANCE_INFLATION = 1.5
_TRIES_A_POINT = 50  # since draws outside the unit cube are rejected

Batch = dict[int, Epidemic]  # by particle


class Sample(NamedTuple):
    points: Floats  # [point, parameter]
    log_importance_weights: Floats  # [point]: the log of the prior's density over the proposal's


@dataclass(frozen=True, eq=False)
class Proposal:
    """The distribution that parameters are drawn from: a normal, mixed with the prior."""

    varies: NDArray[np.bool_]  # [parameter]; the others stay at the middle of their range
    mean: Floats
    covariance: Floats
    prior_share: float

    @classmethod
    def prior(cls, varies: NDArray[np.bool_]) -> Self:
        """Return the uniform prior as a proposal, with its mean and covariance."""
        dimensions = varies.sum()
        return cls(
            varies=varies,
            mean=np.full(dimensions, 0.5),
            covariance=np.eye(dimensions) / 12,
            prior_share=1.0,
        )

    def adapt(self, level: Level, effective_size: float) -> Self:
        """Return a proposal fitted to a level.

        Few particles say little of the spread, so the covariance is shrunk to half the present one.
        """
        weight = effective_size / (effective_size + len(self.mean))
        covariance = level.covariance[np.ix_(self.varies, self.varies)]
        return replace(
            self,
            mean=level.weights @ level.points[:, self.varies],
            covariance=(
                weight * _VARIANCE_INFLATION * covariance + (1 - weight) * self.covariance / 2
            ),
            prior_share=_PRIOR_SHARE,
        )

    def draw(self, size: int, rng: np.random.Generator) -> Sample:
        """Return `size` points in the unit cube, or just one if no parameter varies."""
        if not self.varies.any():
            return Sample(np.full((1, len(self.varies)), 0.5), log_importance_weights=np.zeros(1))
        normal = multivariate_normal(self.mean, self.covariance)
        tries = _TRIES_A_POINT * size
        uniform = rng.random((tries, len(self.mean)))
        is_prior = rng.random((tries, 1)) < self.prior_share
        drawn = np.where(is_prior, uniform, normal.rvs(tries, rng).reshape(uniform.shape))
        inside = ((drawn >= 0) & (drawn <= 1)).all(axis=1)
        drawn = drawn[inside][:size]
        density = (self.prior_share + (1 - self.prior_share) * normal.pdf(drawn)) / inside.mean()
        points = np.full((len(drawn), len(self.varies)), 0.5)
        points[:, self.varies] = drawn
        return Sample(points, log_importance_weights=-np.log(np.atleast_1d(density)))


@dataclass(frozen=True, eq=False)
class Offspring:
    """The particles of a batch that is yet to be simulated."""

    particles: NDArray[np.intp]
    parents: NDArray[np.intp]  # [particle]: whose state it goes on from
    streams: NDArray[np.uint64]  # [particle]: its random numbers for the period
    points: Floats  # [particle, parameter]; only the first period needs them


def propagate(problem: Problem, period: int, offspring: Offspring, *parent_batches: Batch) -> Batch:
    """Return the offspring's epidemics at the end of a period. The parents are left unchanged."""
    parents = ChainMap(*parent_batches)
    batch = {}
    for index, particle in enumerate(offspring.particles):
        stream = offspring.streams[index]
        if period == 0:
            scenario = problem.scenario(offspring.points[index])
            epidemic = Epidemic(scenario, scenario.model(), stream)
        else:
            epidemic = parents[int(offspring.parents[index])].branch()
            epidemic.stream = stream
        epidemic.advance_to(problem.observed.stop_day(period + 1))
        batch[int(particle)] = epidemic
    return batch


def period_infections(problem: Problem, period: int, batch: Batch) -> Floats:
    """Return a period's infections, [particle, series], in the observations' unit."""
    periods = range(period, period + 1)
    return np.concatenate([problem.reported_in(epidemic, periods) for epidemic in batch.values()])


class Posterior(NamedTuple):
    level: Level  # the particles, each with one draw of the observation parameters
    log_likelihood: float  # of all the observations, averaged over the prior


class Pass:
    """One run of the filter through the observations."""

    def __init__(
        self, problem: Problem, number: int, model_sample: Sample, observation_sample: Sample
    ) -> None:
        """Start a particle at each point of `model_sample`. All share `observation_sample`."""
        self.problem = problem
        self.number = number
        self._model_sample = model_sample
        self._observation_sample = observation_sample
        self._observation_model = problem.observation_model(observation_sample.points)

        self._size = len(model_sample.points)
        self._particles = Particles(self._size)  # an ancestor is a point in the model sample
        draws = len(observation_sample.points)
        # [particle, draw]: the weights of the observation draws, adding up to 1 for each particle
        self._log_observation_weights = np.full((self._size, draws), -np.log(draws))
        self._batches: dict[int, Future[Batch]] = {}  # by particle: its batch, on whichever worker
        self._shared_problem: object = None

    def run(self, checkpoint: Checkpoint, workers: Workers, progress: bool) -> None:
        """Filter every observed period, going on from those that the checkpoint holds."""
        periods = self.problem.observed.observed_periods
        self._shared_problem = workers.share(self.problem)
        keys = [f"infections {self.number} {period}" for period in range(periods)]
        saved = sum(key in checkpoint for key in keys)
        for key in keys[:saved]:
            self._choose_parents()
            self._reweight(checkpoint[key])
        is_last_pass = self.number == len(TEMPERING) - 1  # the forecast needs its states
        if saved < periods or is_last_pass:
            self._restore_states(workers)
        title = f"Pass {self.number + 1} of {len(TEMPERING)}"
        for period in show_progress(range(saved, periods), periods - saved, title, progress):
            self._choose_parents()
            infections = self._advance(period, np.arange(self._size), workers)
            checkpoint.save(keys[period], infections)
            self._reweight(infections)

    def _restore_states(self, workers: Workers) -> None:
        """Simulate again the particles that have descendants. States are too large to save."""
        if self._particles.parents:
            for period, ancestors in enumerate(self._particles.lineage(np.arange(self._size))):
                self._advance(period, np.unique(ancestors), workers)

    def _choose_parents(self) -> None:
        rng = self.problem.rng(self.number, len(self._particles.parents), 0)
        parents = self._particles.choose_parents(rng)
        self._log_observation_weights = self._log_observation_weights[parents]

    def _advance(self, period: int, particles: NDArray[np.intp], workers: Workers) -> Floats:
        """Take some particles through a period, and return its infections, [particle, series]."""
        parents = self._particles.parents[period]
        rng = self.problem.rng(self.number, period, 1)
        streams = rng.integers(2**64, size=self._size, dtype=np.uint64)

        # To save memory, a parent is let go as soon as its last child has been submitted.
        last_child = dict(zip(parents[particles].tolist(), particles.tolist(), strict=True))
        previous = self._batches
        self._batches = {}
        for childless in previous.keys() - last_child.keys():
            del previous[childless]

        infections = []
        for first in range(0, len(particles), _BATCH_SIZE):
            members = particles[first : first + _BATCH_SIZE]
            offspring = Offspring(
                particles=members,
                parents=parents[members],
                streams=streams[members],
                points=self._model_sample.points[members],
            )
            # Resampling keeps the order, so a batch descends from only a few earlier ones.
            parent_batches = []
            if period > 0:
                parent_batches = list(dict.fromkeys(previous[one] for one in offspring.parents))
            batch = workers.submit(
                propagate, self._shared_problem, period, offspring, *parent_batches
            )
            infections.append(
                workers.submit(period_infections, self._shared_problem, period, batch)
            )
            self._batches |= dict.fromkeys(members.tolist(), batch)
            for parent in offspring.parents.tolist():
                if last_child[parent] <= members[-1]:
                    previous.pop(parent, None)
        return np.concatenate([future.result() for future in infections])

    def _reweight(self, infections: Floats) -> None:
        """Update the weights with the likelihood of the latest period's observations."""
        observed = self.problem.observed
        period = len(self._particles.parents) - 1
        values = np.where(observed.fitted, observed.values[period], np.nan)
        by_draw = self._observation_model.log_likelihood(values, infections)
        self._log_observation_weights += TEMPERING[self.number] * by_draw
        by_particle = logsumexp(self._log_observation_weights, axis=1)
        self._log_observation_weights -= np.where(np.isfinite(by_particle), by_particle, 0)[:, None]
        if not self._particles.reweight(by_particle):
            day = self.problem.study.days[observed.first_days[period]]
            raise InputError(
                f"no particle has any case in the period from {day:%Y-%m-%d}, but some were "
                "observed. Allow a background above 0, or seed earlier."
            )

    @property
    def effective_sizes(self) -> list[float]:
        """After each period."""
        return self._particles.effective_sizes

    def epidemics(self, particles: Iterable[int]) -> Batch:
        """Fetch the current epidemics of some particles from the workers."""
        wanted = set(particles)
        found = {}
        for batch in dict.fromkeys(self._batches[particle] for particle in wanted):
            for particle, epidemic in batch.result().items():
                if particle in wanted:
                    found[particle] = epidemic
        return found

    @cached_property
    def _posterior(self) -> Posterior:
        """Correct the weights for both proposals. The pass must have been run."""
        by_draw = self._log_observation_weights + self._observation_sample.log_importance_weights
        log_weights = (
            self._particles.log_weights
            + self._model_sample.log_importance_weights[self._particles.ancestors]
            + logsumexp(by_draw, axis=1)
        )
        total = logsumexp(log_weights)
        # The largest log weight after Gumbel noise is a choice in proportion to the weights.
        noise = self.problem.rng(self.number, 0).gumbel(size=by_draw.shape)
        chosen = (by_draw + noise).argmax(axis=1)
        points = np.where(
            self.problem.space.in_model,
            self._model_sample.points[self._particles.ancestors],
            self._observation_sample.points[chosen],
        )
        return Posterior(
            level=Level(points, weights=np.exp(log_weights - total)),
            log_likelihood=self._particles.log_likelihood + total,
        )

    @property
    def level(self) -> Level:
        return self._posterior.level

    @property
    def log_likelihood(self) -> float:
        return self._posterior.log_likelihood

    @property
    def effective_ancestors(self) -> float:
        """The effective number of distinct parameter sets among the particles."""
        return effective_size(
            np.bincount(self._particles.ancestors, self.level.weights).astype(float)
        )


def require_room_for_particles(problem: Problem) -> None:
    """Every particle holds a whole state, so a large model can take more than there is."""
    cost = problem.study.scenarios[BASELINE].cost
    particles = problem.options.particles or PARTICLES
    require_memory(
        cost.shared_bytes + particles * (cost.bytes_a_run + 8 * _OBSERVATION_DRAWS),
        "calibrate.particles",
        lambda fits: (
            f"Use about {round_down(fits * particles):,.0f} at most, or coarser places, "
            "or a model.sample."
        ),
    )


def run_passes(
    problem: Problem, checkpoint: Checkpoint, workers: Workers, progress: bool
) -> tuple[list[Level], Pass]:
    """Run every pass, and return the level of each and the last pass itself."""
    model_proposal = Proposal.prior(problem.space.in_model)
    observation_proposal = Proposal.prior(~problem.space.in_model)
    particles = problem.options.particles or PARTICLES
    levels = []
    for number, power in enumerate(TEMPERING):
        size = particles if power == 1 else math.ceil(particles * _TEMPERED_SHARE)
        rng = problem.rng(number)
        model_sample = model_proposal.draw(size, rng)
        observation_sample = observation_proposal.draw(_OBSERVATION_DRAWS, rng)
        current = Pass(problem, number, model_sample, observation_sample)
        current.run(checkpoint, workers, progress)
        levels.append(current.level)
        model_proposal = model_proposal.adapt(current.level, current.effective_ancestors)
        observation_proposal = observation_proposal.adapt(
            current.level, current.effective_ancestors
        )
    return levels, current


def check_scenarios(problem: Problem) -> None:
    observed = problem.observed
    if problem.study.settings.output.compartments:
        raise InputError("output.compartments: the filter's forecast cannot write them.")
    refuse_draws_of_the_past(problem.study)
    refuse_changes_to_the_past(problem.study, observed.stop_day(observed.observed_periods))


class Forecast(Simulation):
    """Each run goes on from a particle, drawn by its weight. Runs are paired across scenarios."""

    def __init__(self, last_pass: Pass) -> None:
        problem, level = last_pass.problem, last_pass.level
        observed = problem.observed
        fitted = problem.study.with_values(problem.space.model_values(level.median))
        last_observed = problem.study.days[observed.stop_day(observed.observed_periods) - 1]
        note = (
            f"This is a forecast from {last_observed:%Y-%m-%d}: "
            "each run goes on from a filtered particle with its own parameters. Single values, "
            "such as R, are at their medians."
        )
        if len(fitted.scenarios[BASELINE].schedule.triggers) and len(fitted.scenarios) > 1:
            note += (
                " Reactive measures that have begun by then run their course in every scenario, "
                "and a rule that a scenario changes starts afresh."
            )
        uncertainty = about_the_future(problem.study.uncertainty)
        medians = problem.space.model_values(level.median)
        runs = fitted.settings.runs if medians or uncertainty else fitted.runs
        self._problem = problem
        self._particles = resample(level.weights, runs, problem.rng())  # [run]
        self._points = level.points[self._particles]
        if medians:
            values = problem.space.each_model_values(self._points)
            weights = np.full(runs, 1 / runs)
            drawn = ParameterSample(values, weights, medians, in_turn=True)
            uncertainty = replace(uncertainty, fitted=drawn)
        notes = (*fitted.all_notes, Note(note))
        super().__init__(replace(fitted, all_notes=notes, uncertainty=uncertainty))
        self._epidemics = last_pass.epidemics(self._particles.tolist())
        # [scenario, run, period, series]
        self._infections = np.zeros((len(fitted.scenarios), runs, *observed.values.shape))
        self._median = level.median
        self._r = np.zeros(runs)  # like the attack rate, the baseline's
        self._attack_rate = np.zeros(runs)

    def __call__(self, run: int) -> Record:
        values = self.study.uncertainty.values_of(run)
        simulation = Simulation(self._problem.study.with_values(values))
        particle = self._epidemics[self._particles[run]]
        records = []
        for number, scenario in enumerate(simulation.study.scenarios.values()):
            epidemic = branch_into(scenario, particle)
            epidemic.model = simulation.model(scenario)
            epidemic.stream = run_stream(scenario.settings.seed, run)
            records.append(simulation.finish(epidemic))
            self._infections[number, run] = self._problem.reported_in(epidemic)
            if scenario is simulation.study.scenarios[BASELINE]:
                self._r[run] = starting_r(scenario)
                self._attack_rate[run] = attack_rate(epidemic)
        return stack_records(records)

    def fit(self) -> Fit:
        """Return what the baseline's runs imply. Every run must have been made."""
        model = self._problem.observation_model(self._points)
        at_median = self._problem.observation_model(self._median[None])
        series = len(self._problem.observed.names)
        baseline = self._infections[0].swapaxes(0, 1)  # each run is one of the model's points
        return Fit(
            point=self._median,
            expected=model.mean(baseline).swapaxes(0, 1),
            reporting=np.full(series, at_median.reporting.item(), float),
            background=np.full(series, at_median.background.item(), float),
            r=self._r,
            attack_rate=self._attack_rate,
        )

    def reports(self) -> Floats:
        """Return reports with noise, [scenario, run, period, series], once every run is made."""
        model = self._problem.observation_model(self._points)
        infections = self._infections.swapaxes(1, 2)
        reports = model.draw(infections, self._problem.rng(len(TEMPERING))).swapaxes(1, 2)
        observed = self._problem.observed
        ceiling = observed.rate_per or np.floor(observed.census)
        if (reports > ceiling).any():
            warn("Some forecast reports are cut off at the ceiling of one for each person.")
        return np.minimum(reports, ceiling)
