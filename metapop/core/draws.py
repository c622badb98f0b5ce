"""Counter-based random draws, which depend only on their stream and their number.

A stream is a 64-bit key, derived from the seed, the run, the step and the purpose of a draw.
Its n-th number is a hash of the two (SplitMix64; Steele, Lea and Flood 2014). No generator state
is carried along, so one draw never affects another, and threads have nothing to share.
"""

import math
from enum import IntEnum

import numpy as np

from metapop.core.jit import inlined

Stream = np.uint64

_DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LABEL_STRIDE = np.uint64(0xD1B54A32D192ED03)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_BITS_OF_ONE = np.float64(1).view(np.uint64)

_POISSON_PIECE = 40.0  # the largest mean whose terms fade to nothing within RECIPROCAL
RECIPROCAL = 1 / np.arange(1, 129)  # [k] is 1 / (k + 1), since multiplying is quicker


class Purpose(IntEnum):
    """Labels that keep streams apart. To change a number changes the results."""

    INFECTION = 0
    ONSET = 1
    RECOVERY = 2
    HOW_MANY_SEEDS = 3
    WHO_IS_SEEDED = 4
    PARAMETERS = 5
    CALIBRATION = 6
    CONTACTS = 7
    OTHERS = 8
    REWIRING = 9
    UNCERTAIN_INPUTS = 10
    MOVES = 11
    VACCINATION = 12
    OUTCOMES = 13
    DISEASES = 14
    POLICIES = 15


def run_stream(seed: int, run: int) -> Stream:
    """Return the stream from which all of a run's draws derive."""
    return np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(1, np.uint64)[0]


def generator(stream: Stream, *labels: int) -> np.random.Generator:
    """Make a numpy generator for one set of draws within a run.

    Args:
        stream: The run's random stream.
        *labels: Whole numbers from 0 up that identify the draws, such as a step and a purpose.

    Returns:
        A generator whose draws depend only on the stream and the labels.

    Examples:
        >>> models.generator(7, 0, 1).random() == models.generator(7, 0, 1).random()
        True
    """
    return np.random.default_rng(np.random.SeedSequence(int(stream), spawn_key=labels))


@inlined
def _hash(x: np.uint64) -> np.uint64:
    """Mix the bits with SplitMix64's finaliser."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def substream(stream: Stream, label: int) -> Stream:
    """Return an independent stream for a label, such as a step or a group, within another."""
    return _hash(stream + np.uint64(label + 1) * _LABEL_STRIDE)


def substream_of(stream: Stream, *labels: int) -> Stream:
    """Return the stream for some labels, each within the last, to Python code."""
    with np.errstate(over="ignore"):  # the arithmetic is meant to wrap around
        for label in labels:
            stream = substream(stream, label)
    return stream


@inlined
def random_bits(stream: Stream, draw: int) -> np.uint64:
    """Return the 64 random bits of a stream's draw with this number."""
    return _hash(stream + np.uint64(draw + 1) * _DRAW_STRIDE)


@inlined
def uniform(stream: Stream, draw: int) -> float:
    """Return a uniform draw strictly between 0 and 1."""
    # The bits become those of a float from 1 to 2, since AVX2 cannot convert 64-bit integers.
    bits = np.uint64(random_bits(stream, draw) >> np.uint64(12) | _BITS_OF_ONE)
    return bits.view(np.float64) - (1 - 2.0**-53)


@inlined
def scale_fraction(fraction: np.uint64, size: int) -> tuple[np.uint64, np.uint64]:
    """Multiply `size` by the fraction in the low 32 bits, which counts in units of 2**-32.

    Return the whole part, which is below `size`, and the fraction left over.
    """
    scaled = (fraction & _LOW_HALF) * np.uint64(size)
    return scaled >> _HALF, scaled & _LOW_HALF


@inlined
def poisson(stream: Stream, mean: float) -> int:
    """Return an exact Poisson draw by inversion, in time proportional to the mean."""
    drawn, draw = 0, 0
    while mean > 0:  # a sum of Poisson draws is one too
        piece = min(mean, _POISSON_PIECE)
        remainder = uniform(stream, draw)
        draw += 1
        if remainder <= 1 - piece:  # P(0) is at least that
            break
        mass = math.exp(-piece)
        for k in range(len(RECIPROCAL)):  # if rounding leaves some uniform over, it draws again
            remainder -= mass
            if remainder <= 0:
                drawn += k
                mean -= piece
                break
            mass *= piece * RECIPROCAL[k]
    return drawn
