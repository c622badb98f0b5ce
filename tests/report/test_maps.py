from itertools import combinations

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import PRESET, study_of, towns
from matplotlib.collections import LineCollection
from matplotlib.dates import date2num
from PIL import Image

import districts
import metapop
from metapop import report
from metapop.analysis.analysis import Analysis
from metapop.report.atlas import Atlas
from metapop.report.place_labels import PlaceLabels


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def results(folder):
    return metapop.open_results(folder).load()


def attack_rates(results, scenario, **age):
    chosen = results.sel(scenario=scenario, **age)
    infections = chosen["incidence"].sum(["time", "age"]).median("run")
    return (infections / chosen["population"].sum("age")).to_series()


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_exported_numbers_are_the_datasets_joined_by_code(results, tmp_path, ending):
    shuffled = results.isel(patch=np.random.default_rng(1).permutation(43))
    report.save_map(shuffled, tmp_path / f"map.{ending}", scenario="shut")
    table = gpd.read_file(tmp_path / f"map.{ending}").set_index("patch").sort_index()
    shut, baseline = attack_rates(results, "shut"), attack_rates(results, "baseline")
    np.testing.assert_allclose(table["attack_rate"][shut.index], shut)
    np.testing.assert_allclose(
        table["attack_rate_difference"][shut.index], shut - baseline, atol=1e-12
    )
    summary = metapop.summarise(results).query("scenario == 'shut' and age == 'all'")
    summary = summary.set_index("patch").loc[table.index]
    np.testing.assert_allclose(table["peak_height"], summary["peak_height"])
    assert (pd.to_datetime(table["peak_date"]) == summary["peak_date"]).all()
    np.testing.assert_allclose(table["R"], results["reproduction_number"][1, 0])
    assert table["days_closed"][table["days_closed"] > 0].to_dict() == {"21000": 14}
    outlines = districts.belgium().outlines
    assert table.crs == outlines.crs
    assert table.geometry.contains(outlines.representative_point(), align=True).all()


def test_a_map_is_drawn_on_the_axes_given_with_the_datasets_values(results):
    _, ax = plt.subplots()
    assert report.plot_map(results, age="0-18", ax=ax) is ax
    expected = 100 * attack_rates(results, "baseline", age=["0-18"])
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert "Statbel" in ax.get_xlabel()


@pytest.mark.parametrize("show", ["attack_rate", "peak_date", "peak_height", "R", "days_closed"])
def test_differences_are_centred_on_zero(results, show):
    norm = report.plot_map(results, show, scenario="shut", difference=True).collections[0].norm
    assert norm.vmin == -norm.vmax < 0


def test_small_multiples_share_one_scale(results):
    for axes in (
        report.plot_scenario_maps(results, "peak_height"),
        report.plot_weekly_maps(results),
    ):
        fills = [ax.collections[0] for ax in axes]
        assert len(fills) > 1
        ((low, high),) = {(fill.norm.vmin, fill.norm.vmax) for fill in fills}
        assert all(
            low <= fill.get_array().min() <= fill.get_array().max() <= high for fill in fills
        )


def test_missing_values_are_hatched(results):
    emptied = results.assign(population=results["population"].where(results["patch"] != "91000", 0))
    fill, missing = report.plot_map(emptied).collections
    assert (fill.get_array().mask.sum(), len(missing.get_paths())) == (1, 1)
    assert missing.get_hatch()


@pytest.mark.parametrize(("inches", "by"), [(3, None), (6.5, None), (12, None), (9, "region")])
def test_labels_never_collide_and_brussels_has_one(results, inches, by):
    if by:
        results = metapop.run(
            {"preset": "belgium-2008", "end": "2008-10-30", "output": {"by": by}}, runs=1
        )
    figure, ax = plt.subplots(figsize=(inches, inches))
    report.plot_map(results, ax=ax)
    figure.canvas.draw()
    (labels,) = [artist for artist in ax.artists if isinstance(artist, PlaceLabels)]
    assert "Brussels" in labels.drawn
    assert len(labels.drawn) > 2
    assert not any(a.overlaps(b) for a, b in combinations(labels.drawn.values(), 2))


def test_the_projection_keeps_areas_anywhere(results):
    assert shapely.area(Atlas(results).shapes).sum() == pytest.approx(30_689, rel=0.005)
    islands = [shapely.box(179, -17, 179.9, -16).wkt, shapely.box(-179.9, -17, -179, -16).wkt]
    west, _, east, _ = Atlas(results.isel(patch=[0, 1]).assign(outline=("patch", islands))).bounds
    assert 200 < east - west < 240


def test_the_communes_of_brussels_get_a_close_up(municipalities):
    results = metapop.run(study_of(municipalities, runs=1, end="2008-10-20"))
    atlas = Atlas(results)
    communes = atlas.points[municipalities.select(["Brussels"])]
    assert shapely.contains_xy(atlas.close_up.window, *communes.T).all()
    assert not shapely.intersects(atlas.close_up.frame, atlas.shapes).any()


def test_the_widest_flow_joins_brussels_and_its_ring(results):
    (lines,) = [c for c in report.plot_flows(results).collections if isinstance(c, LineCollection)]
    widest = lines.get_segments()[np.argmax(lines.get_linewidths())]
    np.testing.assert_array_equal(widest, Atlas(results).points[[3, 4]])


