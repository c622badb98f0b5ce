import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import PRESET, same_contacts, study_of, towns

import commuting
import districts
import metapop
from districts import AgeBands
from districts.notes import Level, note_texts
from metapop import InputError
from metapop.config.paths import with_full_paths
from metapop.contacts import de_luca
from metapop.core.day_types import DAY_TYPES
from metapop.scenarios.contacts import load_contacts

HOME, SCHOOL, WORK, OTHER = range(4)
PAPER = np.array([de_luca.NORMALISED[day] for day in DAY_TYPES])
RATIOS = PAPER / PAPER[0]
OWN = np.array([[24.0, 4.0], [4.0, 8.0]])
LABELS = ["0-11", "12-18", "19+"]
SETTINGS = {  # normalised
    "home": [[7.0, 4, 4], [4, 6, 4], [4, 4, 3]],
    "school": [[80.0, 5, 2], [5, 120, 1], [2, 1, 0.5]],
    "work": [[0.0, 0, 0], [0, 0, 0.3], [0, 0.3, 6]],
    "other": [[8.0, 4, 2], [4, 20, 2], [2, 2, 5]],
}
CLOSURES = [{"start": "2009-01-19", "days": 14}]
BY_SCHOOL = {"contacts": "school"}


@pytest.fixture(scope="module")
def regions():
    belgium = districts.belgium()
    return belgium.merge("region"), commuting.belgium().merge(belgium, "region")


@pytest.fixture
def load(regions):
    return lambda **keys: study_of(*regions, **keys)


@pytest.fixture
def one_matrix(tmp_path):
    pd.DataFrame(OWN, ["0-18", "19+"], ["0-18", "19+"]).to_csv(tmp_path / "one.csv")
    return {"file": str(tmp_path / "one.csv"), "units": "normalised"}


@pytest.fixture
def setting_files(tmp_path):
    for name, values in SETTINGS.items():
        pd.DataFrame(values, LABELS, LABELS).to_csv(tmp_path / f"{name}.csv")
    files = {name: str(tmp_path / f"{name}.csv") for name in SETTINGS}
    return {"settings": files, "units": "normalised"}


def layers_of(study, scenario="baseline"):
    return load_contacts(study.scenarios[scenario].settings, study.sources)


def told(study, level=Level.NOTE):
    return " ".join(note_texts(study.all_notes, level))


def shares_of(study):
    people = study.places.regroup(study.settings.ages).people.sum(axis=0)
    return people / people.sum()


def averted(study):
    infections = metapop.run(study, threads=1)["incidence"].sum(["run", "time", "patch", "age"])
    return (infections[0] - infections[1:]).values


def test_the_preset_closes_to_the_papers_holiday_and_warns_of_nothing(load):
    study = load(closures=CLOSURES, scenarios={"school": {"closing": BY_SCHOOL}})
    layers = layers_of(study)
    np.testing.assert_allclose(layers.total, PAPER, rtol=1e-14)
    np.testing.assert_allclose(layers.by_setting.sum(axis=1), PAPER)
    np.testing.assert_allclose(layers.closed.sum(axis=0), PAPER[2])
    by_school = layers_of(study, "school").closed.sum(axis=0)
    np.testing.assert_allclose(by_school, [[14.02, 7.28], [7.28, 14.25]])
    assert not told(study, Level.WARNING)
    assert "closure" not in told(study)
    assert layers_of(study) is layers


def test_a_class_that_straddles_19_is_closed_in_part(load):
    split = load(closing=BY_SCHOOL, model={"ages": [0, 15, 19, 25]})
    people = shares_of(split)
    weights = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]) * people
    weights /= weights.sum(axis=1, keepdims=True)
    straddling = layers_of(load(closing=BY_SCHOOL, model={"ages": [0, 15, 25]}))
    np.testing.assert_allclose(straddling.closed, weights @ layers_of(split).closed @ weights.T)


def test_one_matrix_serves_every_day_but_a_closure_acts(load, one_matrix):
    scenarios = {"close": {"closures": CLOSURES}}
    keys = {"disease": {"r0": 1.5}, "model": {"stochastic": False}, "scenarios": scenarios}
    study = load(contacts=one_matrix, **keys)
    layers = layers_of(study)
    np.testing.assert_allclose(layers.total, [OWN] * 4)
    np.testing.assert_allclose(layers.closed.sum(axis=0), OWN * RATIOS[2])
    assert "contacts.derive" in told(study, Level.WARNING)
    assert "De Luca et al.'s ratios" in told(study)
    assert averted(study) > 10_000


