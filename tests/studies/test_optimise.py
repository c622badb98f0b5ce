"""The search for the best policy."""

import itertools
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from page_checks import check_page

import metapop
from districts.notes import collect_notes
from metapop import InputError
from metapop.analysis.frontier import on_frontier
from metapop.analysis.policies import best_policy, policy_table, sensitivities, simplest_policy
from metapop.config.closures import Closure
from metapop.inference.policy import problem
from metapop.inference.policy.families import Family, Policy, searched_families
from metapop.inference.policy.search import Search
from metapop.inference.policy.trial import Trial, with_policies
from metapop.io.inputs.run_file import as_toml, parse_toml
from metapop.report.optimise import Advice
from metapop.report.policies import describe_policy

NATION = {
    "country": "BE",
    "season": 2026,
    "places": {"level": "nation"},
    "model": {"stochastic": False},
    "draw_seasons": True,
    "runs": 40,
}
MONDAYS = [date(2026, 11, 30) + timedelta(weeks=2 * step) for step in range(6)]
SHUT = {
    "closures": [{"start": MONDAYS[0], "school_days": 5}],
    "search": {"closures": {"start": MONDAYS, "school_days": [2, 5, 10]}},
}
DATED = NATION | {
    "optimise": {"minimise": "admissions", "max_school_days": 5},
    "scenarios": {"shut": SHUT},
}


@pytest.fixture(autouse=True, scope="module")
def fewer_seasons():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problem, "MANY_SEASONS", 32)
        yield


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optimise")
    metapop.optimise(DATED, out=folder, report=True, threads=1)
    return folder


def test_its_page(visit, found):
    check_page(visit(found / "optimise.html"))


def totals(results, name="admissions"):
    return results[name].sum(["time", "patch", "age"], dtype=float).mean("run").to_series()


def test_it_finds_the_best_of_a_sweep_and_best_toml_gives_its_figures(found):
    sweep = {"closures": SHUT["closures"], "sweep": {"closures.start": MONDAYS}}
    grid = totals(metapop.run(NATION | {"scenarios": {"shut": sweep}}))
    best = totals(metapop.run(found / "best.toml"))
    assert best["best"] == pytest.approx(grid.min()) and grid.min() < grid.nsmallest(2).iloc[1]
    row = pd.read_csv(found / "frontier.csv").query("best").iloc[0]
    assert row["benefit"] == pytest.approx(best["baseline"] - best["best"], rel=1e-5)
    assert row["school_days"] == pytest.approx(5)
    assert row["description"] in (found / "optimise.html").read_text()
    assert row["description"].startswith("Close all schools from Monday")


def test_the_frontier_rises_and_is_of_the_shortlists_own_results(found):
    frontier = pd.read_csv(found / "frontier.csv", index_col="policy")
    assert frontier["school_days"].round(6).tolist() == [0, 2, 5]
    assert frontier["benefit"].is_monotonic_increasing
    with metapop.open_results(found / "scenarios") as results:
        own = totals(results)
    assert frontier["benefit"].values == pytest.approx(own["baseline"] - own[frontier.index].values)


def test_the_search_never_sees_the_seasons_that_judge_it(monkeypatch):
    seen, run = set(), Trial._run

    def spy(self, policies, season, series):
        drawn = self.study.uncertainty.inputs_of(self.study.run_numbers[season])
        seen.add(drawn["disease.r"])
        return run(self, policies, season, series)

    monkeypatch.setattr(Trial, "_run", spy)
    results = metapop.optimise(DATED, threads=1)
    assert len(seen) == 32 and seen.isdisjoint(results["drawn"].sel(input="disease.r").values)


def test_threads_and_a_stop_leave_the_answer_alone(found, tmp_path, monkeypatch):
    calls, call = itertools.count(), Trial.__call__

    def stop_once(*arguments):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return call(*arguments)

    monkeypatch.setattr(Trial, "__call__", stop_once)
    with pytest.raises(KeyboardInterrupt):
        metapop.optimise(DATED, out=tmp_path, threads=1)
    monkeypatch.setattr(Trial, "__call__", lambda *x: call(*x) if x[2] >= 16 else 1 / 0)
    metapop.optimise(DATED, out=tmp_path, threads=2, resume=True)  # the first trials are saved
    for name in ("frontier.csv", "best.toml"):
        assert (tmp_path / name).read_bytes() == (found / name).read_bytes()


