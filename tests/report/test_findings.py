"""The briefing on an epidemic: its order, its numbers and its length."""

import re
from datetime import date

import pandas as pd
import pytest
from helpers import ROOT

import metapop
from metapop.analysis.analysis import Analysis
from metapop.report.findings import Findings, rank_options
from metapop.report.formats import amount_cell, format_amount
from metapop.report.text import ShownText

KEYS = {
    "country": "FR",
    "season": 2026,
    "end": date(2027, 8, 31),
    "places": {"level": "nation"},
    "model": {"stochastic": False},
    "draw_seasons": True,
    "runs": 40,
}
SHUT = {"start": date(2027, 1, 18), "school_days": 10}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    old = {"ages": "65+", "coverage": 0.6, "start": date(2026, 10, 5), "efficacy": 0.4}
    scenarios = {
        "milder": {"disease": {"r": 1.0}},
        "old": {"campaigns": [old]},
        "shut": {"closures": [SHUT]},
    }
    folder = tmp_path_factory.mktemp("findings")
    with metapop.run(KEYS | {"scenarios": scenarios}, out=folder, report=True) as results:
        yield folder, Findings(Analysis(results))


def test_options_are_ranked_and_a_changed_assumption_is_no_option(study):
    _, found = study
    assert (found.options, found.what_ifs) == (["shut", "old"], ["milder"])
    assert found.describe("milder").startswith("What if R is 1? It averts")
    assert "Number 2 (old) does most for admissions" in found.how_sure(3)


def test_the_first_screen_names_no_key(study, visit):
    answer = visit(study[0] / "report.html").inner_text("#answer")
    assert "Close all schools from Monday 18 January 2027 for 10 school days" in answer
    assert not re.search(r"[a-z][._=][a-z]|\[", answer)


def few_runs(runs, **keys):
    scenarios = {"shut": {"closures": [SHUT]}, "half": {"closures": [SHUT | {"school_days": 5}]}}
    return Analysis(metapop.run(KEYS | {"runs": runs, "scenarios": scenarios} | keys))


def test_one_season_puts_no_option_clearly_ahead():
    said = Findings(few_runs(1)).how_sure(2)
    assert "ranked by infections averted" in said
    assert "clearly" not in said


def test_the_options_of_a_fit_keep_their_scope_and_warnings():
    said = " ".join(one for one in rank_options(few_runs(3)) if isinstance(one, str))
    assert "3 seasons of 3 scenarios" in said
    assert "Warning: 3 runs are too few" in said


def test_an_epidemic_that_never_takes_off_has_no_peak_date():
    said = Findings(few_runs(1, draw_seasons=False, disease={"r": 0.5})).reference
    assert "under 1% of people" in said
    assert "Infections peak" not in said


def test_a_title_counts_places_that_have_only_codes():
    results = metapop.run(ROOT / "runs/island/run.toml", runs=1)
    assert Findings(Analysis(results)).brief().title == "Influenza in 6 places, 2025/26"


def number(text):
    """Return a figure's value, and the most that its rounding can hide."""
    digits = text.removesuffix(" million").replace(",", "")
    unit = 10.0 ** (
        -len(digits.split(".")[1]) if "." in digits else len(digits) - len(digits.rstrip("0"))
    )
    scale = 1e6 if text.endswith("million") else 1
    return pytest.approx(float(digits) * scale, abs=unit * scale / 2)


@pytest.mark.parametrize(
    ("title", "level", "measure"),
    [
        ("Infections", "infections", "infections_averted"),
        ("Admissions", "admissions_total", "admissions_averted"),
        ("Peak beds", "admissions_peak_occupancy", "admissions_peak_occupancy_reduction"),
    ],
)
def test_page_sentence_and_files_give_one_number(study, visit, title, level, measure):
    folder, found = study
    totals = "scenario == 'shut' and patch == 'all' and age == 'all'"
    summary = pd.read_csv(folder / "summary.csv").query(totals).iloc[0]
    effect = (
        pd.read_csv(folder / "comparison.csv").query(f"{totals} and measure == @measure").iloc[0]
    )
    table = visit(folder / "report.html").locator(f"table:has(caption :text-is('{title}'))")
    own, fall, change, _ = table.locator("tr:has(th:text-is('shut')) td").all_inner_texts()
    assert summary[f"{level}_mean"] == number(own.splitlines()[0].strip())
    value, interval = (one.strip() for one in fall.splitlines())
    assert effect["estimate"] == number(value)
    assert effect["runs_high"] == number(interval.split(" to ")[1])
    assert change.strip() == f"{-effect['share_averted']:+.1%}"
    assert re.search(rf" {value}[ a-z]* \(([\d.%]+; )?{interval}\)", found.describe("shut"))


def test_a_briefing_takes_one_screen_whatever_the_scenarios():
    sweep = {"closures.school_days": list(range(1, 16)), "closures.ages": ["6-11", "0-18"]}
    keys = KEYS | {"runs": 2, "scenarios": {"shut": {"closures": [SHUT], "sweep": sweep}}}
    briefing = Findings(Analysis(metapop.run(keys))).brief()
    assert len(repr(ShownText(briefing.for_terminal())).splitlines()) <= 29


@pytest.mark.parametrize(
    ("figures", "cell"),
    [
        ((0.8, 0, 2.4), ("1", "0 to 2")),
        ((66.04, 66.04, 66.04), ("66", "")),
        ((8871, 1843, 16312), ("8,900", "1,800 to 16,300")),
        ((8871, 8860, 8890), ("8,870", "8,860 to 8,890")),
        ((812_345, 210_987, 1_432_100), ("810,000", "210,000 to 1,430,000")),
        ((42, -7400, 9100), ("42", "-7,400 to 9,100")),
    ],
)
def test_people_are_whole_and_have_the_digits_that_their_range_supports(figures, cell):
    assert amount_cell(*figures) == cell


def test_amounts_at_the_edges():
    assert [*map(format_amount, [-0.2, 999_700, 1_204_000])] == ["0", "1 million", "1.2 million"]
