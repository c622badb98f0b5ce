"""The study that `metapop init --country` writes suits its country and its disease."""

import tomllib
from datetime import date

import numpy as np
import pytest

import metapop
from metapop.config.defaults import DISEASES
from metapop.studies.starting import country_study

READY = sorted(path.stem for path in DISEASES.glob("*.toml"))


@pytest.mark.parametrize(
    ("code", "disease"), [("FR", "rsv"), ("US", "influenza"), ("LU", "covid-19")]
)
def test_init_writes_a_study_whose_examples_all_work(cli, tmp_path, code, disease):
    assert cli("init", "--country", code, "--season", 2025, "--disease", disease)[0] == 0
    text = (tmp_path / "run.toml").read_text()
    for start in ("[scenarios", "closures", "campaigns"):
        text = text.replace(f"# {start}", start)
    study = metapop.load(tomllib.loads(text))
    settings = study.settings
    assert (settings.start, settings.disease.like) == (date(2025, 9, 29), disease)
    assert len(study.scenarios) == 5
    drawn = {*settings.seasonal_keys, *settings.uncertain}
    assert "disease.r" in drawn
    assert bool(settings.draw_seasons) == (disease != "covid-19") == ("seeding.date" not in drawn)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--disease", "rsv"], "--disease needs a country"),
        (["--country", "FR", "--disease", "influensa"], "'influenza'"),
    ],
)
def test_init_refuses_a_disease_that_it_cannot_write(cli, tmp_path, options, message):
    code, _, error = cli("init", *options)
    assert code == 2
    assert message in error
    assert not (tmp_path / "run.toml").exists()


@pytest.mark.parametrize(
    ("code", "disease"),
    [
        ("LI", "influenza"),
        ("IS", "rsv"),
        ("MT", "covid-19-endemic"),
        ("LI", "pandemic-influenza"),
        ("MT", "covid-19"),
    ],
)
def test_both_closures_come_before_the_peak_of_most_seasons(code, disease):
    keys = tomllib.loads(country_study(code, disease, 2026)) | {"runs": 32}
    assert not metapop.check(keys).warnings
    results = metapop.run(keys).isel(patch=0)
    baseline, dated, reactive = results["scenario"].values
    daily = results["incidence"].sel(scenario=baseline).sum("age")
    peak = daily.rolling(time=7, center=True).sum().argmax("time")
    closed = results["closed"] > 0
    lead = (peak - closed.argmax("time")).where(closed.any("time"))  # days; [scenario, run]
    # At least 0.85 were measured. This is two standard errors below.
    assert (lead.sel(scenario=reactive) > 0).mean() > 0.72
    assert 5 <= lead.sel(scenario=reactive).median() <= 49
    assert 0 < lead.sel(scenario=dated).median() <= 35


@pytest.mark.parametrize("disease", READY)
def test_the_dated_closure_starts_on_a_monday_of_school(disease):
    keys = tomllib.loads(country_study("LU", disease, 2026))
    start = next(iter(keys["scenarios"].values()))["closures"][0]["start"]
    results = metapop.run({"country": "LU", "season": 2026, "model": {"stochastic": False}})
    assert start.weekday() == 0
    assert not results["holiday"].sel(time=np.datetime64(start)).any()


@pytest.mark.parametrize("disease", ["covid-19-endemic", "pandemic-influenza"])
def test_the_slowest_and_latest_epidemic_has_time_to_finish(disease):
    keys = tomllib.loads(country_study("LU", disease, 2026))
    ranges = metapop.load(keys).settings.uncertain
    keys["disease"]["r"] = ranges["disease.r"].range[0]
    keys["seeding"] = {"date": ranges["seeding.date"].range[1]}
    keys |= {"uncertain": {}, "model": {"stochastic": False}}
    assert not metapop.compare(metapop.run(keys))["pairs_unfinished"].any()
