"""Buildings and areas as rows of a project's database."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any

import shapely

from rooftrace.heights.by_hand import OwnHeight
from rooftrace.review.buildings import Building, ExactShape, LastEdit, Origin, Verdict
from rooftrace.review.marked_areas import MarkedArea
from rooftrace.review.review import Record

TABLES = """
CREATE TABLE buildings (id TEXT PRIMARY KEY, wkb BLOB NOT NULL, found_wkb BLOB, json TEXT NOT NULL);
CREATE TABLE areas (kind TEXT NOT NULL, wkb BLOB NOT NULL, PRIMARY KEY (kind, wkb));
"""
_BLANK = vars(Building("", shapely.Polygon()))
_OWN_COLUMNS = ("id", "outline", "found_outline")


def read_records(database: sqlite3.Connection) -> list[Record]:
    """Return all the buildings and areas."""
    buildings = database.execute("SELECT id, wkb, found_wkb, json FROM buildings ORDER BY rowid")
    areas = database.execute("SELECT kind, wkb FROM areas ORDER BY rowid")
    return [*(_building_of(*row) for row in buildings), *(MarkedArea(k, shapely.from_wkb(wkb)) for k, wkb in areas)]


def write_records(database: sqlite3.Connection, removed: Iterable[Record], added: Iterable[Record]) -> None:
    """Delete some records and then write others, within the caller's transaction."""
    for record in removed:
        if isinstance(record, Building):
            database.execute("DELETE FROM buildings WHERE id = ?", [record.id])
        else:
            database.execute("DELETE FROM areas WHERE kind = ? AND wkb = ?", [record.kind, record.outline.wkb])
    for record in added:
        if isinstance(record, Building):
            database.execute("REPLACE INTO buildings VALUES (?, ?, ?, ?)", _row_of(record))
        else:
            database.execute("REPLACE INTO areas VALUES (?, ?)", [record.kind, record.outline.wkb])


def height_from_json(stored: Mapping[str, Any]) -> OwnHeight:
    """Return the height in a JSON object."""
    height = OwnHeight(**stored)
    return height._replace(ends=tuple((x, y) for x, y in height.ends))


def _row_of(building: Building) -> tuple[object, ...]:
    """Return a building's row. Its JSON object holds the fields that differ from their defaults."""
    values = {
        name: value._asdict() if hasattr(value, "_asdict") else value
        for name, value in vars(building).items()
        if name not in _OWN_COLUMNS and value != _BLANK[name]
    }
    return building.id, building.outline.wkb, shapely.to_wkb(building.found_outline), json.dumps(values)


def _building_of(building_id: str, wkb: bytes, found_wkb: bytes | None, text: str) -> Building:
    readers: dict[str, Any] = {
        "origin": Origin,
        "height": height_from_json,
        "verdict": lambda stored: Verdict(**stored),
        "parents": tuple,
        "exact_shape": lambda stored: ExactShape(**stored),
        "last_edit": lambda stored: LastEdit(**stored),
    }
    values = {name: readers[name](value) if name in readers else value for name, value in json.loads(text).items()}
    return Building(building_id, shapely.from_wkb(wkb), found_outline=shapely.from_wkb(found_wkb), **values)
