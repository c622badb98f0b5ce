import math

import numba
import numpy as np
import pytest
from helpers import ALPHA, Z, chi_square
from scipy import stats

from metapop.models.draws import (
    INVERSION_BELOW,
    _log_factorial,
    binomial,
    risk,
    run_stream,
    substream,
    uniform,
)
from metapop.models.lots import Lottery
from metapop.models.tabled import TABLED_BELOW, tabled_binomial, tabulate

DRAWS = 2_000_000


@numba.njit
def binomials(stream, n, hazard):
    return np.array([binomial(substream(stream, i), n, risk(hazard)) for i in range(DRAWS)])


@numba.njit
def tabled_binomials(stream, n, tables):
    return np.array([tabled_binomial(substream(stream, i), n, tables) for i in range(DRAWS)])


@numba.njit
def uniforms(stream, labels, draws):
    values = np.empty((labels, draws))
    for label in range(labels):
        for draw in range(draws):
            values[label, draw] = uniform(substream(stream, label), draw)
    return values


def assert_binomial(draws, n, p):
    exact = stats.binom(n, p)
    assert 0 <= draws.min() <= draws.max() <= n
    assert chi_square(draws, exact) > ALPHA
    assert abs(draws.mean() - n * p) < Z * exact.std() / math.sqrt(len(draws))
    for tail in (1e-3, 1e-4, 1e-5):
        low, high = exact.ppf(tail), exact.isf(tail)
        for seen, chance in [(draws < low, exact.cdf(low - 1)), (draws > high, exact.sf(high))]:
            assert stats.binomtest(seen.sum(), len(draws), chance).pvalue > ALPHA


SWITCH = INVERSION_BELOW
EDGES = {
    "one person": (1, 0.3),
    "nearly always the quick zero": (10, 1e-5),
    "the quick zero's last": (1000, 0.000999),
    "no quick zero": (1000, 0.001001),
    "the series' last": (500, -math.expm1(-1 / 64)),
    "past the series": (500, -math.expm1(-1.001 / 64)),
    "inversion's last, even odds": (int(2 * SWITCH) - 1, 0.5),
    "rejection's first, even odds": (int(2 * SWITCH) + 1, 0.499),
    "inversion's last, rare": (10**9, SWITCH * 0.999e-9),
    "rejection's first, rare": (10**9, SWITCH * 1.001e-9),
    "just mirrored": (300, 0.5001),
    "mirrored inversion": (300, 0.99),
    "mirrored rejection": (5000, 0.9),
    "factorials across the table's end": (8192, 0.4999),
    "remainders across the table's end": (4200, 0.025),
    "the most people": (2**31 - 1, 0.2),
}


@pytest.mark.parametrize(("n", "p"), EDGES.values(), ids=EDGES)
def test_binomial_is_exact(n, p):
    assert_binomial(binomials(run_stream(1, n), n, -math.log1p(-p)), n, p)


@pytest.mark.parametrize("hazard", [0.5 / 3, 0.5 / 1.1, 3.0])
@pytest.mark.parametrize("n", [1, 63, 64, 65, 1000, TABLED_BELOW - 1, TABLED_BELOW])
def test_tabled_binomial_is_exact(n, hazard):
    draws = tabled_binomials(run_stream(2, n), n, tabulate(hazard))
    assert_binomial(draws, n, -math.expm1(-hazard))


def test_the_checks_notice_a_small_bias_and_a_poisson_stand_in():
    with pytest.raises(AssertionError):
        assert_binomial(binomials(run_stream(3, 0), 1000, -math.log1p(-0.1001)), 1000, 0.1)
    with pytest.raises(AssertionError):
        assert_binomial(np.random.default_rng(3).poisson(20, DRAWS), 1000, 0.02)


def test_certain_outcomes():
    stream = run_stream(4, 0)
    assert not binomials(stream, 0, 0.3).any()
    assert not binomials(stream, 10**6, 0.0).any()
    assert (binomials(stream, 77, 1e6) == 77).all()
    assert not tabled_binomials(stream, 0, tabulate(0.2)).any()
    assert (tabled_binomials(stream, 777, tabulate(50.0)) == 777).all()


def test_tables_hold_the_exact_distribution_into_the_far_tail():
    tables = tabulate(0.5 / 3)
    for table, n in [(5, 5), (63, 63), (65, 64), (127, 4032)]:
        held = tables.cumulative[tables.first[table] :][: n + 1]
        exact = stats.binom.cdf(np.arange(n + 1), n, tables.chance.probability)
        np.testing.assert_allclose(held, exact, rtol=1e-9, atol=1e-200)


def test_shortcuts_are_exact_to_rounding():
    for hazard in np.geomspace(1e-15, 1 / 64, 50):
        assert risk(hazard).probability == pytest.approx(-math.expm1(-hazard), rel=1e-15, abs=0)
    for k in (0, 1, 4095, 4096, 10**5, 10**9):
        assert _log_factorial(k) == pytest.approx(math.lgamma(k + 1), rel=1e-14)


def test_neighbouring_streams_draws_runs_and_seeds_are_independent():
    u = uniforms(run_stream(5, 0), 1000, 1000)
    others = uniforms(run_stream(5, 1), 1000, 1000), uniforms(run_stream(6, 0), 1000, 1000)
    for a, b in [(u[::2], u[1::2]), (u[:, ::2], u[:, 1::2]), (u, others[0]), (u, others[1])]:
        cells = np.histogram2d(a.ravel(), b.ravel(), 30, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > ALPHA


def test_alias_tables_give_each_group_its_share():
    rng = np.random.default_rng(7)
    crowd = rng.choice([0, 2, 3], 500)
    lots = np.ceil(rng.pareto(0.8, 500)).clip(1, 1999).astype(int)
    lottery = Lottery.build(crowd, np.arange(500), lots, 5)
    for table in (0, 2, 3):
        columns = lottery.columns[lottery.first[table] : lottery.first[table + 1]]
        first = columns["threshold"] / 2**32
        chance = np.bincount(columns["group"].T.ravel(), np.r_[first, 1 - first], 500) / len(first)
        own = lots * (crowd == table)
        np.testing.assert_allclose(chance, own / own.sum(), atol=1e-9)
