"""GeoPackage, read through SQLite, so that every value comes as it is stored and only the ground asked for is read."""

import itertools
import re
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.databases import SQLITE_START, quoted, read_only
from rooftrace.imagery.crs import WGS84
from rooftrace.vectors.fields import Field, FieldType, KeyCounter, type_of
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema, decoded_geometries, near_indices
from rooftrace.vectors.well_known import Kind

_BATCH_ROWS = 10_000
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by bits 1 to 3 of the header's flags
_LITTLE_ENDIAN, _WITH_ENVELOPE, _EMPTY = 1, 2, 16  # flags
_MANDATORY = 1  # a value of `z` and `m` in gpkg_geometry_columns; 0 is prohibited, and 2 optional
_UNDEFINED_DEGREES = 0  # an srs_id
_DECLARED_TYPE = re.compile(r"\s*(\w*)\s*(?:\(\s*(\d+))?")
_TYPE_ALIASES = {"INT": FieldType.INTEGER, "DOUBLE": FieldType.REAL, "VARCHAR": FieldType.TEXT}

Bounds = tuple[float, float, float, float]
"""West, south, east and north."""


class FeatureTable(NamedTuple):
    """A layer of a GeoPackage, as its catalogue has it."""

    name: str
    geometry_column: str
    geometry_type: str
    srs_id: int
    z: int
    m: int

    @property
    def index_name(self) -> str:
        """The name that its spatial index has, if there is one."""
        return f"rtree_{self.name}_{self.geometry_column}"


def read_geopackage(path: Path, request: LayerRequest) -> Layer:
    """Return one layer, with any edits that are still in the file's journal."""
    with path.open("rb") as stream:
        if stream.read(len(SQLITE_START)) != SQLITE_START:
            raise RooftraceError(f"{request.path}: not a gpkg file")
    with read_only(path) as database:
        add_functions(database)
        database.text_factory = lambda raw: raw.decode(errors="replace")
        database.execute("BEGIN")
        tables = feature_tables(database)
        others = [name for name, table in tables.items() if re.search("POINT|STRING|CURVE$", table.geometry_type)]
        return _read(database, tables[request.choose([name for name in tables if name not in others], others)], request)


def feature_tables(database: sqlite3.Connection, schema: str = "main") -> dict[str, FeatureTable]:
    """Return the layers that have geometry, by name. `schema` may name an attached database."""
    names = {name.lower(): name for (name,) in database.execute(f"SELECT name FROM {schema}.sqlite_master")}
    if "gpkg_geometry_columns" not in names:
        database.execute(f"SELECT 1 FROM {schema}.gpkg_contents")  # raises unless this is a GeoPackage
        return {}
    rows = database.execute(
        f"SELECT table_name, column_name, upper(geometry_type_name), srs_id, z, m FROM {schema}.gpkg_geometry_columns"
    )
    return {name: FeatureTable(name, *rest) for own, *rest in rows if (name := names.get(str(own).lower()))}


def has_table(database: sqlite3.Connection, name: str, *, or_view: bool = False) -> bool:
    """Return whether there is a table of this name."""
    query = "SELECT 1 FROM main.sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', ?)"
    return bool(database.execute(query, [name, "view" if or_view else ""]).fetchall())


def has_live_index(database: sqlite3.Connection, table: FeatureTable) -> bool:
    """Return whether a layer has a spatial index that its triggers keep right. Scripts drop those, to edit at all."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND name = ? COLLATE NOCASE"
    return has_table(database, table.index_name) and bool(
        database.execute(query, [f"{table.index_name}_insert"]).fetchall()
    )


def key_column(database: sqlite3.Connection, table: str) -> str | None:
    """Return the name of a table's integer primary key, or None if it has none."""
    keys = database.execute("SELECT name, upper(type) FROM pragma_table_info(?) WHERE pk", [table]).fetchall()
    return keys[0][0] if len(keys) == 1 and keys[0][1] == "INTEGER" else None


