import tomllib

import numpy as np
import pytest
import xarray as xr
from helpers import PRESET, ROOT, links, spans, study_of, towns

import metapop
from metapop import InputError


def run(scenarios, **keys):
    return metapop.run(PRESET | {"runs": 2, "scenarios": scenarios} | keys)


def closure(**keys):
    return {"closures": [keys]}


def test_a_closure_that_does_nothing_gives_exactly_the_baseline():
    idle = {
        "no-days": closure(start="2009-01-12", days=0),
        "in-a-holiday": closure(start="2008-12-22", end="2009-01-02"),
        "never-triggered": closure(by="province", above=100_000, days=14),
        "no-repeats": closure(above=10, days=14, max_closures=0),
        "same-beta": {"disease": {"beta": 0.085}},
    }
    results = run(idle)
    assert results["incidence"][0].sum() > 0
    assert (results["incidence"] == results["incidence"][0]).all()
    assert (results["pupil_days"] == results["pupil_days"][0]).all()
    assert not metapop.compare(results)[["estimate", "mc_low", "runs_high"]].any(axis=None)


DIFFERING = {
    "2009-01-12": closure(where=["Brussels"], start="2009-01-12", days=14),
    "2009-01-05": {"calendar": {"extend": {"christmas": {"after": 7}}}},
    "2008-12-20": {"calendar": {"without": ["christmas"]}},
}


@pytest.mark.parametrize("day", DIFFERING)
def test_scenarios_are_identical_until_the_day_they_differ(season, day):
    alone = metapop.run(PRESET | DIFFERING[day], runs=2)["incidence"][0]  # shares no days
    same = (alone == season["incidence"][0, :2]).all(["run", "patch", "age"])
    assert str(same.idxmin("time").values)[:10] == day


@pytest.mark.parametrize("stochastic", [True, False])
def test_sharing_days_changes_no_result(stochastic):
    scenarios = DIFFERING | {
        "reactive": closure(above=500, days=5, start="2009-01-10"),
        "later": {"seeding": {"date": "2008-11-03"}},
        "reseeded": {"seed": 5},
    }
    keys = {
        "output": {"compartments": True, "every": "week"},
        "model": {"stochastic": stochastic},
        "seeding": {"date": "2008-10-22"},
        "closures": [{"start": "2009-03-02", "days": 3}],
    }
    together = run(scenarios, **keys)
    for name, changes in scenarios.items():
        alone = run({}, **keys | changes)
        for variable in ("incidence", "infectious", "closed", "pupil_days"):
            np.testing.assert_array_equal(together[variable].loc[name], alone[variable][0])


@pytest.mark.parametrize(
    ("dates", "expected", "school_days"),
    [
        ({"start": "2015-12-30", "days": 7}, "2015-12-30/2016-01-05", 2),
        ({"start": "2016-02-26", "days": 5}, "2016-02-26/2016-03-01", 3),
        ({"start": "2016-02-29", "end": "2016-02-29"}, "2016-02-29/2016-02-29", 1),
        ({"start": "2015-12-01", "end": "2015-12-02"}, "2015-12-01/2015-12-02", 2),
        ({"start": "2016-03-14", "days": 2}, "2016-03-14/2016-03-15", 2),
    ],
)
def test_first_and_last_days(dates, expected, school_days):
    results = run({"shut": closure(**dates)}, start="2015-12-01", end="2016-03-15")
    closed = results["closed"].sel(scenario="shut", run=0, patch="11000")
    assert spans(closed.to_numpy(), closed.indexes["time"]) == [expected]
    pupils = metapop.load().places.population.loc[:, "3":"18"].sum(axis=None)
    assert -results["pupil_days"].diff("scenario")[0, 0].sum() == school_days * pupils


def test_on_school_days_a_closed_place_mixes_as_on_a_holiday():
    week = {"start": "2008-11-17", "end": "2008-11-21", "seeding": {"prevalence": 1e-3}}
    holiday = {"calendar": {"move": {"autumn": 21}}}
    results = run({"shut": closure(start="2008-11-17", days=5), "holiday": holiday}, **week)
    np.testing.assert_array_equal(results["incidence"][1], results["incidence"][2])
    assert results["incidence"][1].sum() < 0.8 * results["incidence"][0].sum()


