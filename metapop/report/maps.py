"""Draw maps of the patches."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from districts import InputError
from districts.arguments import checked
from districts.errors import list_some
from districts.notes import warn
from metapop.analysis.analysis import Analysis, Results
from metapop.core.labels import ALL
from metapop.report import style
from metapop.report.atlas import Atlas
from metapop.report.fonts import fonts_for
from metapop.report.forecast_maps import forecast_layer, is_forecast
from metapop.report.formats import format_count, format_number, short_date
from metapop.report.layers import Layer, build_layer, mapped_scenarios
from metapop.report.place_labels import PlaceLabels
from metapop.report.style import INK, MUTED, SMALL, TEXT, TITLE, NewFigure, escape_text

WIDTH = 6.5  # inches: the text of an A4 page
MOST_PANELS = 120
_LABELLED = 60  # the most populous places, which are named if the name fits on them
_WITH_LINES = 9  # and those that are otherwise named off the land, with a line
_FEW = 20  # places, all of which may have such a line
_LINKS_DRAWN = 150
_LINK_STYLE: dict[str, Any] = {"color": style.BLUE, "alpha": 0.55}
_MISSING: dict[str, Any] = {
    "facecolor": "#e4e4e4",
    "edgecolor": MUTED,
    "hatch": "/////",
    "linewidth": 0.3,
}


@checked
def plot_map(
    results: Results,
    show: str | None = None,
    *,
    scenario: str = "baseline",
    age: str = "all",
    difference: bool = False,
    disease: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Map one measure of one scenario, as medians over runs, or means for `averted`.

    Args:
        results: The results of `run` or `forecast`.
        show: attack_rate (the default), peak_date, peak_height, arrival_date, arrival_delay, R,
            days_closed or averted; or for an outcome, NAME_total, NAME_peak_occupancy or
            NAME_averted. With reinfection, attack_rate gives way to infections_per_person. Of a
            forecast: next_week (the default) or peak_date.
        scenario: The name of a scenario.
        age: An age class, or "all".
        difference: Whether to show the difference from the baseline.
        disease: One of [diseases], or "all" for their total.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_map(results, "averted", scenario="shut")
    """
    if show == "incidence":
        raise InputError("incidence takes a map for each week: use plot_weekly_maps.")
    dataset, layer = layer_of(select_disease(results, disease), show, scenario, age, difference)
    atlas = Atlas(dataset)
    ax = ax or map_axes(atlas, style.pyplot_figure)
    draw_map(ax, atlas, layer, dataset.attrs)
    return ax


def select_disease(results: Results, disease: str) -> Results:
    """Return one disease's part of an epidemic's results. "all" lets a forecast through too."""
    return results if disease == ALL else Analysis.of(results, disease)


def layer_of(
    results: Results, show: str | None, scenario: str, age: str, difference: bool
) -> tuple[xr.Dataset, Layer]:
    """Return the Dataset that holds the places, and the layer of one scenario or a forecast."""
    if isinstance(results, xr.Dataset) and is_forecast(results):
        return results, forecast_layer(results, show, scenario, age, difference)
    analysis = Analysis.of(results)
    layer = build_layer(analysis, show or "attack_rate", [scenario], age, difference)
    return analysis.results, layer


