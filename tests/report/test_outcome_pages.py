"""Declared diseases, outcomes and campaigns in the printed text, the maps and the report."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import write_country
from typer.testing import CliRunner

import metapop
from districts import InputError
from metapop import report
from metapop.analysis.analysis import Analysis
from metapop.cli import app
from metapop.report.assumptions import list_assumptions
from metapop.report.layers import build_layer

WANING = """
[disease]
r = 1.8
immune = 0.1
immune_by_place = { East = 0.3 }
[disease.compartments]
susceptible = { on_infection = "exposed" }
exposed = { days = 1.5, to = { ill = 0.6, silent = "rest" } }
ill = { days = 3, stages = 2, infectivity = 1, to = "recovered" }
silent = { days = 3, infectivity = 0.5, to = "recovered" }
recovered = { days = 40, to = "susceptible" }
[outcomes.admissions]
of = "ill"
share = { "0-18" = 0.005, "19+" = 0.04 }
delay = 4
stay = 6
[output]
every = "week"
[[scenarios.jab.campaigns]]
where = "West"
coverage = 0.6
start = 2008-09-08
days = 14
lag = 7
efficacy = 0.5
leaky = true
efficacy_against = { admissions = 0.4 }
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waning")
    (folder / "run.toml").write_text(write_country(folder) + WANING)
    out = folder / "out"
    result = CliRunner().invoke(app, ["run", str(folder / "run.toml"), "--out", str(out)])
    assert result.exit_code == 0, result.output
    with metapop.open_results(out) as results:
        yield out, " ".join(result.output.split()), results


def test_reinfection_is_never_called_an_attack_rate(finished):
    out, printed, results = finished
    page = (out / "report.html").read_text()
    summary = pd.read_csv(out / "summary.csv")
    layer = build_layer(Analysis(results), "attack_rate", ["baseline"], "all", False)
    columns = " ".join([*summary, *report.map_table(results, scenario="jab")])
    for text in (printed, page, columns, layer.title, layer.unit):
        assert not re.search("attack.rate|people (are )?infected[ ,]", text, re.I)
        assert re.search("infections.per.person", text, re.I)
    per_person = results["incidence"][0].sum(["time", "patch", "age"]).median().item() / 60_000
    assert per_person > 1
    assert summary["infections_per_person"][0] == pytest.approx(per_person, rel=1e-5)
    mean = results["incidence"][0].sum(["time", "patch", "age"]).mean().item() / 60_000
    assert f"60,000 people have {mean:.3f} infections per person" in page


def test_the_text_and_the_page_give_outcomes_and_doses(finished):
    out, printed, results = finished
    page = (out / "report.html").read_text()
    totals = results["admissions"].sum(["time", "patch", "age"]).astype(float)
    peaks = results["admissions_occupancy"].sum(["patch", "age"]).max("time").astype(float)
    for text in (page, printed):
        averted = re.search(r"It averts .*? and ([\d,]+) admissions", text)[1].replace(",", "")
        assert float(averted) == pytest.approx((totals[0] - totals[1]).mean().item(), rel=0.01)
        beds = re.search(r"and ([\d,]+) peak beds", text)[1].replace(",", "")
        assert float(beds) == pytest.approx(peaks[0].mean().item(), rel=0.01)
        assert "It costs 18,000 doses" in text  # 60% of the West's 30,000
    for text in (page, printed):
        assert "can miss its peak" in text


def test_maps_and_curves_of_outcomes(finished, tmp_path):
    results = finished[2]
    totals = results["admissions"].sum(["time", "age"]).astype(float)
    per_100k = (totals[0] - totals[1]).mean("run") / [0.1, 0.2, 0.3]
    layer = build_layer(Analysis(results), "admissions_averted", ["jab"], "all", False)
    np.testing.assert_allclose(layer.values[0], per_100k)
    report.save_map(results, tmp_path / "all.png", "admissions_averted", scenario="all")
    ax = report.plot_outcome(results, "admissions_occupancy", ["baseline", "jab"])
    beds = results["admissions_occupancy"][1, Analysis(results).typical_run].sum(["patch", "age"])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), beds)
    with pytest.raises(InputError, match="no outcome 'deaths'"):
        report.plot_outcome(results, "deaths")


def test_the_assumptions_come_from_the_stored_table(finished):
    text = " ".join(list_assumptions(Analysis(finished[2])))
    for words in [
        "exposed stay for a mean of 1.5 days and go to ill (60%) or silent (the rest).",
        "3 days, in 2 stages, and go to recovered; their infectivity is 1.",
        "recovered stay for a mean of 40 days and go to susceptible.",
        "East, 30%",
        "enter ill: 0.5% at ages 0-18, 4% at ages 19+, after a mean of 4 days",
        "In jab, 60% of people who live in West are vaccinated over 14 days from 8 September 2008.",
        "After 7 days, a dose is assumed to lower the risk of infection by 50% (leaky).",
        "it lowers admissions by 40%",
    ]:
        assert words in text
    assert "latent period" not in text
