"""A run stops for its reactive rules only once in each delay, and is as if it stopped daily."""

import numpy as np
import pytest
from helpers import study_of, towns

from metapop.core.draws import run_stream
from metapop.ensemble.branching import branch_into
from metapop.ensemble.epidemic import Epidemic
from metapop.ensemble.simulation import Simulation

TOWNS = towns(x=(20_000, 60_000), y=(10_000, 30_000))
SHARED = {
    "seeding": {"infectious": {"x": 60, "y": 5}},
    "outcomes": {"beds": {"share": 0.05, "delay": 3, "stay": 4}},
}
# A window of one day, and many short measures, so that a single unseen day would show.
OFTEN = {"window": 1, "days": 2, "max_closures": 20}
RULES = {
    "closures": [OFTEN | {"of": "beds", "above": 3, "delay": 3, "start": "2008-10-30"}],
    "interventions": [
        OFTEN | {"of": "beds_occupancy", "above": 20, "delay": 5, "transmission": 0.9},
        OFTEN | {"above": 100, "delay": 1, "travel": 0.5},
    ],
}

pytestmark = pytest.mark.parametrize("chance", [True, False], ids=["stochastic", "expected"])


def load(chance, **keys):
    return study_of(TOWNS, end="2009-02-01", model={"stochastic": chance}, **SHARED, **keys)


def assert_as_with_daily_pauses(simulate, monkeypatch):
    seldom = simulate()
    monkeypatch.setattr(Epidemic, "pauses", lambda self, stop: {*range(self.day + 1, stop + 1)})
    np.testing.assert_equal(seldom, simulate())
    assert seldom["closed"].any()


@pytest.mark.parametrize(
    "diseases",
    [{"disease": {"r": 1.7}}, {"diseases": {"a": {"r": 1.7}, "b": {"r": 1.5}}}],
    ids=["one disease", "two"],
)
def test_a_scenario_that_branches_off_the_baseline(chance, diseases, monkeypatch):
    late = {key: [one | {"start": "2008-10-30"} for one in RULES[key]] for key in RULES}
    study = load(chance, **diseases, scenarios={"at once": RULES, "late": late})
    assert_as_with_daily_pauses(lambda: Simulation(study)(0), monkeypatch)


def test_a_filters_particle_that_goes_on_under_other_rules(chance, monkeypatch):
    changed = [RULES["closures"][0] | {"above": 5, "delay": 6}]
    study = load(chance, disease={"r": 1.7}, **RULES, scenarios={"other": {"closures": changed}})
    baseline, other = study.scenarios.values()

    def simulate():
        particle = Epidemic(baseline, baseline.model(), run_stream(1, 0))
        for week in range(1, 6):
            particle = particle.branch()
            particle.stream = run_stream(1, week)
            particle.advance_to(7 * week)
        assert particle.schedule.closed.any()
        return Simulation(study).finish(branch_into(other, particle))

    assert_as_with_daily_pauses(simulate, monkeypatch)
