"""`metapop forecast` and `metapop backtest`: what they see, what they write, and their scores."""

import datetime as dt
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, study_of, towns
from made_up_reports import ORIGIN, keys, known, seasons, versions

import metapop
from districts.notes import collect_notes
from metapop.analysis.scoring import interval_score, mean_scores, score
from metapop.config.hubs import HUBS, LEVELS
from metapop.inference.forecast import replay
from metapop.inference.forecast.baseline import baseline_quantiles
from metapop.inference.forecast.history import History
from metapop.inference.forecast.peaks import peak_chances
from metapop.inference.surveillance import Surveillance
from metapop.io.inputs.hub_forecasts import read_hub_forecasts
from metapop.report.text import Cell, TextTable, text_as_json, text_from_json

pytestmark = pytest.mark.filterwarnings("ignore::districts.notes.MetapopWarning")


def test_an_origin_sees_its_own_version_and_past_seasons():
    final = seasons()
    values = final.set_index("target_end_date")["value"]
    seen, told = known(keys(versions(final, ["2024-01-03", "2024-01-10", "2024-01-17"])))
    assert seen.index[0] == values.index[0]
    assert seen["All places"].tail(2).to_dict() == {
        pd.Timestamp("2023-12-24"): values["2023-12-24"],
        pd.Timestamp("2023-12-31"): pytest.approx(0.8 * values["2023-12-31"]),
    }
    assert "stale" not in told


@pytest.mark.parametrize(("column", "withdrawn"), [("as_of", False), ("origin_date", True)])
def test_only_a_hubs_version_withdraws_the_weeks_that_it_lacks(column, withdrawn):
    older = seasons(last="2023-12-24").assign(**{column: "2024-01-03"})
    newer = seasons("2023-10-08", "2023-12-31").assign(**{column: "2024-01-10"})
    seen, _ = known(keys(pd.concat([older, newer[newer["target_end_date"] != "2023-12-17"]])))
    gaps = seen.index[seen["All places"].isna()]
    assert gaps.tolist() == [pd.Timestamp("2023-12-17")] * withdrawn
    assert seen.index[0] == older["target_end_date"][0]


def test_versions_that_are_dated_by_their_newest_week_get_a_warning():
    _, told = known(keys(seasons(last="2023-12-31").assign(as_of="2023-12-31")))
    assert "Warning: The version of 2023-12-31 holds a week that was not over" in told


def test_a_second_table_gives_only_past_seasons():
    this_season = seasons("2023-10-08", "2023-12-17")
    seen, told = known(keys(this_season, history=seasons(height=900)))
    assert seen["All places"][:"2023-06-01"].max() > 800
    assert seen["All places"].tail(2).isna().all()
    assert "stale: they end up to 24 days before" in told


def test_days_are_summed_to_whole_weeks():
    days = pd.date_range("2023-12-01", "2024-01-09").drop("2023-12-13")
    table = pd.DataFrame({"date": days, "cases": days.day + 100})
    seen, told = known(keys(table, hub=None))
    assert seen["All places"].fillna(-1).tolist() == [749, -1, 847, 896, 728]
    assert "summed to weeks that start on Monday" in told


def test_an_occupancy_is_forecast_as_the_mean_of_a_weeks_days():
    outcomes = {"admissions": {"share": 0.02, "delay": 5, "stay": 8}}
    usual = {"outcomes": outcomes, "model": {"stochastic": False}, "runs": 1}
    truth = metapop.run(study_of(towns(a=(2e5, 8e5)), **usual))["admissions_occupancy"]
    beds = truth.sum(["scenario", "run", "patch", "age"]).to_series().round()
    table = pd.DataFrame({"date": beds.index, "count": beds.to_numpy()})[:98]
    calibrate = {"observed": table, "of": "admissions_occupancy"}
    found = metapop.forecast(study_of(towns(a=(2e5, 8e5)), **usual, calibrate=calibrate))
    assert found["forecast"].attrs["long_name"] == "occupancy, as a week's mean"
    assert found["observed"][-1].item() == pytest.approx(beds.iloc[91:98].mean())
    low, high = found["model"].isel(time=0, series=0).sel(level=[0.05, 0.95])
    assert low < beds.iloc[98:105].mean() < high


