"""Binomial draws by table lookup, for probabilities that stay the same all season.

With n = 64 high + low, a Binomial(n) is a Binomial(64 high) plus a Binomial(low). So 128 tables
cover every n below 4,096.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metapop.jit import inlined
from metapop.models.draws import LOG_FACTORIAL, Risk, Stream, binomial, risk, uniform

_BASE = 64
_GUIDES = 256
TABLED_BELOW = _BASE**2


class Tables(NamedTuple):
    chance: Risk
    cumulative: NDArray[np.float64]  # every table's P(X <= k), end to end
    first: NDArray[np.uint32]  # [table]: where its k = 0 stands
    guide: NDArray[np.uint32]  # [table, i]: where to start looking for a uniform from i / _GUIDES


@lru_cache(maxsize=8)
def tabulate(hazard: float) -> Tables:
    """The tables for the probability 1 - exp(-hazard)."""
    chance = risk(hazard)
    tables = []
    for n in [*range(_BASE), *range(0, TABLED_BELOW, _BASE)]:
        k = np.arange(n + 1)
        log_ways = LOG_FACTORIAL[n] - LOG_FACTORIAL[k] - LOG_FACTORIAL[n - k]
        total = np.exp(log_ways + k * math.log(chance.probability) - (n - k) * hazard).cumsum()
        tables.append(total / total[-1])
    first = np.cumsum([0, *map(len, tables[:-1])])
    guide = [np.searchsorted(table, np.arange(_GUIDES) / _GUIDES) for table in tables]
    starts = first[:, None] + np.array(guide)
    return Tables(chance, np.concatenate(tables), first.astype(np.uint32), starts.astype(np.uint32))


@inlined
def tabled_binomial(stream: Stream, n: int, tables: Tables) -> int:
    """An exact Binomial(n, probability) draw."""
    if n >= TABLED_BELOW:
        return binomial(stream, n, tables.chance)
    high, low = np.uint32(n) // np.uint32(_BASE), np.uint32(n) % np.uint32(_BASE)
    among_low = _look_up(tables, low, uniform(stream, 0))
    return among_low + _look_up(tables, np.uint32(_BASE) + high, uniform(stream, 1))


@inlined
def _look_up(tables: Tables, table: np.uint32, u: float) -> int:
    at = np.uint64(tables.guide[table, np.uint64(np.int64(u * _GUIDES))])
    at += np.uint64(tables.cumulative[at] < u)  # the usual single step, without a branch
    while tables.cumulative[at] < u:
        at += np.uint64(1)
    return int(np.int64(at) - np.int64(tables.first[table]))