def searched(benefit, sizes, budget):
    """Search a made-up problem whose doses are the sum of its coordinates."""
    family = Family("made up", {}, {(str(n),): [*range(size)] for n, size in enumerate(sizes)})

    def evaluate(policies, seasons):
        x = np.array([one.point for one in policies]) / (np.array(sizes) - 1)
        means = np.column_stack([benefit(x), 0 * x[:, 0], x.sum(axis=1)])
        return np.repeat(means[:, None], len(seasons), axis=1)

    budget, rng = np.array([np.inf, budget]), np.random.default_rng(1)
    search = Search([family], budget, 32, evaluate, lambda _: 1, rng)
    list(search.steps())
    return search.trials[search.shortlist()[0]][0], len(search.trials)


def test_it_shares_a_budget_out_as_calculus_does():
    weights = np.array([1.0, 2, 3])
    # With a budget of 1, the best shares are as the squares of the weights.
    (benefit, _, doses), tried = searched(lambda x: np.sqrt(x) @ weights, [501] * 3, 1)
    assert doses <= 1 + 1e-6 and benefit > 0.99 * np.sqrt(14) and tried < 80


def test_the_default_search_tries_both_kinds_and_sees_only_late_reports():
    keys = NATION | {"model": {"stochastic": False, "ages": [0, 19]}}
    results = metapop.optimise(keys | {"optimise": {"max_school_days": 5}})
    closures = [
        x["closures"][0] for x in parse_toml(results.attrs["run_file"])["scenarios"].values()
    ]
    rules = [one for one in closures if "above" in one]
    assert 0 < len(rules) < len(closures)
    assert {(one["delay"], one["reporting"]) for one in rules} == {(8, 0.11)}
    assert results["school_days"].sel(policy=results.attrs["best"]).mean() <= 5 + 1e-6


def test_in_mid_season_it_acts_only_after_the_data_and_on_their_unit(tmp_path):
    table = pd.read_csv("runs/ili-2016-17.csv").query("week <= '2017-W01'")
    table.to_csv(tmp_path / "ili.csv", index=False)
    keys = NATION | {
        "season": 2016,
        "model": {"ages": [0, 19]},
        "calibrate": {"observed": "ili.csv"},
    }
    (tmp_path / "run.toml").write_text(as_toml(keys | {"optimise": {"max_school_days": 5}}))
    results = metapop.optimise(tmp_path / "run.toml", out=tmp_path / "out")
    closures = [
        x["closures"][0] for x in parse_toml(results.attrs["run_file"])["scenarios"].values()
    ]
    assert min(one["start"] for one in closures) >= date(2017, 1, 9)
    assert {one["of"] for one in closures if "above" in one} == {"reported"}
    again = totals(metapop.run(tmp_path / "out/best.toml"), "incidence")
    value = results["value"].mean("run").sel(policy=["baseline", results.attrs["best"]])
    assert again.values == pytest.approx(value.values) and again["best"] < again["baseline"]


def test_a_scenarios_uncertain_input_goes_with_its_policies():
    dose = {"start": date(2026, 10, 5), "efficacy": 0.5, "ages": "6-18"}
    keys = NATION | {
        "draw_seasons": False,
        "uncertain": {"scenarios.jab.campaigns.efficacy": [0.0, 0.6]},
        "scenarios": {"jab": {"campaigns": [dose], "search": {"campaigns.coverage": [0.1, 0.9]}}},
        "optimise": {"max_doses": 500_000},
    }
    results = metapop.optimise(keys)
    row = policy_table(results).loc[results.attrs["best"]]
    assert row["chance_helps"] == 0.5 and 100_000 < row["doses"] < 200_000
    assert "Vaccinate 10% of people aged 6-18" in Advice(results).advice


