"""The countries' typical and drawn seasons."""

import json
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

import metapop
from metapop import InputError
from metapop.config.past_seasons import SCALES, SEASONS, past_seasons
from metapop.report.inputs_text import describe_transmission
from tools.seasons import learning
from tools.seasons.judging import crps
from tools.seasons.observed import WEEKS, Season, shape, whole_seasons

NATION = {
    "country": "FR",
    "season": 2026,
    "places": {"level": "nation"},
    "model": {"stochastic": False},
}
DRAWN = NATION | {"draw_seasons": True, "runs": 128}


def draws(keys):
    study = metapop.load(keys)
    return pd.DataFrame([study.uncertainty.inputs_of(run) for run in study.run_numbers])


def test_draws_have_the_shipped_means_and_correlations():
    drawn, past = draws(DRAWN | {"runs": 1024}), past_seasons("influenza", "FR")
    peak = "disease.seasonality.peak"
    points = np.log(drawn[list(SCALES)].assign(**{peak: 1}))
    points[peak] = [(one - date(2027, 1, 1)).days for one in drawn[peak]]
    spread, error = np.sqrt(past.covariance.diagonal()), 3 / np.sqrt(len(drawn))
    assert np.abs((points.mean() - past.mean) / spread).max() < error
    wanted = past.covariance / np.outer(spread, spread)
    assert np.abs(wanted - np.eye(len(spread))).max() > 5 * error  # so independent draws fail
    assert np.abs(points.cov() / np.outer(spread, spread) - wanted).max(axis=None) < error
    strength = drawn["disease.holiday_strength"]
    assert (strength.min(), strength.max()) == pytest.approx((0.3, 0.55), abs=0.002)


def test_drawn_seasons_peak_in_winter_and_are_over_by_may():
    results = metapop.run(DRAWN | {"end": date(2027, 8, 31), "runs": 64}).squeeze(drop=True)
    weekly = results["gp_visits"].sum("age").values[:, : 7 * WEEKS].reshape(64, WEEKS, 7).sum(2)
    shapes = pd.DataFrame(map(shape, weekly))
    # Eight in ten of France's real peaks lie from week -2 to week 10, and their median is 6.
    assert 3 <= shapes["peak"].median() <= 7
    assert 7 <= shapes["peak"].quantile(0.9) - shapes["peak"].quantile(0.1) <= 13
    infections = results["incidence"].sum("age")
    late = infections.sel(time=slice("2027-05-01", None)).sum("time") / infections.sum("time")
    assert late.median() < 0.03


def test_the_us_burden_lies_between_the_cdcs_estimates_at_every_age():
    keys = {"country": "US", "season": 2026, "model": {"stochastic": False}}
    by_age = metapop.run(keys | {"output": {"ages": [0, 5, 18, 50, 65]}})["admissions"]
    by_age = by_age.sum(["scenario", "run", "time", "patch"]).values
    assert (by_age > [21_046, 18_159, 54_978, 76_617, 204_326]).all()
    assert (by_age < [23_750, 19_636, 76_819, 123_601, 466_766]).all()
    assert 375_000 < metapop.run(keys)["admissions"].sum() < 711_000


@pytest.mark.parametrize(
    ("own", "key"),
    [
        ({"disease": {"r": 1.2}}, "disease.r"),
        ({"disease": {"beta": 0.02}}, "disease.r"),
        ({"disease": {"immune": 0.3}}, "disease.immune_odds"),
        ({"disease": {"seasonality": {"amplitude": 0}}}, "disease.seasonality.amplitude"),
        ({"seeding": {"prevalence": 1e-5}}, "seeding.imports_per_million"),
        ({"seeding": {"imports": [{"per_day": 5}]}}, "seeding.imports_per_million"),
        ({"calendar": {"strength": 1}}, "disease.holiday_strength"),
        ({"uncertain": {"calendar.strength": [0.1, 0.2]}}, "disease.holiday_strength"),
    ],
)
def test_a_users_own_value_wins_and_leaves_the_other_draws(own, key):
    usual = draws(DRAWN | {"runs": 4}).drop(columns=key)
    drawn = draws(DRAWN | {"runs": 4} | own).drop(columns=list(own.get("uncertain", ())))
    pd.testing.assert_frame_equal(drawn, usual)


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"start": "2026-07-01", "end": "2027-08-31"}, []),
        ({"start": "2027-05-01", "end": "2028-05-31"}, []),
        ({"start": "2027-01-10"}, ["nobody infected"]),
        ({"start": "2027-01-10", "seeding": {"prevalence": 0.002}}, []),
        ({"start": "2027-03-01", "disease": {"seasonality": {"peak": "2027-07-15"}}}, []),
        ({"end": "2028-05-31"}, ["one winter at a time"]),
    ],
)
def test_dates_that_the_seasons_do_not_suit_are_warned_of(keys, warned):
    said = " ".join(one.text for one in metapop.load(NATION | keys).all_notes)
    assert [one for one in ("nobody infected", "one winter at a time") if one in said] == warned


