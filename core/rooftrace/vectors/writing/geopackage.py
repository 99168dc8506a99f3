"""Writing a GeoPackage. An edited copy is changed with SQL, so the file's own triggers keep its index right."""

import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.files.databases import copy_committed, quoted
from rooftrace.files.plain_names import plain_folder
from rooftrace.vectors.edits import Plan
from rooftrace.vectors.fields import INTEGER_BITS, REAL_TYPES, Field, FieldType, encodable, field_text, free_name
from rooftrace.vectors.geopackage import (
    FeatureTable,
    add_functions,
    bounds_of,
    crs_of,
    feature_tables,
    has_live_index,
    has_table,
    key_column,
    to_blob,
)
from rooftrace.vectors.keys import digest_of
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.outlines import POLYGON_TYPES
from rooftrace.vectors.well_known import CURVED_KINDS
from rooftrace.vectors.writing import losses

_CURVE_EXTENSION = "http://www.geopackage.org/spec120/#extension_geometry_types"
_VERSION = "1.3"  # of the standard; GDAL 3.6, and so an older QGIS, warns of a later one
_LARGEST_KEY = 2**63 - 1
_INDEX_PRECISION = 1e-6  # of a coordinate; the index has 32-bit numbers, rounded outwards


@contextmanager
def editing(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection to a scratch GeoPackage, and commit what was done. Raises `ValueError` with SQLite's cause."""
    try:
        with closing(sqlite3.connect(path)) as database:
            add_functions(database)
            database.execute("PRAGMA synchronous = OFF")  # the whole file is flushed before it takes its place
            yield database
            database.commit()
    except sqlite3.IntegrityError as error:
        raise ValueError(f"the map's own rules refuse an edit: {error}") from None
    except (sqlite3.Error, OverflowError) as error:
        raise ValueError(str(error)) from None


def create_layer(path: Path, name: str, crs: pyproj.CRS | None, geometry_type: str, **options: str) -> None:
    """Have GDAL write a GeoPackage with one layer, which has no fields and no features. The `options` are GDAL's."""
    import pyogrio.raw

    # GDAL writes in a folder of its own, because its bindings misread some paths.
    with plain_folder() as folder, warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            folder / "file.gpkg",
            np.empty(0, object),
            [],
            [],
            layer=name,
            driver="GPKG",
            geometry_type=geometry_type,
            crs=crs.to_wkt() if crs else None,
            **options,
        )
        shutil.copyfile(folder / "file.gpkg", path)
    with editing(path) as database:
        table = feature_tables(database).get(name)
        if not (table and has_live_index(database, table)):  # GDAL does not report every failure
            raise OSError("the file was cut short; the disk may be full")


def legal_layer_name(name: str) -> str:
    """Return the name that a layer gets in a new GeoPackage."""
    name = encodable(name).replace("\0", "").strip()
    return name if name[:1].isalnum() and not name.lower().startswith(("gpkg", "sqlite_", "rtree_")) else f"map_{name}"


def write_new(layer: Layer, path: Path) -> list[str]:
    """Write a GeoPackage with one layer."""
    ids = [feature.id for feature in layer.features]
    if not (all(type(own) is int and abs(own) <= _LARGEST_KEY for own in ids) and len(set(ids)) == len(ids)):
        layer = losses.with_id_as_field(layer)
    layer, notices = losses.with_legal_names(layer, free_name)
    if not losses.keeps_places(layer, _create_for(layer, path)):
        layer, moved = losses.in_utm(layer)
        notices += moved
        _create_for(layer, path)
    are_curved = losses.has_arcs(layer)
    features = [
        own if is_curved else own._replace(exact=None)
        for own, is_curved in zip(layer.features, are_curved, strict=True)
    ]
    shapes = losses.shapes_of(layer)
    with editing(path) as database:
        (table,) = feature_tables(database).values()
        if table.geometry_type == "MULTIPOLYGON":
            features = [_as_multipolygon(feature) for feature in features]
        z, m = (
            0 if not has.any() else 1 if has[~shapely.is_missing(shapes)].all() else 2
            for has in (shapely.has_z(shapes), shapely.has_m(shapes))
        )
        database.execute("UPDATE gpkg_geometry_columns SET z = ?, m = ?", [z, m])
        for kind in sorted({part.kind for own in features if own.exact for part in own.exact.walk()} & CURVED_KINDS):
            row = [table.name, table.geometry_column, f"gpkg_geom_{kind.name}", _CURVE_EXTENSION]
            database.execute("INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, 'read-write')", row)
        _add_columns(database, table, list(layer.schema.fields))
        _insert(database, table, layer.schema, features)
        _update_catalogue(database, table)
    return notices + losses.as_text_notices([own for own in layer.schema.fields if own.type == FieldType.JSON])


def can_edit(layout: FeatureTable, plan: Plan, path: Path) -> bool:
    """Return True, as every table that has a key can be edited."""
    return True


