"""Outlines in longitude and latitude, and checks that a file's CRS puts them where they belong."""

import numpy as np
import pyproj
import shapely

from rooftrace.export.results import Results
from rooftrace.imagery.crs import WGS84, transformer
from rooftrace.imagery.georeference import Georeference
from rooftrace.solids.footprints import footprints_in_image
from rooftrace.vectors.lonlat import cut_at_180, in_wgs84

_TOLERANCE_M = 0.5


def rows_in_lonlat(results: Results) -> np.ndarray:
    """Return the rows' footprints as WGS 84. A map's own geometry is taken from the map, and exactly if it can be."""
    georeference = results.scene.georeference
    assert georeference and georeference.crs
    user_map = results.comparison.user_map if results.comparison else None
    if user_map is None:
        return cut_at_180(shapely.transform(footprints_in_image(results.scene, results.rows), georeference.to_lonlat))
    shapes, crs = results.rows["map_geometry"], user_map.crs
    return in_wgs84(shapes, crs if crs and crs.geodetic_crs else georeference.crs)


def holds_crs(written: str | None, georeference: Georeference) -> bool:
    """Return whether the CRS that a file gives back puts the image's map coordinates at the right place on Earth."""
    try:
        to_lonlat = transformer(pyproj.CRS(written), WGS84)
    except pyproj.exceptions.ProjError:
        return False
    found = to_lonlat.transform(*georeference.to_map(georeference.centre)[0])
    return bool(WGS84.get_geod().inv(*found, *georeference.to_lonlat(georeference.centre)[0])[2] <= _TOLERANCE_M)  # type: ignore[union-attr]