def to_blob(feature: Feature, srs_id: int) -> bytes | None:
    """Return a feature's geometry as a GeoPackage stores it."""
    shape = feature.geometry
    if shape is None:
        return None
    wkb = feature.exact.to_wkb() if feature.exact else shapely.to_wkb(shape, flavor="iso", output_dimension=4)
    if shape.is_empty:
        return struct.pack("<2sBBi", b"GP", 0, _LITTLE_ENDIAN | _EMPTY, srs_id) + wkb
    west, south, east, north = shape.bounds
    return struct.pack("<2sBBi4d", b"GP", 0, _LITTLE_ENDIAN | _WITH_ENVELOPE, srs_id, west, east, south, north) + wkb


def with_srs_id(blob: Any, srs_id: int) -> Any:
    """Return a stored geometry with another number for its CRS."""
    return blob[:4] + struct.pack(f"{_byte_order(blob)}i", srs_id) + blob[_HEADER_BYTES:] if _is_blob(blob) else blob


def bounds_of(blob: Any) -> Bounds | None:
    """Return the bounds of a stored geometry, or None if it is empty or cannot be read."""
    if not _is_blob(blob) or blob[3] & _EMPTY:
        return None
    if 0 < _envelope_bytes(blob) <= len(blob) - _HEADER_BYTES:
        west, east, south, north = struct.unpack_from(f"{_byte_order(blob)}4d", blob, _HEADER_BYTES)
        return (west, south, east, north) if west <= east else None
    shape = _shape_of(blob)
    return None if shape is None or shape.is_empty else shape.bounds


def add_functions(database: sqlite3.Connection) -> None:
    """Give a connection the functions that the triggers of a spatial index call, and those usual in a user's own."""

    def side(index: int) -> Any:
        return lambda blob: (bounds := bounds_of(blob)) and bounds[index]

    def measure(function: Any) -> Any:
        return lambda blob: None if (shape := _shape_of(blob)) is None else function(shape)

    functions = {
        "ST_IsEmpty": lambda blob: None if blob is None else bounds_of(blob) is None,
        **{name: side(index) for index, name in enumerate(("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY"))},
        "ST_SRID": lambda blob: struct.unpack_from(f"{_byte_order(blob)}i", blob, 4)[0] if _is_blob(blob) else None,
        "ST_GeometryType": measure(lambda shape: shape.geom_type.upper()),
        "ST_Area": measure(lambda shape: shape.area),
        "ST_Perimeter": measure(lambda shape: shape.length),
        "ST_Length": measure(lambda shape: shape.length),
    }
    for name, function in functions.items():
        database.create_function(name, 1, function, deterministic=True)
    # Triggers of version 1.0 ask this of each geometry. An edit is given the layer's type before it gets here.
    database.create_function("GPKG_IsAssignable", 2, lambda expected, actual: True, deterministic=True)


def _read(database: sqlite3.Connection, table: FeatureTable, request: LayerRequest) -> Layer:
    key = key_column(database, table.name)
    columns = database.execute("SELECT name, type FROM pragma_table_xinfo(?)", [table.name]).fetchall()
    declared = {name: own for name, own in columns if name != key and name.lower() != table.geometry_column.lower()}
    truths = [name for name, own in declared.items() if own.upper() == FieldType.BOOLEAN]
    crs = crs_of(database, table.srs_id)
    boxes = request.boxes(crs)
    rows = _rows(database, table, key, list(declared), boxes)
    features = []
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        decoded = decoded_geometries([_wkb_of(blob) for _, blob, *_ in batch])
        for k in near_indices(decoded, boxes):
            number, _, *values = batch[k]
            fields = dict(zip(declared, values, strict=True))
            fields |= {name: bool(fields[name]) for name in truths if fields[name] in (0, 1)}
            features.append(decoded[k]._replace(fields=fields, row=number, id=number if key else None))
    (content_count,) = database.execute("SELECT count(*) FROM gpkg_contents").fetchone()
    schema = Schema(
        name=table.name,
        fields=[_field(name, own, features) for name, own in declared.items()],
        id_name=key,
        geometry_name=table.geometry_column,
        kind=Kind.__members__.get({"SURFACE": "CURVEPOLYGON"}.get(table.geometry_type, table.geometry_type)),
        needed_axes="XY" + "Z" * (table.z == _MANDATORY) + "M" * (table.m == _MANDATORY),
        allowed_axes="XY" + "Z" * bool(table.z) + "M" * bool(table.m),
        counters={None: _key_counter(database, table.name, key)} if key else {},
        extras=["other layers or styles"] * (content_count > 1),
    )
    elsewhere = 0 if boxes is None else max(_count(database, table.name) - len(features), 0)
    return Layer(features, crs, schema, elsewhere, table if key else None)