@pytest.mark.parametrize("scale", [1, 3])
def test_the_papers_holiday_is_not_taken_for_closing_other_schools(load, scale):
    study = load(contacts={"regular_weekday": {"normalised": (scale * OWN).tolist()}})
    layers = layers_of(study)
    np.testing.assert_allclose(layers.total[1:], PAPER[1:])
    np.testing.assert_allclose(layers.closed.sum(axis=0), scale * OWN * RATIOS[2])
    warnings = told(study, Level.WARNING)
    assert ("Holidays raise R" in warnings and "contacts.derive" in warnings) == (scale == 1)


def test_an_own_holiday_matrix_stands_for_a_closure_only_if_it_differs(load):
    same = same_contacts(OWN.tolist())
    np.testing.assert_allclose(layers_of(load(contacts=same)).closed.sum(axis=0), OWN * RATIOS[2])
    for factor in (0.5, 2):
        holiday = {"holiday_weekday": {"normalised": (factor * OWN).tolist()}}
        study = load(contacts=same | holiday, closures=CLOSURES)
        np.testing.assert_allclose(layers_of(study).closed.sum(axis=0), factor * OWN)
        assert ("does not lower R" in told(study, Level.WARNING)) == (factor > 1)


def test_derive_gives_the_other_days_by_the_papers_ratios(load, one_matrix):
    written = {"regular_weekday": {"normalised": OWN.tolist()}}
    for contacts in (one_matrix, written):
        study = load(contacts=contacts | {"derive": True})
        np.testing.assert_allclose(layers_of(study).total, OWN * RATIOS)
        assert not told(study, Level.WARNING)
    assert "derive has no effect" in told(load(contacts={"derive": True}))


def test_settings_add_up_stay_reciprocal_and_give_the_model_its_ages(load, setting_files):
    study = load(contacts=setting_files)
    layers = layers_of(study)
    assert study.settings.ages == AgeBands((0, 12, 19))
    np.testing.assert_allclose(layers.by_setting[0], list(SETTINGS.values()))
    np.testing.assert_allclose(layers.by_setting.sum(axis=1), layers.total)
    np.testing.assert_allclose(layers.by_setting, layers.by_setting.swapaxes(2, 3))
    np.testing.assert_allclose(layers.closed, layers.by_setting[2])
    assert (layers.by_setting[1:, SCHOOL, 1, 1] < 0.02 * 120).all()


def test_a_setting_column_means_the_same_as_four_files(load, setting_files, tmp_path):
    frames = {name: pd.DataFrame(values, LABELS, LABELS) for name, values in SETTINGS.items()}
    table = pd.concat(frames, names=["setting", "age"])
    table.to_csv(tmp_path / "all.csv")
    contacts = {"file": str(tmp_path / "all.csv"), "units": "normalised"}
    expected = layers_of(load(contacts=setting_files)).by_setting
    np.testing.assert_array_equal(layers_of(load(contacts=contacts)).by_setting, expected)

    by_day = {day: table / (1 + number) for number, day in enumerate(DAY_TYPES)}
    pd.concat(by_day, names=["day_type"]).to_csv(tmp_path / "all.csv")
    np.testing.assert_allclose(layers_of(load(contacts=contacts)).by_setting[3], expected[0] / 4)

    table.drop("work").to_csv(tmp_path / "all.csv")
    with pytest.raises(InputError, match="the matrix of work is missing"):
        load(contacts=contacts)
    table.rename({"work": "wrok"}).to_csv(tmp_path / "all.csv")
    with pytest.raises(InputError, match="no setting 'wrok'"):
        load(contacts=contacts)


