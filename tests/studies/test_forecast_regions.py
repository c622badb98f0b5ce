"""What a forecast adds to its table: late reports, the regions' total, peak weeks and maps."""

import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from made_up_reports import ORIGIN, keys, known, seasons, versions
from PIL import Image

import metapop
from metapop import report
from metapop.analysis.scoring import score_peaks
from metapop.inference.forecast.history import History
from metapop.inference.forecast.peaks import past_seasons_chances, true_peaks
from metapop.inference.forecast.total import total_of

pytestmark = pytest.mark.filterwarnings("ignore::districts.notes.MetapopWarning")

WEDNESDAYS = pd.date_range("2023-10-04", ORIGIN, freq="7D")
HEIGHTS = {"Flanders": 6000, "Wallonia": 1500, "Brussels": 300}


def regions(column="cases", heights=HEIGHTS, **span):
    tables = [seasons(location=name, height=top, **span) for name, top in heights.items()]
    table = pd.concat(tables, ignore_index=True)
    return table.rename(columns={"location": "place", "value": column})


def newest(table, **forecast):
    seen, told = known(keys(table, **forecast))
    return seen["All places"].to_numpy()[-3:], told


@pytest.mark.parametrize("every", [1, 2])
def test_weeks_that_always_come_late_are_corrected(every):
    final = seasons(last="2023-12-31")
    table = versions(final, WEDNESDAYS[::every])
    is_second = table["as_of"] - table["target_end_date"] == pd.Timedelta(days=17)
    table.loc[is_second, "value"] *= 0.9
    truth = final["value"].to_numpy()[-3:]
    used, told = newest(table)
    np.testing.assert_allclose(used, truth, rtol=0.04)
    assert f"All places by {used[-1] / (0.8 * truth[-1]) - 1:+.0%}" in told
    used, told = newest(table, correct_late_reports=False)
    np.testing.assert_allclose(used, truth * [1, 0.9, 0.8])
    assert "late reports" not in told


def test_the_correction_knows_no_later_version():
    earlier = versions(seasons(), WEDNESDAYS)
    later = versions(seasons(height=900), pd.date_range("2024-01-11", periods=15, freq="7D"))
    assert newest(pd.concat([earlier, later]))[0].tolist() == newest(earlier)[0].tolist()


@pytest.mark.parametrize("count", [2, 15])
def test_one_version_that_rewrites_the_past_is_no_pattern(count):
    final = seasons(last="2023-12-31")
    tables = [
        final[final["target_end_date"] < day - pd.Timedelta(days=7)].assign(as_of=day)
        for day in WEDNESDAYS[-count:]
    ]
    tables[-1]["value"] *= 3
    used, _ = newest(pd.concat(tables))
    np.testing.assert_allclose(used, 3 * final["value"].tail(3), rtol=0.01)


def test_a_forecast_follows_the_correction_and_keeps_what_was_reported():
    table = versions(seasons(), WEDNESDAYS)
    on, off = (metapop.forecast(keys(table, correct_late_reports=one)) for one in (True, False))
    assert on["observed"].equals(off["observed"])
    assert on["corrected"][-1] / on["observed"][-1] == pytest.approx([1.25], abs=0.04)
    assert (on["forecast"] / off["forecast"])[0, 0].sel(level=0.5) > 1.1


def test_counts_are_summed_and_rates_weighted_by_people():
    counts, _ = known(keys(regions(), hub=None))
    assert counts["all"].equals(counts[list(HEIGHTS)].sum(axis=1))
    rates, _ = known(keys(regions("rate"), hub=None))
    places = metapop.load({"country": "BE", "season": 2023}).places
    people = [places.people[places.select([name])].sum() for name in HEIGHTS]
    np.testing.assert_allclose(rates["all"], np.average(rates[list(HEIGHTS)], 1, people))


def test_only_regions_that_cover_everyone_get_a_total_and_nobody_counts_twice():
    for heights in ({"Flanders": 600, "Wallonia": 300}, HEIGHTS | {"BE": 7800}):
        assert "all" not in known(keys(regions(heights=heights), hub=None))[0]
    seen, _ = known(keys(regions(heights=HEIGHTS | {"province:Namur": 200}), hub=None))
    assert seen["all"].equals(seen[list(HEIGHTS)].sum(axis=1))


def test_a_small_regions_gap_gets_its_usual_share_and_a_large_ones_stays():
    values = np.array([10.0, 20, 30, 40])[:, None] * [80, 15, 5]
    values[[0, 2], 2] = values[3, 1] = np.nan
    np.testing.assert_array_equal(total_of(values, np.ones(3), True), [1000, 2000, 3000, np.nan])


def test_a_peak_is_scored_by_its_distance_in_weeks():
    truth = np.eye(5)[:, [1]]
    chances = np.array([[0, 1, 0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 0.5, 0.5, 0]])[..., None]
    scores = score_peaks(chances, truth)
    assert scores["peak_rps"].ravel().tolist() == [0, 3, 1 + 0.5**2]
    assert scores["peak_near"].ravel().tolist() == [1, 0, 0.5]


def test_a_season_that_is_cut_short_has_no_true_peak():
    weeks = np.arange(36.0)
    whole = -np.abs(weeks - 15)
    peaks = true_peaks(np.transpose([whole, np.where(weeks < 22, whole, np.nan), weeks]))
    assert peaks[:, 0].tolist() == (weeks == 15).tolist()
    assert np.isnan(peaks[:, 1:]).all()


