"""Counter-based random draws, which depend only on their stream and their number.

A stream is a 64-bit key, derived from the seed, the run, the step and the purpose of a draw.
Its n-th number is a hash of the two (SplitMix64; Steele, Lea and Flood 2014). No generator state
is carried along, so one draw never affects another, and threads have nothing to share.
"""

import math
from enum import IntEnum

import numpy as np

from metapop.core.jit import inlined, subroutine

Stream = np.uint64

_DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LABEL_STRIDE = np.uint64(0xD1B54A32D192ED03)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_BITS_OF_ONE = np.float64(1).view(np.uint64)

_POISSON_PIECE = 40.0  # the largest mean whose terms fade to nothing within RECIPROCAL
INVERSION_BELOW = 10.0  # the mean from which rejection is valid

LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(4096)])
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


@subroutine
def binomial(stream: Stream, n: int, hazard: float) -> int:
    """Return an exact Binomial(n, 1 - exp(-hazard)) draw."""
    # Both methods need p <= 1/2. Above that, they count those who escape.
    count_escapes = hazard > math.log(2)
    p = math.exp(-hazard) if count_escapes else -math.expm1(-hazard)
    drawn = _by_inversion(stream, n, p) if n * p < INVERSION_BELOW else _by_rejection(stream, n, p)
    return n - drawn if count_escapes else drawn


@inlined
def _by_inversion(stream: Stream, n: int, p: float) -> int:
    """Subtract P(0), P(1), ... from a uniform, and return the count at which it is used up."""
    draw = 0
    while True:  # repeats only if rounding leaves some of the uniform after the last term
        remainder = uniform(stream, draw)
        mass = math.exp(n * math.log1p(-p))
        for k in range(len(RECIPROCAL)):
            remainder -= mass
            if remainder <= 0:
                return k
            mass *= p / (1 - p) * (n - k) * RECIPROCAL[k]
        draw += 1


@inlined
def _log_factorial(k: int) -> float:
    if k < len(LOG_FACTORIAL):
        return LOG_FACTORIAL[k]
    # Stirling's series; its next term is below rounding from here on.
    return (k + 0.5) * math.log(k) - k + 0.5 * math.log(2 * math.pi) + 1 / (12 * k)


@subroutine
def log_mass_over_mode(n: int, p: float, k: int) -> float:
    """Return the logarithm of a binomial's P(k) over its largest probability."""
    mode = int((n + 1) * p)
    return (
        (_log_factorial(mode) - _log_factorial(k))
        + (_log_factorial(n - mode) - _log_factorial(n - k))
        + (k - mode) * math.log(p / (1 - p))
    )


@inlined
def propose(n: float, p: float, u: float, v: float) -> tuple[float, float]:
    """Turn two uniforms into a count, and a height that P(count) / P(mode) must reach to keep it.

    This is transformed rejection: algorithm BTRS of Hörmann (1993), in his symbols. It needs
    p <= 1/2 and a mean of 10 or more. The count may lie outside 0 to n.
    """
    deviation = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    us = 0.5 - abs(u - 0.5)
    count = np.floor((2 * a / us + b) * (u - 0.5) + n * p + 0.5)
    # v alpha / (a / us**2 + b), where alpha = (2.83 + 5.1 / b) deviation, in one division.
    return count, v * (2.83 * b + 5.1) * deviation * us * us / (b * (a + b * us * us))


@inlined
def _by_rejection(stream: Stream, n: int, p: float) -> int:
    draw = 0
    while True:
        count, height = propose(float(n), p, uniform(stream, draw), uniform(stream, draw + 1))
        if 0 <= count <= n and math.log(height) <= log_mass_over_mode(n, p, int(count)):
            return int(count)
        draw += 2
