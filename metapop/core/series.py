"""Functions as short series in single precision, which compile to vector instructions."""

import math

import numpy as np

from metapop.core.jit import inlined

_HALF, _ONE = np.float32(0.5), np.float32(1)
_ROUNDER = np.float32(1.5 * 2.0**23 + 127)  # added, it leaves a float's exponent in the low bits
_LOG_2_HIGH, _LOG_2_LOW = np.float32(355 / 512), np.float32(math.log(2) - 355 / 512)
_BITS_OF_ROOT_HALF = np.float32(math.sqrt(0.5)).view(np.int32)

# Polynomials' coefficients, from the highest power down.
_EXP = np.array([1 / math.factorial(power) for power in range(7, 1, -1)], np.float32)
_ATANH = np.array([2 / power for power in (7, 5, 3, 1)], np.float32)
_NORMAL = np.array(
    [
        *(-3.62638173e-8, 1.72359701e-6, -3.19763538e-5, 2.72977513e-4, -6.48823445e-4),
        *(-6.28927708e-3, 3.2493555e-2, 0.656272753, 2.50662603),
    ],
    np.float32,
)


@inlined
def rough_exp(x: np.float32) -> tuple[np.float32, np.float32]:
    """Return exp(x) and exp(x) - 1, each to 2 parts in 10 million, for x from -80 to 80."""
    rounded = np.float32(x * np.float32(1 / math.log(2)) + _ROUNDER)
    power = np.uint32(rounded.view(np.uint32) << np.uint32(23)).view(np.float32)
    doublings = rounded - _ROUNDER
    r = x - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
    series = _EXP[0]
    for index in range(1, len(_EXP)):
        series = series * r + _EXP[index]
    rest = power * (r + r * r * series)
    return rest + power, rest + (power - _ONE)


@inlined
def rough_log(x: np.float32) -> np.float32:
    """Return log(x), as that of a power of two plus the series of atanh for what is left."""
    bits = np.float32(x).view(np.int32)
    doublings = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    left = np.int32(bits - (doublings << 23)).view(np.float32)
    s = (left - _ONE) / (left + _ONE)
    series = _ATANH[0]
    for index in range(1, len(_ATANH)):
        series = series * (s * s) + _ATANH[index]
    return np.float32(doublings) * np.float32(math.log(2)) + s * series


@inlined
def rough_normal_quantile(u: np.float32, depth: np.float32) -> np.float32:
    """Return the normal quantile of u, given a `depth` in the tails of -log(4 u (1 - u)).

    The form is that of Giles (2011). The coefficients are a least-squares fit for depths up to 16,
    weighted towards the centre: the error grows as exp(depth), as that from rounding u does.
    """
    series = _NORMAL[0]
    for index in range(1, len(_NORMAL)):
        series = series * depth + _NORMAL[index]
    return series * (u - _HALF)
