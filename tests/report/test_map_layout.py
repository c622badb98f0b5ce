"""Maps of awkward places: remote, across the 180th meridian, points, and names in any script."""

import json
import warnings

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from helpers import study_of, towns
from matplotlib import font_manager
from shapely import MultiPolygon, Point, Polygon, box

import metapop
from districts.notes import collect_notes
from metapop import report
from metapop.report import fonts, style
from metapop.report.atlas import Atlas
from metapop.report.place_labels import PlaceLabels

MAINLAND = [box(x, y, x + 10, y + 8) for x in range(-120, -70, 10) for y in (30, 38)]
ALASKA = MultiPolygon([box(-179.5, 55, -141, 70), box(178, 55, 179.5, 56)])
HAWAII = box(-157, 19, -155, 21)
# One square across the 180th meridian, written in three ways.
ACROSS = {
    "cut": MultiPolygon([box(179.9, -17, 180, -16.8), box(-180, -17, -179.9, -16.8)]),
    "to 360": box(179.9, -17, 180.1, -16.8),
    "jumping": Polygon([(179.9, -17), (-179.9, -17), (-179.9, -16.8), (179.9, -16.8)]),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def places_of(shapes):
    codes = [f"{number:02}" for number in range(len(shapes))]
    outlines = gpd.GeoDataFrame({"patch": codes}, geometry=list(shapes), crs=4326)
    return towns(**dict.fromkeys(codes, (2000, 8000))).with_boundaries(outlines)


def results_of(shapes, names=None):
    study = study_of(places_of(shapes), runs=1, end="2008-10-20", seeding={"prevalence": 0.01})
    results = metapop.run(study)
    return results.assign_coords(name=("patch", np.array(names, object))) if names else results


def drawn_labels(ax):
    ax.figure.canvas.draw()
    (labels,) = [artist for artist in ax.artists if isinstance(artist, PlaceLabels)]
    return labels.drawn


@pytest.fixture(scope="module")
def union():
    names = [*(f"State {number}" for number in range(10)), "Alaska", "Hawaii"]
    return results_of([*MAINLAND, ALASKA, HAWAII], names).pipe(
        lambda results: results.assign(
            population=results["population"] * np.array([*[5] * 10, 2, 1])[:, None]
        )
    )


def test_remote_places_go_in_insets_that_are_clear_of_the_mainland(union):
    atlas = Atlas(union)
    assert [inset.title for inset in atlas.insets] == ["Alaska", "Hawaii"]
    for inset, shape in zip(atlas.insets, atlas.shapes[10:], strict=True):
        assert inset.frame.contains(shape)
        assert not shapely.intersects(inset.frame, atlas.shapes[:10]).any()
    west, _, east, _ = shapely.total_bounds(atlas.shapes[:10])
    assert east - west > 0.9 * (atlas.bounds[2] - atlas.bounds[0])
    ax = report.plot_map(union)
    assert [text.get_text() for text in ax.texts] == ["Alaska", "Hawaii"]
    assert "Insets are not to scale" in ax.get_xlabel()


def test_the_remote_part_of_one_place_gets_an_inset_but_an_islet_is_left_out():
    parts = [box(0, 44, 8, 50), box(-54, 3, -52, 5), box(55, -21, 55.01, -20.99)]
    atlas = Atlas(results_of([MultiPolygon(parts)], ["France"]))
    assert [inset.title for inset in atlas.insets] == ["France (part)"]
    assert "Remote islets are left out" in atlas.remarks


@pytest.mark.parametrize(
    "shapes",
    [
        [*MAINLAND, box(-68, 30, -66, 32)],  # an island near the shore
        [box(100, 2, 104, 6), box(110, 1, 119, 7)],  # two halves of a country
        [Point(x, 0) for x in range(-170, 180, 40)],  # cities around the world
    ],
)
def test_near_or_populous_land_stays_on_the_main_map(shapes):
    atlas = Atlas(results_of(shapes))
    assert not atlas.insets
    assert np.isfinite(atlas.bounds).all()


@pytest.mark.parametrize("way", ACROSS)
def test_a_place_across_the_180th_meridian_is_measured_drawn_and_exported_whole(way, tmp_path):
    shapes = [box(179.7, -17, 179.9, -16.8), ACROSS[way], box(-179.9, -17, -179.7, -16.8)]
    expected = 0.2 * 111.195 * np.cos(np.radians(16.9)) * np.arange(3)
    np.testing.assert_allclose(places_of(shapes).distances_from()(0), expected, rtol=1e-4)

    results = results_of(shapes)
    west, across, _ = Atlas(results).shapes
    assert across.geom_type == "Polygon"
    assert across.area == pytest.approx(west.area, rel=1e-4)

    report.save_map(results, tmp_path / "map.geojson")
    collection = json.loads((tmp_path / "map.geojson").read_text())
    assert "crs" not in collection
    exported = [shapely.geometry.shape(one["geometry"]) for one in collection["features"]]
    assert all(part.exterior.is_ccw for part in shapely.get_parts(exported))
    assert exported[1].symmetric_difference(ACROSS["cut"]).area < 1e-9


@pytest.mark.parametrize(
    "shapes",
    [
        [Point(4.1, 50.1), Point(4.3, 50.3), Point(4.5, 50.1)],
        [Point(4, 50)],
        [Point(4, 50), Point(4, 51)],
        [Point(4.5, 50.5), box(4, 50, 5, 51)],
        [box(4.5, 50.5, 4.501, 50.501), box(4, 50, 5, 51)],
    ],
)
def test_points_and_specks_are_dots_in_their_own_colour(shapes):
    results = results_of(shapes)
    ax = report.plot_map(results)
    ax.artists[0].remove()  # the names
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    fill = ax.collections[0]
    x, y = ax.transData.transform(Atlas(results).points[0]).astype(int)
    assert tuple(pixels[y, x]) == pytest.approx(
        fill.to_rgba(fill.get_array(), bytes=True)[0], abs=1
    )


@pytest.mark.parametrize("inches", [4, 6.5])
def test_no_name_lies_over_another_place(folder, inches):
    results = metapop.open_results(folder)
    atlas = Atlas(results)
    ax = report.plot_map(results, ax=plt.subplots(figsize=(inches, inches))[1])
    drawn = drawn_labels(ax)
    assert len(drawn) > 5
    for name, pixels in drawn.items():
        label = box(*pixels.transformed(ax.transData.inverted()).extents)
        others = shapely.union_all(atlas.shapes[atlas.names != name])
        assert label.intersection(others).area < 0.1 * label.area, name


@pytest.fixture
def installed_fonts(monkeypatch):
    """The paths of the fonts that count as installed: none, until a test adds some."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._search_installed_fonts.cache_clear()
    yield paths
    fonts._search_installed_fonts.cache_clear()


def write_font(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(letter): "triangle" for letter in letters})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_a_name_comes_from_any_font_that_has_it_or_else_gives_way_to_the_code(
    installed_fonts, tmp_path
):
    installed_fonts.append(write_font(tmp_path / "triangles.ttf", "東京"))
    results = results_of(MAINLAND[:3], ["東京", "ภูเก็ต", "Évry"])
    with collect_notes(pass_on=False) as notes, warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assert set(drawn_labels(report.plot_map(results))) == {"東京", "01", "Évry"}
    (warning,) = notes
    assert "ภูเก็ต" in warning.text
    assert "東京" not in warning.text


def test_other_figures_find_fonts_too_and_warn_once(installed_fonts, tmp_path):
    installed_fonts.append(write_font(tmp_path / "triangles.ttf", "東京"))
    ax = style.file_figure(3, 2).subplots()
    ax.set(title="東京", xlabel="ภูเก็ต")
    with collect_notes(pass_on=False) as notes, warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assert b"Triangles" in style.render_figure(ax, "svg")
    (warning,) = notes
    assert "ภูเก็ต" in warning.text


@pytest.mark.parametrize("stem", ["gpkg_out", "GPKG", "sqlite_map", "(draft)", "2009 map", "東京"])
def test_a_geopackage_may_have_any_name(union, tmp_path, stem):
    report.save_map(union, tmp_path / f"{stem}.gpkg")
    assert gpd.read_file(tmp_path / f"{stem}.gpkg")["name"].iloc[-1] == "Hawaii"


def test_the_reports_map_has_the_insets(union, tmp_path):
    report.write_report(union, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count('stroke="#b9bfc5"') == 2  # their frames
    assert ">Hawaii</text>" in page