def test_the_hubs_codes_name_parts_of_a_country():
    table = pd.concat([seasons(location=code) for code in ("GB-ENG", "GB-WLS", "FR")])
    surveillance = Surveillance.read(metapop.load(keys(table, "GB")))
    assert surveillance.locations == {"England": "GB-ENG", "Wales": "GB-WLS"}
    population = surveillance.study.scenarios["baseline"].inputs.groups.population
    england, wales = (surveillance.reports.covers * population).sum(axis=(1, 2))
    assert england > 15 * wales


def test_a_study_of_one_state_is_not_taken_for_the_nation():
    people = pd.DataFrame({"patch": "06", "age": ["0-18", "19+"], "population": [9e6, 30e6]})
    state = seasons("2023-10-07", "2023-12-30", "06")
    nation = seasons("2023-10-07", "2023-12-30", "US", height=5000)
    for table in (state, pd.concat([state, nation])):
        run_file = keys(table, "US", hub="flusight") | {"places": {"population": people}}
        surveillance = Surveillance.read(metapop.load(run_file))
        assert surveillance.locations == {"06": "06"}
        assert surveillance.weekly()[0].tolist() == state["value"].tolist()


def test_own_places_are_said_to_stand_for_the_nation():
    people = pd.DataFrame({"patch": "BE23", "age": ["0-18", "19+"], "population": [5e4, 2e5]})
    run_file = keys(seasons()) | {"places": {"population": people}}
    assert "taken as all of RespiCast's location BE" in str(metapop.check(run_file))
    assert "Your own places" not in str(metapop.check(keys(seasons())))


def test_places_with_the_same_name_keep_their_own_forecasts():
    codes = ["BE21", "BE22"]
    people = pd.DataFrame({"patch": codes, "0-18": 1e5, "19+": 4e5})
    places = {"population": people, "groups": pd.DataFrame({"patch": codes, "name": "Ham"})}
    table = pd.concat([seasons(location="BE21"), seasons(location="BE22", height=5000)])
    table = table.rename(columns={"location": "place"})
    run_file = keys(table, backtest={"origins": [ORIGIN]}, hub=None) | {"places": places}
    backtest = metapop.backtest(run_file)
    assert backtest["series"].values.tolist() == ["Ham (BE21)", "Ham (BE22)", "all"]
    medians = backtest["forecast"].sel(forecaster="metapop", level=0.5)
    np.testing.assert_allclose(medians, backtest["truth"], rtol=0.5)  # the places differ ninefold


@pytest.mark.parametrize(("column", "ceiling"), [("percent", 100), ("rate", 1e5), ("count", 9000)])
def test_no_quantile_passes_the_ceiling_of_its_unit(column, ceiling):
    table = seasons(last="2024-01-14")
    values = (0.98 * ceiling * table["value"] / table["value"].max()).round()
    table = pd.DataFrame({"target_end_date": table["target_end_date"], column: values})
    origin = dt.date(2024, 1, 17)
    people = pd.DataFrame({"patch": ["BE21"], "0-18": 2000, "19+": 7000})
    run_file = keys(table, backtest={"origins": [origin]}, hub=None, origin=origin)
    run_file |= {"places": {"population": people}}
    forecast, backtest = metapop.forecast(run_file), metapop.backtest(run_file)
    assert forecast["forecast"].max() == ceiling
    assert max(forecast["model"].max(), forecast["partner"].max()) == ceiling
    assert backtest["forecast"].max() == ceiling
    for results in (forecast, backtest):
        assert "cut off at the ceiling" in results.attrs["warnings"]
        assert f"All places ({ceiling:,.0f})" in results.attrs["warnings"]


