"""Writing a Shapefile, as Esri's technical description of 1998 lays it out. An edited copy keeps each other record."""

import shutil
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyproj
import shapely

from rooftrace.files.sources import beside
from rooftrace.vectors.dbf import END_OF_FILE, LONGEST_NAME_BYTES, LONGEST_TEXT_BYTES, Column, Header
from rooftrace.vectors.edits import Plan
from rooftrace.vectors.encodings import UTF8, encoded
from rooftrace.vectors.fields import INTEGER_BITS, REAL_TYPES, Field, FieldType, field_text, is_missing, type_of
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.outlines import POLYGON_TYPES, outline_of
from rooftrace.vectors.shapefile import (
    MULTIPATCH,
    POLYGON,
    SIGNATURE,
    TYPE_OFFSET,
    WITH_M,
    WITH_Z,
    ShapefileLayout,
    axes_of,
)
from rooftrace.vectors.writing import losses

_HEADER_BYTES = 100
_BOUNDS_OFFSET = 36  # of west, south, east, north, and the ranges of Z and M
_RECORD_START = struct.Struct(">2i")  # a number and a length, or in the index an offset and a length, in 2-byte words
_BOX = struct.Struct("<4x4d")  # at the start of a record that is not null
_POINT = 1  # a type of shape
_NO_MEASURE = -1e39
_OUTER_RING, _INNER_RING = 2, 3  # types of part in a multipatch
_SIDECARS = (".prj", ".cpg", ".qpj", ".qml", ".qmd", ".shp.xml")
_LONGEST_WHOLE_NUMBER = 18  # digits; GDAL takes a longer one for a real number
_LEAST_TEXT_BYTES = 80

_Record = tuple[bytes, bytes]
"""The content of a feature's shape, and its row of the table."""


def write_new(layer: Layer, path: Path, *, of_points: bool = False) -> list[str]:
    """Write a layer's polygons, or a layer that is all `of_points`, with the Shapefile's other parts beside `path`."""
    layer, notices = losses.without_arcs(losses.with_id_as_field(layer))
    features = [feature if of_points else _as_polygon(feature) for feature in layer.features]
    if left_out := features.count(None):
        notices.append(f"a Shapefile of polygons cannot hold {left_out} points or lines; .gpkg keeps them")
    layer = layer._replace(features=[feature for feature in features if feature])
    if not (_projection_text(layer) or losses.keeps_places(layer, None)):
        layer, moved = losses.in_utm(layer)
        notices += moved
    layer, renamed = losses.with_legal_names(layer, _short_name)
    columns, changed = _columns(layer.schema.fields, [feature.fields for feature in layer.features], UTF8)
    shapes = losses.shapes_of(layer)
    shape_type = POLYGON + (WITH_Z if shapely.has_z(shapes).any() else WITH_M * shapely.has_m(shapes).any())
    shape_type = _POINT if of_points else shape_type
    header = (SIGNATURE + bytes(24) + struct.pack("<2i", 1000, shape_type)).ljust(_HEADER_BYTES, b"\0")
    named = list(zip(layer.schema.names, columns, strict=True)) or [("", Column(b"FID", b"N", 11))]
    records = (
        (_content(feature, shape_type), b" " + _cells(named, {"": number} | feature.fields, UTF8))
        for number, feature in enumerate(layer.features)
    )
    table_header = Header.blank().edited(len(layer.features), [column for _, column in named])
    _write(path, _with_ranges(header, layer.features, is_new=True), table_header, records)
    path.with_suffix(".cpg").write_text("UTF-8")
    if text := _projection_text(layer):
        path.with_suffix(".prj").write_text(text, encoding=UTF8)
    return notices + renamed + changed


def can_edit(layout: ShapefileLayout, plan: Plan, path: Path) -> bool:
    """Return True, as every Shapefile can be edited."""
    return True