def write_edited(source: Path, table: FeatureTable, schema: Schema, plan: Plan, path: Path) -> list[str]:
    """Write a copy of a GeoPackage with the edits made."""
    try:
        copy_committed(source, path)
    except sqlite3.Error as error:
        raise ValueError(str(error)) from None
    if plan.is_empty:
        return []
    if any(feature.id > _LARGEST_KEY for feature in plan.added):
        raise ValueError(f"{schema.id_name} has reached the largest number that a key can be")
    with editing(path) as database:
        database.execute("PRAGMA foreign_keys = ON")
        _add_columns(database, table, plan.new_fields)
        added, notices = _with_required_values(database, table, schema, plan.added)  # before any row is deleted
        types = {own.name: own.type for own in [*schema.fields, *plan.new_fields]}
        name, of_row = quoted(table.name), f"WHERE {quoted(str(schema.id_name))} = ?"
        for row, update in plan.updates.items():
            values = {field: _stored(value, types[field]) for field, value in update.values.items()}
            if update.after is None:
                database.execute(f"DELETE FROM {name} {of_row}", [row])
                _forget_row(database, table, row)
                continue
            if update.is_reshaped:
                values[table.geometry_column] = to_blob(update.after, table.srs_id)
            if values:
                assignments = ", ".join(f"{quoted(field)} = ?" for field in values)
                database.execute(f"UPDATE {name} SET {assignments} {of_row}", [*values.values(), row])
        _insert(database, table, Schema(fields=[*schema.fields, *plan.new_fields]), added)
        if has_table(database, table.index_name) and not has_live_index(database, table):
            _rebuild_index(database, table)
        _update_catalogue(database, table)
    return notices


def _create_for(layer: Layer, path: Path) -> pyproj.CRS | None:
    """Write the empty layer for some features, and return the CRS that it gives back."""
    schema = layer.schema
    shapes = losses.shapes_of(layer)
    types = shapely.get_type_id(shapes[~shapely.is_missing(shapes)])
    geometry_type = "MultiPolygon" if shapely.GeometryType.MULTIPOLYGON in types else "Polygon"
    if any(losses.has_arcs(layer)) or not np.isin(types, POLYGON_TYPES).all():
        geometry_type = "Unknown"
    # A map may have fields with the names that a GeoPackage gives to its own two columns.
    taken = [name.lower() for name in schema.names]
    key, geometry = (
        free_name(f"{name}_gpkg", taken) if name.lower() in taken else name
        for name in (schema.id_name or "fid", schema.geometry_name)
    )
    options = {"FID": key, "GEOMETRY_NAME": geometry, "VERSION": _VERSION}
    create_layer(path, legal_layer_name(schema.name), layer.crs, geometry_type, **options)
    with editing(path) as database:
        (table,) = feature_tables(database).values()
        return crs_of(database, table.srs_id)


def _as_multipolygon(feature: Feature) -> Feature:
    is_single = isinstance(feature.geometry, shapely.Polygon)
    return feature._replace(geometry=shapely.multipolygons([feature.geometry])) if is_single else feature


def _add_columns(database: sqlite3.Connection, table: FeatureTable, fields: list[Field]) -> None:
    for field in fields:
        declared = FieldType.TEXT if field.type == FieldType.JSON else field.type
        width = f"({field.width})" if field.width else ""
        database.execute(f"ALTER TABLE {quoted(table.name)} ADD COLUMN {quoted(field.name)} {declared}{width}")


def _stored(value: Any, declared: FieldType) -> Any:
    """Return a value as SQLite takes it."""
    if isinstance(value, str):
        return encodable(value)
    if value is not None and (declared == FieldType.JSON or isinstance(value, list | dict)):
        return field_text(value)
    return value


def _insert(database: sqlite3.Connection, table: FeatureTable, schema: Schema, features: list[Feature]) -> None:
    """Insert features. A field that one lacks takes its default."""
    types = {own.name: own.type for own in schema.fields}
    key = str(key_column(database, table.name))
    statements: dict[tuple[str, ...], str] = {}
    for feature in features:
        if (names := tuple(feature.fields)) not in statements:
            columns = ", ".join(map(quoted, [key, table.geometry_column, *names]))
            statements[names] = f"INSERT INTO {quoted(table.name)} ({columns}) VALUES (?, ?{', ?' * len(names)})"
        values = (_stored(value, types[name]) for name, value in feature.fields.items())
        database.execute(statements[names], [feature.id, to_blob(feature, table.srs_id), *values])


