"""The built-in countries: their data, their defaults, and the commands that show them."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import ROOT

import metapop
from metapop import InputError
from metapop.config import countries
from metapop.config.countries import WORLD, all_countries, find_country
from metapop.config.past_seasons import past_seasons
from metapop.io.inputs.countries import read_country_contacts, read_country_places

FRANCE = {"country": "FR", "season": 2026}
EXPECTED = {"model": {"stochastic": False}, "runs": 1}
CODES = [country.code for country in all_countries()]


def infections(results):
    return results["incidence"].sum(["run", "time", "patch", "age"])


@pytest.mark.parametrize("code", CODES)
def test_two_lines_give_a_believable_winter_in_which_closures_act(code):
    closure = {"closures": [{"start": "2027-01-11", "days": 28}]}
    keys = {"country": code, "season": 2026, "scenarios": {"closed": closure}}
    results = metapop.run(keys | EXPECTED)
    baseline, closed = infections(results).values
    assert 0.05 < baseline / results["population"].sum() < 0.25
    assert closed < 0.98 * baseline
    open_schools = results["incidence"].sel(scenario="baseline").sum(["run", "age"])
    assert open_schools.sum("patch").idxmax().dt.month in (12, 1, 2, 3)
    assert (open_schools.sum("time") > 0.03 * results["population"].sum("age")).all()
    assert list(results["age"].values) == ["0-5", "6-11", "12-18", "19-64", "65+"]


@pytest.mark.parametrize("code", CODES)
def test_places_have_names_and_outlines_and_contacts_are_reciprocal(code):
    country = find_country(code)
    places = read_country_places(country)
    assert places.table["name"].is_unique
    assert not places.table["name"].str.isupper().any()
    assert (shapely.is_valid(places.shapes) & (shapely.area(places.shapes) > 0)).all()
    for level in places.levels:
        assert 1 < len(places.merge(level)) < len(places)
    by_setting = read_country_contacts(country, places)
    assert all(matrix.imbalance < 1e-9 for matrix in by_setting.values())
    at_school = by_setting["school"].frame.sum(axis=1)
    assert at_school["6-11"] > 5 > at_school.iloc[-1]


def test_there_are_over_25_countries_in_under_4_megabytes():
    assert len(CODES) >= 25
    assert sum(file.stat().st_size for file in WORLD.rglob("*.*")) < 4e6


@pytest.mark.parametrize(
    ("code", "people"),
    {"FR": 67_177_636, "DE": 83_019_213, "IT": 59_816_673, "US": 334_914_895}.items(),
)
def test_regions_sum_to_the_published_totals(code, people):
    assert metapop.countries(code).loc[code, "people"] == people


def test_a_season_runs_from_week_40_to_the_end_of_may_unless_told_otherwise():
    settings = metapop.load(FRANCE).settings
    assert (settings.start, settings.end) == (date(2026, 9, 28), date(2027, 5, 31))
    assert (settings.disease.like, settings.closing.contacts) == ("influenza", "school")
    assert metapop.load(FRANCE | {"end": "2027-07-01"}).settings.end == date(2027, 7, 1)


@pytest.mark.parametrize("name", ["gb", "UK", "united kingdom"])
def test_a_country_goes_by_its_code_or_name(name):
    assert metapop.load({"country": name, "season": 2026}).settings.country == "GB"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"country": "Frnace"}, r"country: .*nearest are France \(FR\)"),
        ({"country": 33}, "country: should be a code"),
        ({"season": "2026/27"}, "season: should be the year"),
        ({"season": None}, "start: is missing. Set it, or season"),
        ({"contacts": {"country": "Swedn"}}, r"contacts.country: .*Sweden \(SE\)"),
        ({"places": {"level": "canton"}}, "places.level: the places have no level 'canton'"),
        ({"places": {"boundaries": "x.geojson"}}, "population is missing"),
        ({"scenarios": {"a": {"country": "DE"}}}, "must be the same in every scenario"),
        ({"preset": "country"}, "there is no preset"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        metapop.load(FRANCE | keys)


def test_the_notes_give_the_basis_and_year_of_each_part():
    notes = " ".join(metapop.check({"country": "HR", "season": 2026}).notes)
    assert "people of Croatia are counted (Eurostat, 2019)" in notes
    assert "contacts of Croatia are borrowed (from Slovenia, Mistry et al., 2021)" in notes
    assert "gravity model" in notes
    assert "past seasons that are fitted (8 of this country" in notes


def test_imports_that_are_fitted_are_not_called_assumed():
    search = {
        "observed": ROOT / "runs/ili-2016-17.csv",
        "parameters": {"seeding.imports_per_million": {"range": [0.001, 1]}},
    }
    notes = " ".join(metapop.check({"country": "BE", "season": 2016, "calibrate": search}).notes)
    assert "people of Belgium" in notes
    assert "Infections from abroad are assumed" not in notes


def test_imports_are_in_proportion_to_people():
    keys = {"disease": {"beta": 0.0}, "seeding": {"imports_per_million": 2}}
    results = metapop.run(FRANCE | EXPECTED | keys)
    daily = results["incidence"].sum(["scenario", "run", "patch", "age"])
    assert daily[10] == pytest.approx(2 * 67.177636, rel=1e-3)


def test_the_users_own_parts_replace_the_countrys():
    own = {
        "seeding": {"infectious": {"Bretagne": 10}},
        "contacts": {"regular_weekday": {"per_day": [[9, 4], [1.1, 8]]}, "derive": True},
        "disease": {
            "r": 2.0,
            "compartments": {
                "well": {"on_infection": "ill"},
                "ill": {"days": 3, "infectivity": 1, "to": "recovered"},
                "recovered": {},
            },
        },
    }
    settings = metapop.load(FRANCE | own).settings
    assert settings.seeding.imports_per_million is None
    assert settings.contacts.country is None
    assert (settings.disease.like, settings.disease.immune, settings.outcomes) == (None, 0, {})


@pytest.mark.parametrize(
    "keys", [{}, {"preset": "belgium-2008"}, {"disease": {"like": "covid-19"}}]
)
def test_the_stored_run_file_means_the_same(keys):
    study = metapop.load(FRANCE | keys)
    assert metapop.load(study.table).settings.as_table() == study.settings.as_table()


@pytest.mark.parametrize(
    ("keys", "level", "count"),
    [(FRANCE, "nuts1", 14), (FRANCE, "nation", 1), ({"preset": "belgium-2008"}, "province", 11)],
)
def test_a_coarser_level_keeps_the_people_and_nearly_the_epidemic(keys, level, count):
    keys = keys | {"calendar": {"holidays": "none"}}  # a merged place has only one calendar
    whole = metapop.run(keys | EXPECTED)
    merged = metapop.run(keys | EXPECTED | {"places": {"level": level}})
    assert merged.sizes["patch"] == count
    assert merged["population"].sum() == pytest.approx(whole["population"].sum().item())
    np.testing.assert_allclose(infections(merged), infections(whole), rtol=0.05)


def test_a_country_is_added_as_data_alone(tmp_path, monkeypatch):
    shutil.copytree(WORLD / "DK", tmp_path / "CA")
    monkeypatch.setattr(countries, "WORLD", tmp_path)
    monkeypatch.setattr(countries, "_codes", countries._codes.__wrapped__)  # without its cache
    assert len(metapop.load({"country": "CA", "season": 2026}).places) == 5


def test_the_list_of_countries_is_one_table(cli):
    code, printed, _ = cli("countries")
    assert code == 0
    (france,) = [line for line in printed.splitlines() if line.startswith("FR ")]
    assert france.split()[:7] == ["FR", "France", "27", "counted", "2016", "modelled", "official"]
    assert "INSEE" in cli("countries", "france")[1]
    assert isinstance(metapop.countries(), pd.DataFrame)


def test_the_list_of_countries_says_what_seasons_rest_on(cli):
    table = metapop.countries()
    lines = {line[:2]: line for line in cli("countries")[1].splitlines()}
    own = [past_seasons(disease, "FR").own for disease in ("influenza", "rsv")]
    assert lines["FR"].split()[-4:] == [str(own[0]), "own", str(own[1]), "own"]
    assert table.loc["FR", "rsv_seasons"].startswith(f"fitted ({own[1]} of this country")
    assert lines["AL"].split()[-2:] == ["pooled", "pooled"]
    assert table.loc["AL", "influenza_seasons"].startswith("borrowed")
    assert table.loc["AL", "influenza_seasons"] in cli("countries", "AL")[1]


def test_every_region_has_the_countrys_r_unless_its_ages_are_to_count():
    keys = FRANCE | EXPECTED | {"disease": {"immune": 0.0}, "calendar": {"holidays": "none"}}
    spread = {}
    for equal_r in (True, False):
        results = metapop.run(keys | {"contacts": {"equal_r": equal_r}}).squeeze()
        attack = results["incidence"].sum(["time", "age"]) / results["population"].sum("age")
        r = results["reproduction_number"].sel(day_type="regular_weekday")
        spread[equal_r] = [(one.max() / one.min()).item() for one in (r, attack)]
    # It is a whole week's R that is made equal, so a school day's still differs a little.
    assert spread[True][0] < 1.25 < 1.5 < spread[False][0]
    assert spread[True][1] < 2 < spread[False][1]


@pytest.mark.parametrize("kind", ["seir", "individuals"])
def test_stochastic_models_give_a_young_place_the_same_r_too(kind):
    population = pd.DataFrame({"patch": ["old", "young"], "0-18": [2000, 10000]})
    population["19+"] = 20000 - population["0-18"]
    keys = FRANCE | {
        "places": {"population": population},
        "calendar": {"holidays": "none"},
        "commuting": {"flows": "none"},
        "disease": {"r": 2.0, "latent_days": 1.1, "infectious_days": 3.0},
        "seeding": {"prevalence": 0.005},
        "model": {"ages": [0, 19]},
    }
    expected = metapop.run(keys | {"model": {"ages": [0, 19], "stochastic": False}})
    drawn = metapop.run(keys | {"model": {"ages": [0, 19], "kind": kind}}, runs=5)
    by_place = [one["incidence"].sum(["time", "age"]).mean("run") for one in (drawn, expected)]
    # A final size varies by about 1% between runs. Without the factor it is over 10% off.
    np.testing.assert_allclose(*by_place, rtol=0.03)


def test_children_under_three_are_no_pupils_though_their_band_holds_some():
    study = metapop.load(FRANCE)
    people = study.places.regroup([0, 5, 19]).people.sum(axis=0)
    pupils = study.scenarios["baseline"].schooling.schools.pupils.sum()
    assert pupils == pytest.approx(0.4 * people[0] + people[1], rel=1e-4)