@pytest.mark.parametrize(
    ("hub", "column", "published", "first_origin"),
    [
        ("flusight", "as_of", "2024-01-10", "2024-01-13"),
        ("flusight", "as_of", "2024-01-11", "2024-01-20"),
        ("flusight", "as_of", "2024-01-13", "2024-01-20"),
        ("flusight", "reference_date", "2024-01-13", "2024-01-13"),
        ("respicast", "as_of", "2024-01-10", "2024-01-10"),
        ("respicast", "as_of", "2024-01-11", "2024-01-17"),
    ],
)
def test_a_version_counts_from_the_first_deadline_that_it_meets(
    hub, column, published, first_origin
):
    country, first = ("US", "2023-10-07") if hub == "flusight" else ("BE", "2023-10-08")
    table = seasons(first, "2023-12-24", country)
    older = table.assign(value=1, **{column: "2023-12-27"})
    table = pd.concat([older, table.assign(value=2, **{column: published})])
    surveillance = Surveillance.read(metapop.load(keys(table, country, hub=hub)))
    origin = dt.date.fromisoformat(first_origin)
    assert surveillance.newest_origin() == origin
    assert set(surveillance.weekly(origin)[0]) == {2}
    assert set(surveillance.weekly(origin - dt.timedelta(days=7))[0]) == {1}


@pytest.mark.parametrize(
    ("column", "ili", "ari"),
    [
        ("target", "ILI incidence", "ARI incidence"),
        ("indicator", "ILIconsultationrate", "ARIconsultationrate"),
        ("syndrome", "ILI", "ARI"),
        ("pathogen", "Influenza", "RSV"),
    ],
)
def test_only_the_hubs_target_is_forecast_or_taken_as_truth(column, ili, ari):
    ours, other = seasons().assign(**{column: ili}), seasons(height=5000).assign(**{column: ari})
    seen, told = known(keys(pd.concat([other, ours])))
    pd.testing.assert_frame_equal(seen, known(keys(seasons()))[0])
    assert f"rows of other targets are left out: {ari!r}" in told
    for run_file in (
        keys(other),
        keys(ours, history=other),
        keys(ours, backtest={"truth": other}),
    ):
        with pytest.raises(metapop.InputError, match=f"{ari}', but RespiCast's target is 'ILI"):
            metapop.backtest(run_file)


def test_targets_are_not_mixed_without_a_hub_either():
    ili, ari = (seasons().drop(columns="location").assign(target=one) for one in ("ILI", "ARI"))
    with pytest.raises(metapop.InputError, match="its target is 'ARI', but that of calibrate"):
        metapop.backtest(keys(ili, backtest={"truth": ari}, hub=None))
    with pytest.raises(metapop.InputError, match="target has several values"):
        metapop.forecast(keys(pd.concat([ili[:30], ari[30:]]), hub=None))


def with_another_future(table):
    """Change all that comes after the origin: values, versions, and which places report."""
    is_later = table["target_end_date"] > "2023-12-31"
    if "as_of" in table:
        is_later |= table["as_of"] > pd.Timestamp(ORIGIN)
    changed = table.assign(value=table["value"].mask(is_later, 7 * table["value"] + 3))
    return pd.concat([changed, changed[is_later].assign(location="GB-SCT")])


@pytest.mark.parametrize("dated", [False, True])
def test_no_forecast_sees_the_future(dated):
    table = seasons(location="GB-ENG")
    if dated:
        table = versions(table, ["2024-01-10", "2024-01-11", "2024-02-21"])
    past = pd.concat([seasons("2021-10-10", "2022-05-29", code) for code in ("GB-ENG", "GB-SCT")])

    def run_file(table):
        return keys(table, "GB", {"origins": [ORIGIN]}, history=past)

    forecast = metapop.forecast(run_file(table))
    xr.testing.assert_equal(metapop.forecast(run_file(with_another_future(table))), forecast)
    assert "could not be known at the origin" in forecast.attrs["notes"]
    one, other = (metapop.backtest(run_file(each)) for each in (table, with_another_future(table)))
    xr.testing.assert_equal(one["forecast"], other["forecast"])
    assert not one["truth"].equals(other["truth"])
    np.testing.assert_array_equal(one["forecast"][0, 0], forecast["forecast"][:4])
    assert ("flatters" in one.attrs["warnings"]) != dated

    is_newest = table["target_end_date"] == "2023-12-31"
    present = table.assign(value=table["value"].mask(is_newest, 2 * table["value"]))
    assert not metapop.forecast(run_file(present))["forecast"].equals(forecast["forecast"])


