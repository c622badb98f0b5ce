import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr
from helpers import write_country

import metapop
from metapop import report
from metapop.analysis.analysis import Analysis
from metapop.report.assumptions import list_assumptions
from metapop.report.style import render_figure


def test_the_page_fits_a_phone(visit, folder):
    page = visit(folder / "report.html", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_lone_curve_is_shown_whole_on_a_phone(visit, tmp_path):
    metapop.run({"preset": "belgium-2008", "runs": 1}, out=tmp_path, report=True).close()
    curve = visit(tmp_path / "report.html", width=360).locator("#curves img").bounding_box()
    assert curve["x"] + curve["width"] <= 360


def test_the_answer_comes_first_and_the_run_file_last(cli, folder):
    written_by_run = (folder / "report.html").read_text()
    assert cli("report", folder)[0] == 0
    page = (folder / "report.html").read_text()
    assert page == written_by_run
    results = metapop.open_results(folder)
    parts = [
        "<h1>Influenza in Belgium, 2008/09</h1>",
        f"In the baseline, {metapop.summarise(results)['attack_rate_mean'][0]:.1%}",
        "<strong>shut</strong> Close all schools in Brussels from Monday 19 January 2009",
        "Every input is taken as known",
        "In figures",
        "Parents&#39; workdays lost",
        'id="map"',
        "Assumptions",
        "its adults change their contacts too",
        "(R over a school week)",
        "only on days when school would have been open",
        "0.3 at ages 0-11 and 0 at ages 12+ (closing.workdays_lost)",
        "Statbel census 2011; children inferred from INSEE census 2019.</li>",
        "beta = 0.085",
    ]
    positions = [page.index(part) for part in parts]
    assert positions == sorted(positions)


def test_the_assumptions_describe_what_was_run(tmp_path):
    keys = {
        "preset": "belgium-2008",
        "end": "2008-11-30",
        "calendar": {"without": "all", "mixing": "regular_weekday"},
        "seeding": {"imports_per_day": 5},
    }
    report.write_report(metapop.run(keys, runs=2), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    said = [
        "no school holidays",
        "Mixing is that of a regular weekday",
        "5 infections a day",
        "not over",
    ]
    assert [words for words in said if words not in page] == []


def test_a_holiday_file_attendance_and_interventions_are_described(tmp_path):
    (tmp_path / "breaks.csv").write_text("name,start,end\nautumn,2008-10-27,2008-11-02\n")
    when = {"start": "2008-11-10", "days": 7}
    keys = {
        "preset": "belgium-2008",
        "end": "2008-11-30",
        "calendar": {"holidays": {"file": str(tmp_path / "breaks.csv")}},
        "scenarios": {
            "some": {"closures": [when | {"attendance": 0.3}]},
            "masks": {"interventions": [when | {"transmission": 0.9}]},
        },
    }
    results = metapop.run(keys, runs=2)
    assumptions = " ".join(list_assumptions(Analysis(results)))
    assert "School holidays follow a table" in assumptions
    assert "In some, 30% of pupils still attend" in assumptions
    assert "In masks, an intervention is assumed to multiply transmission by 0.9." in assumptions
    legend = [text.get_text() for text in report.plot_incidence(results, "masks").legend_.texts]
    assert ("Interventions" in legend, "Closures" in legend) == (True, False)
    plt.close("all")


def test_a_dataset_that_is_not_results_is_refused(tmp_path):
    with pytest.raises(metapop.InputError, match="no `study` attribute"):
        report.write_report(xr.Dataset(), tmp_path / "report.html")


def test_with_drawn_inputs_the_range_over_seasons_comes_first(tmp_path):
    closure = {"closures": [{"start": "2009-01-19", "days": 14}]}
    uncertain = {
        "disease.r": {"range": [1.7, 1.72]},
        "seeding.date": {"range": ["2008-10-20", "2008-10-22"]},
        "closing.contacts": ["school", "holiday"],
    }
    keys = {"preset": "belgium-2008", "uncertain": uncertain, "scenarios": {"shut": closure}}
    results = metapop.run(keys | {"output": {"every": "week", "by": "region"}}, runs=24)
    report.write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    baseline = metapop.summarise(results).iloc[0]
    parts = [
        f"({baseline['attack_rate_low']:.1%} to {baseline['attack_rate_high']:.1%}) of 10.8",
        "It helps in 100% of seasons",
        "which differ in whose contacts a closure changes, R and the date of the first infections",
        "24 runs are too few",
        "Monte Carlo",
        "What decides the benefit",
        "drawn for each run",
        "disease.r (1.7 to 1.72)",
        "closing.contacts matters most",
        "With central values of what runs draw, the epidemic starts",
    ]
    positions = [page.index(part) for part in parts]
    assert positions == sorted(positions)
    assert page.count("(1.7 to 1.72)") == page.count("(2008-10-20 to 2008-10-22)") == 1

    first = report.plot_drivers(results, "shut")[0]
    totals = results["incidence"].sum(["time", "patch", "age"])
    means = (totals[0] - totals[1]).groupby(results["drawn"].sel(input="closing.contacts")).mean()
    assert [label.get_text() for label in first.get_xticklabels()] == ["school", "holiday"]
    assert first.lines[0].get_ydata() == pytest.approx(means.values)
    with pytest.raises(metapop.InputError, match="no drawn inputs"):
        report.plot_drivers(results.drop_vars("drawn"), "shut")
    plt.close("all")


def test_stored_notes_and_derived_cautions_are_shown_once_each(tmp_path):
    keys = {
        "preset": "belgium-2008",
        "end": "2008-11-30",
        "scenarios": {"faster": {"disease": {"beta": 0.09}}},
    }
    results = metapop.run(keys, runs=1).assign_attrs(notes="A note.", warnings="A <warning>.")
    report.write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("<strong>Warning.</strong> A &lt;warning&gt;.</p>") == 1
    assert page.count("<strong>Warning.</strong> With one run") == 1
    assert page.count("<li>A note.</li>") == 1


def test_the_vaccination_page_shows_stored_warnings(tmp_path):
    keys = tomllib.loads((Path(__file__).parents[2] / "runs/vaccination.toml").read_text())
    results = metapop.vaccination(keys | {"people": 2000, "runs": 1, "years": 1, "run_in_years": 1})
    report.write_report(results.assign_attrs(warnings="A warning."), tmp_path / "report.html")
    assert "<strong>Warning.</strong> A warning.</p>" in (tmp_path / "report.html").read_text()


NAMES = ["<b>Hill</b> $a$", "</script><script>throw 1</script>", "=SUM($A$1)"]
SCENARIO = "=<b>$\\frac$</script>"


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    text = write_country(folder, NAMES).replace("[commuting]", "credit = '<b>$x$'\n[commuting]")
    (folder / "run.toml").write_text(
        f"{text}[scenarios.'{SCENARIO}']\nsweep.disease.beta = [0.07]\n"
    )
    metapop.run(folder / "run.toml", out=folder, report=True).close()
    return folder


def test_names_stay_text_in_the_page(visit, hostile):
    page = visit(hostile / "report.html")
    assert page.locator("b").count() == 0
    assert page.locator("script").count() == 3
    assert page.inner_text("#answer strong") == f"{SCENARIO}, beta 0.07"
    for index, name in enumerate(NAMES):
        page.hover(f'#patches path[data-index="{index}"]')
        assert page.inner_text("#tip").startswith(f"{name}: ")


def test_names_stay_text_in_figures(hostile):
    results, scenario = metapop.open_results(hostile), f"{SCENARIO} beta=0.07"
    expected = {
        report.plot_map(results, scenario=scenario): ["$x$", "$\\frac$"],
        report.plot_scenario_maps(results)[0]: ["$\\frac$"],
        report.plot_incidence(results, scenario): ["$\\frac$"],
        report.plot_differences(results): ["$\\frac$"],
    }
    for ax, texts in expected.items():
        with plt.rc_context({"svg.fonttype": "none"}):
            drawn = "".join(
                re.findall(r"<text[^>]*>([^<]*)</text>", render_figure(ax, "svg").decode())
            )
        assert [text for text in texts if text not in drawn] == []
    (labels,) = next(iter(expected)).artists  # drawn as outlines, for the sake of their halo
    assert r"=SUM(\$A\$1)" in labels.drawn
    plt.close("all")


@pytest.mark.parametrize("file", ["summary.csv", "comparison.csv"])
def test_names_stay_text_in_spreadsheets(hostile, file):
    table = pd.read_csv(hostile / file)
    assert {*NAMES[:2], "'=SUM($A$1)"} < set(table["name"])
    assert table["scenario"].iloc[-1] == f"'{SCENARIO} beta=0.07"
    assert not table.astype(str).map(lambda cell: str(cell).startswith("=")).any(axis=None)
