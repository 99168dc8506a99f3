"""The table in which QGIS keeps the styles of a GeoPackage's layers."""

import sqlite3

from rooftrace.vectors.geopackage import feature_tables

STYLES = "layer_styles"
OWN_STYLE = "Rooftrace"  # the name of the style that an export makes, and that the next export replaces

_COLUMNS = """
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
"""


def add_style(database: sqlite3.Connection, qml: str) -> None:
    """Give the one layer of a new GeoPackage its default style."""
    (table,) = feature_tables(database).values()
    database.execute(f"CREATE TABLE {STYLES} ({_COLUMNS})")
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES (?1, 'attributes', ?1)", [STYLES]
    )
    names = "f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, useAsDefault"
    values = [table.name, table.geometry_column, OWN_STYLE, qml]
    database.execute(f"INSERT INTO {STYLES} ({names}) VALUES ('', '', ?, ?, ?, ?, 1)", values)