def test_pupils_stay_home_when_their_school_closes_wherever_they_live():
    places = towns(a=(4000, 9000), b=(3000, 9000))
    week = {"start": "2008-11-17", "days": 5}
    study = study_of(
        places,
        links(places, ("a", "b", "0-18", 1500)),
        start="2008-11-17",
        end="2008-11-21",
        runs=3,
        seeding={"infectious": {"a": 300}},
        scenarios={"school": closure(where="b", **week), "home": closure(where="a", **week)},
    )
    results = metapop.run(study)
    reached_b = results["incidence"].sel(patch="b").sum(["run", "time", "age"]) > 0
    assert reached_b.values.tolist() == [True, False, True]
    lost = (results["pupil_days"][0] - results["pupil_days"]).isel(run=0) / 5
    a, b = round(4000 * 16 / 19), round(3000 * 16 / 19)  # those aged 3 to 18
    expected = [[0, 0], [1500, b], [a - 1500, 0]]
    assert lost.transpose("scenario", "patch").values.tolist() == expected


def closures_by_hand(cases, people, above, days, window, delay, reporting, max_closures):
    closed, day = np.zeros(len(cases), bool), 0
    while day < len(cases) and max_closures:
        known = max(day - delay, 0)
        if reporting * cases[max(known - window, 0) : known].sum() / people * 1e5 > above:
            closed[day : day + days] = True
            day, max_closures = day + days, max_closures - 1
        else:
            day += 1
    return closed


@pytest.mark.parametrize("stochastic", [True, False])
@pytest.mark.parametrize("by", ["district", "province", "region", "nation"])
def test_reactive_closures_follow_each_units_own_incidence(by, stochastic):
    rule = {"above": 150, "days": 9, "window": 5, "delay": 3, "reporting": 0.2, "max_closures": 3}
    results = run(
        {}, **closure(by=by, **rule), output={"by": by}, model={"stochastic": stochastic}, runs=6
    )
    cases = results["incidence"][0].sum("age").transpose("run", "patch", "time").to_numpy()
    closed = results["closed"][0].transpose("run", "patch", "time").to_numpy()
    people = results["population"].sum("age").to_numpy()
    for at in np.ndindex(cases.shape[:2]):
        np.testing.assert_array_equal(
            closed[at], closures_by_hand(cases[at], people[at[1]], **rule)
        )
    assert closed.sum(axis=2).max() == 27
    assert not stochastic or (closed != closed[0]).any()


def test_a_reactive_closure_acts_like_the_dated_one_that_it_turns_into():
    rule = {"where": ["Limburg"], "by": "province", "above": 2000, "days": 10}
    reactive = run({}, runs=1, **closure(**rule))
    closed = reactive["closed"][0, 0]
    assert list(closed["patch"].values[closed.any("time")]) == ["71000", "72000", "73000"]
    start = str(closed.sel(patch="71000").idxmax("time").values)[:10]
    dated = run({}, runs=1, **closure(where=["Limburg"], start=start, days=10))
    xr.testing.assert_equal(reactive, dated)


def test_scenarios_keep_the_beta_of_an_inherited_r0():
    immune = {"immune": [0.7, 0.5]}
    scenarios = {"vaccine": {"disease": immune}, "same-r": {"disease": immune | {"r0": 1.8}}}
    beta = run(scenarios, disease={"r0": 1.8}, end="2008-10-21")["beta"].values
    assert beta[0] == beta[1] < beta[2]


