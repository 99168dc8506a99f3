"""The columns of the target table, the same in every format."""

import math
from typing import Any

import numpy as np

from rooftrace.imagery.scene import Scene
from rooftrace.review.provenance import PROVENANCE_COLUMNS
from rooftrace.table import Table, objects
from rooftrace.vectors.fields import free_name

# Decimal places; None for text.
COLUMNS: dict[str, int | None] = {
    "target_id": 0,
    "coord_i": 2,
    "coord_j": 2,
    "area_m2": 2,
    "mean_luminance": 2,
    "std_luminance": 2,
    "area_px": 2,
    "x": 3,
    "y": 3,
    "lon": 8,
    "lat": 8,
    "f": 3,
    "w": 3,
    "wmax": 3,
    "n": 0,
    "score": 3,
    "method": None,
    "height_m": 2,
    "ridge_height_m": 2,
    "roof": None,
    "shadow": 0,
    "status": None,
    "note": None,
    "height_error_m": 2,
    "height_at_least_m": 2,
    "height_source": None,
}
_IMAGE_COLUMN_INDEX = list(COLUMNS).index("note") + 1
BATCH_COLUMNS = [*list(COLUMNS)[:_IMAGE_COLUMN_INDEX], "image", *list(COLUMNS)[_IMAGE_COLUMN_INDEX:]]
"""The columns of a batch's combined table. No column ever changes its place, so newer ones follow `image`."""
CHANGE_COLUMNS: dict[str, int | None] = {"change": None, "change_score": 3, "area_before_m2": 2, "change_review": None}
"""What follows `COLUMNS` in a comparison. A map's own fields come last."""
SHEET_COLUMN = "sheet"  # only a mosaic of sheets has it, after the other columns of Rooftrace's own
SURFACE_COLUMNS: dict[str, int | None] = {
    "height_median_m": 2,
    "ground_elevation_m": 2,
    "roof_pitch_deg": 1,
    "volume_m3": 1,
    "height_note": None,
    "surface_flag": None,
}
_LATE_COLUMNS: tuple[dict[str, int | None], ...] = ({"rooftrace_id": None}, SURFACE_COLUMNS, PROVENANCE_COLUMNS)
"""Groups of columns that follow a map's fields, each if the rows have its first column. A new group goes last."""
WHOLE_COLUMNS = {name for group in (COLUMNS, *_LATE_COLUMNS) for name, digits in group.items() if digits == 0}
_ALWAYS_KNOWN = ("target_id", "coord_i", "coord_j", "area_px", "method", "status")


def target_table(scene: Scene, rows: Table) -> Table:
    """Return the rows as `COLUMNS`, rounded. An unknown number is NaN, and unknown text is empty."""
    decimals = COLUMNS | (CHANGE_COLUMNS if "change" in rows else {})
    centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
    if georeference := scene.georeference:
        x, y = georeference.to_map(centres).T
        lon, lat = georeference.to_lonlat(centres).T
        rows = rows.adding(x=x, y=y, lon=lon, lat=lat)
        if georeference.crs is None or georeference.crs.is_geographic:
            decimals |= {"x": 8, "y": 8}
    elif scene.frame_camera:
        x, y = scene.camera.to_ground(centres).T
        rows = rows.adding(x=x, y=y)
    if scene.mosaic:
        rows = rows.adding(**{SHEET_COLUMN: scene.mosaic.names_at(centres)})
        decimals |= {SHEET_COLUMN: None}
    if scene.raster.dtype.startswith("float"):  # such an image may run from 0 to 1
        decimals |= {"mean_luminance": 6, "std_luminance": 6}

    columns = {name: _column(rows, name, digits) for name, digits in decimals.items()}
    if "map_fields" in rows:
        columns |= _map_columns(rows["map_fields"])
    for group in _LATE_COLUMNS:
        if next(iter(group)) in rows:
            for name, digits in group.items():
                columns[free_name(name, columns)] = _column(rows, name, digits)
    return Table(**columns)


def _column(rows: Table, name: str, digits: int | None) -> np.ndarray:
    values = rows[name] if name in _ALWAYS_KNOWN else rows.optional(name)
    if digits is None:
        return objects(text if isinstance(text, str) else "" for text in values)
    return values.round(digits) + 0  # adding turns -0.0 into 0.0


def _map_columns(fields: np.ndarray) -> dict[str, np.ndarray]:
    """Return a column of text for each field of a map. One whose name is taken, in any case, gets the prefix `map_`."""
    names = list(dict.fromkeys(name for feature in fields if feature for name in feature))
    taken = {*COLUMNS, *CHANGE_COLUMNS, SHEET_COLUMN, "outline"}
    columns = {}
    for name in names:
        free = name
        while not free or free.lower() in taken or (free != name and free in names):
            free = f"map_{free}"
        taken.add(free.lower())
        columns[free] = objects(feature.get(name, "") if feature else "" for feature in fields)
    return columns


def records(table: Table) -> list[dict[str, Any]]:
    """Return the rows as dictionaries of plain Python values, with None for an unknown number."""

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, float):
            return None if math.isnan(value) else int(value) if name in WHOLE_COLUMNS else value
        return value

    return [{name: plain(name, value) for name, value in table.row(k).items()} for k in range(len(table))]


def as_text(value: Any) -> str:
    """Return a cell's text, in no locale and with no exponent."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return "" if value is None else str(value)
