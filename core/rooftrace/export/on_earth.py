"""Outlines in longitude and latitude, and checks that a file's CRS puts them where they belong."""

import numpy as np
import pyproj
import shapely
from shapely import affinity

from rooftrace.export import Results
from rooftrace.imagery.georeference import WGS84, Georeference, wrapped
from rooftrace.solids.footprints import footprints_in_image

_TOLERANCE_M = 0.5
_WORLD = shapely.box(-180, -90, 180, 90)


def in_lonlat(outlines: np.ndarray, georeference: Georeference) -> np.ndarray:
    """Return outlines in source pixels as WGS 84. One that crosses 180° is cut there, as GeoJSON and KML require."""
    return _cut_at_180(shapely.transform(outlines, georeference.to_lonlat))


def rows_in_lonlat(results: Results) -> np.ndarray:
    """Return the rows' footprints as WGS 84. A map's own geometry is taken from the map, and exactly if it can be."""
    georeference = results.scene.georeference
    assert georeference
    user_map = results.comparison.user_map if results.comparison else None
    if user_map is None:
        return in_lonlat(footprints_in_image(results.scene, results.rows), georeference)
    shapes, crs = results.rows["map_geometry"], user_map.crs
    if crs and crs.equals(WGS84, ignore_axis_order=True):
        return shapes
    to_lonlat = pyproj.Transformer.from_crs(
        crs if crs and crs.geodetic_crs else georeference.crs, WGS84, always_xy=True
    )
    return _cut_at_180(shapely.transform(shapes, to_lonlat.transform, include_z=None, interleaved=False))


def _cut_at_180(shapes: np.ndarray) -> np.ndarray:
    west, _, east, _ = shapely.bounds(shapes).T
    for k in np.flatnonzero((east - west > 180) & (shapely.get_dimensions(shapes) == 2)):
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