def test_check_does_not_give_the_years_mean_r_as_that_at_the_start():
    assert (
        "In the mean over the year, in term time" in describe_transmission(metapop.load(NATION))[0]
    )


@pytest.mark.parametrize(
    "own", [{"disease": {"immune": 0.3}}, {"uncertain": {"disease.immune": [0.3, 0.3 + 1e-9]}}]
)
def test_own_immunity_is_taken_as_it_is(own):
    study = metapop.load(DRAWN | own).of_run(3)
    assert study.scenarios["baseline"].inputs.immune == pytest.approx(0.3)


@pytest.mark.parametrize("base", [NATION, DRAWN])
@pytest.mark.parametrize(
    "keys",
    [
        {"scenarios": {"a": {"disease": {"immune": 0.3}}}},
        {"uncertain": {"disease.immune": [0.3, 0.3]}},
    ],
)
def test_so_is_immunity_that_a_scenario_sets_or_a_run_draws(base, keys):
    *_, last = metapop.load(base | keys).of_run(1).scenarios.values()
    assert last.inputs.immune == pytest.approx(0.3)


def test_one_places_immunity_leaves_the_season_of_the_others():
    keys = {"country": "FR", "season": 2026, "disease": {"like": "rsv"}}
    usual = metapop.load(keys).scenarios["baseline"].inputs.immune
    keys["disease"]["immune_by_place"] = {"Corse": 0.2}
    study = metapop.load(keys)
    immune = study.scenarios["baseline"].inputs.immune_by_place
    assert immune[study.places.select(["Limousin"])][0] == pytest.approx(usual)


@pytest.mark.parametrize("own", [{"disease": {"r": 1.4}}, {"sweep": {"disease.r": [1.3, 1.4]}}])
def test_a_scenarios_r_is_said_to_be_the_years_mean(own):
    notes = metapop.load(NATION | {"scenarios": {"a": own}}).notes
    assert sum("mean over the year" in one for one in notes) == 1


def test_a_change_for_all_diseases_that_their_draws_would_overrule_is_refused():
    keys = DRAWN | {"diseases": {name: {"like": name} for name in ("rsv", "covid-19-endemic")}}
    shut = {"seeding": {"imports_per_million": 0}}
    with pytest.raises(InputError, match=r"like diseases\.rsv\.seeding\.imports_per_million"):
        metapop.load(keys | {"scenarios": {"shut": shut}})
    study = metapop.load(keys | {"scenarios": {"shut": shut | {"diseases": {"rsv": shut}}}})
    diseases = study.of_run(1).scenarios["shut"].settings.by_disease.values()
    assert [own.seeding.imports_per_million for own in diseases] == [0, 0]


def test_a_value_that_is_overruled_is_warned_of():
    stored = tomllib.loads(metapop.load(DRAWN).run_file)
    assert not metapop.check(stored).warnings
    stored["disease"]["r"] = 1.5
    stored["calendar"]["strength"] = 1
    stored["scenarios"] = {"weak": {"disease": {"holiday_strength": 0.1}}}
    edited, unused = metapop.check(stored).warnings
    assert "lists disease.r" in edited and "holiday_strength has no effect" in unused


def test_immune_odds_multiply_the_odds_but_for_places_with_their_own():
    disease = {"immune": 0.5, "immune_by_place": {"Corse": 0.2}, "immune_odds": 4}
    study = metapop.load({"country": "FR", "season": 2026, "disease": disease})
    immune = study.scenarios["baseline"].inputs.immune_by_place
    corsica = study.places.select(["Corse"])
    assert immune[corsica] == pytest.approx(0.2) and immune[~corsica] == pytest.approx(0.8)