def test_the_reference_expects_last_seasons_peak_unless_it_is_over():
    weeks = pd.date_range("2022-10-03", periods=88, freq="7D")
    values = (100 - np.abs(np.arange(88) % 52 - np.where(np.arange(88) < 52, 20, 10)))[:, None]
    for known_weeks, expected in ((55, 20), (82, 10)):
        part = slice(known_weeks)
        history = History(1.0 * values[part], weeks[part], ["A"], np.ones((1, 1, 1), bool), True)
        chances = past_seasons_chances(history, weeks[52:])
        assert (chances.argmax(), chances.sum()) == (expected, pytest.approx(1))


def test_a_backtest_scores_the_total_and_the_peak_week(tmp_path):
    table = regions()
    origins = [ORIGIN, dt.date(2024, 4, 3)]
    run_file = keys(table, backtest={"origins": origins}, hub=None)
    backtest = metapop.backtest(run_file, out=tmp_path, report=True)
    total = backtest.sel(series="all")
    sums = table.groupby("target_end_date")["cases"].sum()
    assert total["truth"].values.ravel().tolist() == sums[total["week_end"].values.ravel()].tolist()
    peak = total["peak_truth"].idxmax().values + np.timedelta64(6, "D")
    assert peak == sums["2023-10":].idxmax()
    before, after = total["peak_rps"].sel(peak_forecaster="metapop")
    assert after < 0.1 < before < 3
    assert "before the peak" in (tmp_path / "backtest.html").read_text()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("forecast")
    metapop.forecast(keys(regions(), hub=None), out=out, report=True)
    return out


def test_the_total_is_near_the_regions_sum_and_leads_the_page(folder):
    table = pd.read_csv(folder / "forecast.csv").query("quantile == 0.5 and horizon <= 4")
    medians = table.pivot(index="horizon", columns="series", values="value")
    np.testing.assert_allclose(medians["all"], medians[list(HEIGHTS)].sum(axis=1), rtol=0.15)
    assert "All places: The likeliest peak" in (folder / "forecast.html").read_text()


def test_the_map_shows_each_regions_median_rate_a_week_ahead(folder, cli):
    places = metapop.load({"country": "BE", "season": 2023}).places
    assert cli("map", str(folder), "--out", "next.geojson")[0] == 0
    table = gpd.read_file("next.geojson").set_index("name")
    with metapop.open_results(folder) as forecast:
        medians = forecast["forecast"][0].sel(level=0.5).to_series()
        ax = report.plot_map(forecast)
    rates = [
        1e5 * medians[name] / places.people[places.select([name])].sum() for name in table.index
    ]
    assert set(table.index) == set(HEIGHTS)
    np.testing.assert_allclose(table["median_2024_01_14"], rates)
    np.testing.assert_allclose(ax.collections[0].get_array(), rates)
    assert ax.get_title("left") == "Forecast for the week ending 14 Jan 2024"
    assert table.bounds.loc["Flanders", "maxy"] > table.bounds.loc["Wallonia", "maxy"]


def test_a_forecasts_other_maps(folder, cli):
    assert cli("map", str(folder), "--out", "weeks.gif")[0] == 0
    with Image.open("weeks.gif") as frames:
        assert frames.n_frames == 4
    with metapop.open_results(folder) as forecast:
        rates, changes = (
            report.plot_map(forecast, difference=one).collections[0].get_array()
            for one in (False, True)
        )
        last = (1e5 * forecast["observed"][-1] / forecast["people"]).sel(series=list(HEIGHTS))
        np.testing.assert_allclose(sorted(rates - changes), sorted(last.values))
        for options, fault in [
            ({"show": "attack_rate"}, "cannot show 'attack_rate'"),
            ({"scenario": "shut"}, "its folder `scenarios`"),
            ({"age": "0-18"}, "no series of the age"),
        ]:
            with pytest.raises(metapop.InputError, match=fault):
                report.plot_map(forecast, **options)


def test_a_place_without_a_series_does_not_get_the_nations_colour():
    table = regions(heights={"Flanders": 600, "BE": 900}, last="2023-12-31")
    shown = report.map_table(metapop.forecast(keys(table, hub=None)))
    assert sorted(shown["series"].fillna("")) == ["", "Flanders"]


def test_a_stale_region_is_named_and_has_no_difference():
    table = regions(last="2023-12-31")
    table = table[(table["place"] != "Brussels") | (table["target_end_date"] < "2023-06")]
    ax = report.plot_map(metapop.forecast(keys(table, hub=None)), difference=True)
    assert "No report of the newest week from Brussels" in ax.get_xlabel()
    assert np.isnan(ax.collections[0].get_array().filled(np.nan)).sum() == 1


def test_regions_by_age_are_mapped_by_age_and_not_by_their_total():
    table = pd.concat([regions(last="2023-12-31").assign(age=age) for age in ("0-18", "19+")])
    forecast = metapop.forecast(keys(table, hub=None))
    assert set(report.map_table(forecast, age="19+")["series"]) == {f"{x}, 19+" for x in HEIGHTS}
    with pytest.raises(metapop.InputError, match="no series of the age 'all'"):
        report.map_table(forecast)