def test_the_command_writes_every_file(cli, tmp_path):
    seasons(last="2023-12-31").to_csv("ili.csv", index=False)
    text = 'country = "BE"\nseason = 2023\n[calibrate]\nobserved = "ili.csv"\n'
    Path("run.toml").write_text(text)
    assert "ready for `metapop forecast`" in cli("check", "run.toml")[1]
    Path("run.toml").write_text(text + '[forecast]\nhub = "respicast"\n')
    code, printed, _ = cli("forecast", "run.toml", "--out", "out", "--verbose")
    assert code == 0
    assert "The origin is taken as 2024-01-10" in printed

    lines = Path("out/hub.csv").read_text("utf-8").splitlines()
    assert lines[0] == (
        "origin_date,target,target_end_date,horizon,location,output_type,output_type_id,value"
    )
    assert lines[1].startswith("2024-01-10,ILI incidence,2024-01-07,1,BE,quantile,0.01,")
    assert lines[-1].startswith("2024-01-10,ILI incidence,2024-01-28,4,BE,quantile,0.99,")
    submission = Path("out/model-output/myteam-metapop/2024-01-10-myteam-metapop.csv")
    assert submission.read_text("utf-8").splitlines() == lines
    hub, table = pd.read_csv("out/hub.csv"), pd.read_csv("out/forecast.csv")
    both = hub.merge(
        table, left_on=["target_end_date", "output_type_id"], right_on=["week_end", "quantile"]
    )
    assert len(both) == len(hub) == 4 * 23
    assert both["value_x"].equals(both["value_y"])
    assert table["week_end"].max() == "2024-06-02"  # the week in which the season ends
    assert pd.read_csv("out/peak.csv")["chance"].sum() == pytest.approx(1)
    assert "rest on the model alone" in Path("out/forecast.html").read_text()
    with metapop.open_results("out") as stored:
        np.testing.assert_allclose(stored["forecast"].values.ravel(), table["value"], rtol=1e-9)
    assert cli("report", "out")[0] == 0
    assert "--overwrite" in cli("forecast", "run.toml", "--out", "out")[2]