@pytest.mark.parametrize("elsewhere", [0.0, 0.2, 1.0])
def test_pupils_make_up_a_share_of_their_school_contacts(load, setting_files, elsewhere):
    study = load(contacts=setting_files, closing=BY_SCHOOL | {"elsewhere": elsewhere})
    layers, people = layers_of(study), shares_of(study)
    change = layers.closed - layers.by_setting[0]
    np.testing.assert_allclose(layers.closed[SCHOOL], np.diag([0, 0, 0.5]))  # teachers stay
    np.testing.assert_allclose(change[[HOME, WORK]], 0, atol=1e-12)
    lost, gained = -change[SCHOOL] @ people, change[OTHER] @ people
    np.testing.assert_allclose(gained[:2], elsewhere * lost[:2], rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(change[OTHER], change[OTHER].T, atol=1e-12)
    assert change[OTHER, 2, 2] == pytest.approx(0, abs=1e-12)
    assert "elsewhere" not in told(study) + told(study, Level.WARNING)


def test_elsewhere_says_when_it_cannot_act(load, setting_files):
    assert "closing.elsewhere acts only" in told(load(closing=BY_SCHOOL | {"elsewhere": 0.5}))
    setting_files["settings"]["other"] = setting_files["settings"]["work"]
    study = load(contacts=setting_files, closing=BY_SCHOOL)
    assert "closing.elsewhere cannot be met" in told(study, Level.WARNING)


def test_an_assumed_split_into_settings_is_named(load, setting_files):
    interventions = [CLOSURES[0] | {"contacts": {"work": 0.5}}]
    assert "assumed to split" in told(load(interventions=interventions))
    assert "assumed to split" not in told(load(interventions=interventions, contacts=setting_files))
    assert "assumed to split" not in told(load())


def test_a_scenario_replaces_the_source_or_one_setting(load, setting_files, one_matrix):
    scenarios = {
        "file": {"contacts": {"file": one_matrix["file"]}},
        "work": {"contacts": {"settings": {"work": setting_files["settings"]["home"]}}},
        "own-holiday": {"contacts": {"holiday_weekday": {"normalised": OWN.tolist()}}},
    }
    study = load(contacts=setting_files, scenarios=scenarios)
    assert layers_of(study, "file").total[0, 0, 0] == pytest.approx(OWN[0, 0])
    np.testing.assert_allclose(layers_of(study, "work").by_setting[0, WORK], SETTINGS["home"])
    holiday = layers_of(study, "own-holiday").by_setting[2]
    assert holiday[:, 0, 0].sum() == pytest.approx(OWN[0, 0])
    assert holiday[WORK, 0, 0] == 0
    with pytest.raises(InputError, match="file or settings, not both"):
        load(contacts=setting_files | one_matrix)


def test_settings_files_are_found_from_the_run_files_folder(setting_files, tmp_path):
    files = "\n".join(f'settings.{name} = "{name}.csv"' for name in SETTINGS)
    text = f'preset = "belgium-2008"\nruns = 1\n[contacts]\nunits = "normalised"\n{files}'
    (tmp_path / "run.toml").write_text(text)
    table = with_full_paths(tomllib.loads(text), tmp_path)
    assert table["contacts"]["settings"] == setting_files["settings"]
    assert metapop.load(tmp_path / "run.toml").settings.ages == AgeBands((0, 12, 19))


def test_a_population_of_children_and_adults_needs_no_finer_ages():
    layers = layers_of(study_of(towns(a=(200, 800))))
    np.testing.assert_allclose(layers.by_setting.sum(axis=1), PAPER)
    assert layers.by_setting[0, SCHOOL, 0, 0] > 0.5 * PAPER[0, 0, 0]


@pytest.mark.parametrize("model", [{"ages": [0, 3, 6, 12, 19]}, {"kind": "cohorts"}])
def test_the_flemish_detail_keeps_the_totals_and_sets_school_days_apart(load, model):
    study = load(contacts={"detail": "flemish"}, model=model)
    total, ages = layers_of(study).total, study.settings.ages
    weights = ages.membership(AgeBands((0, 19))).T * shares_of(study)
    weights /= weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(weights @ total @ weights.T, PAPER)
    primary, secondary = ages.band_of([8, 15])
    own_age_over_other = total[:, primary, primary] / total[:, primary, secondary]
    assert own_age_over_other[0] > 2 * own_age_over_other[2]


@pytest.mark.parametrize(
    ("detail", "ages", "warned"),
    [
        ("none", "6-11", True),
        ("smoothed", "6-11", True),
        ("flemish", "6-11", False),
        ("none", "0-18", False),
    ],
)
def test_closing_by_age_needs_a_school_day_pattern(load, detail, ages, warned):
    study = load(
        contacts={"detail": detail},
        model={"ages": [0, 6, 12, 19]},
        closures=[CLOSURES[0] | {"ages": ages}],
    )
    assert ('"flemish"' in told(study, Level.WARNING)) == warned


def test_own_matrices_that_tell_the_ages_apart_need_no_detail(load, setting_files):
    study = load(contacts=setting_files, closures=[CLOSURES[0] | {"ages": "12-18"}])
    assert "flemish" not in told(study, Level.WARNING)


def test_closures_on_the_preset_avert_what_an_independent_calculation_gave():
    scenarios = {
        f"{rule}-{start}": {
            "closures": [{"start": start, "days": 14}],
            "closing": {"contacts": rule},
        }
        for rule in ("holiday", "school")
        for start in ("2009-01-19", "2009-02-02")
    }
    keys = {"model": {"stochastic": False}, "commuting": {"weekend": 0.0}, "scenarios": scenarios}
    expected = [268_187, 238_162, 166_172, 142_461]
    np.testing.assert_allclose(averted(metapop.load(PRESET | keys)), expected, rtol=0.05)
