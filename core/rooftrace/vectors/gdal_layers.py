"""One layer of a file, read by GDAL. The caller has made sure that the file leads GDAL nowhere else."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.vectors.arrow import field_of, plain_value
from rooftrace.vectors.fields import KeyCounter, type_of
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema, decoded_geometries, near_indices

_SETTINGS = {
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_USE_SCHEMA_IMPORT": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_FIELDTYPES": "ALWAYS_STRING",  # with no schema, GDAL would take the parcel 0012 for the number 12
    "OSM_USE_CUSTOM_INDEXING": "NO",  # it needs rising ids, which an editor's files lack
}
_KEYED_DRIVER = "OpenFileGDB"  # the others only count their features
_INDEXED_DRIVERS = ("ESRI Shapefile", "FlatGeobuf", "MapInfo File", _KEYED_DRIVER)  # their row numbers can be trusted
_lock = threading.RLock()


def gdal_layer_names(source: Path | bytes) -> tuple[list[str], list[str]]:
    """Return the layers that may hold polygons, and the other layers that have geometry."""
    with _gdal() as pyogrio:
        layers = [(name, kind) for name, kind in pyogrio.list_layers(source) if kind]
    others = [name for name, kind in layers if re.search("Point|LineString", kind)]
    return [name for name, _ in layers if name not in others], others


def read_gdal_layer(source: Path | bytes, name: str | int | None, request: LayerRequest, **options: Any) -> Layer:
    """Return a layer's features on the ground that is asked for. The `options` are those of pyogrio's readers."""
    import nanoarrow

    with _gdal() as pyogrio:
        about = pyogrio.read_info(source, layer=name, encoding=options.get("encoding"))
        crs = pyproj.CRS(about["crs"]) if about["crs"] else None
        boxes = request.boxes(crs)
        is_indexed = about["driver"] in _INDEXED_DRIVERS and about["geometry_type"]
        mask = shapely.union_all(shapely.box(*boxes.T)) if boxes is not None and is_indexed else None
        has_key = about["driver"] == _KEYED_DRIVER
        features: list[Feature] = []
        count = 0
        options |= {"layer": name, "mask": mask, "return_fids": True, "datetime_as_string": True}
        with pyogrio.raw.open_arrow(source, **options) as (metadata, stream), nanoarrow.ArrayStream(stream) as batches:
            geometry_name = metadata["geometry_name"] or "wkb_geometry"
            _, *columns = batches.schema.fields
            for batch in batches:
                features += _features(batch, geometry_name, boxes, None if is_indexed else count, has_key)
                count += len(batch)
        counters: dict[str | None, KeyCounter] = {}
        if has_key and request.for_editing:
            keys = pyogrio.raw.read(source, layer=name, columns=[], read_geometry=False, return_fids=True)[1]
            counters[None] = KeyCounter(int(keys.max(initial=0)))
    fields = [
        field_of(column, lambda own=column.name: type_of(feature.fields[own] for feature in features))  # type: ignore[misc]
        for column in columns
        if column.name != geometry_name
    ]
    schema = Schema(about["layer_name"], fields, about["fid_column"] if has_key else None, counters=counters)
    return Layer(features, crs, schema, max(about["features"] if is_indexed else count, count) - len(features))


@contextmanager
def _gdal() -> Iterator[Any]:
    """Yield pyogrio, set to fetch nothing. Its warnings are about what it would lose, and Arrow does not."""
    import pyogrio.raw

    with _lock, warnings.catch_warnings(action="ignore"):
        earlier = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}
        pyogrio.set_gdal_config_options(_SETTINGS)
        try:
            yield pyogrio
        finally:
            pyogrio.set_gdal_config_options(earlier)


def _features(
    batch: Any, geometry_name: str, boxes: np.ndarray | None, first_row: int | None, has_key: bool
) -> list[Feature]:
    """Return a batch's features that meet the boxes. Their rows count from `first_row`, or else are GDAL's."""
    numbers, *columns = batch.iter_children()
    rows = numbers.to_pylist() if first_row is None else range(first_row, first_row + len(batch))
    cells = {column.schema.name: _values(column) for column in columns}
    decoded = decoded_geometries(cells.pop(geometry_name, [None] * len(rows)))
    return [
        decoded[k]._replace(
            fields={name: plain_value(values[k]) for name, values in cells.items()},
            row=rows[k],
            id=rows[k] if has_key else None,
        )
        for k in near_indices(decoded, boxes)
    ]


def _values(column: Any) -> list[Any]:
    """Return a column's values. Text that GDAL could not turn into UTF-8 has surrogates for its bytes."""
    import nanoarrow

    try:
        return list(column.to_pylist())
    except UnicodeDecodeError:
        if column.schema.type != nanoarrow.Type.STRING:
            raise
    array = nanoarrow.c_array_from_buffers(nanoarrow.binary(), len(column), column.buffers, offset=column.offset)
    return [raw if raw is None else raw.decode(errors="surrogateescape") for raw in nanoarrow.Array(array).iter_py()]
