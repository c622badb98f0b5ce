"""How far holidays and closures move contacts."""

import numpy as np
import pytest
from helpers import PRESET, ROOT, Z, links, standard_scores, study_of, towns

import metapop
from metapop.analysis.analysis import Analysis
from metapop.analysis.premises import Premises
from metapop.report.assumptions import list_assumptions
from metapop.report.premises import describe_strengths

PLACES = towns(a=(900, 1500), b=(600, 2100))
ADULTS = links(PLACES, ("a", "b", "19+", 400))
PUPILS = links(PLACES, ("a", "b", "0-18", 400))
EXPECTED = {"stochastic": False}
TWO_AGES = {"kind": "individuals", "ages": [0, 19]}
MODELS = {
    "seir": {},
    "cohorts": {"kind": "cohorts"},
    "individuals": TWO_AGES,
    "fixed network": TWO_AGES | {"rewire": 0.0},
    "mixed": {"by_place": {"a": "individuals"}},
    "own": {"kind": f"{ROOT}/tests/fixtures/format-1/sir.py:Sir"},
}
# The autumn break runs from Saturday 25 October to Sunday 2 November.
USUAL = {"end": "2008-11-09", "seeding": {"infectious": {"a": 30, "b": 30}}, "model": EXPECTED}
SHUT = {"start": "2008-10-21", "days": 18}
NO_BREAKS = {"holidays": "none"}


def load(flows=ADULTS, **keys):
    return study_of(PLACES, flows, **(USUAL | keys))


def contacts(study):
    """Return every step's, as [step, place, age, age]."""
    scenario = study.scenarios["baseline"]
    steps = range(2 * len(study.days))
    return np.array([scenario.inputs.contacts_in(scenario.schedule.copy(), one) for one in steps])


@pytest.mark.parametrize("weekend", [["saturday", "sunday"], ["friday"]])
@pytest.mark.parametrize("strength", [0, 0.3, 1])
def test_holidays_move_contacts_in_proportion_on_weekdays_and_weekends(strength, weekend):
    homeworking = [SHUT | {"where": "a", "contacts": {"work": 0.5}}]

    def under(**calendar):
        return contacts(load(calendar=calendar | {"weekend": weekend}, interventions=homeworking))

    term, holiday = under(**NO_BREAKS), under()
    assert (term != holiday).any(axis=(1, 2, 3))[2 * 7 : 2 * 12].all()
    np.testing.assert_allclose(under(strength=strength), term + strength * (holiday - term))


@pytest.mark.parametrize("rule", ["holiday", "school"])
@pytest.mark.parametrize("more", [{}, {"ages": "6-11", "where": "b", "attendance": 0.2}])
def test_closures_move_contacts_by_their_own_strength_or_else_the_calendars(rule, more):
    def under(holiday=None, closure=None, closures=(SHUT | more,)):
        keys = {
            "model": EXPECTED | {"ages": [0, 6, 12, 19]},
            "contacts": {"detail": "flemish"},
            "calendar": NO_BREAKS | {"strength": holiday},
            "closing": {"contacts": rule, "strength": closure},
        }
        return contacts(load(PUPILS, closures=closures, **keys))

    term, closed = under(closures=[]), under()
    assert not np.allclose(term, closed)
    np.testing.assert_allclose(under(closure=0), term)
    np.testing.assert_allclose(under(holiday=0.3), term + 0.3 * (closed - term))
    np.testing.assert_allclose(under(holiday=0.3, closure=0.8), term + 0.8 * (closed - term))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_follows_the_strengths(model):
    scenarios = {
        "none": {"calendar": {"holidays": "flemish", "strength": 0}, "closures": [SHUT]},
        "holiday": {"calendar": {"holidays": "flemish"}},
        "closure": {"calendar": {"strength": 0}, "closing": {"strength": 1}, "closures": [SHUT]},
    }
    study = load(model=MODELS[model], runs=40, calendar=NO_BREAKS, scenarios=scenarios)
    term, none, *full = metapop.run(study)["incidence"].sum(["time", "patch", "age"]).values
    assert abs(standard_scores(term, none)) < Z
    for sizes in full:
        assert standard_scores(none, sizes) > Z


def test_a_strength_changes_neither_travel_nor_the_days_lost():
    scenarios = {
        "weak": {"calendar": {"strength": 0}, "closures": [SHUT]},
        "full": {"closures": [SHUT]},
    }
    study = load(PUPILS, scenarios=scenarios)
    weak, full = (study.scenarios[name] for name in scenarios)
    for step in range(2 * len(study.days)):
        places = [one.inputs.groups.whereabouts(one.schedule, step) for one in (weak, full)]
        np.testing.assert_array_equal(*places)
    results = metapop.run(study)
    for name in ("pupil_days", "parent_workdays"):
        open_, weak, full = results[name].sum(["run", "patch"]).values
        assert open_ > weak == full


def test_the_preset_has_full_strength():
    full = {"calendar": {"strength": 1}, "closing": {"strength": 1}}
    keys = PRESET | {"model": EXPECTED, "closures": [{"start": "2009-01-19", "days": 14}]}
    np.testing.assert_array_equal(*metapop.run(keys | {"scenarios": {"x": full}})["incidence"])


def test_a_scenarios_strength_is_not_cancelled_by_solving_r_again():
    study = load(
        disease={"r": 1.3},
        calendar={"mixing": "holiday_weekday"},
        scenarios={"weak": {"calendar": {"strength": 0.5}}},
    )
    assert study.scenarios["weak"].inputs.beta == study.scenarios["baseline"].inputs.beta


def test_runs_draw_both_strengths_and_the_output_says_so():
    drawn = {"calendar.strength": {"range": [0, 1]}, "closing.strength": [0.2, 0.9]}
    own = {"x": {"calendar": {"strength": 0.5}}}
    study = load(runs=4, closures=[SHUT], uncertain=drawn, scenarios=own)
    results = metapop.run(study)
    for run in range(4):
        holiday, closure = study.uncertainty.values_of(run).values()
        alone = load(closures=[SHUT], calendar={"strength": holiday}, closing={"strength": closure})
        wanted = metapop.run(alone)["incidence"][0, 0]
        np.testing.assert_allclose(results["incidence"][0, run], wanted)
    words = describe_strengths(Premises(results))
    assert "(calendar.strength) is drawn for each run (0 to 1) in baseline; 0.5 in x." in words
    assert "(closing.strength) is drawn for each run (0.2 or 0.9)." in words


def test_the_page_and_the_terminal_name_the_strengths(cli, tmp_path):
    page = " ".join(list_assumptions(Analysis(metapop.run(load(closures=[SHUT])))))
    assert "(calendar.strength) and a closure (closing.strength) is 1." in page
    (tmp_path / "run.toml").write_text(
        'preset = "belgium-2008"\nend = 2008-11-09\nmodel.stochastic = false\n'
        "calendar.strength = 0.4\nclosures = [{ start = 2008-10-21, days = 3 }]"
    )
    printed = " ".join(
        cli("run", "run.toml", "--out", "out", "--no-report", "--verbose")[1].split()
    )
    assert "(calendar.strength) and a closure (closing.strength) is 0.4." in printed
