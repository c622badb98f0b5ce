"""Expected values are rounded for storage, without moving totals, ties or peaks."""

import numpy as np
import pytest

import metapop
from metapop.analysis.comparison import TIE
from metapop.ensemble.rounding import round_keeping_totals
from metapop.ensemble.simulation import Simulation


def waves(days=200):
    """Return about 100 million infections, as [time, patch, age]."""
    rng = np.random.default_rng(1)
    peak, height = rng.uniform(80, 120, (50, 4)), rng.uniform(0, 27_000, (50, 4))
    return height * np.exp(-0.5 * ((np.arange(days)[:, None, None] - peak) / 15) ** 2)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("ending", ["fades", "is cut off", "stops", "nearly stops"])
def test_totals_are_kept_and_each_day_is_close(bits, ending):
    exact = waves(100 if ending == "is cut off" else 200)
    exact[100:] *= {"stops": 0, "nearly stops": 1e-9}.get(ending, 1)
    rounded = round_keeping_totals(exact, bits)
    assert rounded.dtype == np.float32 and rounded.min() >= 0 and not rounded[exact == 0].any()
    np.testing.assert_allclose(rounded.sum(axis=0, dtype=float), exact.sum(axis=0), rtol=2**-24)
    assert abs(rounded.sum(dtype=float) - exact.sum()) < TIE / 10
    with_day_before = exact[1:99] + exact[:98]
    assert (abs(rounded - exact)[1:99] <= 1.01 * 2.0**-bits * with_day_before).all()
    assert not (rounded[:99].view(np.int32) % 2 ** (24 - bits)).any()


def test_scenarios_are_equal_until_they_part_and_a_tiny_gain_is_a_tie():
    exact = np.stack([waves()] * 3)
    exact[1, 130:] /= 2
    exact[2] *= 1 - 0.2 / exact[0].sum()
    baseline, halved, nearly = round_keeping_totals(exact, 8).astype(float)
    np.testing.assert_array_equal(halved[:130], baseline[:130])
    assert baseline.sum() - nearly.sum() == pytest.approx(0.2, abs=0.001)


def test_drawn_expected_values_are_rounded_alike_in_memory_and_on_disk(tmp_path):
    keys = {"country": "BE", "season": 2026, "runs": 2, "model": {"stochastic": False}}
    keys["places"] = {"level": "nation"}
    assert metapop.run(keys)["incidence"].dtype == np.float64
    keys["draw_seasons"] = True
    in_memory = metapop.run(keys)
    with metapop.run(keys, out=tmp_path, report=False) as stored:
        np.testing.assert_array_equal(stored["incidence"], in_memory["incidence"])
        assert stored["incidence"].dtype == in_memory["incidence"].dtype == np.float32
    exact = Simulation(metapop.load(keys))(1)["incidence"][0].sum(axis=(1, 2))
    rounded = in_memory["incidence"].values[0, 1].sum(axis=(1, 2), dtype=float)
    assert rounded.argmax() == exact.argmax()
    assert rounded.sum() == pytest.approx(exact.sum(), abs=0.001)
