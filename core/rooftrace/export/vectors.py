"""Outlines with the table's columns, as GeoPackage, GeoJSON or Shapefile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.export import Results, geopackage
from rooftrace.export.columns import WHOLE_COLUMNS, records, target_table
from rooftrace.export.on_earth import rows_in_lonlat
from rooftrace.imagery.crs import WGS84
from rooftrace.solids.footprints import footprints, footprints_in_image
from rooftrace.table import Table
from rooftrace.vectors.fields import Field, FieldType
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.writing.formats import write_layer

# A Shapefile allows 10 characters for a name.
_SHORT_NAMES = {
    "mean_luminance": "mean_lum",
    "std_luminance": "std_lum",
    "ridge_height_m": "ridge_m",
    "height_error_m": "h_error_m",
    "height_at_least_m": "h_least_m",
    "height_source": "h_source",
    "change_score": "chg_score",
    "area_before_m2": "before_m2",
    "change_review": "chg_review",
    "rooftrace_id": "rt_id",
    "height_median_m": "h_median_m",
    "ground_elevation_m": "ground_m",
    "roof_pitch_deg": "pitch_deg",
    "height_note": "h_note",
    "surface_flag": "surf_flag",
    "rooftrace_from": "rt_from",
    "roof_source": "roof_src",
}
_DEGREE_DECIMALS = 9  # a tenth of a millimetre


class _PlacedOutlines(NamedTuple):
    outlines: np.ndarray
    crs: pyproj.CRS | None
    notices: tuple[str, ...] = ()


def write(results: Results, path: Path) -> list[str]:
    """Write the targets in the format that the path's ending names."""
    table = target_table(results.scene, results.rows)
    fields = [Field(name, _type_of(name, column)) for name, column in table.columns.items()]
    rows = records(table)
    if path.suffix.lower() == ".shp":
        names = _shapefile_names(table)
        fields = [own._replace(name=names[own.name]) for own in fields]
        rows = [{names[name]: value for name, value in row.items()} for row in rows]
    outlines, crs, notices = _placed(results, path)
    layer = Layer(list(map(Feature, outlines, rows)), crs, Schema(geopackage.LAYER, fields))
    return [*notices, *write_layer(layer, path)]


def _type_of(name: str, column: np.ndarray) -> FieldType:
    if column.dtype == object:
        return FieldType.TEXT
    return FieldType.MEDIUMINT if name in WHOLE_COLUMNS else FieldType.REAL


def _shapefile_names(table: Table) -> dict[str, str]:
    """Return each column's name in a Shapefile. A short name that a map's field has stays that field's."""
    return {name: name if _SHORT_NAMES.get(name, name) in table else _SHORT_NAMES[name] for name in table.columns}


def _placed(results: Results, path: Path) -> _PlacedOutlines:
    """Return the outlines in the map's or the image's CRS, or else in the camera's ground metres or in pixels."""
    scene = results.scene
    georeference = scene.georeference
    user_map = results.comparison.user_map if results.comparison else None
    if path.suffix.lower() == ".geojson":
        outlines = rows_in_lonlat(results)
        if not user_map:  # a map's own coordinates are kept to the last digit
            outlines = shapely.transform(outlines, lambda points: points.round(_DEGREE_DECIMALS))
        return _PlacedOutlines(outlines, WGS84)
    if user_map:
        return _PlacedOutlines(results.rows["map_geometry"], user_map.crs)
    if georeference:
        outlines = shapely.transform(footprints_in_image(scene, results.rows), georeference.to_map)
        return _PlacedOutlines(outlines, georeference.crs)
    if scene.frame_camera:
        notice = f"{path.name} is in the camera's ground metres, and has no CRS"
        return _PlacedOutlines(footprints(scene, results.rows), None, (notice,))
    outlines = shapely.transform(results.rows["outline"], lambda points: (points + 0.5) * [1, -1])
    notice = f"{path.name} is in pixels, with y negative down the image, as a GIS shows a plain image"
    return _PlacedOutlines(outlines, None, (notice,))