def write_edited(source: Path, layout: ShapefileLayout, schema: Schema, plan: Plan, path: Path) -> list[str]:
    """Write a copy of a Shapefile with the edits made, and copies of its sidecars."""
    parts = {ending: file for ending in (".shx", ".dbf", *_SIDECARS) for file in beside(source, ending)[:1]}
    for ending, file in ({".shp": source} | parts).items():
        if plan.is_empty or ending in _SIDECARS:
            shutil.copyfile(file, path if ending == ".shp" else path.with_suffix(ending))
    if plan.is_empty:
        return []
    encoding = layout.encoding
    names = list(schema.names)
    for own in plan.new_fields:
        names.append(_short_name(own.name, names))
    short_fields = [
        own._replace(name=name) for own, name in zip(plan.new_fields, names[len(schema.names) :], strict=True)
    ]
    rows = [update.values for update in plan.updates.values()] + [feature.fields for feature in plan.added]
    short_rows = [
        {new.name: row.get(old.name) for old, new in zip(plan.new_fields, short_fields, strict=True)} for row in rows
    ]
    new_columns, notices = _columns(short_fields, short_rows, encoding)
    notices += [
        f"the field {old.name} is named {new.name}"
        for old, new in zip(plan.new_fields, short_fields, strict=True)
        if old != new
    ]
    new_named = list(zip((own.name for own in plan.new_fields), new_columns, strict=True))
    index = np.frombuffer(parts[".shx"].read_bytes()[_HEADER_BYTES:], ">u4").reshape(-1, 2).astype(int) * 2
    with source.open("rb") as shapes, parts[".dbf"].open("rb") as table:
        header, table_header = shapes.read(_HEADER_BYTES), Header.read(table)
        shape_type = header[TYPE_OFFSET]
        places = list(zip(schema.names, table_header.columns, table_header.spans, strict=True))

        def row_with(old: bytes, values: dict[str, Any]) -> bytes:
            row = bytearray(old)
            for name, column, span in places if values else ():
                if name in values:
                    row[span] = column.cell(values[name], encoding)
            return bytes(row) + _cells(new_named, values, encoding)

        def records() -> Iterator[_Record]:
            for number, (content, row) in enumerate(_read_records(shapes, index, table, table_header.record_bytes)):
                if not (update := plan.updates.get(number)):
                    yield content, row_with(row, {})
                elif update.after:
                    yield (
                        _content(update.after, shape_type) if update.is_reshaped else content,
                        row_with(row, update.values),
                    )
            for feature in plan.added:
                yield _content(feature, shape_type), row_with(b" " * table_header.record_bytes, feature.fields)

        count = len(index) + len(plan.added) - sum(update.after is None for update in plan.updates.values())
        _write(path, _with_ranges(header, plan.drawn, is_new=False), table_header.edited(count, new_columns), records())
    return notices


def _read_records(shapes: IO[bytes], index: np.ndarray, table: IO[bytes], row_bytes: int) -> Iterator[_Record]:
    """Yield each record. `index` has the offset and the length in bytes of each shape."""
    for offset, length in index.tolist():
        shapes.seek(offset + _RECORD_START.size)
        content, row = shapes.read(length), table.read(row_bytes)
        if (len(content), len(row)) != (length, row_bytes):
            raise ValueError("the map's .shp or .dbf is cut short")
        yield content, row


