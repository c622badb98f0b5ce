"""Studies and results show usefully in a notebook, where users' text stays text."""

import re
from html import unescape

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

import metapop

NAME = "<b>shut</b> & co"
KEYS = {
    "preset": "belgium-2008",
    "runs": 3,
    "scenarios": {NAME: {"closures": [{"start": "2009-01-19", "days": 14}]}},
}


def cells(shown):
    page = shown._repr_html_()
    assert "<b>" not in page
    return [unescape(cell) for cell in re.findall(r"<(?:t[hd]|p)>(.*?)</", page, re.S)]


def test_a_study_shows_what_each_scenario_changes():
    study = metapop.load(KEYS)
    shown = cells(study)
    assert shown[shown.index(NAME) + 1] == "closures.1.start = 2009-01-19, closures.1.days = 14"
    assert all(f"Note: {note}" in shown for note in study.notes)
    assert NAME in cells(metapop.check(KEYS))


def test_results_show_the_summarys_numbers_and_their_warnings():
    results = metapop.run(KEYS)
    results.attrs["warnings"] = "<b>mind</b> this"
    shown = cells(metapop.describe(results))
    attack_rate = metapop.summarise(results)["attack_rate_mean"][0]
    assert shown[shown.index("all") + 1].startswith(f"{attack_rate:.1%} (")
    assert NAME in shown
    assert shown[0] == "Warning: <b>mind</b> this"
    with pytest.raises(metapop.InputError, match="baseline"):
        metapop.describe(results.sel(scenario=[NAME]))


@pytest.mark.parametrize("name", ["results", "calibration", "vaccination", "immunity"])
def test_stored_results_of_each_kind_are_described(name):
    with xr.open_dataset(ROOT / f"tests/fixtures/format-1/{name}.nc") as stored:
        assert "<table" in metapop.describe(stored)._repr_html_()


def test_another_dataset_is_refused():
    with pytest.raises(metapop.InputError, match="not metapop's results"):
        metapop.describe(xr.Dataset())


def test_places_and_matrices_show_as_tables():
    places = metapop.read_places(pd.DataFrame({"patch": [NAME], "0-18": 200, "19+": 800}))
    assert cells(places)[-3:] == [NAME, NAME, "1000"]
    table = pd.DataFrame({"age": ["0-18", "19+"], "0-18": [9, 1.5], "19+": [5, 10]})
    assert cells(metapop.read_matrix(table, places))[-3:] == ["19+", "1.5", "10.0"]