def _rows(
    database: sqlite3.Connection, table: FeatureTable, key: str | None, names: list[str], boxes: np.ndarray | None
) -> Iterator[tuple[Any, ...]]:
    """Return the number, the geometry and the fields of at least those rows that meet the boxes."""
    columns = ", ".join(map(quoted, [table.geometry_column, *names]))
    query = f"SELECT {quoted(key) if key else 'row_number() OVER ()'}, {columns} FROM {quoted(table.name)}"
    if boxes is None:
        return database.execute(query)
    if key and has_live_index(database, table):
        in_box = f"SELECT id FROM {quoted(table.index_name)} WHERE maxx >= ? AND maxy >= ? AND minx <= ? AND miny <= ?"
        condition = f"{quoted(key)} IN ({' UNION '.join([in_box] * len(boxes))})"
        return database.execute(f"{query} WHERE {condition} ORDER BY 1", boxes.ravel().tolist())
    sides = boxes.tolist()

    def may_meet(blob: Any) -> bool:
        if not (_is_blob(blob) and _envelope_bytes(blob) and (own := bounds_of(blob))):
            return True
        return any(own[2] >= box[0] and own[3] >= box[1] and own[0] <= box[2] and own[1] <= box[3] for box in sides)

    return (row for row in database.execute(query) if may_meet(row[1]))


def _field(name: str, declared: str, features: list[Feature]) -> Field:
    word, width = _DECLARED_TYPE.findall(declared.upper())[0]
    own = _TYPE_ALIASES.get(word) or FieldType.__members__.get(word) or type_of(f.fields[name] for f in features)
    return Field(name, own, int(width) if width and own == FieldType.TEXT else 0)


def _key_counter(database: sqlite3.Connection, table: str, key: str) -> KeyCounter:
    """Return a counter that has also seen the keys of deleted rows, as far as SQLite remembers them."""
    used = database.execute(f"SELECT max({quoted(key)}) FROM {quoted(table)}").fetchall()
    if has_table(database, "sqlite_sequence"):
        used += database.execute("SELECT seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE", [table]).fetchall()
    return KeyCounter(max(number or 0 for (number,) in used))


def _count(database: sqlite3.Connection, table: str) -> int:
    if has_table(database, "gpkg_ogr_contents"):
        query = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = ? AND feature_count > 0"
        if known := database.execute(query, [table]).fetchone():
            return int(known[0])
    return int(database.execute(f"SELECT count(*) FROM {quoted(table)}").fetchone()[0])


def crs_of(database: sqlite3.Connection, srs_id: int) -> pyproj.CRS | None:
    """Return the CRS that a file has under a number, or None if that is undefined."""
    if srs_id == _UNDEFINED_DEGREES:
        return WGS84
    found = database.execute("SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?", [srs_id])
    row = dict(zip((column[0].lower() for column in found.description), found.fetchone() or (), strict=False))
    if not row or str(row["srs_name"]).lower().startswith("undefined"):
        return None
    code = f"{row['organization']}:{row['organization_coordsys_id']}".upper()
    for text in (code if code.startswith("EPSG:") else None, row.get("definition_12_063"), row["definition"], code):
        try:
            return pyproj.CRS(text)
        except pyproj.exceptions.CRSError:
            continue
    return None


def _is_blob(blob: Any) -> bool:
    return isinstance(blob, bytes) and len(blob) > _HEADER_BYTES and blob.startswith(b"GP")


def _byte_order(blob: bytes) -> str:
    return "<" if blob[3] & _LITTLE_ENDIAN else ">"


def _envelope_bytes(blob: bytes) -> int:
    return _ENVELOPE_BYTES[blob[3] >> 1 & 7]


def _wkb_of(blob: Any) -> bytes | None:
    return blob[_HEADER_BYTES + _envelope_bytes(blob) :] if _is_blob(blob) else None


def _shape_of(blob: Any) -> shapely.Geometry | None:
    return decoded_geometries([_wkb_of(blob)])[0].geometry