def test_the_curves_are_whole_runs_with_holidays_and_closures_shaded(results):
    ax = report.plot_incidence(results, "shut", patch="21000", age="19+")
    chosen = results.sel(scenario="shut", patch="21000", age="19+")
    weekly = 1e5 * chosen["incidence"].coarsen(time=7).sum() / chosen["population"]
    typical = Analysis(results).typical_run
    np.testing.assert_allclose(ax.lines[0].get_ydata(), weekly[typical], rtol=1e-5)
    behind = [line[:, 1] for line in ax.collections[0].get_segments()]
    np.testing.assert_allclose(behind, np.delete(weekly.values, typical, axis=0), rtol=1e-5)
    assert [span.get_width() for span in ax.patches] == [9, 1, 16, 9, 14, 3, 4, 2, 14]
    assert ax.patches[-1].get_x() == date2num(pd.Timestamp("2009-01-19"))
    assert len(report.plot_incidence(results, "shut", patch="11000").patches) == 8


def test_infections_averted_are_mapped_and_exported_as_in_the_comparison(results):
    rows = metapop.compare(results).query("scenario == 'shut' and measure == 'infections_averted'")
    averted = rows.query("age == '0-18' and patch != 'all'")["estimate"].to_numpy()
    children = results["population"].sel(age="0-18").to_numpy()
    ax = report.plot_map(results, "averted", scenario="shut", age="0-18")
    np.testing.assert_allclose(ax.collections[0].get_array(), 1e5 * averted / children)
    assert 'Closing rule: "holiday"' in ax.get_xlabel()
    table = report.map_table(results, scenario="shut", age="0-18")
    np.testing.assert_allclose(table["infections_averted"], averted)
    np.testing.assert_allclose(table["averted"], averted / children)
    assert len(report.plot_scenario_maps(results, "averted")) == 3


def test_charts_hold_the_comparisons_numbers(results):
    table = metapop.compare(results).set_index(["scenario", "measure", "patch", "age"]).sort_index()
    boxes = report.plot_differences(results, "peak_height_change", scenarios=["shut"])
    median = 100 * table.loc["shut", "peak_height_change", "median", "all"]["estimate"]
    assert any(np.allclose(line.get_xdata(), [median, median]) for line in boxes.lines[:3])
    points = np.concatenate(
        [line.get_ydata() for line in report.plot_sweep(results, "all-shut").lines[:2]]
    )
    averted = table.xs(("infections_averted", "all", "all"), level=[1, 2, 3]).query(
        "sweep == 'all-shut'"
    )
    assert sorted(points) == sorted(averted["estimate"])
    national = report.plot_reproduction(results).lines[0].get_xdata()
    np.testing.assert_allclose(national, [1.782, 1.164, 1.338, 1.041], atol=5e-4)
    totals = [
        step.get_data().values.sum() for ax in report.plot_child_shares() for step in ax.patches
    ]
    np.testing.assert_allclose(totals, [100] * 14)


@pytest.mark.parametrize(
    ("file", "options", "begins"),
    [
        ("a.png", [], b"\x89PNG"),
        ("new/a.svg", ["--show", "peak_date", "--scenario", "all", "--difference"], b"<?xml"),
        ("a.PDF", ["--show", "flows"], b"%PDF"),
    ],
)
def test_the_command_writes_each_format(cli, folder, tmp_path, file, options, begins):
    assert cli("map", folder, "--out", file, *options)[0] == 0
    assert (tmp_path / file).read_bytes().startswith(begins)


def test_the_animation_has_a_frame_a_week(results, tmp_path):
    report.save_map(results.sel(time=slice("2009-01-05", "2009-02-01")), tmp_path / "season.gif")
    with Image.open(tmp_path / "season.gif") as animation:
        assert animation.n_frames == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "a.bmp"], "cannot be saved as 'bmp'"),
        (["--out", "a.png", "--show", "atack_rate"], "Did you mean 'attack_rate'"),
        (["--out", "a.png", "--scenario", "shot"], "Did you mean 'shut'"),
        (["--out", "a.png", "--age", "0-17"], "Did you mean '0-18'"),
        (["--out", "a.png", "--difference"], "other than the baseline"),
        (["--out", "a.png", "--show", "averted"], "other than the baseline"),
        (["--out", "a.gif", "--show", "R"], "animates weekly incidence"),
        (["--out", "a.gpkg", "--show", "flows"], "one scenario's measures"),
    ],
)
def test_bad_requests_are_refused(cli, folder, tmp_path, options, message):
    code, _, error = cli("map", folder, *options)
    assert (code, message in error, list(tmp_path.iterdir())) == (2, True, [])


def test_without_outlines_the_report_has_no_map_and_map_says_why(cli, tmp_path):
    metapop.run(study_of(towns(a=(50, 90)), runs=1), out="out", report=True).close()
    page = (tmp_path / "out/report.html").read_text()
    assert "In the baseline" in page
    assert 'id="map"' not in page
    code, _, error = cli("map", "out", "--out", "a.png")
    assert (code, "places.boundaries" in error) == (2, True)


def test_weekly_results_by_region_in_expected_values_are_reported(tmp_path):
    keys = {
        "start": "2008-10-23",
        "model": {"stochastic": False, "ages": [0, 5, 19]},
        "output": {"every": "week", "by": "region"},
        "scenarios": {"faster": {"disease": {"beta": 0.09}}},
    }
    metapop.run(PRESET | keys, out=tmp_path, report=True).close()
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ["3 regions", "It adds", "23 Oct 2008 (4 days)"])
