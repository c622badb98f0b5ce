"""Words and signs that say which way something moves."""

import numpy as np
import pandas as pd
import pytest
from helpers import PRESET

import metapop
from metapop.inference.calibration.results import _peak_difference
from metapop.report.formats import MEASURES
from metapop.report.layers import QUANTITIES
from metapop.report.sentences import _describe_peak, _describe_size


@pytest.mark.parametrize(
    ("sign", "peak", "size"),
    [
        (1, "The peak comes 6 days later and is 10.0% higher.", "averts 500 infections."),
        (-1, "The peak comes 6 days earlier and is 10.0% lower.", "adds 500 infections."),
    ],
)
def test_the_words_follow_the_sign(sign, peak, size):
    values = sign * pd.Series(
        {"peak_delay": 6, "peak_height_change": 0.1, "infections_averted": 500}
    )
    rows = pd.DataFrame(dict.fromkeys(["estimate", "mc_low", "mc_high"], values))
    assert (_describe_peak(rows), _describe_size(rows)) == (peak, size)


def test_a_later_epidemic_has_a_positive_delay_under_titles_that_say_later():
    scenarios = {"late": {"seeding": {"date": "2008-11-17"}}}
    rows = metapop.compare(metapop.run(PRESET | {"runs": 3, "scenarios": scenarios}))
    assert rows.query("measure == 'peak_delay' and patch == 'all'")["estimate"].min() > 7
    assert MEASURES["peak_delay"].title == "Peak later by, days"
    assert QUANTITIES["peak_date"].unit_of_difference == "Days later"


def test_a_fit_that_peaks_after_the_observations_has_a_positive_difference():
    observed = np.array([1.0, 9, 3, 2, 1])[:, None]
    simulated = np.array([[1.0, 2, 3, 9, 1], [9, 3, 2, 1, 1]])[..., None]
    assert _peak_difference(observed, simulated).ravel().tolist() == [2, -1]
