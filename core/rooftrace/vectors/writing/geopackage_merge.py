"""Moving the layers of one GeoPackage into another, with their keys, indexes, triggers, styles and metadata."""

import sqlite3
from pathlib import Path
from typing import Any

from rooftrace.files.databases import quoted
from rooftrace.files.plain_names import plain_folder
from rooftrace.vectors.fields import free_name
from rooftrace.vectors.geopackage import FeatureTable, feature_tables, has_table, key_column, with_srs_id
from rooftrace.vectors.writing.geopackage import create_layer, editing
from rooftrace.vectors.writing.geopackage_styles import OWN_STYLE, STYLES

_CATALOGUE_PREFIXES = ("gpkg_", "gpkgext_")
_SRS, _METADATA, _REFERENCES = "gpkg_spatial_ref_sys", "gpkg_metadata", "gpkg_metadata_reference"
_NEW_TRIGGERS_VERSION = 10400  # the spatial index has other triggers from version 1.4 on
_Row = dict[str, Any]


def holds_only(database: sqlite3.Connection, layer: str) -> bool:
    """Return whether a GeoPackage has nothing that would outlast the replacement of one layer."""
    others = [name for name in _names(database, "main", "table", "view") if name.lower() != layer.lower()]
    prefixes = (*_CATALOGUE_PREFIXES, "sqlite_", f"rtree_{layer.lower()}_")
    styles = {(row.get("f_table_name"), row.get("styleName")) for row in _rows(database, "main", STYLES)}
    if styles == {(layer, OWN_STYLE)}:
        others = [name for name in others if name != STYLES]
    has_own_metadata = any(not row["table_name"] for row in _rows(database, "main", _REFERENCES))
    return all(name.lower().startswith(prefixes) for name in others) and not has_own_metadata


def merge_into(target: Path, source: Path, layer: str) -> list[str]:
    """Put a layer into a scratch GeoPackage in place of its namesake, and the source's other tables that it lacks.

    Returns a notice of those that both have, which stay as the target has them.
    """
    with editing(target) as database:
        database.execute("PRAGMA secure_delete = OFF")  # it would write over every page of the layer that goes
        database.execute("ATTACH ? AS source", [str(source)])
        database.create_function("with_srs_id", 2, with_srs_id)
        _remove(database, layer)
        own = _user_tables(database, "source")
        brought = [name for name in own if not has_table(database, name, or_view=True)]
        for name in _names(database, "source", "table"):
            if name.lower().startswith(_CATALOGUE_PREFIXES) and not has_table(database, name):
                _create(database, name)
        srs_ids = _bring_catalogue(database, brought)
        layers = feature_tables(database, "source")
        for name in brought:
            _bring_table(database, name, layers.get(name), srs_ids)
        for name in brought:  # a trigger may name any of them
            _bring_indexes_and_triggers(database, name, layers.get(name))
        _bring_metadata(database, brought)
        if STYLES in own and STYLES not in brought:
            _bring_styles(database, brought)
    kept = [name for name in own if name not in (*brought, STYLES)]
    return [f"it keeps its own {', '.join(kept)}, and the map's are not copied"] * bool(kept)


def _names(database: sqlite3.Connection, schema: str, *types: str) -> list[str]:
    rows = database.execute(f"SELECT name, type FROM {schema}.sqlite_master").fetchall()
    return [name for name, own in rows if own in types]


def _user_tables(database: sqlite3.Connection, schema: str) -> list[str]:
    """Return the tables and views that are neither the catalogue nor parts of an index."""
    query = f"SELECT name FROM {schema}.sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE%'"
    virtual = [name for (name,) in database.execute(query).fetchall()]
    prefixes = (*_CATALOGUE_PREFIXES, "sqlite_", *(f"{name.lower()}_" for name in virtual))
    names = _names(database, schema, "table", "view")
    return [name for name in names if name not in virtual and not name.lower().startswith(prefixes)]


def _columns(database: sqlite3.Connection, schema: str, table: str) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?, ?)", [table, schema])]


def _rows(database: sqlite3.Connection, schema: str, table: str) -> list[_Row]:
    names = _columns(database, schema, table)
    found = database.execute(f"SELECT * FROM {schema}.{quoted(table)}") if names else []
    return [dict(zip(names, row, strict=True)) for row in found]


def _insert(database: sqlite3.Connection, table: str, row: _Row) -> int | None:
    """Insert those values of a row that the target's table has columns for, and return its key."""
    names = [name for name in _columns(database, "main", table) if name in row]
    statement = (
        f"INSERT INTO main.{quoted(table)} ({', '.join(map(quoted, names))}) VALUES ({', '.join('?' * len(names))})"
    )
    return database.execute(statement, [row[name] for name in names]).lastrowid


