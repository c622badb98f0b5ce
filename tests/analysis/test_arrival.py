"""The day on which an epidemic arrives, and its delay."""

import numpy as np
import pandas as pd
import pytest
from helpers import links, study_of, towns

import metapop
from metapop.analysis.analysis import Analysis
from metapop.report.findings import Findings
from metapop.report.layers import build_layer
from metapop.report.text import ShownText

PLACES = towns(port=(20_000, 60_000), vale=(10_000, 30_000), isle=(1000, 3000))
FLOWS = links(PLACES, ("vale", "port", "19+", 200))


def run(**keys):
    imports = {"where": "port", "per_day": 0.01}
    whole_run = {"start": "2008-10-20", "end": "2009-05-31"}
    scenarios = {
        "later": {"seeding": {"imports": [imports | {"start": "2008-11-03"}]}},
        "shut": {"interventions": [whole_run | {"imports": 0.0}]},
    }
    keys = {
        "runs": 1,
        "model": {"stochastic": False},
        "disease": {"r": 1.6},
        "calendar": {"mixing": "regular_weekday", "travel": "regular_weekday"},
        "seeding": {"imports": [imports]},
        "scenarios": scenarios,
    } | keys
    return metapop.run(study_of(PLACES, FLOWS, **keys), threads=1)


def estimates(results, measure="arrival_delay", column="estimate"):
    rows = metapop.compare(results).query("measure == @measure")
    return rows.set_index(["scenario", "patch"])[column]


@pytest.mark.parametrize("above", [100.0, 5000.0])
def test_arrival_is_the_day_on_which_infections_pass_the_threshold(above):
    results = run(output={"arrival_above": above})
    summary = metapop.summarise(results).set_index(["scenario", "age", "patch"]).sort_index()
    rows = summary.loc["baseline", "all"]
    so_far = results["incidence"][0, 0].sum("age").cumsum("time") / results["population"].sum("age")
    for patch in ("port", "vale"):
        passed = (so_far.sel(patch=patch) > above / 1e5).to_series()
        assert rows.loc[patch, "arrival_date"] == passed.idxmax()
    assert pd.isna(rows.loc["isle", "arrival_date"])
    assert rows["runs_not_arrived"].to_dict() == {"all": 0, "isle": 1, "port": 0, "vale": 0}
    assert (rows["arrival_above"] == above).all()


def test_imports_two_weeks_later_arrive_two_weeks_later_and_none_never():
    results = run()
    delays = estimates(results)
    assert delays["later"][["all", "port", "vale"]].tolist() == pytest.approx([14] * 3)
    assert delays["shut", "vale"] == np.inf
    assert np.isnan(delays["shut", "isle"])
    assert estimates(results, "arrival_chance_change")["shut"].tolist() == [-1, 0, -1, -1]
    analysis = Analysis(results)
    mapped = build_layer(analysis, "arrival_delay", ["later", "shut"], "all", False).values
    np.testing.assert_allclose(mapped, [[np.nan, 14, 14], [np.nan] * 3])
    text = repr(ShownText(Findings(analysis).in_full()))
    assert "+14.0" in text and "kept out" in text and "output.arrival_above" in text


def test_weekly_results_give_the_day_of_arrival_too():
    daily, weekly = (
        Analysis(run(output={"every": every})).arrival("baseline", "all", as_delay=False)
        for every in ("day", "week")
    )
    np.testing.assert_allclose(weekly, daily, atol=0.25)


def test_runs_in_which_it_never_arrives_count_as_the_longest_delays():
    results = run(runs=5, model={}).sel(scenario=["baseline", "shut"])
    results["incidence"][:] = 0
    results["incidence"][0, :4, 10] = 1000
    for number, day in enumerate([12, 20]):
        results["incidence"][1, number, day] = 1000
    # The delays are 2, 10, never and never. The fifth pair has no epidemic.
    assert estimates(results)["shut", "port"] == np.inf
    results["incidence"][1, 2, 30] = 1000
    assert estimates(results)["shut", "port"] == pytest.approx(15)
    assert estimates(results, column="runs_high")["shut", "port"] == np.inf
    assert estimates(results, "arrival_chance_change")["shut", "port"] == pytest.approx(-0.2)


def test_a_study_that_is_not_about_arrival_prints_nothing_of_it():
    assert "rriv" not in str(Findings(Analysis(run(seeding={}, scenarios={}))).in_full())
