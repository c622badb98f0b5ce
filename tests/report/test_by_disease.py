"""Tables, maps and the page of several diseases: in total, and for each as if it were alone."""

import html
import json
import re

import pandas as pd
import pytest

import metapop
from metapop import InputError, report

BEDS = {"admissions": {"share": 0.01, "stay": 6}}
OWN = {
    "a": {
        "r": 2.0,
        "outcomes": BEDS | {"deaths": {"share": 0.001}},
        "seeding": {"prevalence": 1e-4},
    },
    "b": {
        "r": 1.7,
        "outcomes": BEDS,
        "seeding": {"imports": [{"start": "2026-10-12", "days": 7, "per_day": 40}]},
    },
}
COURSE = {"latent_days": 1.5, "infectious_days": 2.5, "immune": 0.0}
CLOSURE = {"start": "2026-11-16", "days": 14}
SHARED = {"country": "BE", "season": 2026, "runs": 1, "model": {"stochastic": False}}
SHARED |= {"scenarios": {"shut": {"closures": [CLOSURE]}}}


@pytest.fixture(scope="module")
def both():
    return metapop.run(SHARED | {"disease": COURSE, "diseases": OWN})


@pytest.mark.parametrize("name", OWN)
def test_a_disease_has_the_tables_that_it_has_alone(both, name):
    own = dict(OWN[name])
    alone = metapop.run(SHARED | {"disease": COURSE | {"r": own.pop("r")}} | own)
    rows = metapop.summarise(both).query("disease == @name").reset_index(drop=True)
    assert rows["deaths_total"].isna().all() == (name == "b")
    assert rows["infections_per_person"].equals(rows["attack_rate"])
    for ours, expected in [
        (rows, metapop.summarise(alone)),
        (metapop.compare(both, "shut", disease=name), metapop.compare(alone, "shut")),
        (report.map_table(both, disease=name), report.map_table(alone)),
    ]:
        pd.testing.assert_frame_equal(ours[expected.columns], expected, check_dtype=False)


def test_totals_pass_the_population_and_are_no_attack_rate(both):
    rows = metapop.summarise(both).groupby("disease").head(1).set_index("disease")
    total, each = rows.loc["all"], rows.loc[list(OWN)]
    assert total["infections"] == pytest.approx(each["infections"].sum())
    assert total["infections_per_person"] > 1
    assert pd.isna(total["attack_rate"])
    assert total["admissions_peak_occupancy"] < each["admissions_peak_occupancy"].sum()
    text = str(metapop.describe(both))
    assert "Attack rate" not in text
    assert "Median arrival, b" in text
    assert "Median arrival, a" not in text


def test_arrival_is_explained_once_for_all_diseases():
    diseases = dict.fromkeys("ab", OWN["b"])
    text = str(metapop.describe(metapop.run(SHARED | {"disease": COURSE, "diseases": diseases})))
    assert text.count("Median arrival") == text.count("Arrives later") == 2
    assert text.count("output.arrival_above") == text.count("Medians over pairs") == 1


def test_what_would_pass_for_one_disease_is_refused(both):
    with pytest.raises(InputError, match="Name the disease: a or b"):
        report.plot_map(both, "R")
    with pytest.raises(InputError, match="no disease 'c'"):
        metapop.compare(both, disease="c")
    with pytest.raises(InputError, match="still that of all"):
        metapop.summarise(both.sel(disease="a"))


def test_the_folder_and_the_check_give_each_disease(tmp_path):
    campaign = {"coverage": 0.5, "start": "2026-10-01", "efficacy": {"b": 0.4}}
    rule = {"disease": "b", "above": 100, "days": 7}
    keys = SHARED | {"disease": COURSE, "diseases": OWN, "places": {"level": "nation"}}
    keys["scenarios"] = {"act": {"campaigns": [campaign], "closures": [rule]}}
    assert "1.70 others (diseases.b.r)" in str(metapop.check(keys))
    metapop.run(keys, out=tmp_path, report=True).close()
    for table in ("summary.csv", "comparison.csv"):
        assert pd.read_csv(tmp_path / table)["disease"].unique().tolist() == ["all", "a", "b"]
    page = html.unescape((tmp_path / "report.html").read_text())
    views = json.loads(re.search(r'id="map-data".*?>(.*)</script>', page)[1])["views"]
    rows = pd.read_csv(tmp_path / "comparison.csv").query("measure == 'infections_averted'")
    for name in "ab":
        mapped = views[f"averted {name}"]["counts"][1][0]
        averted = rows.loc[rows["disease"] == name, "estimate"].iloc[0]
        assert mapped == pytest.approx(averted, rel=0.005, abs=0.5)  # to three digits
    for words in [
        "a: The epidemic starts on 28 September 2026",
        "b: The epidemic starts on 12 October 2026",
        "vaccinated against b over",
        "a reactive closure watches infections of b",
        "act: b",
        "by disease: act",
    ]:
        assert words in page
