"""Outlines in longitude and latitude, and checks that a file's CRS puts them where they belong."""

import numpy as np
import pyproj
import shapely
from shapely import affinity

from rooftrace.imagery.georeference import WGS84, Georeference, wrapped

_TOLERANCE_M = 0.5
_WORLD = shapely.box(-180, -90, 180, 90)


def in_lonlat(outlines: np.ndarray, georeference: Georeference) -> np.ndarray:
    """Return outlines in source pixels as WGS 84. One that crosses 180° is cut there, as GeoJSON and KML require."""
    shapes = shapely.transform(outlines, georeference.to_lonlat)
    west, _, east, _ = shapely.bounds(shapes).T
    for k in np.flatnonzero(east - west > 180):
        whole = shapely.transform(shapes[k], lambda points: np.column_stack([wrapped(points[:, 0], 180), points[:, 1]]))
        sides = [whole & _WORLD, affinity.translate(whole, -360) & _WORLD]
        shapes[k] = shapely.MultiPolygon([part for part in shapely.get_parts(sides) if part.area])
    return shapes


def holds_crs(written: str | None, georeference: Georeference) -> bool:
    """Return whether the CRS that a file gives back puts the image's map coordinates at the right place on Earth."""
    try:
        to_lonlat = pyproj.Transformer.from_crs(pyproj.CRS(written), WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        return False
    found = to_lonlat.transform(*georeference.to_map(georeference.centre)[0])
    return bool(WGS84.get_geod().inv(*found, *georeference.to_lonlat(georeference.centre)[0])[2] <= _TOLERANCE_M)  # type: ignore[union-attr]
