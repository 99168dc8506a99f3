"""Outlines with the table's columns, as GeoPackage, GeoJSON or Shapefile.

GDAL writes in a folder of its own, because its bindings misread some paths and it does not report every failure.
"""

import io
import json
import shutil
import sqlite3
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyogrio.raw
import pyproj
import shapely

from rooftrace.changes.maps import field_text
from rooftrace.export import Results, geopackage
from rooftrace.export.columns import COLUMNS, records, target_table
from rooftrace.export.on_earth import holds_crs, rows_in_lonlat
from rooftrace.files.plain_names import plain_folder
from rooftrace.imagery.georeference import WGS84
from rooftrace.solids.footprints import footprints, footprints_in_image
from rooftrace.solids.map_frame import utm_zone
from rooftrace.table import Table, objects
from rooftrace.vectors.reading import POLYGON_TYPES

# A Shapefile allows 10 characters for a name and 254 bytes for a text.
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
}
_LONGEST_NAME_BYTES = 10
_OWN_COLUMNS = {"FID": "fid", "GEOMETRY_NAME": "geom"}
_LONGEST_TEXT_BYTES = 254
_CUT_SHORT = "the file was cut short; the disk may be full"

_Columns = dict[str, np.ndarray]


class _PlacedOutlines(NamedTuple):
    outlines: np.ndarray
    crs: str | None


def write(results: Results, path: Path, *earlier: sqlite3.Connection) -> list[str]:
    """Write the targets in the format that the path's ending names."""
    results = replace(results, notices=[])
    writers: Any = {".gpkg": write_geopackage, ".geojson": write_geojson, ".shp": write_shapefile}
    writers[path.suffix.lower()](results, path, *earlier)
    return results.notices


def write_geojson(results: Results, path: Path) -> None:
    """Write the targets as GeoJSON in WGS 84, as RFC 7946 asks."""
    outlines = rows_in_lonlat(results)
    if "map_geometry" in results.rows:
        path.write_text(_exact_geojson(outlines, results), encoding="utf-8")
        return
    stream = io.BytesIO()
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "9"}
    layer = {"driver": "GeoJSON", "layer": geopackage.LAYER, "layer_options": options}
    _write_layer(stream, _PlacedOutlines(outlines, "EPSG:4326"), _columns(results), **layer)
    path.write_bytes(stream.getbuffer())


def _exact_geojson(outlines: np.ndarray, results: Results) -> str:
    """Return GeoJSON with a map's own coordinates to the last digit. GDAL would round them, and turn rings round."""
    fields = results.rows["map_fields"] if results.is_updated_map else records(Table(**_columns(results)))
    geometries = (None if outline is None else outline.__geo_interface__ for outline in outlines)
    features = (
        json.dumps({"type": "Feature", "properties": row, "geometry": geometry}, ensure_ascii=False)
        for row, geometry in zip(fields, geometries, strict=True)
    )
    start = f'{{"type": "FeatureCollection", "name": "{geopackage.LAYER}", "features": [\n'
    return start + ",\n".join(features) + "\n]}\n"


def write_geopackage(results: Results, path: Path, earlier: sqlite3.Connection | None = None) -> None:
    """Write a GeoPackage of the targets. With `earlier`, it is a copy of that one with their layer put in."""
    with plain_folder() as folder:
        file = folder / "file.gpkg"
        wanted = {geopackage.LAYER}
        if earlier:
            geopackage.copy_database(earlier, file)
            wanted |= geopackage.sound_layers(file)
        columns = _columns(results)
        # A map may have fields with the names that a GeoPackage gives to its own two columns.
        own_names = {key: f"{name}_gpkg" for key, name in _OWN_COLUMNS.items() if name in map(str.lower, columns)}
        layer = {"driver": "GPKG", "layer": geopackage.LAYER, "layer_options": {"OVERWRITE": "YES"} | own_names}
        _write_placed(results, path.name, file, columns, **layer)
        try:
            is_whole = geopackage.sound_layers(file) >= wanted
        except sqlite3.Error as error:
            raise OSError(_CUT_SHORT) from error
        about = pyogrio.read_info(file, layer=geopackage.LAYER)
        has_index = about["capabilities"]["fast_spatial_filter"]  # the last thing that GDAL writes
        if not (is_whole and has_index and about["features"] == len(results.rows)):
            raise OSError(_CUT_SHORT)
        shutil.copyfile(file, path)


def write_shapefile(results: Results, path: Path) -> None:
    """Write the targets as a Shapefile, with its other parts beside `path`."""
    columns = _columns(results)
    for name in [name for name, column in columns.items() if column.dtype == object]:
        texts = objects(text and text.encode()[:_LONGEST_TEXT_BYTES].decode(errors="ignore") for text in columns[name])
        if cut := int((texts != columns[name]).sum()):
            what = "notes" if name == "note" else f"values of {name}"
            results.notices.append(
                f"{path.name}: {cut} {what} were cut to a Shapefile's 254 bytes; .gpkg keeps them whole"
            )
        columns[name] = texts
    columns = {_SHORT_NAMES.get(name, name): column for name, column in columns.items()}
    if long_names := [name for name in columns if len(name.encode()) > _LONGEST_NAME_BYTES]:
        results.notices.append(f"{path.name}: a Shapefile shortens the names {', '.join(long_names)}; .gpkg keeps them")
    with plain_folder() as folder:
        _write_placed(results, path.name, folder / "file.shp", columns, driver="ESRI Shapefile")
        parts = {part.suffix: part.read_bytes() for part in folder.iterdir()}
    if not _is_whole_shapefile(parts):
        raise OSError(_CUT_SHORT)
    for ending, content in parts.items():
        (path if ending == ".shp" else path.with_suffix(ending)).write_bytes(content)


