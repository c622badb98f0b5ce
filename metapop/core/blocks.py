"""Exact binomial draws by inversion, a block at a time.

One by one, draws would spend their time on branches that cannot be predicted. A block holds one
draw in each of its *lanes*. Loops over the lanes have no branches, so they compile to vector
instructions: comparisons are added up as 0 or 1, and each `a if c else b` becomes a selection.
Unsigned indices spare numba's test for negative ones.

Lanes work in single precision, with their uniform's first 23 bits. One that ends within its error
margin of a boundary between two counts is done again in double precision, with more bits of the
same uniform. So each draw is its uniform's exact quantile, whichever way it was found.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metapop.core.binomial import LEAST_VARIANCE, binomial_quantile, expand
from metapop.core.draws import RECIPROCAL, Stream, random_bits, uniform
from metapop.core.jit import inlined, subroutine
from metapop.core.series import rough_exp, rough_log, rough_normal_quantile

LANES = 32
# Room to work in. As fields of one record, the compiler knows that these never overlap.
BLOCK = np.dtype(
    [
        ("hazard", np.float32, LANES),
        ("total_hazard", np.float32, LANES),  # n times hazard, or _LARGE
        ("uniform", np.float32, LANES),  # the middle of the range that its first bits leave
        # For small means.
        ("odds", np.float32, LANES),
        ("scaled_odds", np.float32, LANES),  # times n + 1
        ("mass", np.float32, LANES),
        ("remainder", np.float32, LANES),
        ("last_positive", np.float32, LANES),  # remainder
        ("terms", np.int32, LANES),
        # For large means.
        ("p", np.float32, LANES),
        ("q", np.float32, LANES),
        ("normal", np.float32, LANES),
    ]
)

# The total hazard from which a mean is large. Above even odds the variance lags, so it is later.
LARGE_FROM, LIKELY_LARGE_FROM = np.float32(14), np.float32(48)
_EVEN_HAZARD = np.float32(math.log(2))
_LARGEST_HAZARD = np.float32(50)  # so few escape it that the lane is left in doubt
_LARGEST_COUNT = np.float32(2**30)  # likewise
_IN_DOUBT = np.int32(-1)  # in place of a count
_LARGE = np.float32(-1)  # in place of a total hazard: its P(0) is above 1, so it sums no terms
_MORE_BITS = 2**32  # from this draw of the stream on, one for each position
MEAN_ERROR = np.float32(6e-7)  # relative
NORMAL_ERROR = np.float32(3e-7)  # over u (1 - u), with the bits that the uniform lacks

_ZERO, _ONE = np.float32(0), np.float32(1)
UNIFORM_STEP = np.float32(2.0**-23)
_RECIPROCAL = RECIPROCAL.astype(np.float32)
_TERMS_A_PASS = 6
# Below any P(0). It spares slow subnormal numbers, and terms that grow from rounding beyond P(n).
_LEAST_MASS = np.float32(1e-25)


def in_whole_blocks(values: NDArray) -> NDArray:
    """Return a copy of some values [..., draw], filled up with zeros to a multiple of LANES."""
    draws = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], draws + -draws % LANES), values.dtype)
    padded[..., :draws] = values
    return padded


@subroutine
def draw_binomials(
    stream: Stream,
    people: NDArray[np.int32],
    hazards: NDArray[np.float64],
    drawn: NDArray[np.int32],
    block: np.void,
) -> bool:
    """Fill `drawn` with Binomial(people, 1 - exp(-hazards)). Return False only if all are 0.

    The arrays' length is a multiple of LANES. A draw depends on its own position, people and
    hazard, and on no other's.
    """
    total_hazard, uniforms = block["total_hazard"], block["uniform"]
    any_positive = False
    for first in range(0, len(people), LANES):
        stop = first + LANES
        n, hazard, counts = people[first:stop], hazards[first:stop], drawn[first:stop]
        lanes = len(n)  # short loops of a fixed length would be unrolled, and not vectorised
        for lane in range(lanes):
            rough = np.float32(hazard[lane])
            block["hazard"][lane] = _LARGEST_HAZARD if rough > _LARGEST_HAZARD else rough
        any_at_risk = False
        for lane in range(lanes):
            total = total_hazard[lane] = np.float32(n[lane]) * block["hazard"][lane]
            any_at_risk |= total > _ZERO
        for lane in range(LANES):
            counts[lane] = 0
        if not any_at_risk:
            continue

        for lane in range(lanes // 2):  # each half of 64 bits gives an odd number of half steps
            bits = random_bits(stream, first + lane)
            high, low = np.int32(bits >> np.uint64(40)), np.int32(bits & np.uint64(0xFFFFFF))
            uniforms[lane] = np.float32(np.int32(high | 1)) * np.float32(2.0**-24)
            uniforms[lane + LANES // 2] = np.float32(np.int32(low | 1)) * np.float32(2.0**-24)
        any_small = any_large = False
        for lane in range(lanes):
            any_small |= _may_be_positive(uniforms[lane], total_hazard[lane])
            any_large |= total_hazard[lane] >= LARGE_FROM
        if not (any_small or any_large):  # as for most blocks out of season
            continue
        if any_large:
            any_small = False
            for lane in range(lanes):
                start = LARGE_FROM if block["hazard"][lane] < _EVEN_HAZARD else LIKELY_LARGE_FROM
                total_hazard[lane] = _LARGE if total_hazard[lane] >= start else total_hazard[lane]
                any_small |= _may_be_positive(uniforms[lane], total_hazard[lane])

        any_positive, any_doubt = True, False
        if any_small:
            any_doubt |= _invert_small(n, counts, block)
        if any_large:
            any_doubt |= _invert_large(n, counts, block)
        for lane in range(lanes if any_doubt else 0):
            if counts[lane] == _IN_DOUBT:
                more_bits = uniform(stream, _MORE_BITS + first + lane)
                u = uniforms[lane] + (more_bits - 0.5) * UNIFORM_STEP
                counts[lane] = binomial_quantile(u, int(np.int64(n[lane])), hazard[lane])
    return any_positive


@inlined
def _small_margin(total_hazard: np.float32) -> np.float32:
    """Return a bound on a remainder's error.

    Term k + 1 adds at most 10 roundings of 6e-8, times (n + 1) / (n - k), to the mass's relative
    error. Summed up to a binomial count, that factor has a mean of at most twice the total hazard.
    """
    return np.float32(2e-6) * (_ONE + total_hazard)


@inlined
def _may_be_positive(u: np.float32, total_hazard: np.float32) -> bool:
    return bool(u + _small_margin(total_hazard) > _ONE - total_hazard)  # P(0) is at least that


@inlined
def _invert_small(n: NDArray[np.int32], counts: NDArray[np.int32], block: np.void) -> bool:
    """Count the terms P(0), P(1), ... that leave a remainder. Return whether any is in doubt."""
    remainder, mass, terms = block["remainder"], block["mass"], block["terms"]
    odds, scaled_odds, last_positive = block["odds"], block["scaled_odds"], block["last_positive"]
    unfinished = False
    for lane in range(LANES):
        odds[lane] = rough_exp(block["hazard"][lane])[1]
        scaled_odds[lane] = (np.float32(n[lane]) + _ONE) * odds[lane]
        total = block["total_hazard"][lane]
        mass[lane] = rough_exp(-total)[0]  # P(0)
        # Remainders start a margin too high, so that one that is not above 0 is surely used up.
        remainder[lane] = block["uniform"][lane] + _small_margin(total) - mass[lane]
        last_positive[lane] = np.inf
        terms[lane] = 0
        unfinished |= remainder[lane] > _ZERO
    first_term = 0
    while unfinished and first_term + _TERMS_A_PASS <= len(_RECIPROCAL):
        unfinished = False
        for lane in range(LANES):
            left, term, last, count = remainder[lane], mass[lane], last_positive[lane], terms[lane]
            for offset in range(_TERMS_A_PASS):
                count = np.int32(count + (left > _ZERO))
                last = left if left > _ZERO else last
                # P(k + 1) / P(k) is odds (n - k) / (k + 1), or odds (n + 1) / (k + 1) - odds.
                term *= scaled_odds[lane] * _RECIPROCAL[np.uint64(first_term + offset)] - odds[lane]
                term = term if term > _LEAST_MASS else _LEAST_MASS
                left -= term
            remainder[lane], mass[lane], last_positive[lane], terms[lane] = left, term, last, count
            unfinished |= left > _ZERO
        first_term += _TERMS_A_PASS
    any_doubt = False
    for lane in range(len(n)):
        margin = _small_margin(block["total_hazard"][lane])
        in_doubt = (last_positive[lane] <= margin + margin) | (remainder[lane] > _ZERO)
        counts[lane] = _IN_DOUBT if in_doubt else terms[lane]
        any_doubt |= in_doubt
    return any_doubt


@inlined
def _invert_large(n: NDArray[np.int32], counts: NDArray[np.int32], block: np.void) -> bool:
    """Give the large means counts from the expansion. Return whether any is in doubt."""
    # Several short loops run quicker than a long one, whose steps would wait for each other.
    for lane in range(len(n)):
        q, minus_p = rough_exp(-block["hazard"][lane])
        block["p"][lane], block["q"][lane] = -minus_p, q
    for lane in range(len(n)):
        u = block["uniform"][lane]
        block["normal"][lane] = rough_normal_quantile(u, -rough_log(np.float32(4) * u * (_ONE - u)))
    any_doubt = False
    for lane in range(len(n)):
        u, p, q = block["uniform"][lane], block["p"][lane], block["q"][lane]
        mean = np.float32(n[lane]) * p
        deviation = np.sqrt(mean * q)
        above, error = expand(block["normal"][lane], p, q, deviation)
        x = mean + above
        x = x if x > _ZERO else _ZERO
        count = np.int32(x if x < _LARGEST_COUNT else _LARGEST_COUNT)
        fraction = x - np.float32(count)
        # Rounding moves the mean by a share of it, and the normal quantile by more in the tails.
        room = min(fraction, _ONE - fraction) - error - MEAN_ERROR * (mean + deviation)
        is_sure = (room * u * (_ONE - u) > NORMAL_ERROR * deviation) & (mean * q >= LEAST_VARIANCE)
        is_large = block["total_hazard"][lane] == _LARGE
        counts[lane] = (count if is_sure else _IN_DOUBT) if is_large else counts[lane]
        any_doubt |= is_large & (not is_sure)
    return any_doubt