def _create(database: sqlite3.Connection, name: str) -> None:
    database.execute(
        *database.execute(
            "SELECT sql FROM source.sqlite_master WHERE name = ? AND type <> 'trigger'", [name]
        ).fetchone()
    )


def _remove(database: sqlite3.Connection, layer: str) -> None:
    """Drop a layer of the target, with all that the catalogue says of it."""
    for row in _rows(database, "main", "gpkg_contents"):
        if row["table_name"].lower() == layer.lower() and row["data_type"] not in (
            "features",
            "attributes",
            "aspatial",
        ):
            raise ValueError(f"its layer {layer} holds {row['data_type']}, and is not replaced; choose another name")
    for name, table in feature_tables(database).items():
        if name.lower() == layer.lower():
            database.execute(f"DROP TABLE IF EXISTS main.{quoted(table.index_name)}")
    for kind in ("table", "view"):
        if layer.lower() in map(str.lower, _names(database, "main", kind)):
            database.execute(f"DROP {kind} main.{quoted(layer)}")
    if has_table(database, _REFERENCES):
        documents = f"SELECT md_file_id FROM main.{_REFERENCES} WHERE lower(table_name) IS"
        condition = f"id IN ({documents} lower(?1)) AND id NOT IN ({documents} NOT lower(?1))"
        database.execute(f"DELETE FROM main.{_METADATA} WHERE {condition}", [layer])
    for name in _names(database, "main", "table"):
        if name.lower().startswith(_CATALOGUE_PREFIXES) and "table_name" in _columns(database, "main", name):
            database.execute(f"DELETE FROM main.{quoted(name)} WHERE table_name = ? COLLATE NOCASE", [layer])


def _bring_catalogue(database: sqlite3.Connection, brought: list[str]) -> dict[int, int]:
    """Copy what the catalogue says of some tables, and return the target's number for each of the source's CRSs."""
    srs_ids = {row["srs_id"]: _bring_srs(database, row) for row in _rows(database, "source", _SRS)}
    for table in _names(database, "source", "table"):
        if not table.lower().startswith(_CATALOGUE_PREFIXES) or table in (_SRS, _METADATA, _REFERENCES):
            continue
        present = _rows(database, "main", table)
        for row in _rows(database, "source", table):
            if "srs_id" in row:
                row["srs_id"] = srs_ids.get(row["srs_id"], row["srs_id"])
            if identifier := row.get("identifier"):
                row["identifier"] = free_name(identifier, [own["identifier"] or "" for own in present])
            owner = row.get("table_name") or row.get("mapping_table_name") or ""
            if owner and not owner.lower().startswith(_CATALOGUE_PREFIXES):
                is_wanted = owner.lower() in map(str.lower, brought)
            else:  # it holds for the whole file
                naming = [
                    name for name in ("table_name", "column_name", "extension_name", "constraint_name") if name in row
                ]
                is_wanted = not any(all(own.get(name) == row[name] for name in naming) for own in present)
            if is_wanted:
                _insert(database, table, row | ({"id": None} if "id" in row else {}))
    return srs_ids


def _bring_srs(database: sqlite3.Connection, row: _Row) -> int:
    """Return the target's number for one of the source's CRSs, which is added if it lacks it."""

    def meaning(own: _Row) -> tuple[Any, ...]:
        if str(own["organization"]).upper() == "EPSG" or own["srs_id"] <= 0:
            return str(own["organization"]).upper(), own["organization_coordsys_id"]
        return own["definition"], own.get("definition_12_063") if own["definition"] == "undefined" else None

    if "definition_12_063" in row and "definition_12_063" not in _columns(database, "main", _SRS):
        database.execute(f"ALTER TABLE main.{_SRS} ADD COLUMN definition_12_063 TEXT NOT NULL DEFAULT 'undefined'")
    if "epoch" in row and "epoch" not in _columns(database, "main", _SRS):
        database.execute(f"ALTER TABLE main.{_SRS} ADD COLUMN epoch DOUBLE")
    present = {own["srs_id"]: meaning(own) for own in _rows(database, "main", _SRS)}
    if same := [number for number, own in present.items() if own == meaning(row)]:
        return int(row["srs_id"] if row["srs_id"] in same else same[0])
    number = max(*present, 99_999) + 1 if row["srs_id"] in present else row["srs_id"]
    _insert(database, _SRS, {"definition_12_063": "undefined"} | row | {"srs_id": number})
    return int(number)


