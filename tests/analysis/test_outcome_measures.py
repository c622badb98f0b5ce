"""Outcomes and doses in the tables, on results whose counts are few enough to work out by hand."""

import numpy as np
import pytest
from helpers import study_of, towns

import metapop
from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import OutcomeSeries
from metapop.report.cautions import occupancy_cautions

KEYS = {
    "runs": 3,
    "start": "2008-09-01",  # a Monday
    "end": "2008-09-28",
    "seeding": {"date": "2008-09-01", "infectious": {"A": 5}},
    "outcomes": {"admissions": {"share": 0.1, "stay": 5}},
    "scenarios": {"jab": {"campaigns": [{"coverage": 0.5, "start": "2008-09-01", "efficacy": 1}]}},
}


def simulate(**keys):
    return metapop.run(study_of(towns(A=(400, 600), B=(200, 800)), **KEYS | keys))


@pytest.fixture(scope="module")
def results():
    results = simulate()
    # Each is [scenario, run, time, patch, age].
    infections, admissions, beds = (
        results[name].values for name in ("incidence", "admissions", "admissions_occupancy")
    )
    infections[:] = admissions[:] = beds[:] = 0
    infections[:, :, 3, 0, 0] = [[300, 400, 500], [200, 200, 200]]
    admissions[:, :, 2, 0, 0] = [[10, 20, 60], [4, 21, 8]]
    admissions[:, :, 9, 1, 1] = [[5, 5, 5], [2, 2, 2]]
    beds[:, :, 4, 0, 0] = [[8, 16, 40], [3, 15, 6]]  # A peaks on day 4,
    beds[:, :, 4, 1, 1] = 1
    beds[:, :, 10, 1, 1] = 5  # and B on day 10
    results["doses"].values[:] = np.array([[100, 0], [600, 300]])[:, None]
    return results


def test_the_summary_has_totals_and_the_peak_of_the_summed_occupancy(results):
    table = metapop.summarise(results).set_index(["scenario", "patch", "age"])
    total = table.loc["baseline", "all", "all"]
    assert total["admissions_total"] == 25  # of 15, 25 and 65
    assert total["admissions_total_low"] == pytest.approx(15 + 0.05 * 10)
    assert total["admissions_total_high"] == pytest.approx(65 - 0.05 * 40)
    assert total["admissions_peak_occupancy"] == 17  # of 9, 17 and 41; not 16 + 5
    assert table.loc[("baseline", "B", "19+"), "admissions_peak_occupancy"] == 5
    assert table.loc[("jab", "all", "all"), "admissions_peak_occupancy"] == 7  # of 5, 16 and 7
    assert table.loc[("jab", "A", "all"), "admissions_total"] == 8


def test_the_comparison_pairs_outcomes_and_counts_extra_doses(results):
    table = metapop.compare(results).set_index(["patch", "age", "measure"]).sort_index()
    rows = table.loc["all", "all"]
    expected = {
        "admissions_averted": (9 + 2 + 55) / 3,
        "admissions_total_change": 10 / 25 - 1,
        "admissions_peak_occupancy_reduction": (4 + 1 + 34) / 3,
        "admissions_peak_occupancy_change": 7 / 17 - 1,
        "extra_doses": 800,
        "averted_per_dose": 200 / 800,
    }
    assert rows["estimate"][list(expected)].to_dict() == pytest.approx(expected)
    averted = rows.loc["admissions_averted"]
    assert averted["runs_median"] == 9
    # One resample in 27 is one pair three times; unpaired resamples would reach from -8 to 59.
    assert (averted["mc_low"], averted["mc_high"]) == pytest.approx((2, 55))
    in_a = table.loc["A", "all", "admissions_averted"]
    assert (in_a["chance_helps"], in_a["chance_harms"]) == pytest.approx((2 / 3, 1 / 3))
    assert table.loc[("A", "all", "averted_per_dose"), "estimate"] == pytest.approx(200 / 500)


def test_the_same_doses_give_no_rate_per_dose(results):
    same = results.copy(deep=True)
    same["doses"] = same["doses"].astype(float)
    same["doses"].values[:] = np.array([0.3, 0.1 + 0.2])[:, None, None]
    rows = metapop.compare(same).query("measure == 'averted_per_dose'")
    assert len(rows) == 9  # by patch and age, with their totals
    assert rows["estimate"].isna().all()


def test_the_values_of_maps_and_curves(results):
    analysis = Analysis(results)
    medians = analysis.medians("baseline", "all")
    assert list(medians["admissions_total"]) == [20 / 1000, 5 / 1000]
    assert list(medians["admissions_peak_occupancy"]) == [16 / 1000, 5 / 1000]
    assert analysis.share_averted("jab", "19+", "admissions_total")["B"] == pytest.approx(3 / 800)
    weekly = analysis.outcome_curve(OutcomeSeries("admissions", False), "baseline", "all", None)
    assert list(weekly.median("run")) == [20, 5, 0, 0]
    beds = analysis.outcome_curve(OutcomeSeries("admissions", True), "baseline", "all", "B")
    assert beds.median("run").sel(time="2008-09-12") == 5  # the midnight that ends day 10


def test_only_weekly_occupancy_brings_a_warning(results):
    assert not occupancy_cautions(results)
    weekly = simulate(output={"every": "week"})
    assert "miss its peak" in occupancy_cautions(weekly)[0].text
    no_stay = simulate(output={"every": "week"}, outcomes={"deaths": {"share": 0.1}})
    assert not occupancy_cautions(no_stay)
