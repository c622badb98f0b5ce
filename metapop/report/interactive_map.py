"""The data behind the report's map, table of places and curves, which page/map.js draws."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex

from districts.arrays import Floats
from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import AVERTED, PEAK, outcome_series, size_column
from metapop.core.labels import ALL
from metapop.report.atlas import Atlas, has_outlines, rings
from metapop.report.formats import format_count, plain_name
from metapop.report.insets import LETTER
from metapop.report.layers import Layer, build_layer, mappable_quantities

_MAP_UNITS = 4000  # across the map, whose coordinates are whole numbers
_COLOUR_STEPS = 129  # odd, so that a difference of zero has the middle colour
_DIGITS = 3  # significant ones, at most

View = dict[str, Any]  # one entry of the menu: its words, its scale and its numbers


def interactive_map(analysis: Analysis, scenarios: list[str]) -> dict[str, Any]:
    """Return what page/map.html needs to show each place in some scenarios.

    The first is the baseline, and the page opens on the second.
    """
    results = analysis.results
    places = results["name"].to_series()
    is_shared = places.duplicated(keep=False)
    names = places.where(~is_shared, places + " (" + places.index + ")")
    people = results["population"].sum("age").to_numpy()
    weeks = [build_layer(analysis, "incidence", [name], ALL, False) for name in scenarios]
    weekly = np.array([one.values for one in weeks])  # [scenario, week, patch]
    views = {
        **dict(_averted_views(analysis, scenarios[1:])),
        **dict(_level_views(analysis, scenarios)),
        "incidence": _view(replace(weeks[0], values=weekly, title="Weekly infections")),
    }
    data = {
        "codes": places.index.tolist(),
        "names": names.tolist(),
        "people": people.round().astype(int).tolist(),
        "scenarios": [plain_name(one) for one in scenarios],
        "weeks": weeks[0].panels,
        "views": views,
        "opening": {
            "show": next(iter(views)),
            "scenario": min(1, len(scenarios) - 1),
            "week": int(np.nansum(weekly[0] * people, axis=1).argmax()),
            "place": int(people.argmax()),
        },
    }
    # A reader's choices are kept through a reload, unless the page now offers others.
    choices = (data["codes"], scenarios, data["weeks"], list(views))
    return {
        "data": data | {"edition": zlib.crc32(repr(choices).encode())},
        "level": "place" if results.attrs["level"] == "patch" else results.attrs["level"],
        "left_out": len(analysis.scenarios) - len(scenarios),
        "drawing": _drawing(Atlas(results)) if has_outlines(results) else None,
    }


def _by_place(
    analysis: Analysis, table: pd.DataFrame, scenarios: list[str], columns: list[str]
) -> np.ndarray:
    """Return columns of the summary or the comparison, as [column, scenario, patch]."""
    wanted = pd.MultiIndex.from_product([scenarios, analysis.results["patch"].values])
    rows = table[table["age"] == ALL].set_index(["scenario", "patch"]).loc[wanted, columns]
    return rows.to_numpy().T.reshape(len(columns), len(scenarios), -1)


def _per_head(analysis: Analysis, counts: Floats) -> Floats:
    people = analysis.results["population"].sum("age").to_numpy()
    return counts / np.where(people > 0, people, np.nan)


def _averted_views(analysis: Analysis, others: list[str]) -> Iterator[tuple[str, View]]:
    """Yield the infections and outcomes that are averted, and then each disease's infections."""
    if not others:
        return
    outcomes = [x.outcome + AVERTED for x in outcome_series(analysis.results) if not x.is_occupancy]
    shown = [(show, analysis, show) for show in ["averted", *outcomes]]
    shown += [(f"averted {name}", own, "averted") for name, own in analysis.diseases.items()]
    for key, own, show in shown:
        measure = "infections_averted" if show == "averted" else show
        rows = own.comparison[own.comparison["measure"] == measure]
        counts = _by_place(own, rows, others, ["estimate", "runs_low", "runs_high"])
        counts = np.insert(counts, 0, np.nan, axis=1)  # the baseline averts nothing
        yield key, _season_view(own, show, "means", _per_head(own, counts), counts[0])


def _level_views(analysis: Analysis, scenarios: list[str]) -> Iterator[tuple[str, View]]:
    """Yield each scenario's own size, peak, peak date and peak beds."""

    def read(column: str, centre: str = "") -> np.ndarray:
        columns = [column + suffix for suffix in (centre, "_low", "_high")]
        return _by_place(analysis, analysis.summary, scenarios, columns)

    size = size_column(analysis.results)
    infections = read("infections", "_mean")[0]
    yield size, _season_view(analysis, size, "means", read(size, "_mean"), infections)
    yield "peak_height", _season_view(analysis, "peak_height", "medians", read("peak_height"))
    days = (read("peak_date") - analysis.results["time"].values[0]) / np.timedelta64(1, "D")
    yield "peak_date", _season_view(analysis, "peak_date", "medians", days)
    for show in (one.column for one in outcome_series(analysis.results) if one.is_occupancy):
        beds = read(show, "_mean")
        yield show, _season_view(analysis, show, "means", _per_head(analysis, beds), beds[0])