def _bring_table(database: sqlite3.Connection, name: str, layer: FeatureTable | None, srs_ids: dict[int, int]) -> None:
    _create(database, name)
    if not has_table(database, name):  # it is a view
        return
    columns = _columns(database, "source", name)
    values = list(map(quoted, columns))
    if layer and (srs_id := srs_ids.get(layer.srs_id, layer.srs_id)) != layer.srs_id:
        position = [own.lower() for own in columns].index(layer.geometry_column.lower())
        values[position] = f"with_srs_id({values[position]}, {srs_id})"
    listed = ", ".join(map(quoted, columns))
    database.execute(
        f"INSERT INTO main.{quoted(name)} ({listed}) SELECT {', '.join(values)} FROM source.{quoted(name)}"
    )
    for row in _rows(database, "source", "sqlite_sequence"):
        if row["name"] == name:
            database.execute("DELETE FROM main.sqlite_sequence WHERE name = ?", [name])
            _insert(database, "sqlite_sequence", row)
    if layer and layer.index_name in _names(database, "source", "table"):
        _create(database, layer.index_name)
        # Copying the tree's own tables is many times quicker than growing it again.
        for part in ("node", "parent", "rowid"):
            own = quoted(f"{layer.index_name}_{part}")
            database.execute(f"INSERT OR REPLACE INTO main.{own} SELECT * FROM source.{own}")


def _bring_indexes_and_triggers(database: sqlite3.Connection, name: str, layer: FeatureTable | None) -> None:
    query = (
        "SELECT name, sql FROM source.sqlite_master WHERE tbl_name = ? AND type IN ('index', 'trigger') AND sql > ''"
    )
    statements = dict(database.execute(query, [name]).fetchall())
    own, other = (database.execute(f"PRAGMA {schema}.user_version").fetchone()[0] for schema in ("main", "source"))
    is_other_version = (own >= _NEW_TRIGGERS_VERSION) != (other >= _NEW_TRIGGERS_VERSION)
    if layer and is_other_version and has_table(database, layer.index_name):
        statements = {own: sql for own, sql in statements.items() if not own.startswith(layer.index_name)}
        statements |= _index_triggers(layer, str(key_column(database, name)), "1.4" if own > other else "1.2")
    for statement in statements.values():
        database.execute(statement)


def _index_triggers(layer: FeatureTable, key: str, version: str) -> dict[str, str]:
    """Return the triggers, by name, that a version of the standard has for a layer's spatial index."""
    with plain_folder() as folder:
        options = {"FID": key, "GEOMETRY_NAME": layer.geometry_column, "VERSION": version}
        create_layer(folder / "empty.gpkg", layer.name, None, "Unknown", **options)
        with editing(folder / "empty.gpkg") as database:
            triggers = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").fetchall()
    return {name: sql for name, sql in triggers if name.startswith(layer.index_name)}


def _bring_metadata(database: sqlite3.Connection, brought: list[str]) -> None:
    """Copy the metadata of some tables, and that of the whole file unless the target has it."""
    documents = {row["id"]: row for row in _rows(database, "source", _METADATA)}
    present = [row["metadata"] for row in _rows(database, "main", _METADATA)]
    numbers: dict[int | None, int | None] = {None: None}
    for row in _rows(database, "source", _REFERENCES):
        document = documents.get(row["md_file_id"])
        if document and (row["table_name"] in brought if row["table_name"] else document["metadata"] not in present):
            for column in ("md_file_id", "md_parent_id"):
                if row[column] not in numbers and row[column] in documents:
                    numbers[row[column]] = _insert(database, _METADATA, documents[row[column]] | {"id": None})
                row[column] = numbers.get(row[column])
            _insert(database, _REFERENCES, row)


def _bring_styles(database: sqlite3.Connection, brought: list[str]) -> None:
    """Copy the styles of some tables. The target keeps those that the user made, and its choice of a default."""
    for row in _rows(database, "source", STYLES):
        table, name = row.get("f_table_name"), row.get("styleName")
        if table not in brought:
            continue
        if name == OWN_STYLE and {"f_table_name", "styleName"} <= set(_columns(database, "main", STYLES)):
            database.execute(f"DELETE FROM main.{STYLES} WHERE f_table_name = ? AND styleName = ?", [table, name])
        present = [own for own in _rows(database, "main", STYLES) if own.get("f_table_name") == table]
        if all(own.get("styleName") != name for own in present):
            has_default = any(own.get("useAsDefault") for own in present)
            _insert(database, STYLES, row | {"id": None} | ({"useAsDefault": 0} if has_default else {}))
