"""The outlines in a results file, projected and ready to draw."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely
import xarray as xr
from matplotlib.path import Path
from numpy.typing import NDArray

from districts import InputError
from districts.geometry import LONGITUDE_LATITUDE, Shapes

# As shares of the map's longer side.
_TOO_SMALL = 0.022  # a place narrower than this is hard to read
_WINDOW = 0.09  # the square that an inset magnifies
_INSET = 0.27
_MARGIN = 0.015
_LEAST_ASPECT = 0.5  # height over width, to leave room for a legend beside a flat country
_WORTH_AN_INSET = 0.05  # share of all people who live in the window's small places


class Inset(NamedTuple):
    window: shapely.Polygon  # what is magnified
    frame: shapely.Polygon  # where it is drawn


def has_outlines(results: xr.Dataset) -> bool:
    return "outline" in results and any(results["outline"].values)


def outlines(results: xr.Dataset) -> Shapes:
    """[patch], in longitude and latitude; None where one is missing."""
    if not has_outlines(results):
        raise InputError(
            "these results hold no outlines, so there is nothing to map. Name a boundary file in "
            "the run file, as places.boundaries, and run it again."
        )
    return shapely.from_wkt([text or None for text in results["outline"].values])


class Atlas:
    """Shapes in kilometres, on Lambert's equal-area projection about their own centre."""

    def __init__(self, results: xr.Dataset) -> None:
        shapes = outlines(results)
        self.drawn = np.flatnonzero(~shapely.is_missing(shapes))  # positions of the patches
        self.names = results["name"].values[self.drawn]
        self.people = results["population"].sum("age").to_numpy()[self.drawn]
        self.shapes = shapely.orient_polygons(_projected(shapes[self.drawn]))
        self.points = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        self.paths = [_path(shape) for shape in self.shapes]
        land = shapely.box(*shapely.total_bounds(self.shapes))
        side = max(np.subtract(land.bounds[2:], land.bounds[:2]))
        self.inset = self._inset(land, side)
        whole = shapely.union(land, self.inset.frame) if self.inset else land
        self.bounds = np.add(whole.bounds, np.array([-1, -1, 1, 1]) * _MARGIN * side)
        short = _LEAST_ASPECT * (self.bounds[2] - self.bounds[0]) - (
            self.bounds[3] - self.bounds[1]
        )
        self.bounds += np.array([0, -0.5, 0, 0.5]) * max(short, 0)
        self.missing = results.sizes["patch"] - len(self.drawn)

    @property
    def aspect(self) -> float:
        """Height over width, within what makes a sensible page."""
        west, south, east, north = self.bounds
        return float(min((north - south) / (east - west), 1.4))

    def _inset(self, land: shapely.Polygon, side: float) -> Inset | None:
        """A close-up of the most crowded small places, in a corner that is free."""
        small = np.sqrt(shapely.area(self.shapes)) < _TOO_SMALL * side
        points, people = self.points[small], self.people[small]
        near = [
            np.abs(points - centre).max(axis=1) < _WINDOW * side / 2
            for centre in points[np.argsort(people)[-50:]]
        ]
        best = max(near, key=people.dot, default=np.zeros(0, bool))
        if people[best].sum() <= _WORTH_AN_INSET * self.people.sum():
            return None
        centre = np.average(points[best], axis=0, weights=people[best])
        window = shapely.Point(centre).buffer(_WINDOW * side / 2, cap_style="square")
        west, south, east, north = land.bounds
        size = _INSET * side
        corners = [(x, y) for x in (west, east - size) for y in (south, north - size)]
        beside = (west - size - _MARGIN * side, south)
        frames = [shapely.box(x, y, x + size, y + size) for x, y in [*corners, beside]]
        return Inset(
            window, next(f for f in frames if not shapely.intersects(f, self.shapes).any())
        )


def _projected(shapes: Shapes) -> Shapes:
    longitude, latitude = shapely.get_coordinates(shapely.centroid(shapes)).T
    middle = np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True)  # safe at 180 degrees
    local = f"+proj=laea +lon_0={middle} +lat_0={latitude.mean()} +datum=WGS84 +units=km"
    project = pyproj.Transformer.from_crs(LONGITUDE_LATITUDE, local, always_xy=True).transform
    return shapely.transform(shapes, lambda points: np.column_stack(project(*points.T)))


def rings(shape: shapely.Geometry) -> list[NDArray[np.float64]]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]


def _path(shape: shapely.Geometry) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(shape)))
