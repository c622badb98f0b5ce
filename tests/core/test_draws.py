import math

import numba
import numpy as np
import pytest
from helpers import ALPHA, Z, chi_square
from scipy import special, stats

from metapop.core.binomial import LEAST_VARIANCE, binomial_quantile, expand
from metapop.core.blocks import (
    BLOCK,
    LANES,
    LARGE_FROM,
    LIKELY_LARGE_FROM,
    MEAN_ERROR,
    NORMAL_ERROR,
    UNIFORM_STEP,
    draw_binomials,
)
from metapop.core.draws import poisson, random_bits, run_stream, substream, uniform
from metapop.core.series import rough_exp, rough_log, rough_normal_quantile

DRAWS = 2_000_000


@numba.njit
def binomials(stream, n, hazard):
    return np.array([binomial_quantile(uniform(stream, i), n, hazard) for i in range(DRAWS)])


@numba.njit
def quantiles(uniforms, n, hazard):
    return np.array([binomial_quantile(u, n, hazard) for u in uniforms])


@numba.njit
def poissons(stream, mean):
    return np.array([poisson(substream(stream, i), mean) for i in range(DRAWS // 4)])


@numba.njit
def _draw_binomials(stream, people, hazards):
    drawn = np.empty_like(people)
    draw_binomials(stream, people, hazards, drawn, np.zeros(1, BLOCK)[0])
    return drawn


def in_blocks(stream, n, hazard, draws=DRAWS):
    """[block, lane], for an n and a hazard that are one number or one a lane."""
    people = np.full((draws // LANES, LANES), n, np.int32)
    hazards = np.full(people.shape, hazard, float).ravel()
    return _draw_binomials(stream, people.ravel(), hazards).reshape(people.shape)


SAMPLERS = {"alone": binomials, "in blocks": lambda *given: in_blocks(*given).ravel()}


@numba.njit
def uniforms(stream, labels, draws):
    values = np.empty((labels, draws))
    for label in range(labels):
        for draw in range(draws):
            values[label, draw] = uniform(substream(stream, label), draw)
    return values


def assert_binomial(draws, n, p):
    assert 0 <= draws.min() <= draws.max() <= n
    assert_follows(draws, stats.binom(n, p))


def assert_follows(draws, exact):
    assert chi_square(draws, exact) > ALPHA
    assert abs(draws.mean() - exact.mean()) < Z * exact.std() / math.sqrt(len(draws))
    for tail in (1e-3, 1e-4, 1e-5):
        low, high = exact.ppf(tail), exact.isf(tail)
        for seen, chance in [(draws < low, exact.cdf(low - 1)), (draws > high, exact.sf(high))]:
            assert stats.binomtest(seen.sum(), len(draws), chance).pvalue > ALPHA


FROM, LIKELY_FROM = float(LARGE_FROM), float(LIKELY_LARGE_FROM)
EDGES = {
    "one person": (1, 0.3),
    "nearly always zero": (10, 1e-5),
    "an infectious group": (100, -math.expm1(-0.5 / 3)),
    "the last small mean, rare": (10**9, FROM * 0.999e-9),
    "the first large mean, rare": (10**9, FROM * 1.001e-9),
    "the last small mean, even odds": (20, 0.499),
    "the first large mean, even odds": (21, 0.499),
    "the last small mean, likely": (40, -math.expm1(-LIKELY_FROM * 0.999 / 40)),
    "the first large mean, likely": (40, -math.expm1(-LIKELY_FROM * 1.001 / 40)),
    "too few escape for the expansion": (36, 0.875),
    "just enough escape": (37, 0.875),
    "the last sum from zero": (10**9, 39.99e-9),
    "the first sum from the mode": (10**9, 40.01e-9),
    "even odds": (70, 0.5),
    "just complemented": (300, 0.5001),
    "few escape": (300, 0.99),
    "many escape": (5000, 0.9),
    "a city": (10**6, 0.15),
    "the most people": (2**31 - 1, 0.2),
}


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
@pytest.mark.parametrize(("n", "p"), EDGES.values(), ids=EDGES)
def test_binomial_is_exact(sampler, n, p):
    assert_binomial(sampler(run_stream(1, n), n, -math.log1p(-p)), n, p)


def test_lanes_of_every_size_share_a_block_without_touching():
    n = np.geomspace(1, 50_000, LANES).round()[np.random.default_rng(2).permutation(LANES)]
    hazard = np.linspace(0.001, 0.1, LANES)
    drawn = in_blocks(run_stream(2, 0), n, hazard)
    for lane in range(LANES):
        assert_binomial(drawn[:, lane], int(n[lane]), -math.expm1(-hazard[lane]))
    correlations = np.corrcoef(drawn.T)[np.triu_indices(LANES, 1)]
    assert np.abs(correlations).max() < Z / math.sqrt(len(drawn))


def test_the_checks_notice_a_small_bias_and_a_poisson_stand_in():
    with pytest.raises(AssertionError):
        assert_binomial(binomials(run_stream(3, 0), 1000, -math.log1p(-0.1001)), 1000, 0.1)
    with pytest.raises(AssertionError):
        assert_binomial(np.random.default_rng(3).poisson(20, DRAWS), 1000, 0.02)


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_certain_outcomes(sampler):
    stream = run_stream(4, 0)
    assert not sampler(stream, 0, 0.3).any()
    assert not sampler(stream, 0, 1e12).any()
    assert not sampler(stream, 10**6, 0.0).any()
    assert (sampler(stream, 1, 40.0) == 1).all()
    assert (sampler(stream, 77, 1e12) == 77).all()
    assert not sampler(stream, 0, math.inf).any()
    assert not sampler(stream, 2**31 - 1, 1e-300).any()
    assert (sampler(stream, 2**31 - 1, math.inf) == 2**31 - 1).all()


@numba.njit
def rough_exps(values):
    both = np.empty((len(values), 2))
    for index, x in enumerate(values):
        both[index, 0], both[index, 1] = rough_exp(x)
    return both


@numba.njit
def rough_normals(uniforms):
    one, four = np.float32(1), np.float32(4)
    return np.array([rough_normal_quantile(u, -rough_log(four * u * (one - u))) for u in uniforms])


def test_the_rough_exponential_is_within_its_bound():
    x = np.outer([-1, 1], np.geomspace(1e-15, 80, 500_000)).ravel().astype(np.float32)
    exact = np.c_[np.exp(x.astype(float)), np.expm1(x.astype(float))]
    error = np.abs(rough_exps(x) / exact - 1).max()
    assert error < 2e-7
    # A large count is also rounded with its hazard, its n, their product and the sum.
    assert error + 4 * 2.0**-24 < MEAN_ERROR


def test_the_rough_normal_quantile_is_within_its_margin_for_every_uniform():
    step = float(UNIFORM_STEP)
    ends = np.arange(1, 2**23) * step  # the first and last range are unbounded, so always in doubt
    u, exact = ends[:-1] + step / 2, special.ndtri(ends)
    rough = rough_normals(u.astype(np.float32))
    error = np.maximum(rough - exact[:-1], exact[1:] - rough)
    rounding = 4 * 2.0**-24 * np.abs(rough)  # of the deviation that multiplies it
    assert ((error + rounding) * u * (1 - u)).max() < NORMAL_ERROR
    assert NORMAL_ERROR * math.sqrt(LEAST_VARIANCE) / (step / 2) > 0.5


@pytest.mark.parametrize("p", [1e-6, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9, 0.99, 0.9999])
def test_the_expansion_is_within_its_bound(p):
    """Against the continuous quantile x, whose whole part is the count."""
    for variance in np.geomspace(float(LEAST_VARIANCE), 2000, 40):
        n = math.ceil(variance / (p * (1 - p)))
        deviation = math.sqrt(n * p * (1 - p))
        x = np.linspace(*np.clip(n * p + deviation * np.array([-8, 8]), 1e-9, n + 0.999), 400)
        below, beyond = special.betaincc(x, n + 1 - x, p), special.betainc(x, n + 1 - x, p)
        w = np.where(below < 0.5, special.ndtri(below), -special.ndtri(beyond))
        above, bound = expand(w, p, 1 - p, deviation)
        assert ((np.abs(n * p + above - x) < bound) | (bound >= 0.5)).all()
        assert bound[np.abs(w) < 1].max() < 0.005


@pytest.mark.parametrize(("n", "p"), EDGES.values(), ids=EDGES)
def test_the_quantile_steps_up_at_the_exact_cumulative_chances(n, p):
    """Just below and above each step, far into both tails."""
    exact, tails = stats.binom(n, p), np.geomspace(1e-11, 0.5, 40)
    k = np.unique(np.r_[exact.ppf(tails), exact.isf(tails)])
    k = k[(k < n) & (exact.pmf(k) > 1e-12) & (exact.pmf(k + 1) > 1e-12)]
    for share in (0.3, 1e-2, 1e-4, 1e-6):
        for u, count in [(-share * exact.pmf(k), k), (share * exact.pmf(k + 1), k + 1)]:
            resolved = np.abs(u) > 1e-14 * math.sqrt(1 + exact.var())  # rounding grows with a sum
            found = quantiles(exact.cdf(k) + u, n, -math.log1p(-p))
            np.testing.assert_array_equal(found[resolved], count[resolved])


def test_neighbouring_streams_draws_runs_and_seeds_are_independent():
    u = uniforms(run_stream(5, 0), 1000, 1000)
    others = uniforms(run_stream(5, 1), 1000, 1000), uniforms(run_stream(6, 0), 1000, 1000)
    for a, b in [(u[::2], u[1::2]), (u[:, ::2], u[:, 1::2]), (u, others[0]), (u, others[1])]:
        cells = np.histogram2d(a.ravel(), b.ravel(), 30, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > ALPHA


@pytest.mark.parametrize("mean", [1e-4, 0.9, 1.1, 39.9, 40.0, 40.3, 130.0])
def test_poisson_is_exact(mean):
    assert_follows(poissons(run_stream(7, 0), mean), stats.poisson(mean))


@numba.njit
def lanes_uniforms(stream, blocks):
    """[block, lane]: each draw's first 23 bits, and the rest that only a doubt calls for."""
    values = np.empty((blocks, LANES))
    for block in range(blocks):
        for lane in range(LANES):
            bits = random_bits(stream, block * LANES + lane % (LANES // 2))
            first = bits >> np.uint64(40) if lane < LANES // 2 else bits & np.uint64(2**24 - 1)
            rest = uniform(stream, 2**32 + block * LANES + lane)
            values[block, lane] = ((first >> np.uint64(1)) + rest) / 2**23
    return values


@pytest.mark.parametrize(
    ("people", "total_hazards"),
    [
        ([1, 2, 3, 7, 30, 57, 1000, 2**31 - 1], [1e-3, 0.7, 6, 0.999 * FROM]),
        ([3, 12, 21, 37, 68, 70, 1000, 2**31 - 1], [1.001 * FROM, 25, 47.9, 48.1]),
        ([100, 500, 2000, 30_000, 10**5, 10**6, 2**24 + 1, 2**31 - 1], [90, 700, 8000, 300_000]),
    ],
    ids=["small", "between", "large"],
)
def test_lanes_in_single_precision_give_the_exact_quantiles(people, total_hazards):
    """Draw for draw, which shows errors that are too rare for statistics."""
    n = np.repeat(people, 4)
    hazard = np.tile(total_hazards, 8) / n
    stream = run_stream(10, 0)
    drawn = in_blocks(stream, n, hazard, draws=4 * DRAWS)
    u = lanes_uniforms(stream, len(drawn))
    for lane, counts in enumerate(drawn.T):
        k = np.arange(counts.min() - 1, counts.max() + 1)
        cumulative = stats.binom.cdf(k, n[lane], -math.expm1(-hazard[lane]))
        np.testing.assert_array_equal(counts, k[0] + np.searchsorted(cumulative, u[:, lane]))


def test_a_draw_does_not_depend_on_its_neighbours():
    n = np.geomspace(1, 50_000, LANES).round()
    together = in_blocks(run_stream(9, 0), n, 0.1, draws=100 * LANES)
    for lane in range(LANES):
        alone = in_blocks(run_stream(9, 0), n * (np.arange(LANES) == lane), 0.1, draws=100 * LANES)
        np.testing.assert_array_equal(alone[:, lane], together[:, lane])