def _with_required_values(
    database: sqlite3.Connection, table: FeatureTable, schema: Schema, added: list[Feature]
) -> tuple[list[Feature], list[str]]:
    """Return new features with values that the table's constraints allow, and a notice of any that are made up."""
    columns = database.execute('SELECT name, "notnull" AND dflt_value IS NULL FROM pragma_table_info(?)', [table.name])
    is_required = dict(columns.fetchall())  # it lacks the columns that are computed
    query = 'SELECT own.name FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS own WHERE list."unique"'
    unique = {name for (name,) in database.execute(query, [table.name])}
    rows = [{name: value for name, value in own.fields.items() if name in is_required} for own in added]
    made_up = set()
    for field in schema.fields:
        column, source = quoted(field.name), quoted(table.name)
        for index, (row, feature) in enumerate(zip(rows, added, strict=True)):
            value = row.get(field.name)
            if (
                field.name in unique
                and database.execute(f"SELECT 1 FROM {source} WHERE {column} = ?", [value]).fetchone()
            ):
                value = row[field.name] = None  # a part that is split off cannot share its feature's
            if value is None and is_required.get(field.name):
                made_up.add(field.name)
                row[field.name] = _blank(field)
                if field.name in unique and field.type in INTEGER_BITS:
                    (largest,) = database.execute(f"SELECT max({column}) FROM {source}").fetchone()
                    row[field.name] = int(largest or 0) + 1 + index
                elif field.name in unique:
                    row[field.name] = f"rooftrace-{digest_of(feature.geometry)}"[-field.width :]
    notices = [f"{', '.join(sorted(made_up))} may not be empty, so new buildings have stand-ins there; fill them in"]
    return [own._replace(fields=row) for own, row in zip(added, rows, strict=True)], notices * bool(made_up)


def _blank(field: Field) -> Any:
    if field.type in (*INTEGER_BITS, *REAL_TYPES, FieldType.BOOLEAN):
        return 0
    return {FieldType.BLOB: b"", FieldType.DATE: _now()[:10], FieldType.DATETIME: _now()}.get(field.type, "")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _forget_row(database: sqlite3.Connection, table: FeatureTable, row: int) -> None:
    """Delete the references to a deleted row that the standard's extensions hold."""
    if has_table(database, "gpkg_metadata_reference"):
        database.execute(
            "DELETE FROM gpkg_metadata_reference WHERE table_name = ? AND row_id_value = ?", [table.name, row]
        )
    for side in ("base", "related") if has_table(database, "gpkgext_relations") else ():
        condition = f"{side}_table_name = ? AND {side}_primary_column = ?"
        query = f"SELECT mapping_table_name FROM gpkgext_relations WHERE {condition}"
        for (mapping,) in database.execute(query, [table.name, key_column(database, table.name)]).fetchall():
            database.execute(f"DELETE FROM {quoted(mapping)} WHERE {side}_id = ?", [row])


def _rebuild_index(database: sqlite3.Connection, table: FeatureTable) -> None:
    index, column = quoted(table.index_name), quoted(table.geometry_column)
    sides = ", ".join(f"ST_{side}({column})" for side in ("MinX", "MaxX", "MinY", "MaxY"))
    database.execute(f"DELETE FROM {index}")
    database.execute(
        f"INSERT INTO {index} SELECT rowid, {sides} FROM {quoted(table.name)} WHERE NOT ST_IsEmpty({column})"
    )


def _update_catalogue(database: sqlite3.Connection, table: FeatureTable) -> None:
    """Set a layer's extent, its time of change and GDAL's count of its features."""
    database.execute(
        "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?, last_change = ? "
        "WHERE table_name = ? COLLATE NOCASE",
        [*_extent(database, table), _now(), table.name],
    )
    if has_table(database, "gpkg_ogr_contents"):
        count = f"(SELECT count(*) FROM {quoted(table.name)})"
        database.execute(
            f"UPDATE gpkg_ogr_contents SET feature_count = {count} WHERE table_name = ? COLLATE NOCASE", [table.name]
        )


def _extent(database: sqlite3.Connection, table: FeatureTable) -> list[float | None]:
    """Return a layer's exact bounds. With an index, only the features at its rim are read."""
    query = f"SELECT {quoted(table.geometry_column)} FROM {quoted(table.name)}"
    limits: list[float] = []
    if has_live_index(database, table):
        index = quoted(table.index_name)
        rough = database.execute(f"SELECT min(minx), min(miny), max(maxx), max(maxy) FROM {index}").fetchone()
        if None not in rough:
            limits = (rough + _INDEX_PRECISION * np.abs(rough) * [1, 1, -1, -1]).tolist()
            rims = (f"SELECT id FROM {index} WHERE {side} ?" for side in ("minx <=", "miny <=", "maxx >=", "maxy >="))
            query += f" WHERE rowid IN ({' UNION '.join(rims)})"
    known = (bounds for (blob,) in database.execute(query, limits) if (bounds := bounds_of(blob)))
    sides = np.fromiter(known, (float, 4)).reshape(-1, 4)
    return [*sides[:, :2].min(axis=0).tolist(), *sides[:, 2:].max(axis=0).tolist()] if len(sides) else [None] * 4
