"""Outcomes such as admissions: a share of some flow, after a delay, perhaps with a stay.

They do not affect transmission, so they are drawn after it, in the same way for every patch model.
A delay is the sum of two geometric waits, and a stay is one; each may be 0 days.
"""

import zlib
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Floats
from metapop.core.blocks import BLOCK, draw_binomials, in_whole_blocks
from metapop.core.draws import Purpose, Stream, generator, substream
from metapop.core.jit import compiled, inlined
from metapop.models.disease_table import as_hazard

# The waits that someone passes through, and the labels of their streams.
_FIRST_DELAY, _SECOND_DELAY, _STAY, _THINNING = range(4)


class FittedOutcome(NamedTuple):
    """What a fitted season changes in an outcome. Each array ends in [cell]."""

    share: Floats  # a factor
    earlier: Floats | float  # the entries into its source on each day before the run
    stay: Floats | None = None  # [day, cell]: a factor
    # For an outcome without a stay, as reports are:
    factor: Floats | None = None  # [day, cell]: on each day's count
    background: Floats | None = None  # [day, cell]: other illness, which is counted with it


@dataclass(frozen=True, eq=False)
class OutcomeRule:
    name: str
    of: str  # INFECTIONS, a compartment or an earlier outcome
    share: Floats  # [stratum, age]
    delay: float  # mean days
    stay: float | None
    fitted: FittedOutcome | None = None


class OutcomeCounts(NamedTuple):
    """One outcome in one run. Each row is a stratum's cells, then the next stratum's."""

    new: Floats  # [day, row]
    occupancy: Floats  # [day, row]: at the day's end; no days without a stay
    waiting: Floats  # [wait, row]

    @classmethod
    def empty(cls, rule: OutcomeRule, days: int, cells: int) -> "OutcomeCounts":
        rows = len(rule.share) * cells
        return cls(
            new=np.zeros((days, rows)),
            occupancy=np.zeros((0 if rule.stay is None else days, rows)),
            waiting=np.zeros((3, rows)),
        )

    def copy(self) -> "OutcomeCounts":
        return OutcomeCounts(self.new.copy(), self.occupancy.copy(), self.waiting.copy())


class _Draws(NamedTuple):
    """An outcome's chances, and room to draw in."""

    chances: Floats  # [wait or thinning, row]
    hazards: Floats  # [wait or thinning, lane]
    people: NDArray[np.int32]  # [lane]
    drawn: NDArray[np.int32]  # [lane]
    blocks: NDArray[np.void]  # [1] of BLOCK, or empty for expected values


def advance_outcome(
    rule: OutcomeRule, counts: OutcomeCounts, source: Floats, days: range, stream: Stream | None
) -> None:
    """Follow an outcome through some days, from `source[day among those, row]`.

    Without a stream, every draw is replaced by its mean.
    """
    if rule.fitted and rule.fitted.stay is not None and len(days) > 1:
        changes = np.flatnonzero(np.diff(rule.fitted.stay[days], axis=0).any(axis=1)) + 1
        if len(changes):
            for first, stop in pairwise([0, *changes, len(days)]):
                advance_outcome(rule, counts, source[first:stop], days[first:stop], stream)
            return
    strata, ages = rule.share.shape
    places = source.shape[1] // (strata * ages)
    chances = np.empty((4, source.shape[1]))
    chances[_THINNING] = np.repeat(rule.share[:, None], places, axis=1).ravel()
    chances[[_FIRST_DELAY, _SECOND_DELAY]] = 1 / (1 + rule.delay / 2)
    chances[_STAY] = 1 / (1 + (rule.stay or 0))
    if fitted := rule.fitted:
        chances[_THINNING] *= np.tile(fitted.share, strata)
        if fitted.stay is not None:
            chances[_STAY] = 1 / (1 + (rule.stay or 0) * np.tile(fitted.stay[days.start], strata))
        if days.start == 0:  # those who are waiting already, if earlier days were all alike
            first = slice(places * ages)
            waiting = fitted.earlier * chances[_THINNING, first] * (1 / chances[:3, first] - 1)
            counts.waiting[:, first] = waiting if stream is None else waiting.round()
    hazards = in_whole_blocks(as_hazard(np.minimum(chances, 1)))
    lanes = hazards.shape[1]
    draws = _Draws(
        chances=chances,
        hazards=hazards,
        people=np.zeros(lanes, np.int32),
        drawn=np.zeros(lanes, np.int32),
        blocks=np.zeros(0 if stream is None else 1, BLOCK),
    )
    # Draws are keyed by the outcome's name, so that adding another does not change them.
    label = zlib.crc32(rule.name.encode())
    _advance(counts, source, draws, days.start, np.uint64(0) if stream is None else stream, label)
    if fitted and fitted.factor is not None and fitted.background is not None:
        own = slice(days.start, days.stop)
        new = counts.new[own].reshape(len(days), strata, -1)
        new *= fitted.factor[own, None]
        new[:, 0] += fitted.background[own]
        if stream is not None:
            for day in days:
                rng = generator(stream, day, Purpose.OUTCOMES, label)
                counts.new[day] = rng.poisson(counts.new[day])


@compiled
def _advance(
    counts: OutcomeCounts, source: Floats, draws: _Draws, first_day: int, stream: Stream, label: int
) -> None:
    for day in range(first_day, first_day + len(source)):
        day_stream = substream(substream(substream(stream, 2 * day), Purpose.OUTCOMES), label)
        passing = counts.new[day]  # those who go on to the next wait, and in the end the outcome
        _draw(source[day - first_day], draws, _THINNING, day_stream, passing)
        for wait in range(_STAY + 1 if len(counts.occupancy) else _STAY):
            waiting = counts.waiting[wait]
            leaving = counts.occupancy[day] if wait == _STAY else passing
            for row in range(len(waiting)):
                waiting[row] += passing[row]
            _draw(waiting, draws, wait, day_stream, leaving)
            for row in range(len(waiting)):
                waiting[row] -= leaving[row]
        if len(counts.occupancy):
            for row in range(len(passing)):
                counts.occupancy[day, row] = counts.waiting[_STAY, row]


@inlined
def _draw(people: Floats, draws: _Draws, kind: int, stream: Stream, drawn: Floats) -> None:
    """Draw a binomial for each row, or take its mean."""
    certain = True
    for row in range(len(people)):
        drawn[row] = people[row] * draws.chances[kind, row]
        certain &= draws.chances[kind, row] == 1
    if certain or not len(draws.blocks):
        return
    for row in range(len(people)):
        draws.people[row] = people[row]
    hazards = draws.hazards[kind]
    draw_binomials(substream(stream, kind), draws.people, hazards, draws.drawn, draws.blocks[0])
    for row in range(len(people)):
        drawn[row] = draws.drawn[row]