def test_flusight_gets_its_horizons_past_the_seasons_end_from_stale_data(tmp_path):
    table = pd.concat(
        [seasons("2023-10-07", "2024-05-11", code) for code in ("US", "6", "72")]
        + [seasons("2023-10-07", "2024-05-18", "02").assign(value=0)]
    )
    run_file = keys(table, "US", hub="flusight", origin=dt.date(2024, 5, 25), model_id="A_1-b")
    with pytest.warns(UserWarning, match="stale.*California on 2024-05-11"):
        metapop.forecast(run_file, out=tmp_path)
    hub = pd.read_csv(tmp_path / "model-output/A_1-b/2024-05-25-A_1-b.csv", dtype=str)
    assert hub["value"].str.isdecimal().all()
    with metapop.open_results(tmp_path) as stored:  # what is scored is what is submitted
        assert set(stored["forecast"][:4].values.ravel()) == set(hub["value"].astype(int))
    assert ",".join(hub) == (
        "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert set(hub["target"]) == {"wk inc flu hosp"}
    assert hub["location"].value_counts().to_dict() == {"02": 92, "06": 92, "US": 92}
    assert dict(zip(hub["horizon"], hub["target_end_date"], strict=True)) == {
        "0": "2024-05-25",
        "1": "2024-06-01",
        "2": "2024-06-08",
        "3": "2024-06-15",
    }
    medians = hub[hub["output_type_id"] == "0.5"].astype({"value": float}).groupby("location")
    assert medians["value"].max()["02"] < 5 < medians["value"].min()["06"]


@pytest.mark.parametrize(
    ("run_file", "fault"),
    [
        (keys(seasons(), origin=dt.date(2024, 1, 11)), "Thursday, but RespiCast's origins are Wed"),
        (keys(seasons("2023-10-07")), "weeks start on Sundays.*RespiCast's start on Mondays"),
        (keys(seasons().rename(columns={"value": "cases"})), "holds counts, but RespiCast takes"),
        (keys(seasons(location="FR")), r"none of its locations \(FR\) is simulated"),
        (keys(seasons().drop(columns="location"), "GB"), "give its code in forecast.location"),
        (keys(seasons().drop(columns="location"), location="UK"), "has no location 'UK'"),
        (keys(seasons(), origin=dt.date(2023, 8, 2)), "too early for the season"),
        (keys(seasons(last="2024-12-01"), origin=None), "is not given.*after the season"),
        (keys(seasons(), model_id="../a-b"), 'must be like "team-model"'),
        (keys(seasons("2024-02-04")), "no value was known by 2024-01-10"),
        (keys(seasons(), history=seasons().rename(columns={"value": "cases"}), hub=None), "unit"),
        (keys(seasons("2023-10-08")) | {"seeding": {"alpha": 1}}, "seeding.alpha"),
    ],
)
def test_what_does_not_fit_is_refused(run_file, fault):
    with pytest.raises(metapop.InputError, match=fault):
        metapop.forecast(run_file)


def test_weeks_that_were_observed_are_known_when_the_peak_is_sought():
    paths = np.array([[99, 1, 5], [99, 1, 7], [0, 9, 8], [0, 0, 2]], float)[..., None]
    observed = np.array([[7], [np.nan], [np.nan]])
    assert peak_chances(paths, observed).ravel().tolist() == [2.5 / 4, 1 / 4, 0.5 / 4]


def test_the_score_is_the_weighted_sum_of_interval_scores():
    # The 50% interval is 2 to 6 and the median 3, so 10 scores (7 / 2 + (4 + 4 * 4) / 4) / 1.5.
    levels = np.array([0.25, 0.5, 0.75])
    found = interval_score(np.array([[2.0, 3, 6]]), np.array([10.0]), levels)
    assert found == pytest.approx([8.5 / 1.5])
    scores = score(np.tile(100 * LEVELS, (4, 1)), np.array([50, 80, 96, np.nan]), LEVELS)
    np.testing.assert_array_equal(scores["cover_50"], [1, 0, 0, np.nan])
    np.testing.assert_array_equal(scores["cover_90"], [1, 1, 0, np.nan])


def test_the_baseline_stays_at_the_last_value_and_bridges_a_gap():
    values = np.array([[10.0], [20], [30], [40], [np.nan]])
    weeks = pd.date_range("2024-01-01", periods=5, freq="7D")
    history = History(values, weeks, ["A"], np.ones((1, 1, 1), bool), True)
    found = baseline_quantiles(history, 3, np.array([0.01, 0.5, 0.99]))
    np.testing.assert_allclose(found[0, 0], [20, 40, 60])
    np.testing.assert_allclose(found[1:, 0], [[10.6, 40, 69.4]] * 2)


def test_lines_and_tables_survive_storage():
    text = ["A line", TextTable(["Scenario", "Averted"], [["close", Cell("5", "1 to 9")]])]
    assert text_from_json(text_as_json(text)) == text


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """A run file with three versions of a table, and the folder of its backtest."""
    folder = tmp_path_factory.mktemp("backtest")
    days = ["2024-01-02", "2024-01-10", "2024-01-17"]
    run_file = keys(versions(seasons(), days), backtest={"truth": seasons()})
    metapop.backtest(run_file, out=folder, threads=2, report=True)
    return run_file, folder


def test_a_backtest_scores_each_version_against_the_truth(replayed):
    _, folder = replayed
    cells = pd.read_csv(folder / "scores.csv").query("forecaster == 'metapop'")
    assert cells["origin"].unique().tolist() == ["2024-01-03", "2024-01-10", "2024-01-17"]
    truth = seasons().set_index("target_end_date")["value"]
    assert cells["truth"].tolist() == truth[cells["week_end"]].tolist()
    hub = pd.read_csv(folder / "hub.csv").query("output_type_id == 0.5")
    assert hub["target_end_date"].tolist() == cells["week_end"].tolist()
    assert hub["value"].tolist() == cells["median"].tolist()
    filed = sorted(folder.glob("model-output/myteam-metapop/*"))
    assert [[path.name[:10]] for path in filed] == [
        pd.read_csv(path)["origin_date"].unique().tolist() for path in filed
    ]
    assert len(filed) == 3
    assert "Log ratio to baseline" in (folder / "backtest.html").read_text()


def test_a_backtest_with_no_truth_yet_still_writes_its_forecasts(tmp_path):
    with pytest.warns(UserWarning, match="no truth are not scored: 4 of 4"):
        metapop.backtest(keys(seasons("2023-12-31", "2023-12-31")), out=tmp_path, report=True)
    assert len(pd.read_csv(tmp_path / "hub.csv")) == 4 * 23


def test_others_are_compared_on_the_cells_that_they_have(replayed, tmp_path):
    run_file, folder = replayed
    hub = pd.read_csv(folder / "hub.csv")
    for origin, rows in list(hub.groupby("origin_date"))[1:]:
        other_target = rows.assign(target="ARI incidence", value=0)
        pd.concat([rows, other_target]).to_csv(tmp_path / f"{origin}-twin.csv", index=False)
    against = {"twin": str(tmp_path), "wild": hub.assign(value=20 * hub["value"])}
    backtest = metapop.backtest(run_file | {"backtest": {"truth": seasons(), "against": against}})
    means = mean_scores(backtest).query("by == 'all'").set_index("forecaster")
    assert means.loc["twin", ["cells", "log_wis_ratio"]].tolist() == [8, pytest.approx(1)]
    assert means.loc["wild", "wis_ratio"] < 1


def rival(origin="2024-01-10"):
    """A submission whose quantiles are 100 times their levels."""
    ends = pd.date_range(pd.Timestamp(origin) - pd.Timedelta(days=3), periods=4, freq="7D")
    weeks = pd.DataFrame({"horizon": range(1, 5), "target_end_date": ends})
    levels = pd.DataFrame({"output_type_id": LEVELS, "value": (100 * LEVELS).astype(object)})
    labels = {"target": "ILI incidence", "location": "BE", "output_type": "quantile"}
    return weeks.merge(levels, "cross").assign(origin_date=origin, **labels)


def read_rival(path):
    with collect_notes(pass_on=False) as notes:
        cells = read_hub_forecasts(path, HUBS["respicast"], ["BE"])
    return cells, "\n".join(map(str, notes))


@pytest.mark.parametrize(
    ("column", "cell", "fault"),
    [
        ("value", -0.1, "has quantiles that fall, or are below 0"),
        ("value", 99, "has quantiles that fall, or are below 0"),
        ("value", "NA", "lacks some of the 23 quantiles"),
        ("value", "Inf", "lacks some of the 23 quantiles"),
        ("output_type_id", 0.5, "is given twice"),
        ("horizon", 2, "has a horizon that does not fit its dates"),
    ],
)
def test_a_rivals_faulty_cell_is_left_out_with_a_warning(tmp_path, column, cell, fault):
    table = rival()
    table.loc[0, column] = cell
    table.to_csv(path := tmp_path / "rival.csv", index=False)
    cells, told = read_rival(path)
    assert [end.day for _, _, end in cells.index] == [14, 21, 28]
    np.testing.assert_allclose(cells, np.tile(100 * LEVELS, (3, 1)))
    assert f"week ending 2024-01-07, {fault}. Cells with this fault are not scored: 1." in told
    table[:23].to_csv(path, index=False)
    with pytest.raises(metapop.InputError, match="No cell is left"):
        read_rival(path)


def test_a_rival_is_one_model_of_all_ages(tmp_path):
    old = rival().assign(age_group="65+", value=1)
    pd.concat([old, rival().assign(age_group="total")]).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    np.testing.assert_allclose(read_rival(path)[0], np.tile(100 * LEVELS, (4, 1)))
    models = pd.concat([rival().assign(model_id="a"), rival("2024-01-17").assign(model_id="b")])
    for table, message in ((old, "of all ages"), (models, "model_id has several")):
        table.to_csv(path, index=False)
        with pytest.raises(metapop.InputError, match=message):
            read_rival(path)


def test_no_file_of_a_rival_is_passed_over_in_silence(tmp_path):
    rival().to_csv(tmp_path / "a.csv.gz", index=False)
    rival("2024-01-17").to_csv(tmp_path / "b.CSV", index=False)
    rival("2024-01-24").assign(target="ARI incidence").to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "d.json").write_text("{}")
    (tmp_path / "late").mkdir()
    cells, told = read_rival(tmp_path)
    assert [origin.day for origin, _, _ in cells.index] == [10] * 4 + [17] * 4
    assert "are not read: d.json, late." in told
    assert "no quantiles of 'ILI incidence' of all ages for these locations: c.csv." in told
    (parquet := tmp_path / "e.gz.parquet").write_bytes(b"PAR1")
    for path in (tmp_path, parquet):
        with pytest.raises(metapop.InputError, match=r"cannot be read: e\.gz\.parquet"):
            read_rival(path)


