"""Words and signs that say which way something moves."""

import re

import numpy as np
from helpers import PRESET

import metapop
from metapop.analysis.analysis import Analysis
from metapop.inference.calibration.results import _peak_difference
from metapop.report.findings import Findings
from metapop.report.formats import MEASURES
from metapop.report.layers import QUANTITIES


def test_the_words_follow_the_sign():
    scenarios = {"slow": {"disease": {"beta": 0.075}}, "fast": {"disease": {"beta": 0.095}}}
    keys = {"model": {"stochastic": False}, "end": "2009-08-31", "scenarios": scenarios}
    found = Findings(Analysis(metapop.run(PRESET | keys)))
    for name, words in {"slow": "averts later lower", "fast": "adds earlier higher"}.items():
        assert re.fullmatch(
            r"What if transmissibility is 0\.0[79]5\? It {} [\d,.]+( million)? infections "
            r"\([\d.]+%\)\. The peak comes \d+ days {} and is [\d.]+% {}\.".format(*words.split()),
            found.describe(name),
        )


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
