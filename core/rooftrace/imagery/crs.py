"""Coordinate transformations. Every transformer is made here, so that a rough one can be named wherever it is used."""

import math
from functools import lru_cache

import numpy as np
import pyproj

WGS84 = pyproj.CRS.from_epsg(4326)

AnyCrs = pyproj.CRS | str | int
"""A CRS, its WKT or PROJ string, or its EPSG code."""


def transformer(source: AnyCrs, target: AnyCrs) -> pyproj.Transformer:
    """Return the transformer between two CRSs, with eastings or longitudes first. Any thread may use it.

    Raises `pyproj.exceptions.ProjError` if there is none.
    """
    return _transformer(_definition(source), _definition(target))


def can_transform(source: pyproj.CRS | None, target: pyproj.CRS | None) -> bool:
    """Return whether both CRSs are known and have a place on Earth."""
    return bool(source and target and not (source.is_engineering or target.is_engineering))


def transform_points(points: np.ndarray, source: AnyCrs | None, target: AnyCrs | None) -> np.ndarray:
    """Return (n, 2) coordinates in another CRS, with infinity where that fails.

    They are unchanged if the two are the same, or if either is unknown or has no place on Earth.
    """
    first, second = (own if own is None or isinstance(own, pyproj.CRS) else pyproj.CRS(own) for own in (source, target))
    if not (first and second and can_transform(first, second)) or first == second:
        return points
    return np.column_stack(transformer(first, second).transform(*points.T.tolist())).reshape(-1, 2)


def period_of(crs: pyproj.CRS) -> float | None:
    """Return the map units after which x comes round the Earth: for longitudes, and for Mercator. Otherwise None."""
    if crs.is_geographic:
        return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 6)
    method = crs.coordinate_operation.method_name if crs.is_projected and crs.coordinate_operation else ""
    if crs.geodetic_crs and method.startswith(("Mercator", "Popular Visualisation", "Equidistant Cylindrical")):
        eastings = transform_points(np.array([(0.0, 0.0), (1.0, 0.0)]), crs.geodetic_crs, crs)[:, 0]
        return 360 * float(abs(eastings[1] - eastings[0]))
    return None


def ballpark_notices(source: pyproj.CRS | None, target: pyproj.CRS | None, point: np.ndarray) -> list[str]:
    """Return a notice if PROJ knows no shift between the two datums at an (x, y) point in `source`, or else none.

    PROJ then takes the datums for the same, and calls that a ballpark transformation.
    """
    if not (source and target and can_transform(source, target)):
        return []
    try:
        operation = transformer(source, target)
        operation.transform(float(point[0]), float(point[1]))
        # Which of several operations applies is known only once it has been given a point.
        description = (operation if operation.has_inverse else operation.get_last_used_operation()).description
    except pyproj.exceptions.ProjError:
        return []
    if "ballpark" not in description.lower():
        return []
    return [
        f"no datum shift is known here between {_name_of(source)} and {_name_of(target)}, so converted positions are "
        "only a ballpark: a metre or two off between modern datums, and 100 m or more with an old one; "
        "if a CRS lacks its datum, give its EPSG code"
    ]


@lru_cache  # PROJ may search for 50 ms, and every sheet of a mosaic asks
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _definition(crs: AnyCrs) -> str:
    return crs.srs if isinstance(crs, pyproj.CRS) else f"EPSG:{crs}" if isinstance(crs, int) else crs


def _name_of(crs: pyproj.CRS) -> str:
    is_nameless = crs.name.lower() in ("unknown", "unnamed", "undefined")
    return f"a CRS on the ellipsoid {crs.ellipsoid.name}" if is_nameless and crs.ellipsoid else crs.name
