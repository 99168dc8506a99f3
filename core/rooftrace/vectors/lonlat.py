"""Shapes in longitude and latitude."""

import numpy as np
import pyproj
import shapely
from shapely import affinity

from rooftrace.imagery.crs import WGS84, transformer
from rooftrace.imagery.georeference import wrapped
from rooftrace.vectors.well_known import WellKnown

_WORLD = shapely.box(-180, -90, 180, 90)


def in_wgs84(shapes: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Return shapes in WGS 84, with any Z but no M, and cut at 180°. Those that are in it already keep their points."""
    shapes = without_measures(shapes)
    if crs.equals(WGS84, ignore_axis_order=True):
        return shapes
    to_lonlat = transformer(crs, WGS84).transform

    def moved(points: np.ndarray) -> np.ndarray:
        return np.column_stack([*to_lonlat(*points[:, :2].T.tolist()), points[:, 2:]])

    return cut_at_180(shapely.transform(shapes, moved, include_z=None))


def without_measures(shapes: np.ndarray) -> np.ndarray:
    """Return shapes without their M values, which Shapely cannot transform."""
    shapes = shapes.copy()
    for k in np.flatnonzero(shapely.has_m(shapes)):
        shapes[k] = WellKnown.from_shape(shapes[k]).with_axes("XYZ" if shapes[k].has_z else "XY").to_shape()
    return shapes


def cut_at_180(shapes: np.ndarray) -> np.ndarray:
    """Return shapes in degrees with each polygon that crosses 180° cut there, as GeoJSON and KML require."""
    west, _, east, _ = shapely.bounds(shapes).T
    for k in np.flatnonzero(np.isfinite(east) & (east > west + 180) & (shapely.get_dimensions(shapes) == 2)):
        whole = shapely.transform(shapes[k], lambda points: np.column_stack([wrapped(points[:, 0], 180), points[:, 1]]))
        whole = shapely.make_valid(whole)
        sides = [whole & _WORLD, affinity.translate(whole, -360) & _WORLD]
        shapes[k] = shapely.MultiPolygon([part for part in shapely.get_parts(sides) if part.area])
    return shapes


def utm_zone_at(lon: float, lat: float) -> int:
    """Return the EPSG code of the UTM zone that holds a place."""
    return (32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)