def test_a_sweep_expands_to_a_grid_and_its_run_file_reloads():
    text = """
        preset = "belgium-2008"
        [scenarios.close]
        closures = [{ where = ["Ghent"] }]
        sweep.closures.start = { from = 2008-12-29, to = 2009-01-06, step = 7 }
        sweep.closures.days = [7, 14]
        [scenarios.flu.sweep]
        "disease.beta" = { from = 0.1, to = 0.3, step = 0.1 }
    """
    study = metapop.load(tomllib.loads(text))
    assert list(study.scenarios) == [
        "baseline",
        "close days=7 start=2008-12-29",
        "close days=7 start=2009-01-05",
        "close days=14 start=2008-12-29",
        "close days=14 start=2009-01-05",
        *(f"flu beta={beta}" for beta in (0.1, 0.2, 0.3)),
    ]
    closed = study.scenarios["close days=14 start=2009-01-05"].schedule.closed > 0
    assert (closed.sum(), spans(closed[:, 18], study.days)) == (14, ["2009-01-05/2009-01-18"])
    assert list(metapop.load(tomllib.loads(study.run_file)).scenarios) == list(study.scenarios)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (closure(start="2010-01-04", days=7), r"closures\[1\]: .*nearest date in it is 2009-05-31"),
        (closure(start="2008-01-04", days=7), "nearest date in it is 2008-10-20"),
        (closure(start="2009-05-25", days=8), "most that fit is 7"),
        (closure(start="2009-01-05", days=7, where=["Brusels"]), "Did you mean 'Brussels'"),
        (closure(start="2009-01-05", days=7, where=[]), "where: .*at least 1"),
        (closure(start="2009-01-05"), "either `days` or `school_days` or `end`"),
        (closure(start="2009-01-05", days=7, by="district"), "need `above`"),
        (closure(above=5, days=7, by="distrikt"), "Did you mean 'district'"),
        (closure(above=5, dayz=7), r"closures\[1\].dayz: unknown key. Did you mean 'days'"),
        ({"calendar": {"without": ["xmas"]}}, "no break called 'xmas'.*christmas"),
        ({"calendar": {"extend": {"eastre": {"after": 1}}}}, "Did you mean 'easter'"),
        ({"calendar": {"extend": {"autumn": {"after": -20}}}}, "nothing is left of 'autumn'"),
        ({"calendar": {"holidays": "flemmish"}}, '"flemish", "none" or a file'),
        ({"start": "2008-10-01"}, "start sets the results' axes.*seeding.date"),
        ({"model": {"ages": [0, 5, 19]}}, "ages sets the results' axes"),
        ({"sweep": {"closures": {"days": 7}}}, "sweep.closures.days: should give"),
        ({"sweep": {"seed": {"from": 5, "to": 1, "step": 1}}}, "in order"),
        ({"sweep": {"seed": {"from": 1, "to": 10**9, "step": 1}}}, "over the limit"),
        ({"sweep": {"seed": [1, 1]}}, "a name of its own"),
    ],
)
def test_bad_scenarios_are_refused_with_the_nearest_valid_value(changes, message):
    with pytest.raises(InputError, match=f"scenarios.bad.*{message}"):
        metapop.load(PRESET | {"scenarios": {"bad": changes}})


@pytest.mark.parametrize(
    ("name", "scenarios"),
    [("de-luca-2018", 15), ("reactive", 16), ("best-week", 31), ("first-comparison", 4)],
)
def test_the_ready_studies_run(cli, name, scenarios):
    assert f"of {scenarios} scenarios" in cli("check", ROOT / "runs" / f"{name}.toml")[1]
    code, printed, _ = cli(
        "run", ROOT / "runs" / f"{name}.toml", "--runs", 2, "--out", "out", "--no-report"
    )
    assert (code, " It averts " in " ".join(printed.split())) == (0, True)


def test_a_sweep_of_closures_loads_again_from_its_stored_run_file():
    sweep = {"sweep": {"closures": {"start": ["2008-12-01", "2009-01-12"], "days": [7]}}}
    study = metapop.load(PRESET | {"scenarios": {"shut": sweep}})
    assert list(metapop.load(tomllib.loads(study.run_file)).scenarios) == list(study.scenarios)


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "cohorts"},
        {"kind": "cohorts", "ages": list(range(86))},
        {"kind": "individuals", "by_place": {"Malta": "cohorts"}},
    ],
    ids=["cohorts", "as written out", "among individuals"],
)
def test_cohorts_stop_at_the_oldest_band_of_a_country(model):
    disease = {"latent_days": 1, "infectious_days": 3, "r": 1.3}
    study = metapop.load({"country": "MT", "season": 2025, "disease": disease, "model": model})
    assert study.settings.ages.labels[-2:] == ["84", "85+"]
    assert study.scenarios["baseline"].inputs.groups.people.sum() == study.places.people.sum()


def test_added_scenarios_leave_the_baselines_runs_alone():
    when = {"start": "2025-12-01", "days": 14}
    doses = {"start": "2025-09-01", "coverage": 0.5, "efficacy": 0.5}
    scenarios = {
        "ban": {"interventions": [when | {"travel": 0.0}]},
        "rota": {"closures": [when | {"attendance": 0.5, "ages": "6-11"}]},
        "leaky": {"campaigns": [doses | {"leaky": True, "efficacy_against": {"deaths": 0.5}}]},
    }
    drawn = {"disease.r": {"range": [1.3, 1.5]}, "seeding.imports_per_million": {"range": [1, 2]}}
    keys = {"country": "IE", "season": 2025, "runs": 2, "uncertain": drawn}
    alone = metapop.run(keys)
    own = {"scenarios.rota.closures.attendance": {"range": [0, 1]}}
    with_others = metapop.run(keys | {"scenarios": scenarios, "uncertain": drawn | own})
    for name in ("incidence", "deaths"):
        np.testing.assert_array_equal(with_others[name][0], alone[name][0])
