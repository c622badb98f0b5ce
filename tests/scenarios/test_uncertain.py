import tomllib

import numpy as np
import pytest
import xarray as xr
from helpers import PRESET, study_of, towns

import metapop
from metapop import InputError

PLACES = towns(a=(20_000, 60_000), b=(9_000, 30_000))
SHUT = {"shut": {"closures": [{"start": "2008-12-01", "days": 14}]}}
UNCERTAIN = {
    "disease.r": {"range": [1, 2]},
    "seeding.date": {"range": ["2008-10-20", "2008-10-27"]},
    "closing.contacts": ["school", "holiday"],
    "scenarios.shut.closures.days": {"range": [7, 14]},
}


def run(runs=16, **keys):
    usual = {"seeding": {"prevalence": 1e-3}, "scenarios": SHUT, "uncertain": UNCERTAIN}
    return metapop.run(study_of(PLACES, runs=runs, **usual | keys))


@pytest.fixture(scope="module")
def results():
    return run()


def test_the_draws_fill_each_range_evenly(results):
    drawn = results["drawn"].to_pandas()
    assert sorted(((drawn["disease.r"] - 1) * 16).astype(int)) == list(range(16))
    assert sorted(drawn["seeding.date"]) == sorted([*range(8)] * 2)
    assert sorted(drawn["scenarios.shut.closures.days"]) == sorted([*range(7, 15)] * 2)
    assert drawn["closing.contacts"].sum() == 8


def test_a_run_is_what_its_stored_draws_give_in_every_scenario(results):
    own = results["drawn_text"].sel(run=5).to_series()
    days = int(own["scenarios.shut.closures.days"])
    fixed = run(
        runs=6,
        uncertain={},
        disease={"r": float(own["disease.r"])},
        seeding={"prevalence": 1e-3, "date": own["seeding.date"]},
        closing={"contacts": own["closing.contacts"]},
        scenarios={"shut": {"closures": [{"start": "2008-12-01", "days": days}]}},
    )
    xr.testing.assert_equal(fixed["incidence"].sel(run=5), results["incidence"].sel(run=5))
    assert not fixed["incidence"].sel(run=4).equals(results["incidence"].sel(run=4))


def test_more_runs_keep_the_earlier_ones_and_the_stored_run_file_repeats_them(results):
    fewer = metapop.run(
        metapop.load(tomllib.loads(results.attrs["run_file"]), runs=5, places=PLACES), threads=1
    )
    for name in ("drawn", "incidence"):
        xr.testing.assert_equal(fewer[name], results[name].isel(run=slice(5)))


def test_expected_values_take_a_run_for_each_draw_and_keys_may_be_nested():
    uncertain = {"disease": {"r": {"range": [1.2, 1.6], "scale": "log"}}}
    results = run(runs=4, model={"stochastic": False}, uncertain=uncertain)
    size = results["incidence"].sel(scenario="baseline").sum(["time", "patch", "age"])
    assert (np.diff(size[np.argsort(results["drawn"].values[:, 0])]) > 0).all()


def test_the_draws_are_stored(tmp_path):
    keys = PRESET | {"runs": 2, "uncertain": {"closing.contacts": ["school", "holiday"]}}
    metapop.run(keys, out=tmp_path).close()
    with metapop.open_results(tmp_path) as stored:
        assert set(stored["drawn_text"].values.flat) == {"school", "holiday"}


@pytest.mark.parametrize(
    ("uncertain", "message"),
    [
        ({"disease.r": 1.3}, "should be like"),
        ({"disease.r": {"range": [1.4, 1.2]}}, "from low to high"),
        ({"disease.rr": {"range": [1.2, 1.4]}}, "unknown key. Did you mean 'r'"),
        ({"disease.r": {"range": [1.2, "2009-01-01"]}}, "two numbers or two dates"),
        (
            {"seeding.date": {"range": ["2008-09-01", "2008-12-30"]}},
            "at 2008-09-01.*outside the run",
        ),
        ({"closing.contacts": ["school", "summer"]}, "at summer"),
        ({"commuting.weekend": {"range": [0.1, 1.5]}}, "at 1.5.*less than or equal to 1"),
        ({"end": {"range": ["2009-04-01", "2009-05-01"]}}, "the same in every run"),
        ({"closures.days": [7, 14]}, "scenarios.NAME.closures.days"),
        ({"scenarios.shot.closures.days": [7, 14]}, "name a scenario"),
        ({"disease.r": [1.2, 1.3], "disease.beta": [0.1, 0.2]}, "not both"),
    ],
)
def test_bad_distributions_are_refused_before_any_run(uncertain, message):
    with pytest.raises(InputError, match=message):
        metapop.load(PRESET | {"scenarios": SHUT, "uncertain": uncertain})


def test_a_relative_range_is_around_the_r_of_the_ready_disease():
    drawn = {"disease.r": {"range": [0.8, 1.2], "relative": True}}
    study = metapop.load(PRESET | {"disease": {"like": "covid-19"}, "uncertain": drawn})
    for one in (study, metapop.load(tomllib.loads(study.run_file))):
        assert one.settings.uncertain["disease.r"].range == pytest.approx([2, 3])
        assert one.settings.disease.r == pytest.approx(2.5)
    assert not any("draws disease.r from" in note for note in study.notes)


@pytest.mark.parametrize("drawn", [{"range": [1.19, 1.37]}, [1.2, 1.4]])
def test_draws_that_leave_out_the_ready_diseases_r_are_warned_of(drawn):
    keys = PRESET | {"disease": {"like": "covid-19"}, "uncertain": {"disease.r": drawn}}
    (warning,) = metapop.check(keys).warnings
    assert 'the R of "covid-19" is 2.5' in warning
    for meant in ({"like": "covid-19", "r": 1.3}, {"like": "influenza"}):
        assert not metapop.check(keys | {"disease": meant}).warnings


@pytest.mark.parametrize("key", ["disease.r", "disease.immune"], ids=["not given", "a table"])
def test_a_relative_range_needs_a_number_to_multiply(key):
    with pytest.raises(InputError, match="needs that key to be one number"):
        metapop.load(PRESET | {"uncertain": {key: {"range": [0.9, 1.1], "relative": True}}})