def test_uncertain_inputs_are_independent_of_the_seasons():
    drawn = draws(DRAWN | {"uncertain": {"closing.strength": {"range": [0, 1]}}})
    quarters = drawn[["closing.strength", "disease.r"]].apply(pd.qcut, q=4, labels=False)
    assert pd.crosstab(*quarters.T.values).min(axis=None) >= 4  # 8 are expected in each


def test_a_stored_run_file_draws_the_same_seasons():
    keys = DRAWN | {"runs": 4, "disease": {"r": 1.15}}
    stored = tomllib.loads(metapop.load(keys).run_file)
    pd.testing.assert_frame_equal(draws(stored), draws(keys))


def test_a_disease_that_is_declared_whole_inherits_no_season():
    disease = {"like": "influenza", "latent_days": 1, "infectious_days": 2}
    study = metapop.load(NATION | {"diseases": {"flu": disease}})
    assert (study.settings.disease.seasonality, study.settings.strengths) == (None, (1, 1))
    assert any("none of the country's defaults" in one for one in study.notes)
    assert not any("all typical" in one for one in study.notes)


def test_each_of_several_diseases_has_its_own_seasons_and_strength():
    diseases = {name: {"like": name} for name in ("influenza", "rsv", "covid-19-endemic")}
    study = metapop.load(DRAWN | {"diseases": diseases})
    own = study.of_run(1).settings.by_disease
    assert (
        0.3 <= own["influenza"].strengths[0] <= 0.55
        and own["rsv"].strengths != own["influenza"].strengths
    )
    assert own["rsv"].disease.r != study.settings.diseases["rsv"].r
    assert own["covid-19-endemic"].disease == study.settings.diseases["covid-19-endemic"]
    assert any("no seasons of covid-19-endemic" in one for one in study.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "belgium-2008", "draw_seasons": True}, "needs a country"),
        (DRAWN | {"disease": {"like": "covid-19"}}, 'only of "influenza" and "rsv"'),
        (DRAWN | {"draw_seasons": ["disease.R"]}, "cannot draw 'disease.R'"),
        (DRAWN | {"scenarios": {"a": {"draw_seasons": False}}}, "belongs to the whole study"),
    ],
)
def test_seasons_that_cannot_be_drawn_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        metapop.load(keys)


def test_a_country_without_seasons_borrows_and_is_less_sure():
    own, borrowed = past_seasons("influenza", "FR"), past_seasons("influenza", "AL")
    assert (own.own, borrowed.own) == (8, 0) and "borrowed" in str(borrowed)
    assert (borrowed.covariance.diagonal() > own.covariance.diagonal()).all()
    for path in SEASONS.glob("*.json"):
        assert json.loads(path.read_text())["keys"] == list(SCALES)


def test_learning_finds_a_simulated_seasons_shape_and_size():
    study = learning.national_study("influenza", "BE", 2023)
    values, infected = learning.simulate(study, np.array([0.15, -1.8, 35, -1.5, 0.4]))
    point = learning.fit("influenza", Season("BE", "simulated", 2023, values), infected)
    found, size = learning.simulate(study, point)
    start, _ = learning.simulate(study, np.array(learning.PRIORS["influenza"][0]))
    assert abs(shape(start)["onset"] - shape(values)["onset"]) > 2
    assert shape(found)["onset"] == pytest.approx(shape(values)["onset"], abs=0.4)  # its error
    assert np.log(size / infected) == pytest.approx(0, abs=0.25)


def test_a_series_that_misses_the_rise_is_no_season():
    mondays = pd.date_range("2023-10-02", periods=WEEKS, freq="7D")
    series = pd.Series(np.exp(-(((np.arange(WEEKS) - 17) / 4) ** 2)), mondays)
    (season,) = whole_seasons("BE", "simulated", series[5:])
    assert shape(season.values)["peak"] == 5
    assert not list(whole_seasons("BE", "simulated", series[15:]))


def test_crps_of_a_normal_at_its_mean():
    normal = np.random.default_rng(1).standard_normal(2000)
    assert crps(normal, 0) == pytest.approx((np.sqrt(2) - 1) / np.sqrt(np.pi), abs=0.02)
