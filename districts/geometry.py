"""Measurements and unions of outlines held in longitude and latitude."""

import numpy as np
import shapely
from numpy.typing import NDArray

LONGITUDE_LATITUDE = "EPSG:4326"
_EARTH_RADIUS_KM = 6371.0088

Shapes = NDArray[np.object_]  # shapely geometries; None where a place has no outline


def centroid_distances(
    shapes: Shapes, origin: NDArray[np.intp], destination: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Great-circle kilometres between the centroids of pairs of shapes (the haversine formula)."""
    centroids = shapely.centroid(shapes)
    longitude = np.radians(shapely.get_x(centroids))
    latitude = np.radians(shapely.get_y(centroids))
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
    for index in range(units):
        members = valid[unit == index]
        union = members[0] if len(members) == 1 else shapely.union_all(members)
        merged[index] = None if union is None or union.is_empty else union
    return merged