@checked
def plot_scenario_maps(
    results: Results,
    show: str = "attack_rate",
    *,
    age: str = "all",
    difference: bool = False,
    disease: str = "all",
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw a small map for each scenario, on one scale.

    Args:
        results: The results of `run`.
        show: attack_rate, peak_date, peak_height, R, days_closed or averted; or for an outcome,
            NAME_total, NAME_peak_occupancy or NAME_averted. With reinfection, attack_rate gives
            way to infections_per_person.
        age: An age class, or "all".
        difference: Whether to show differences from the baseline, which then has no map.
        disease: One of [diseases], or "all" for their total.
        axes: The axes to draw on, one for each panel. By default, those of a new figure.

    Returns:
        The axes of the panels.

    Examples:
        >>> axes = report.plot_scenario_maps(results, "peak_date")
    """
    analysis = Analysis.of(results, disease)
    layer = build_layer(
        analysis, show, mapped_scenarios(analysis, show, difference), age, difference
    )
    dataset = analysis.results
    return draw_panels(axes, Atlas(dataset), layer, dataset.attrs, style.pyplot_figure)


@checked
def plot_weekly_maps(
    results: Results,
    *,
    scenario: str = "baseline",
    age: str = "all",
    difference: bool = False,
    disease: str = "all",
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Map each week's incidence in a typical run, on one scale, but for quiet weeks at the ends.

    Args:
        results: The results of `run` or `forecast`.
        scenario: The name of a scenario.
        age: An age class, or "all".
        difference: Whether to show the difference from the baseline.
        disease: One of [diseases], or "all" for their total.
        axes: The axes to draw on, one for each panel. By default, those of a new figure.

    Returns:
        The axes of the panels.

    Examples:
        >>> axes = report.plot_weekly_maps(results.sel(time=slice("2009-01-05", "2009-02-01")))
    """
    dataset, layer = layer_of(
        select_disease(results, disease), "incidence", scenario, age, difference
    )
    return draw_panels(axes, Atlas(dataset), layer, dataset.attrs, style.pyplot_figure)


@checked
def plot_flows(results: Results, *, ax: Axes | None = None) -> Axes:
    """Map the largest commuting links, with both directions added up.

    Args:
        results: The results of `run`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_flows(results)
    """
    dataset = Analysis.of(results).results
    atlas = Atlas(dataset)
    ends = np.sort([dataset["origin"], dataset["destination"]], axis=0)
    links = pd.Series(dataset["commuters"].to_numpy()).groupby(list(ends)).sum()
    drawable = np.isin(links.index.to_frame(), atlas.drawn).all(axis=1)
    largest = links[drawable].nlargest(_LINKS_DRAWN)
    if largest.empty:
        raise InputError("nobody commutes between the outlined places of these results.")

    ax = ax or map_axes(atlas, style.pyplot_figure)
    segments = atlas.points[np.searchsorted(atlas.drawn, largest.index.to_frame())]
    width_per_commuter = 9 / largest.max()  # points
    views = _set_up_views(ax, atlas)
    for view in views:
        view.add_collection(
            PathCollection(atlas.paths, facecolor="#f3f1ec", edgecolor="#b9bfc5", linewidth=0.3)
        )
        widths = largest.to_numpy() * width_per_commuter
        view.add_collection(
            LineCollection(list(segments), linewidth=widths, capstyle="round", **_LINK_STYLE)
        )
    _label_places(views, atlas)
    _add_flow_legend(ax, largest.max(), width_per_commuter)
    ax.set_title("Commuting on a regular weekday", loc="left", fontsize=TITLE, color=INK)
    share = largest.sum() / links.sum()
    basis = f"The {format_count(len(largest), 'largest link')}, with {share:.0%} of the commuters"
    ax.set_xlabel(_caption(basis, atlas, dataset.attrs), loc="left", fontsize=SMALL, color=MUTED)
    return ax


def _add_flow_legend(ax: Axes, most_commuters: float, width_per_commuter: float) -> None:
    top = 10 ** math.floor(math.log10(most_commuters))
    examples = [count for count in (top, top / 2, top / 10) if count >= 1]
    ax.legend(
        [
            Line2D(
                [], [], linewidth=count * width_per_commuter, solid_capstyle="butt", **_LINK_STYLE
            )
            for count in examples
        ],
        [format_number(count, 1) for count in examples],
        title="Commuters,\nboth ways",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=TEXT,
        title_fontsize=TEXT,
        alignment="left",
    )


def map_axes(atlas: Atlas, new_figure: NewFigure) -> Axes:
    """Return the axes of a new figure that fits one map and its scale."""
    return new_figure(WIDTH, (WIDTH - 1.1) * atlas.aspect + 0.85).subplots()


def draw_map(ax: Axes, atlas: Atlas, layer: Layer, attributes: dict) -> list[PathCollection]:
    """Draw a layer's first panel with labels and a scale, and return its coloured patches."""
    scale = layer.scale()
    values = layer.values[0, atlas.drawn]
    views = _set_up_views(ax, atlas)
    fills = [_fill_patches(view, atlas, values, scale) for view in views]
    _label_places(views, atlas)
    bar = ax.inset_axes((1.02, 0.2, 0.025, 0.6))
    if np.isnan(layer.values).all():
        bar.set_axis_off()
    else:
        _label_scale(ax.figure.colorbar(scale, cax=bar), layer)
    if np.isnan(values).any():
        _add_missing_legend(bar, (0, -0.04), "upper left")
    ax.set_title(escape_text(layer.title, 70), loc="left", fontsize=TITLE, color=INK)
    caption = _caption(layer.basis, atlas, attributes)
    ax.set_xlabel(caption, loc="left", fontsize=SMALL, color=MUTED)
    return fills


def draw_panels(
    axes: Sequence[Axes] | None,
    atlas: Atlas,
    layer: Layer,
    attributes: dict,
    new_figure: NewFigure,
) -> list[Axes]:
    """Draw a small map for each panel of a layer, with one scale, and return their axes."""
    if layer.quantity == "incidence":
        layer = layer.without_quiet_ends()
    count = len(layer.panels)
    if count > MOST_PANELS:
        raise InputError(f"{count} maps are too many for one figure: the limit is {MOST_PANELS}.")
    columns = count if count < 4 else min(math.ceil(math.sqrt(count)), 6)
    titles = [escape_text(title, 96 // columns) for title in layer.panels]
    if axes is None:
        rows = math.ceil(count / columns)
        heading = 0.14 * (1 + max(title.count("\n") for title in titles)) + 0.1
        figure = new_figure(WIDTH, rows * (WIDTH / columns * atlas.aspect + heading) + 1.3)
        axes = [figure.add_subplot(rows, columns, panel + 1) for panel in range(count)]
        figure.suptitle(escape_text(layer.title, 75), x=0.01, ha="left", fontsize=TITLE, color=INK)
        caption = _caption(layer.basis, atlas, attributes)
        figure.supxlabel(caption, x=0.01, ha="left", fontsize=SMALL, color=MUTED)
    axes = list(np.ravel(np.array(axes, dtype=object)))
    if len(axes) < count:
        raise InputError(f"{count} maps need as many axes, but {len(axes)} were given.")
    scale = layer.scale()
    for ax, values, title in zip(axes, layer.values[:, atlas.drawn], titles, strict=False):
        set_up_map(ax, atlas)
        fill = _fill_patches(ax, atlas, values, scale)
        fill.set_linewidth(0.6 / columns / (1 + len(values) / 200))
        ax.set_title(title, fontsize=SMALL if columns > 3 else TEXT, color=INK, pad=2)
    bar = axes[0].figure.colorbar(
        scale, ax=axes, location="bottom", shrink=0.6, aspect=36, pad=0.02
    )
    _label_scale(bar, layer)
    if np.isnan(layer.values[:, atlas.drawn]).any():
        _add_missing_legend(bar.ax, (1.03, 0.5), "center left")
    return axes[:count]


def _set_extent(ax: Axes, bounds: Sequence[float] | NDArray) -> None:
    west, south, east, north = bounds
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)


def set_up_map(ax: Axes, atlas: Atlas) -> None:
    """Give axes the extent of a map, and draw the frames of its insets."""
    _set_extent(ax, atlas.bounds)
    for inset in atlas.insets:
        frame = Bbox.from_extents(*inset.frame.bounds)
        ax.add_patch(Rectangle(frame.bounds[:2], *frame.size, fill=False, color="#b9bfc5", lw=0.5))


def _set_up_views(ax: Axes, atlas: Atlas) -> list[Axes]:
    """Set up the map and any close-up of it, and return their axes."""
    set_up_map(ax, atlas)
    if atlas.close_up is None:
        return [ax]
    window = Bbox.from_extents(*atlas.close_up.window.bounds)
    frame = Bbox.from_extents(*atlas.close_up.frame.bounds)
    close_up = ax.inset_axes(frame.bounds, transform=ax.transData)
    _set_extent(close_up, window.extents)
    close_up.spines[:].set(visible=True, color=INK, linewidth=0.7)
    mark = Rectangle(window.bounds[:2], *window.size, fill=False, color=INK, lw=0.7, zorder=4)
    mark.set_path_effects([withStroke(linewidth=1.6, foreground="white")])  # to show on dark fills
    ax.add_patch(mark)
    return [ax, close_up]


def _fill_patches(ax: Axes, atlas: Atlas, values: NDArray, scale: ScalarMappable) -> PathCollection:
    fill = PathCollection(
        atlas.paths,
        norm=scale.norm,
        cmap=scale.cmap,
        linewidth=0.35 if len(values) < 200 else 0.15,
    )
    paint(fill, values)
    ax.add_collection(fill, autolim=False)
    missing = [atlas.paths[patch] for patch in np.flatnonzero(np.isnan(values))]
    if missing:
        ax.add_collection(PathCollection(missing, **_MISSING), autolim=False)
    return fill


def paint(fill: PathCollection, values: NDArray) -> None:
    """Colour the patches, with pale borders around the dark ones."""
    fill.set_array(values)
    lightness = np.asarray(fill.to_rgba(values))[:, :3] @ [0.3, 0.59, 0.11]
    fill.set_edgecolor(["#f0f0f0" if light < 0.5 else MUTED for light in lightness])


def _label_places(views: list[Axes], atlas: Atlas) -> None:
    """Name the most populous places on a map and its close-up, and give the insets titles."""
    order = np.argsort(-atlas.people, kind="stable")
    order = order[atlas.on_main_map[order]]
    window = atlas.close_up.window if atlas.close_up else shapely.Polygon()
    magnified = shapely.contains_xy(window, *atlas.points[order].T)
    # Of the close-up's places, the main map names only the largest.
    on_map = order[~magnified | (magnified.cumsum() == 1)][:_LABELLED]
    in_close_up = order[magnified][:_LABELLED]
    names, families = _legible_names(atlas, [*on_map, *in_close_up, *atlas.inset_places])

    labels = PlaceLabels(views[0], atlas.shapes, atlas.points, families)
    labels.keep_clear = [*atlas.frames, window]
    for rank, place in enumerate(on_map):
        may_lead = rank < _WITH_LINES or len(on_map) <= _FEW or atlas.specks[place]
        labels.add(names[place], place, may_lead)
    if atlas.close_up:
        labels = PlaceLabels(views[1], atlas.shapes, atlas.points, families)
        for place in in_close_up:
            labels.add(names[place], place, may_lead=False)
    for inset, place in zip(atlas.insets, atlas.inset_places, strict=True):
        title = inset.title.replace(atlas.names[place], names[place], 1)
        west, _, _, north = inset.frame.bounds
        views[0].annotate(
            escape_text("\n".join(inset.title_lines(title))),
            (west, north),
            (0, 1),
            textcoords="offset points",
            va="bottom",
            fontsize=SMALL,
            fontfamily=list(families),
            color=INK,
            in_layout=False,
        )


def _legible_names(atlas: Atlas, places: list[int]) -> tuple[dict[int, str], tuple[str, ...]]:
    """Return some places' names, or their codes if no font has the letters, and the fonts."""
    fonts = fonts_for([*atlas.names[places], *atlas.codes[places]])
    names = {place: str(atlas.names[place]) for place in places}
    illegible = [place for place, name in names.items() if not fonts.can_draw(name)]
    if illegible:
        warn(
            f"no installed font can draw the names {list_some(names[one] for one in illegible)}, "
            f"so the map gives those places' codes. {style.HOW_TO_GET_FONTS}"
        )
    for place in illegible:
        code = str(atlas.codes[place])
        names[place] = code if fonts.can_draw(code) else ""
    return names, fonts.families


def _label_scale(bar: Colorbar, layer: Layer) -> None:
    def number(value: float, _: object) -> str:
        with_sign = layer.difference and abs(value) > 1e-9
        text = f"{value:+z,.10g}" if with_sign else f"{value:z,.10g}"
        return text.replace("-", "\N{MINUS SIGN}")

    def date(day: float, _: object) -> str:
        return short_date(layer.start + pd.Timedelta(days=round(day)))

    bar.set_ticks(list(layer.ticks()))
    bar.formatter = FuncFormatter(date if layer.shows_dates else number)
    bar.set_label(layer.unit, fontsize=TEXT, color=INK)
    bar.ax.tick_params(labelsize=TEXT, colors=MUTED, labelcolor=INK, length=2)
    bar.ax.spines[:].set(linewidth=0.4, edgecolor=MUTED)


def _add_missing_legend(
    bar: Axes, anchor: tuple[float, float], corner: Literal["upper left", "center left"]
) -> None:
    bar.legend(
        [Patch(**_MISSING)],
        ["No value"],
        loc=corner,
        bbox_to_anchor=anchor,
        frameon=False,
        fontsize=TEXT,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.1,
    )


def _caption(basis: str, atlas: Atlas, attributes: dict) -> str:
    """Return the small print under a map."""
    parts = [basis, *atlas.remarks]
    if atlas.missing:
        parts.append(f"Not shown: {format_count(atlas.missing, 'place')} with no outline")
    if attributes["credit"]:
        parts.append(attributes["credit"])
    return escape_text(". ".join(parts) + ".", 105)