def _columns(results: Results) -> _Columns:
    if results.is_updated_map:
        return _typed_columns(results.rows["map_fields"])
    return dict(target_table(results.scene, results.rows).columns)


def _typed_columns(fields: np.ndarray) -> _Columns:
    """Return a map's fields as columns, each of the type that its values share, or else as text. None is masked."""
    columns: _Columns = {}
    for name in dict.fromkeys(name for feature in fields for name in feature):
        values = [feature.get(name) for feature in fields]
        known = np.array([value for value in values if value is not None and not isinstance(value, dict | list)])
        if known.dtype.kind in "bif" and 0 < len(known) == sum(value is not None for value in values):
            filled = np.array([value or 0 for value in values], known.dtype)
            columns[name] = np.ma.masked_array(filled, [value is None for value in values])
        else:
            columns[name] = objects(None if value is None else field_text(value) for value in values)
    return columns


def _write_placed(results: Results, name: str, file: Path, columns: _Columns, **layer: Any) -> None:
    """Write in the image's CRS, or in its UTM zone if the format turns that CRS into another.

    The rows of a comparison with a map are written in the map's own CRS.
    """
    scene = results.scene
    georeference = results.scene.georeference
    if results.comparison and (user_map := results.comparison.user_map):
        crs = user_map.crs.to_wkt() if user_map.crs else None
        _write_layer(file, _PlacedOutlines(results.rows["map_geometry"], crs), columns, **layer)
        return
    _write_layer(file, _on_the_map(results, name), columns, **layer)
    if (
        georeference
        and georeference.on_earth
        and not holds_crs(pyogrio.read_info(file, layer=layer.get("layer"))["crs"], georeference)
    ):
        zone = pyproj.CRS.from_epsg(utm_zone(scene))
        results.notices.append(
            f"{name}: the format cannot hold the image's CRS, so the outlines are in {zone.name}; x and y are not"
        )
        to_zone = pyproj.Transformer.from_crs(WGS84, zone, always_xy=True).transform
        outlines = shapely.transform(
            footprints_in_image(scene, results.rows),
            lambda points: np.column_stack(to_zone(*georeference.to_lonlat(points).T)),
        )
        _write_layer(file, _PlacedOutlines(outlines, zone.to_wkt()), columns, **layer)


def _on_the_map(results: Results, name: str) -> _PlacedOutlines:
    """Return the outlines in map coordinates, or else in the camera's ground metres or in pixels, with a notice."""
    scene = results.scene
    georeference = results.scene.georeference
    if georeference:
        outlines = shapely.transform(footprints_in_image(scene, results.rows), georeference.to_map)
        return _PlacedOutlines(outlines, georeference.crs.to_wkt() if georeference.crs else None)
    if scene.frame_camera:
        results.notices.append(f"{name} is in the camera's ground metres, and has no CRS")
        return _PlacedOutlines(footprints(scene, results.rows), None)
    results.notices.append(f"{name} is in pixels, with y negative down the image, as a GIS shows a plain image")
    return _PlacedOutlines(shapely.transform(results.rows["outline"], lambda points: (points + 0.5) * [1, -1]), None)


def _write_layer(target: Path | io.BytesIO, placed: _PlacedOutlines, columns: _Columns, **layer: Any) -> None:
    values = []
    unknown: list[np.ndarray | None] = []
    for name, column in columns.items():
        if isinstance(column, np.ma.MaskedArray):
            values.append(column.data)
            unknown.append(np.ma.getmaskarray(column))
        else:
            is_whole = COLUMNS.get(name) == 0 and column.dtype != object
            values.append(np.nan_to_num(column).astype(np.int32) if is_whole else column)
            unknown.append(np.isnan(column) if column.dtype.kind == "f" else None)
    geometry_type = _geometry_type(placed.outlines)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        warnings.filterwarnings("ignore", "Normalized/laundered field name")
        pyogrio.raw.write(
            target,
            shapely.to_wkb(placed.outlines),
            values,
            list(columns),
            field_mask=unknown,
            geometry_type=geometry_type,
            promote_to_multi=geometry_type.startswith("Multi"),
            crs=placed.crs,
            encoding="UTF-8",
            **layer,
        )


def _geometry_type(shapes: np.ndarray) -> str:
    """Return GDAL's name for the type of a layer of these shapes. A user's map may have Z, points and lines."""
    types = shapely.get_type_id(shapes[~shapely.is_missing(shapes)])
    if not np.isin(types, POLYGON_TYPES).all():
        return "Unknown"
    name = "MultiPolygon" if shapely.GeometryType.MULTIPOLYGON in types else "Polygon"
    return f"{name} Z" if shapely.has_z(shapes).any() else name


def _is_whole_shapefile(parts: dict[str, bytes]) -> bool:
    """Return whether each part is as long as its header says."""
    dbf = parts[".dbf"]
    record_count, header_bytes, record_bytes = (
        int.from_bytes(dbf[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
    )
    shapes_are_whole = all(len(parts[name]) == 2 * int.from_bytes(parts[name][24:28]) for name in (".shp", ".shx"))
    return shapes_are_whole and all(parts.values()) and len(dbf) > header_bytes + record_count * record_bytes > 0