def test_a_stopped_backtest_resumes_with_the_origins_that_are_left(replayed, tmp_path, monkeypatch):
    run_file, folder = replayed
    made, predict_from = [], replay.predict_from

    def stop_once(surveillance, origin, history):
        made.append(origin.day)
        if made == [3, 10, 17]:
            raise KeyboardInterrupt
        return predict_from(surveillance, origin, history)

    monkeypatch.setattr(replay, "predict_from", stop_once)
    monkeypatch.setattr("metapop.ensemble.workers.AHEAD", 1)
    with pytest.raises(KeyboardInterrupt):
        metapop.backtest(run_file, out=tmp_path, threads=1)
    with pytest.raises(metapop.InputError, match="saved for other inputs"):
        metapop.backtest(run_file, out=tmp_path, resume=True, seed=5)
    metapop.backtest(run_file, out=tmp_path, threads=1, resume=True)
    assert made == [3, 10, 17, 17]
    for name in ("hub.csv", "summary.csv", "notes.csv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_a_cluster_gives_the_same_backtest(replayed):
    distributed = pytest.importorskip("distributed")
    run_file, folder = replayed
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**options) as client, metapop.open_results(folder) as stored:
        xr.testing.assert_equal(metapop.backtest(run_file, scheduler=client), stored)


