"""Names on a map, each on its own place or else off the land, with a line to its place."""

import textwrap
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from districts.arrays import Floats
from districts.geometry import Shapes
from metapop.report.style import INK, SMALL, escape_text

_HALO = (withStroke(linewidth=2, foreground="white"),)
_LINE_HALO = (withStroke(linewidth=1.1, foreground="white", alpha=0.7),)
_ON_OTHERS = 0.08  # share of a name's box, which is larger than its letters, on other places
_NUDGES = sorted(  # in points, tried around the middle of a place
    ((x, y) for x in range(-12, 13, 4) for y in range(-12, 13, 4)), key=lambda step: np.hypot(*step)
)
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_LONGEST_LINE = 90  # points, or a quarter of a map's width if that is more


class _Label(NamedTuple):
    name: str
    place: int
    may_lead: bool  # whether it may stand off the land, with a line


class _SetName(NamedTuple):
    text: str  # wrapped and escaped
    box: shapely.Polygon
    line: shapely.LineString | None = None


class PlaceLabels(Artist):
    """Names of places, set as the figure is drawn so that they fit whatever its size.

    No name lies over another place or another name. One that finds no room is left out.

    Args:
        ax: The map.
        shapes: [place]: the outlines, in the map's coordinates.
        points: [place, 2]: a point well inside each.
        families: The fonts to try for each letter.
    """

    def __init__(self, ax: Axes, shapes: Shapes, points: Floats, families: tuple[str, ...]) -> None:
        super().__init__()
        self._ax = ax
        self._shapes = shapes
        self._points = points
        self._land = shapely.STRtree(shapes)
        self._labels: list[_Label] = []
        self._text = Text(fontsize=SMALL, color=INK, ha="center", va="center", linespacing=1.05)
        self._text.set(fontfamily=list(families), path_effects=_HALO)
        self._line = Line2D([], [], color=INK, linewidth=0.45, marker="o", markersize=1.6)
        self._line.set(markevery=[0], markeredgewidth=0, path_effects=_LINE_HALO)
        for artist in (self._text, self._line):
            artist.set(figure=ax.figure, transform=IdentityTransform())
        self._layouts: dict[tuple, dict[_Label, _SetName]] = {}  # by view, for animations
        self.keep_clear: list[shapely.Polygon] = []  # in the map's coordinates
        self.drawn: dict[str, Bbox] = {}  # in pixels, as last drawn
        self.set(zorder=5, in_layout=False)
        ax.add_artist(self)

    def add(self, name: str, place: int, may_lead: bool) -> None:
        """Name a place. With `may_lead`, a name too large for it goes off the land, with a line."""
        if name:
            self._labels.append(_Label(name, place, may_lead))

    def draw(self, renderer: RendererBase) -> None:
        """Draw the names, where they fit at the figure's present size."""
        to_pixels = self._ax.transData
        view = (*self._ax.viewLim.extents, round(self._ax.bbox.width), self._ax.figure.dpi)
        if view not in self._layouts:
            self._layouts[view] = self._lay_out(renderer)
        self.drawn = {}
        for label, (text, box, line) in self._layouts[view].items():
            if line:
                self._line.set_data(to_pixels.transform(shapely.get_coordinates(line)).T)
                self._line.draw(renderer)
            pixels = Bbox.from_extents(*box.bounds).transformed(to_pixels)
            self._text.set(text=text, position=tuple(pixels.get_points().mean(axis=0)))
            self._text.draw(renderer)
            self.drawn[escape_text(label.name)] = pixels

    def _lay_out(self, renderer: RendererBase) -> dict[_Label, _SetName]:
        """Find room for as many names as possible. All shapes are in the map's coordinates."""
        leading = [label for label in self._labels if label.may_lead]
        others = [label for label in self._labels if not label.may_lead]
        layout = {}
        taken = list(self.keep_clear)
        # The others come last, so that they never stand in the way of a line.
        for labels, set_name in (
            (leading, self._set_on_place),
            (leading, self._set_off_land),
            (others, self._set_on_place),
        ):
            for label in labels:
                if label not in layout and (found := set_name(label, taken, renderer)):
                    layout[label] = found
                    taken += [found.box, found.line] if found.line else [found.box]
        return layout

    def _map_units_per_point(self) -> float:
        return self._ax.viewLim.width / self._ax.bbox.width * self._ax.figure.dpi / 72

    def _set_text(self, name: str, letters: int, renderer: RendererBase) -> Floats:
        """Wrap a name to lines of some letters, and return half its width and height."""
        self._text.set_text(escape_text(textwrap.fill(name, letters, break_long_words=False)))
        points = np.array(self._text.get_window_extent(renderer).size) * 72 / self._ax.figure.dpi
        return (points / 2 + 0.5) * self._map_units_per_point()

    def _are_free(self, boxes: Shapes, taken: list[shapely.Geometry]) -> np.ndarray:
        in_view = shapely.contains(shapely.box(*self._ax.viewLim.extents), boxes)
        return in_view & _clear_of(boxes, taken)

    def _set_on_place(
        self, label: _Label, taken: list[shapely.Geometry], renderer: RendererBase
    ) -> _SetName | None:
        """Set a name so that it lies mostly on its place, and otherwise on no land."""
        own = self._shapes[label.place]
        centres = self._points[label.place] + np.multiply(_NUDGES, self._map_units_per_point())
        centres = centres[shapely.contains_xy(own, *centres.T)]
        for letters in (24, 14, 9):
            half = self._set_text(label.name, letters, renderer)
            if own.area < 2 * half.prod():
                continue
            boxes = _boxes(centres, half)
            for box in boxes[self._are_free(boxes, taken)]:
                near = self._land.query(box)
                covered = shapely.area(shapely.intersection(self._shapes[near], box)) / box.area
                is_own = near == label.place
                if covered[is_own].sum() > 0.6 and covered[~is_own].sum() < _ON_OTHERS:
                    return _SetName(self._text.get_text(), box)
        return None

    def _set_off_land(
        self, label: _Label, taken: list[shapely.Geometry], renderer: RendererBase
    ) -> _SetName | None:
        """Set a name at the nearest spot where it touches no land, with a line to its place."""
        start = self._points[label.place]
        half = self._set_text(label.name, 16, renderer)
        point = self._map_units_per_point()
        # A line may start within what it must otherwise avoid, such as a close-up's window.
        obstacles = [shape for shape in taken if not shapely.intersects_xy(shape, *start)]
        to_edge = _DIRECTIONS / np.abs(_DIRECTIONS / half).max(axis=1, keepdims=True)
        longest = max(_LONGEST_LINE * point, self._ax.viewLim.width / 4)
        for length in np.arange(7 * point, longest, 4 * point):
            ends = start + length * _DIRECTIONS
            padded = _boxes(ends + to_edge, half + 1.5 * point)
            lines = shapely.linestrings([[start, end] for end in ends])
            free = self._are_free(padded, taken) & _clear_of(lines, obstacles)
            free[self._land.query(padded, "intersects")[0]] = False
            if free.any():
                # The box with most room around it is the least likely to be misread.
                _, room = self._land.query_nearest(
                    padded[free], return_distance=True, all_matches=False
                )
                best = np.flatnonzero(free)[room.argmax()]
                box = _boxes(ends + to_edge, half)[best]
                return _SetName(self._text.get_text(), box, lines[best])
        return None


def _boxes(centres: Floats, half: Floats) -> Shapes:
    return shapely.box(*(centres - half).T, *(centres + half).T)


def _clear_of(shapes: Shapes, others: list[shapely.Geometry]) -> np.ndarray:
    return ~shapely.intersects(shapes[:, None], np.array(others, dtype=object)).any(axis=1)