def _write(path: Path, header: bytes, table_header: bytes, records: Iterable[_Record]) -> None:
    """Write the three parts. The lengths and the bounds in `header` are made right."""
    boxes = bytearray()
    with (
        path.open("wb") as shapes,
        path.with_suffix(".shx").open("wb") as index,
        path.with_suffix(".dbf").open("wb") as table,
    ):
        shapes.write(header)
        index.write(header)
        table.write(table_header)
        for number, (content, row) in enumerate(records, 1):
            index.write(_RECORD_START.pack(shapes.tell() // 2, len(content) // 2))
            shapes.write(_RECORD_START.pack(number, len(content) // 2) + content)
            table.write(row)
            boxes += content[4:] * 2 if content[0] == _POINT else b""
            boxes += content[4 : _BOX.size] if len(content) >= _BOX.size and content[0] else b""
        table.write(END_OF_FILE)
        sides = np.frombuffer(boxes or bytes(32), "<f8").reshape(-1, 4)
        for stream in (shapes, index):
            words = stream.tell() // 2
            stream.seek(24)
            stream.write(struct.pack(">i", words))
            stream.seek(_BOUNDS_OFFSET)
            stream.write(struct.pack("<4d", *np.fmin.reduce(sides[:, :2]), *np.fmax.reduce(sides[:, 2:])))


def _with_ranges(header: bytes, features: Sequence[Feature], *, is_new: bool) -> bytes:
    """Return a header whose ranges of Z and M also hold those of some features."""
    start = _BOUNDS_OFFSET + 32
    old_ranges = np.frombuffer(header[start:], "<f8").reshape(2, 2)
    points = shapely.get_coordinates([own.geometry for own in features], include_z=True, include_m=True)
    ranges = []
    for old, values in zip(old_ranges, points[:, 2:].T, strict=True):
        known = [*values[np.isfinite(values)], *([] if is_new else old)] or [0]
        ranges += [min(known), max(known)]
    return header[:start] + struct.pack("<4d", *ranges)


def _as_polygon(feature: Feature) -> Feature | None:
    """Return a feature as a Shapefile of polygons can hold it, or None if it cannot."""
    if not feature.geometry or shapely.get_type_id(feature.geometry) in POLYGON_TYPES:
        return feature
    return feature._replace(geometry=outline) if (outline := outline_of(feature)) else None


def _content(feature: Feature, shape_type: int) -> bytes:
    """Return the content of a record of polygons, of lines or of a point."""
    shape = feature.geometry
    if not shape:
        return struct.pack("<i", 0)
    if shape_type == _POINT:
        return struct.pack("<i2d", _POINT, shape.x, shape.y)
    runs = shapely.get_parts(shapely.orient_polygons(shape, exterior_cw=True))
    part_types = b""
    if shapely.get_dimensions(shape) == 2:
        runs, owners = shapely.get_rings(runs, return_index=True)
        if shape_type == MULTIPATCH:
            part_types = np.where(np.diff(owners, prepend=-1), _OUTER_RING, _INNER_RING).astype("<i4").tobytes()
    points = shapely.get_coordinates(runs, include_z=True, include_m=True)
    counts = shapely.get_num_coordinates(runs)
    content = struct.pack("<i4d2i", shape_type, *shape.bounds, len(runs), len(points))
    content += (counts.cumsum() - counts).astype("<i4").tobytes() + part_types + points[:, :2].astype("<f8").tobytes()
    axes = axes_of(shape_type)
    lists = [np.nan_to_num(points[:, 2])] * ("Z" in axes)
    if axes == "XYM" or ("M" in axes and shapely.has_m(shape)):  # beside Z, M is optional
        lists.append(np.nan_to_num(points[:, 3], nan=_NO_MEASURE))
    return content + b"".join(np.array([own.min(), own.max(), *own], "<f8").tobytes() for own in lists)


def _short_name(name: str, taken: list[str]) -> str:
    """Return a name of at most ten bytes that is not taken in any case."""
    used = {own.lower() for own in taken}
    endings = ("", *(f"_{number}" for number in range(1, len(used) + 2)))
    names = (_cut(name, LONGEST_NAME_BYTES - len(ending), UTF8) + ending for ending in endings)
    return next(own for own in names if own.lower() not in used)


def _cut(text: str, size: int, encoding: str) -> str:
    """Return as many whole characters of a text as fit in so many bytes."""
    return encoded(text, encoding)[:size].decode(encoding, "ignore")


def _columns(fields: Sequence[Field], rows: Sequence[dict[str, Any]], encoding: str) -> tuple[list[Column], list[str]]:
    """Return a column that holds each field's values, and notices of what it cannot."""
    columns = []
    as_text = []
    notices = []
    for field in fields:
        name = encoded(field.name, encoding)
        values = [value for row in rows if not is_missing(value := row.get(field.name))]
        if typed := _typed_column(name, field.type, values):
            columns.append(typed)
            continue
        as_text += [field] * (field.type != FieldType.TEXT)
        sizes = [len(encoded(field_text(value), encoding)) for value in values]
        columns.append(Column(name, b"C", min(max([field.width or _LEAST_TEXT_BYTES, *sizes]), LONGEST_TEXT_BYTES)))
        if cut := sum(size > LONGEST_TEXT_BYTES for size in sizes):
            what = "notes" if field.name == "note" else f"values of {field.name}"
            notices.append(f"{cut} {what} were cut to a Shapefile's 254 bytes; .gpkg keeps them whole")
    return columns, losses.as_text_notices(as_text) + notices


def _typed_column(name: bytes, declared: FieldType, values: list[Any]) -> Column | None:
    """Return a column of numbers, truths or dates, or None if only text can hold the values."""
    found = type_of(values) if values else declared
    if declared in INTEGER_BITS and found in INTEGER_BITS:
        width = max([_LONGEST_WHOLE_NUMBER if declared == FieldType.INTEGER else 9, *(len(str(own)) for own in values)])
        return Column(name, b"N", width) if width <= _LONGEST_WHOLE_NUMBER else None
    if declared in REAL_TYPES and found in (*REAL_TYPES, FieldType.INTEGER):
        return Column(name, b"N", 24, 15)
    if declared == FieldType.DATE:
        with suppress(TypeError, ValueError):
            return Column(name, b"D", 8) if all(date.fromisoformat(own).isoformat() == own for own in values) else None
    return Column(name, b"L", 1) if declared == found == FieldType.BOOLEAN else None


def _cells(columns: Sequence[tuple[str, Column]], values: dict[str, Any], encoding: str) -> bytes:
    """Return the cells of columns that `_columns` made. A text is cut to the longest that there can be."""
    cells = []
    for name, column in columns:
        value = values.get(name)
        is_longest = column.width == LONGEST_TEXT_BYTES
        cells.append(column.cell(_cut(field_text(value), column.width, encoding) if is_longest else value, encoding))
    return b"".join(cells)


def _projection_text(layer: Layer) -> str | None:
    """Return the content of a `.prj` that puts a layer at its place, or None if there can be none.

    Esri's dialect drops a datum's own shift, which GDAL's keeps.
    """
    crs = layer.crs
    for dialect in () if crs is None else ("WKT1_ESRI", "WKT1_GDAL") if crs.is_bound else ("WKT1_ESRI",):
        with suppress(pyproj.exceptions.CRSError):
            assert crs
            if (text := crs.to_wkt(dialect)) and losses.keeps_places(layer, pyproj.CRS(text)):
                return text
    return None
