import numpy as np
import pytest
import xarray as xr
from helpers import ALPHA, Z, study_of, towns
from scipy import stats

import metapop
from metapop.analysis.analysis import Analysis
from metapop.analysis.comparison import overall_rows
from metapop.analysis.drivers import bin_draws, rank_drivers, variance_explained
from metapop.analysis.premises import Premises
from metapop.report.cautions import cautions
from metapop.report.premises import describe_closing
from metapop.report.tables import Tables

CLOSURE = {"closures": [{"start": "2008-11-17", "days": 14}]}


def town(**keys):
    return study_of(towns(a=(5000, 9000)), seeding={"infectious": {"a": 3}}, **keys)


def with_draws(**draws):
    return xr.Dataset(
        {
            "drawn": (("run", "input"), np.column_stack(list(draws.values()))),
            "input_kind": ("input", ["number"] * len(draws)),
        },
        {"input": np.array(list(draws), object)},
    )


@pytest.fixture(scope="module")
def results():
    never = {"closures": [{"above": 1e6, "days": 7}]}
    uncertain = {"disease.r": {"range": [1.0, 2.2]}}
    return metapop.run(
        town(runs=60, uncertain=uncertain, scenarios={"shut": CLOSURE, "never": never})
    )


def test_ties_and_epidemics_that_die_out_either_way_neither_help_nor_harm(results):
    baseline, shut, _ = results["incidence"].sum(["time", "patch", "age"]).to_numpy()
    counts = (baseline >= 140) | (shut >= 140)
    assert (baseline != shut)[~counts].any()
    rows = overall_rows(metapop.compare(results))
    averted = rows.loc["shut", "infections_averted"]
    assert averted["chance_helps"] == np.mean(counts & (shut < baseline))
    assert averted["chance_harms"] == np.mean(counts & (shut > baseline))
    assert averted["runs_median"] == np.median(baseline - shut)
    relative = rows.loc[("shut", "size_change"), ["runs_low", "runs_high"]].tolist()
    expected = np.quantile(shut[counts] / baseline[counts] - 1, [0.025, 0.975])
    assert relative == pytest.approx(expected)
    never = rows.loc["never", "infections_averted"]
    assert never[["chance_helps", "chance_harms", "leading_input"]].tolist() == [0, 0, ""]


def test_a_few_unfinished_seasons_bring_a_caution(results):
    table = metapop.compare(results).assign(pairs_unfinished=2)
    assert "in up to 2 of 60 runs" in cautions(table)[0].text
    assert not cautions(table.assign(inputs_drawn=False))


def test_costs_are_shown_only_if_some_school_is_missed(results):
    assert "Pupil-days lost" in Tables(Analysis(results)).costs([]).header
    assert Tables(Analysis(results.sel(scenario=["baseline", "never"]))).costs([]) is None


def test_the_printed_comparison_gives_the_chance_and_then_what_it_rests_on(cli, results, tmp_path):
    results.to_netcdf(tmp_path / "results.nc")
    code, printed, _ = cli("compare", ".", "--verbose")
    assert code == 0
    assert max(len(x) for x in printed.splitlines() if not x.startswith("Note:")) <= 80
    words = " ".join(printed.split())
    parts = ["It helps in", "Ranges hold 95% of seasons", '"holiday"', "disease.r (1 to 2.2)"]
    positions = [words.index(part) for part in parts]
    assert positions == sorted(positions)


def test_a_scenario_with_its_own_rule_does_not_draw_it():
    scenarios = {"drawn": CLOSURE, "own": CLOSURE | {"closing": {"contacts": "school"}}}
    uncertain = {"closing.contacts": ["school", "holiday"]}
    premises = Premises(metapop.run(town(runs=2, uncertain=uncertain, scenarios=scenarios)))
    assert premises.closing_rules() == {"drawn": ["holiday", "school"], "own": ["school"]}
    assert 'drawn for each run in drawn; "school" in own' in describe_closing(premises)


def test_an_input_with_a_best_value_in_the_middle_outranks_a_weaker_trend():
    rng = np.random.default_rng(3)
    hump, trend, idle = rng.uniform(-1, 1, (3, 400))
    drivers = rank_drivers(with_draws(idle=idle, trend=trend, hump=hump), trend - 4 * hump**2)
    assert [(one.key, one.is_clear) for one in drivers] == [
        ("hump", True),
        ("trend", True),
        ("idle", False),
    ]


def test_the_share_of_variance_is_corrected_for_chance():
    rng = np.random.default_rng(4)
    bins = bin_draws(np.arange(48.0), is_choice=False)
    effect = np.where(bins % 2, 1.0, -1.0)
    shares = [variance_explained(effect + rng.normal(size=48), bins)[0] for _ in range(300)]
    # Half of the variance is explained. Without the correction the mean would be 0.58.
    assert np.mean(shares) == pytest.approx(0.5, abs=Z * stats.sem(shares))


def test_inputs_that_do_not_matter_are_seldom_named():
    rng = np.random.default_rng(5)
    results = with_draws(**{key: rng.random(40) for key in "abc"})
    named = sum(
        any(one.is_clear for one in rank_drivers(results, rng.normal(size=40))) for _ in range(300)
    )
    assert stats.binomtest(named, 300, 0.05, alternative="greater").pvalue > ALPHA
