"""Outlines with the table's columns, as GeoPackage, GeoJSON or Shapefile."""

import io
import warnings
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from rooftrace.export import Delivery
from rooftrace.export.columns import COLUMNS, target_table
from rooftrace.solids.footprints import footprints, footprints_in_image
from rooftrace.table import objects

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile"}
# A Shapefile allows 10 characters for a name and 254 bytes for a text.
_SHORT_NAMES = {"mean_luminance": "mean_lum", "std_luminance": "std_lum", "ridge_height_m": "ridge_m"}
_LONGEST_TEXT = 254


def write(delivery: Delivery, path: Path) -> None:
    driver, place = _DRIVERS[path.suffix.lower()], delivery.scene.georeference
    columns, outlines = (
        dict(target_table(delivery.scene, delivery.rows).columns),
        footprints_in_image(delivery.scene, delivery.rows),
    )
    if place is None and delivery.scene.frame_camera:
        delivery.notices.append(f"{path.name} is in the camera's ground metres, and has no CRS")
        outlines, crs = footprints(delivery.scene, delivery.rows), None
    elif place is None:
        delivery.notices.append(
            f"{path.name} is in pixels, with y negative down the image, as a GIS shows a plain image"
        )
        outlines, crs = shapely.transform(outlines, lambda points: (points + 0.5) * [1, -1]), None
    elif driver == "GeoJSON":
        outlines, crs = shapely.transform(outlines, place.to_lonlat), "EPSG:4326"
    else:
        outlines, crs = shapely.transform(outlines, place.to_map), place.crs.to_wkt() if place.crs else None
    if driver == "ESRI Shapefile":
        notes = objects(note.encode()[:_LONGEST_TEXT].decode(errors="ignore") for note in columns["note"])
        if cut := int((notes != columns["note"]).sum()):
            delivery.notices.append(
                f"{path.name}: {cut} notes were cut to a Shapefile's 254 bytes; .gpkg keeps them whole"
            )
        columns = {_SHORT_NAMES.get(name, name): column for name, column in (columns | {"note": notes}).items()}
    unknown = [np.isnan(column) if column.dtype.kind == "f" else None for column in columns.values()]
    values = [np.nan_to_num(c).astype(np.int32) if COLUMNS.get(name) == 0 else c for name, c in columns.items()]
    several_parts = bool((shapely.get_type_id(outlines) == shapely.GeometryType.MULTIPOLYGON).any())
    # GDAL does not report every failed write. One file is built in memory; a Shapefile is checked.
    shapefile = driver == "ESRI Shapefile"
    target = path.with_suffix(".shp") if shapefile else io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            target,
            shapely.to_wkb(outlines),
            values,
            list(columns),
            field_mask=unknown,
            layer=None if shapefile else "targets",
            driver=driver,
            geometry_type="MultiPolygon" if several_parts else "Polygon",
            promote_to_multi=several_parts,
            crs=crs,
            encoding="UTF-8",
            layer_options={"RFC7946": "YES", "COORDINATE_PRECISION": "9"} if driver == "GeoJSON" else None,
        )
    if isinstance(target, io.BytesIO):
        path.write_bytes(target.getbuffer())
    elif not _is_whole(target):
        raise OSError("the file was cut short; the disk may be full")


def _is_whole(shp: Path) -> bool:
    """Whether each part of a Shapefile is as long as its header says."""
    parts = {part.suffix: part.read_bytes() for part in shp.parent.iterdir()}
    dbf = parts[".dbf"]
    records, header, record = (int.from_bytes(dbf[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
    shapes = all(len(parts[name]) == 2 * int.from_bytes(parts[name][24:28]) for name in (".shp", ".shx"))
    return shapes and all(parts.values()) and len(dbf) > header + records * record > 0
