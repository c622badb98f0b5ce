"""The quantile of a binomial, which turns one uniform into one exact draw."""

import math
from typing import Any

import numpy as np

from metapop.core.jit import inlined, subroutine
from metapop.core.series import rough_normal_quantile

LEAST_VARIANCE = np.float32(4)  # from which `expand` holds
_CERTAIN_HAZARD = 100.0  # of 2**31 people, none escapes it
_SUM_FROM_ZERO_BELOW = 40.0  # n times hazard; from here on the variance is above 14
_NEGLIGIBLE = 1e-20  # beside a uniform's last bit
_FAR_TAIL = 1e-6  # beyond it, the rough normal quantile is too poor a start

_f: Any = np.float32  # a constant in double precision would spread to all that it touches


@inlined
def expand(w: float, p: float, q: float, deviation: float) -> tuple[float, float]:
    """Return how far above the mean a quantile lies, and a bound on the error if that is below 1/2.

    `w` is the normal quantile, and `q` is 1 - p. The count is the whole part of the sum with the
    mean. This inverts the incomplete beta function in powers of 1 / deviation, in the arguments'
    precision. The bound is not proved: the tests check it on a grid.
    """
    r, pq, skew, s = _f(1) / deviation, p * q, q - p, w * w
    first = (_f(1) + p) * _f(1 / 3) + skew * s * _f(1 / 6)
    second = w * (pq * _f(14 / 72) - _f(2 / 72) - s * (pq * _f(2 / 72) + _f(1 / 72)))
    third = skew * (_f(2) + pq) * (s * (s * _f(3 / 1620) + _f(7 / 1620)) - _f(16 / 1620))
    error = r * r * r * (_f(0.016) + s * (_f(0.012) + s * (_f(0.004) + s * _f(0.0015))))
    return deviation * w + (first + r * (second + r * third)), error


@subroutine
def binomial_quantile(u: float, n: int, hazard: float) -> int:
    """Return the least k at which Binomial(n, 1 - exp(-hazard)) has a cumulative chance of u."""
    odds = math.expm1(min(hazard, _CERTAIN_HAZARD))
    count_escapes = odds > 1  # they are fewer, and so quicker to count
    if count_escapes:
        u, odds, hazard = 1 - u, 1 / odds, math.log1p(1 / odds)
    if n * hazard < _SUM_FROM_ZERO_BELOW:
        k, mass = 0, math.exp(-n * hazard)
    else:
        q = 1 / (1 + odds)
        p, tail = odds * q, min(u, 1 - u)
        if tail > _FAR_TAIL:
            w = math.copysign(_normal_quantile(tail), u - 0.5)
            above, error = expand(w, p, q, math.sqrt(n * p * q))
            x, margin = n * p + above, error + 1e-5  # for rounding, with up to 2**31 people
            if margin < x - math.floor(x) < 1 - margin:
                return n - int(x) if count_escapes else int(x)
        # The wider a distribution is, the longer its sum takes, but the more rarely it is needed.
        k, mass = _lowest_count(n, odds)
    while u > mass > _NEGLIGIBLE**2 and k < n:
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return n - k if count_escapes else k


@inlined
def _normal_quantile(tail: float) -> float:
    """Refine the rough quantile of a lower tail by Halley's method."""
    w = np.float64(rough_normal_quantile(_f(tail), _f(-math.log(4 * tail * (1 - tail)))))
    step = 1.0
    while abs(step) > 1e-5:  # the next would be about its cube
        excess = 0.5 * math.erfc(-w * math.sqrt(0.5)) - tail
        step = excess / (math.exp(-0.5 * w * w) / math.sqrt(2 * math.pi) + 0.5 * w * excess)
        w -= step
    return w


@inlined
def _lowest_count(n: int, odds: float) -> tuple[int, float]:
    """Return the lowest count whose chance is not negligible, and that chance.

    Chances are summed as multiples of the mode's, since large factorials would lose digits.
    """
    mode = int((n + 1) * odds / (1 + odds))
    k, mass, total = mode, 1.0, 1.0
    while mass > _NEGLIGIBLE:
        mass *= odds * (n - k) / (k + 1)
        total += mass
        k += 1
    k, mass = mode, 1.0
    while mass * k > _NEGLIGIBLE * odds * (n - k + 1):
        mass *= k / (odds * (n - k + 1))
        total += mass
        k -= 1
    return k, mass / total