def _season_view(
    analysis: Analysis, show: str, statistic: str, values: Floats, counts: Floats | None = None
) -> View:
    """Return a view of `values`: [centre, low and high; scenario; patch]. `counts` are people."""
    kind = mappable_quantities(analysis.results)[show]
    runs = analysis.results.sizes["run"]
    basis = f"Simulated: {statistic} of {runs:,} runs" if runs > 1 else "Simulated: one run"
    if analysis.diseases:
        basis += ". All diseases together"
    if show.endswith(PEAK):
        basis += ". By residence. Chance raises the peak per head most in small places"
    centre, *bounds = values * kind.factor
    layer = Layer(
        quantity=show,
        kind=kind,
        values=centre,
        panels=analysis.scenarios,
        title=analysis.label(kind.title),
        basis=basis,
        difference=bool(kind.averted and (centre < 0).any()),
        start=analysis.results.indexes["time"][0],
    )
    view = _view(layer)
    if runs > 1:
        view["range"] = _rounded(np.array(bounds), view["decimals"], layer.shows_dates)
    if counts is not None:
        view["counts"] = _rounded(counts, 0)
    return view


def _view(layer: Layer) -> View:
    """Return a layer's words, values and scale, which all scenarios share."""
    ticks = layer.ticks()
    colours = layer.scale().cmap(np.linspace(0, 1, _COLOUR_STEPS))
    whole_digits = int(np.floor(np.log10(np.abs(ticks).max()))) + 1
    decimals = 0 if layer.shows_dates else max(_DIGITS - whole_digits, 0)
    return {
        "title": layer.title,
        "unit": layer.unit,
        "basis": layer.basis,
        "averted": bool(layer.kind.averted),
        "since": f"{layer.start:%Y-%m-%d}" if layer.shows_dates else None,  # values count days
        "decimals": decimals,
        "values": _rounded(layer.values, decimals, layer.shows_dates),
        "ticks": ticks.tolist(),
        "colours": [to_hex(colour) for colour in colours],
    }


def _rounded(values: Floats, decimals: int, are_days: bool = False) -> list[Any]:
    """Return numbers as the page shows them, in nested lists that are short as JSON."""
    known = np.nan_to_num(values.astype(float))
    whole_digits = np.floor(np.log10(np.maximum(np.abs(known), 1e-12))) + 1
    scale = 1 if are_days else 10 ** np.minimum(decimals, _DIGITS - whole_digits)
    known = (np.round(known * scale) / scale).round(decimals)
    shown = np.where(known % 1 == 0, known.astype(int).astype(object), known)
    shown[np.isnan(values)] = None
    return shown.tolist()


def _drawing(atlas: Atlas) -> dict[str, Any]:
    """Return the outlines and frames, in the SVG's coordinates."""
    _, south, _, north = atlas.bounds
    shapes = shapely.simplify(_to_page(atlas, atlas.shapes), 1.5)
    missing = [f"Not drawn: {format_count(atlas.missing, 'place')} with no outline"]
    return {
        "size": (_MAP_UNITS, round((north - south) * _units_per_km(atlas))),
        "outlines": dict(zip(atlas.drawn, map(_svg_path, shapes), strict=True)),
        "close_up": _close_up(atlas),
        "insets": [
            {"frame": _svg_box(_to_page(atlas, inset.frame)), "title": inset.title_lines()}
            for inset in atlas.insets
        ],
        "letter": round(LETTER * atlas.side * _units_per_km(atlas)),
        "remarks": atlas.remarks + (missing if atlas.missing else []),
    }


def _units_per_km(atlas: Atlas) -> float:
    west, _, east, _ = atlas.bounds
    return _MAP_UNITS / (east - west)


def _to_page(atlas: Atlas, shapes: Any) -> Any:
    """Return shapes in the SVG's coordinates, which run right and down from the north-west."""
    west, _, _, north = atlas.bounds
    units = _units_per_km(atlas)
    return shapely.transform(shapes, lambda points: (points - [west, north]) * [units, -units])


def _close_up(atlas: Atlas) -> dict[str, Any] | None:
    if atlas.close_up is None:
        return None
    return {
        "window": _svg_box(_to_page(atlas, atlas.close_up.window)),
        "frame": _svg_box(_to_page(atlas, atlas.close_up.frame)),
        "patches": atlas.drawn[shapely.intersects(atlas.close_up.window, atlas.shapes)],
    }


def _svg_box(shape: shapely.Polygon) -> list[int]:
    """Return x, y, width and height."""
    left, top, right, bottom = shape.bounds
    return [round(value) for value in (left, top, right - left, bottom - top)]


def _svg_path(shape: shapely.Geometry) -> str:
    """Return an SVG path, in steps from point to point since those are short to write."""
    path = ""
    for ring in rings(shape):
        steps = np.diff(ring.round(), axis=0, prepend=[[0, 0]])
        x, y = steps[0]
        lines = " ".join(f"{step:.0f}" for step in steps[1:].flat)
        path += f"M{x:.0f} {y:.0f}l{lines}z"
    return path
