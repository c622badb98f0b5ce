import re

import numpy as np
import pandas as pd
import pytest
from helpers import ALPHA, PRESET, Z, study_of, towns
from scipy import stats

import metapop
from districts.notes import Level
from metapop.analysis.bootstrap import Bootstrap
from metapop.analysis.comparison import overall_rows
from metapop.report.cautions import cautions

SCENARIOS = {
    "shut": {"closures": [{"start": "2009-01-19", "days": 14}]},
    "no-christmas": {"calendar": {"without": ["christmas"]}},
    "later": {"seeding": {"date": "2008-11-03"}},
}


@pytest.fixture(scope="module")
def results():
    return metapop.run(PRESET | {"runs": 60, "scenarios": SCENARIOS})


@pytest.fixture(scope="module")
def table(results):
    return metapop.compare(results).set_index(["scenario", "measure", "patch", "age"]).sort_index()


def test_the_papers_measures_agree_with_a_plain_calculation(results, table):
    children = results["incidence"].sel(age="0-18", scenario=["baseline", "shut"])
    week = children.rolling(time=7, center=True, min_periods=1).sum()
    day, size, height = (
        values.median("run")
        for values in (week.argmax("time"), children.sum("time"), week.max("time"))
    )
    for measure, by_patch in {
        "peak_delay": day[1] - day[0],
        "size_change": size[1] / size[0] - 1,
        "peak_height_change": height[1] / height[0] - 1,
    }.items():
        found = table.loc["shut", measure].xs("0-18", level="age")["estimate"]
        np.testing.assert_allclose(found[by_patch["patch"].values], by_patch)
        assert found["median"] == pytest.approx(by_patch.median().item())


def test_cost_and_benefit(results, table):
    totals = results["incidence"].sum(["time", "patch", "age"]).to_numpy()
    averted = totals[0] - totals[1]
    rows = table.loc["shut"].xs(("all", "all"), level=["patch", "age"])
    row = rows.loc["infections_averted"]
    assert row["estimate"] == pytest.approx(averted.mean())
    np.testing.assert_allclose(
        row[["runs_low", "runs_high"]].astype(float), np.quantile(averted, [0.025, 0.975])
    )
    # The bootstrap's own error on the width is about 3%.
    width = 2 * 1.96 * averted.std() / np.sqrt(len(averted))
    assert row["mc_high"] - row["mc_low"] == pytest.approx(width, rel=Z * 0.03)

    lost = 10 * metapop.load().places.population.loc[:, "3":"18"].sum(axis=None)
    assert rows.loc["pupil_days_lost", "estimate"] == pytest.approx(lost)
    assert rows.loc["averted_per_1000_pupil_days", "estimate"] == pytest.approx(
        1000 * averted.mean() / lost
    )
    young = metapop.load().places.population.loc[:, "3":"11"].sum(axis=None)
    assert rows.loc["parent_workdays_lost", "estimate"] == pytest.approx(0.3 * 10 * young)
    parts = (
        table.loc["shut", "infections_averted"].drop("all", level="patch").drop("all", level="age")
    )
    assert parts["estimate"].sum() == pytest.approx(averted.mean())


def test_a_later_start_is_also_reported_net_of_its_shift(table):
    delays = table.loc["later"].xs(("all", "all"), level=["patch", "age"])["estimate"]
    assert delays["peak_delay"] > 0
    assert delays["time_to_peak_change"] == delays["peak_delay"] - 14


def test_no_christmas_agrees_with_the_reference(table):
    for measure, reference, rounding in [
        ("peak_delay", -7, 1),
        ("size_change", 0.016, 0.0005),
        ("peak_height_change", 0.034, 0.0005),
    ]:
        row = table.loc["no-christmas", measure, "median", "all"]
        error = (row["mc_high"] - row["mc_low"]) / (2 * 1.96)
        assert abs(row["estimate"] - reference) <= rounding + Z * error < abs(reference)


def test_bootstrap_medians_are_those_of_the_resampled_runs():
    rng = np.random.default_rng(1)
    values = rng.integers(0, 9, (12, 5)).astype(float)
    values[:3, 1] = values[:, 4] = np.nan
    bootstrap = Bootstrap(12)
    found = bootstrap.median(values)
    for sample in range(100):
        resampled = pd.DataFrame(np.repeat(values, bootstrap._counts[:, sample], axis=0))
        np.testing.assert_array_equal(found[sample], resampled.median())
    np.testing.assert_array_equal(found[0], pd.DataFrame(values).median())


def test_intervals_of_paired_medians_hold_the_truth_often_enough():
    rng = np.random.default_rng(2)
    shared = rng.normal(0, 3, (200, 2000))
    new, old = shared + 1 + rng.normal(size=shared.shape), shared + rng.normal(size=shared.shape)
    bootstrap = Bootstrap(200)
    differences = (bootstrap.median(new) - bootstrap.median(old))[1:]
    low, high = np.quantile(differences, [0.025, 0.975], axis=0)
    held = ((low < 1) & (high > 1)).sum()
    assert stats.binomtest(held, 2000, 0.95, alternative="less").pvalue > ALPHA
    unpaired_width = 2 * 1.96 * 1.2533 * np.sqrt(2 * 10 / 200)
    assert (high - low).mean() < 0.8 * unpaired_width


def test_runs_that_died_out_are_counted_for_both_sides():
    study = study_of(
        towns(a=(5000, 9000)),
        runs=50,
        seeding={"infectious": {"a": 2}},
        scenarios={"mild": {"disease": {"beta": 0.01}}},
    )
    results = metapop.run(study)
    rows = overall_rows(metapop.compare(results)).loc["mild"]
    small = (results["incidence"].sum(["time", "patch", "age"]) < 140).sum("run").values
    assert rows.loc["size_change", ["against_died_out", "runs_died_out"]].tolist() == list(small)
    assert 0 < small[0] < small[1] == 50
    assert np.isnan(rows.loc["peak_delay", "estimate"])


def test_an_epidemic_cut_short_or_a_single_run_brings_a_caution(results):
    assert not cautions(metapop.compare(results))
    early = metapop.compare(results.sel(time=slice(None, "2009-01-31"), run=[0]))
    one_run, unfinished = cautions(early)
    assert "one run" in one_run.text
    assert "only postponed" in unfinished.text
    assert one_run.level == unfinished.level == Level.WARNING
    assert early.query("measure == 'pupil_days_lost'")["estimate"].isna().all()
    with pytest.raises(metapop.InputError, match="lost their scenario axis"):
        metapop.compare(results.sel(scenario="shut"))


def test_compare_prints_and_writes_from_the_folder_alone(cli, tmp_path):
    sweep = {"closures": {"start": ["2008-11-17", "2009-02-02", "2009-05-04"], "days": [7]}}
    metapop.run(PRESET | {"runs": 5, "scenarios": {"c": {"sweep": sweep}}}, out="out").close()
    written_by_run = (tmp_path / "out/comparison.csv").read_text()
    (tmp_path / "out/comparison.csv").unlink()
    code, printed, _ = cli("compare", "out", "--verbose")
    assert code == 0
    assert re.search(r"\n1\. c[^:]*: Close all schools from Monday 2\sFebruary", printed)
    assert "Runs that died out: none" in printed
    assert (tmp_path / "out/comparison.csv").read_text() == written_by_run
    assert "Did you mean 'baseline'" in cli("compare", "out", "--against", "baselin")[2]

    metapop.run(out="out", runs=1, overwrite=True).close()
    assert not (tmp_path / "out/comparison.csv").exists()
    assert "nothing to compare" in cli("compare", "out")[2]
