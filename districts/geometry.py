"""Measurements and unions of outlines held in longitude and latitude."""

import numpy as np
import shapely
from numpy.typing import NDArray

LONGITUDE_LATITUDE = "EPSG:4326"
_EARTH_RADIUS_KM = 6371.0088

Shapes = NDArray[np.object_]  # shapely geometries; None where a place has no outline


def centroids(shapes: Shapes) -> NDArray[np.float64]:
    """[longitude or latitude, place], in radians."""
    points = shapely.centroid(shapes)
    return np.radians([shapely.get_x(points), shapely.get_y(points)])


def great_circle(
    points: NDArray[np.float64], origin: NDArray[np.intp], destination: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Kilometres between pairs of `centroids` (the haversine formula)."""
    longitude, latitude = points
    haversine = (
        np.sin((latitude[destination] - latitude[origin]) / 2) ** 2
        + np.cos(latitude[origin])
        * np.cos(latitude[destination])
        * np.sin((longitude[destination] - longitude[origin]) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))


def dissolve(shapes: Shapes, unit: NDArray[np.intp], units: int) -> Shapes:
    """One outline for each of `units`, from those of its members."""
    valid = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    merged = np.empty(units, dtype=object)
    order = np.argsort(unit, kind="stable")
    for index, members in enumerate(
        np.split(valid[order], np.searchsorted(unit[order], range(1, units)))
    ):
        union = members[0] if len(members) == 1 else shapely.union_all(members)
        merged[index] = None if union is None or union.is_empty else union
    return merged