def families_of(**keys):
    study = metapop.load(NATION | {"draw_seasons": False} | keys)
    first = problem.first_day(study)
    return study, first, searched_families(study, first)


def test_a_searched_measure_keeps_what_each_run_draws_for_the_baselines():
    lockdown = {"name": "lockdown", "start": MONDAYS[0], "days": 14, "transmission": 0.7}
    study, _, families = families_of(
        interventions=[lockdown],
        uncertain={"interventions.lockdown.transmission": {"range": [0.3, 0.9]}},
        scenarios={"longer": {"search": {"interventions.lockdown.days": [14, 28]}}},
    )
    trial = problem.trial_of(study, families, {})
    policies = [Policy(families[0], (at,)) for at in (0, 1)]
    for run in range(3):
        scenarios = with_policies(trial.study, policies).of_run(run).scenarios.values()
        usual, same, longer = (one.settings.interventions[0] for one in scenarios)
        assert usual == same and (longer.transmission, longer.days) == (usual.transmission, 28)


RULE = {"above": 100, "days": 14, "delay": 3}
LATE = {"optimise": {"start": MONDAYS[2]}}


@pytest.mark.parametrize("without", [{}, {"without": ["break"]}])
def test_a_searched_rule_of_the_baselines_waits_for_the_first_day(without):
    closures = [{"name": "break", "start": MONDAYS[3], "days": 7}, RULE | {"name": "rule"}]
    scenario = {"search": {"closures.rule.above": [100, 200]}} | without
    study, first, (family,) = families_of(closures=closures, scenarios={"a": scenario}, **LATE)
    _, own = problem.trial_of(study, [family], {}).build(Policy(family, (1,)))
    assert own.settings.closures[-1].start == first


def test_a_rule_that_could_act_before_the_first_day_is_refused():
    study, first, _ = families_of(scenarios={"a": {"closures": [RULE]}}, **LATE)
    policy = Policy(Family("a", {"closures": [RULE]}, {}), ())
    with pytest.raises(InputError, match="it acts before 2026-12-28"):
        problem.complexity_of(Trial(study, "infections"), first, policy)


def test_a_search_that_could_choose_no_delay_is_warned_of():
    with collect_notes(pass_on=False) as notes:
        families_of(scenarios={"a": {"closures": [RULE], "search": {"closures.delay": [3, 0]}}})
    assert any("sees infections on the day" in one.text for one in notes)


def test_a_policys_sentence_names_every_place():
    baseline = metapop.load(NATION).settings
    closure = Closure(where=[*"abcdefg"], start=MONDAYS[0], days=7)
    own = baseline.model_copy(update={"closures": [closure]})
    assert "in a, b, c, d, e, f and g from" in describe_policy(own, baseline, {})


def test_if_nothing_helps_it_says_so(tmp_path):
    results = metapop.optimise(DATED | {"closing": {"strength": 0}}, out=tmp_path)
    assert Advice(results).advice.startswith("Nothing that was searched clearly lowers")
    assert totals(metapop.run(tmp_path / "best.toml", runs=2)).nunique() == 1


def test_the_words_own_up_to_a_dropped_measure_and_to_changes_that_are_no_measure():
    reopen = {"search": {"closures.usual.school_days": [0]}, "disease": {"r": 1.0}}
    keys = NATION | {
        "runs": 4,
        "closures": [{"name": "usual", "start": MONDAYS[0], "school_days": 5}],
        "scenarios": {"reopen": reopen},
    }
    with pytest.warns(UserWarning, match="scenarios.reopen also changes disease"):
        found = Advice(metapop.optimise(keys))
    assert found.advice == 'Go without "usual".'
    assert found.answer[1].startswith("The average pupil gains 5.0 days of school. That is set")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"optimise": {"max_school_days": 1}}, "max_school_days: no policy keeps to 1. .* takes 2"),
        ({"optimise": {"minimise": "admission"}}, "no outcome 'admission'. Did you mean"),
        ({"optimise": {}, "scenarios": {}}, "optimise.max_school_days: is missing"),
        ({"optimise": {"start": date(2027, 4, 1)}}, "closures.start: a policy cannot start before"),
        ({"scenarios": {"a": {"search": {"disease.r": [1, 2]}}}}, "disease.r: is nobody's to"),
        (
            {"scenarios": {}, "closures": SHUT["closures"]}
            | {"uncertain": {"closures.school_days": [2, 5]}},
            "closures.school_days differs from run to run",
        ),
        ({"scenarios": {"a": SHUT | {"sweep": {"seed": [1]}}}}, "sweep or search, not both"),
        ({"optimise": {"start": date(2030, 1, 1)}}, "optimise.start: 2030-01-01 is after the run"),
        ({"optimise": {"delay": 12}}, "optimise.delay: is only for the default search"),
        ({"uncertain": {"scenarios.shut.closures.school_days": [3, 9]}}, "draws it too"),
    ],
)
def test_what_cannot_be_searched_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        metapop.optimise(DATED | keys)


