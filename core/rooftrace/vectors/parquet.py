"""GeoParquet, as Overture's buildings come, read a batch at a time."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from rooftrace.errors import RooftraceError
from rooftrace.imagery.crs import WGS84
from rooftrace.vectors.arrow import field_of, plain_value
from rooftrace.vectors.fields import type_of
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema, decoded_geometries, near_indices
from rooftrace.vectors.well_known import Kind, WellKnown

_BATCH_ROWS = 10_000
_NATIVE_MEMBERS = {
    Kind.MULTIPOLYGON: Kind.POLYGON,
    Kind.POLYGON: Kind.LINESTRING,
    Kind.MULTILINESTRING: Kind.LINESTRING,
}


def read_parquet(path: Path, request: LayerRequest) -> Layer:
    """Return the file's one layer."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise RooftraceError(f"{request.path}: GeoParquet needs the package pyarrow: pip install pyarrow") from None
    request.choose([request.path.stem])
    try:
        with path.open("rb") as stream:  # given a name, pyarrow might take it for an address
            return _read(pyarrow.parquet.ParquetFile(stream), request)
    except (pyarrow.ArrowException, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"not GeoParquet: {error}") from None


def _read(file: Any, request: LayerRequest) -> Layer:
    import nanoarrow

    described = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
    geometry_name = described.get("primary_column", "geometry")
    if geometry_name not in file.schema_arrow.names:
        raise RooftraceError(f"{request.path}: is Parquet with no column of geometry")
    about = described.get("columns", {}).get(geometry_name, {})
    crs = about.get("crs", WGS84) and pyproj.CRS.from_user_input(about.get("crs", WGS84))
    boxes = request.boxes(crs)
    bounds_name = about.get("covering", {}).get("bbox", {}).get("xmin", [None])[0]
    names = [name for name in file.schema_arrow.names if name not in (geometry_name, bounds_name)]
    features: list[Feature] = []
    count = 0
    for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
        decoded = _geometries(batch[geometry_name].to_pylist(), about.get("encoding", "WKB").upper())
        near = near_indices(decoded, boxes)
        rows = batch.select(names).take(np.array(near, int)).to_pylist() if names else [{}] * len(near)
        features += [
            decoded[k]._replace(fields=plain_value(row), row=count + k) for k, row in zip(near, rows, strict=True)
        ]
        count += len(batch)
    fields = [
        field_of(column, lambda own=column.name: type_of(feature.fields[own] for feature in features))  # type: ignore[misc]
        for column in nanoarrow.Schema(file.schema_arrow).fields
        if column.name in names
    ]
    return Layer(features, crs, Schema(request.path.stem, fields), count - len(features))


def _geometries(values: list[Any], encoding: str) -> list[Feature]:
    if encoding == "WKB":
        return decoded_geometries(values)
    return [Feature(None, {}).with_geometry(_native(value, Kind[encoding]) if value else None) for value in values]


def _native(value: Any, kind: Kind) -> WellKnown:
    """Return a geometry from GeoArrow's nested lists of points."""
    if kind in _NATIVE_MEMBERS:
        return WellKnown.of_members(kind, [_native(member, _NATIVE_MEMBERS[kind]) for member in value])
    if kind == Kind.MULTIPOINT:
        return WellKnown.of_members(kind, [_native(member, Kind.POINT) for member in value])
    points = [value] if kind == Kind.POINT else value
    axes = "".join(points[0]).upper() if points else "XY"
    return WellKnown(kind, axes, np.array([list(point.values()) for point in points], float).reshape(-1, len(axes)))