@pytest.mark.parametrize(
    ("hub", "country", "where", "origin"),
    [("respicast", "BE", "BE", "2024-01-10"), ("flusight", "US", ["06", "US"], "2024-01-06")],
)
def test_the_hubs_files_go_in_and_an_independent_scorer_agrees(
    source, tmp_path, hub, country, where, origin
):
    folder = source / "hubs" / hub / "2023-24"
    if not folder.is_dir():
        pytest.skip("the hubs' files are absent from the source data")

    def file(name):
        return {"file": str(folder / f"{name}.csv.gz"), "where": {"location": where}}

    options = {"origins": [origin], "truth": file("truth"), "against": {"hub": file("ensemble")}}
    run_file = keys(file("known"), country, options, hub=hub, history=file("history"))
    means = mean_scores(metapop.backtest(run_file, out=tmp_path))
    found = means.query("by == 'all' and forecaster == 'hub'").iloc[0]
    command = [sys.executable, source / "hubs/score.py", folder, tmp_path / "hub.csv"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    theirs = dict(zip(lines[1].split(), map(float, lines[-1].split()[1:]), strict=True))
    assert [theirs[name] for name in ("cells", "vs_ens", "log_vs_ens", "ens_cover90")] == (
        pytest.approx(found[["cells", "wis_ratio", "log_wis_ratio", "cover_90"]].tolist(), abs=5e-4)
    )


def test_the_ready_study_is_a_forecast():
    assert metapop.check(ROOT / "runs/outlook-2017.toml").command == "forecast"