def test_pooled_trials_agree_with_the_studys_own_expected_values():
    rule = {"by": "province", "of": "gp_visits", "above": 40, "days": 14, "delay": 3}
    keys = NATION | {"places": {}, "runs": 1, "scenarios": {"a": {"closures": [rule]}}}
    own = metapop.run(keys)["admissions_occupancy"].sum(["run", "patch", "age"]).max("time").values
    policy = Policy(Family("a", {"closures": [rule]}, {}), ())
    ((benefit, *_),) = Trial(metapop.load(keys), "admissions_occupancy")([policy], 0)
    assert benefit == pytest.approx(own[0] - own[1], rel=0.02) and benefit > 0.05 * own[0]


def made_up(**values):
    """Results in which each policy has these values in 60 seasons, beside a baseline's 1,000."""
    value = np.array([np.full(60, 1000.0), *values.values()])
    draws = np.linspace(0, 1, 60)[:, None]
    return xr.Dataset(
        {
            "value": (("policy", "run"), value),
            "school_days": (("policy", "run"), 0 * value),
            "doses": (("policy", "run"), 0 * value),
            "budget": ("cost", [np.inf, np.inf]),
            "complexity": ("policy", np.arange(len(value))[::-1]),
            "drawn": (("run", "input"), draws),
            "drawn_text": (("run", "input"), draws.astype(str)),
            "input_kind": ("input", ["number"]),
        },
        {"policy": ["baseline", *values], "input": ["closing.strength"]},
    )


def test_the_simplest_is_within_five_percent_and_a_changed_choice_is_found():
    flat = np.ones(60)
    results = made_up(steep=np.linspace(1000, 800, 60), near=904 * flat, far=906 * flat)
    table = policy_table(results)
    assert (best_policy(table), simplest_policy(table, "steep")) == ("steep", "near")
    assert sensitivities(results, table, "steep")[0].rival == ["near", None]


def test_an_option_is_beaten_only_on_all_costs_together():
    benefit = np.array([5, 5, 5, 4, 6, -1, 0])
    costs = np.array([[10, 0], [10, 0], [12, 0], [0, 7], [10, 7], [0, 1], [0, 0]], float)
    assert np.flatnonzero(on_frontier(benefit, costs)).tolist() == [0, 1, 3, 4]


def test_sweeps_share_one_frontier_against_the_costs_that_vary():
    dose = {"start": date(2026, 10, 5), "efficacy": 0.5, "ages": "6-18"}
    scenarios = {
        "late": {"closures": [{"start": "2027-04-05"}], "sweep": {"closures.school_days": [10]}},
        "timely": {"closures": [{"start": "2027-01-18", "school_days": 5}]},
        "jab": {"campaigns": [dose], "sweep": {"campaigns.coverage": [0.1, 0.2]}},
        "milder": {"disease": {"r": 1.0}},
    }
    table = metapop.compare(metapop.run(NATION | {"draw_seasons": False, "scenarios": scenarios}))
    unbeaten = table.groupby("scenario", sort=False)["unbeaten"].first()
    assert unbeaten.tolist() == [False, True, True, True, pd.NA]
