"""The columns of the target table, the same in every format."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rooftrace.imagery.scene import Scene
from rooftrace.review.fields import UserField
from rooftrace.review.provenance import PROVENANCE_COLUMNS
from rooftrace.solids.sizes import sizes_of
from rooftrace.table import Table, objects
from rooftrace.vectors.fields import Field, FieldType, field_text, fitted_value, free_name, inferred_fields, is_missing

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
_SIZE_COLUMNS: dict[str, int | None] = {"length_m": 2, "width_m": 2, "orientation_deg": 1, "cut_by_frame": 0}
_LATE_COLUMNS: tuple[dict[str, int | None], ...] = (
    {"rooftrace_id": None},
    SURFACE_COLUMNS,
    _SIZE_COLUMNS,
    PROVENANCE_COLUMNS,
)
"""Groups of columns that follow the user's fields, each if the rows have its first column. A new group goes last."""
LATE_DECIMALS = {name: digits for group in _LATE_COLUMNS for name, digits in group.items()}
OWN_DECIMALS = COLUMNS | CHANGE_COLUMNS | {SHEET_COLUMN: None} | LATE_DECIMALS
"""Every column of Rooftrace's own."""
_ALWAYS_KNOWN = ("target_id", "coord_i", "coord_j", "area_px", "method", "status")


class Column(NamedTuple):
    """One column of an export."""

    field: Field
    values: np.ndarray
    own: str = ""  # which of Rooftrace's columns it is, whatever its name
    attribute: UserField | None = None  # or which of the analyst's fields

    @property
    def name(self) -> str:
        """The name that it is written under."""
        return self.field.name

    def named(self, name: str) -> "Column":
        """Return the column under another name."""
        return self._replace(field=self.field._replace(name=name))


def target_table(scene: Scene, rows: Table, fields: Sequence[UserField] = ()) -> Table:
    """Return the `target_columns` as a table."""
    return table_of(target_columns(scene, rows, fields))


def table_of(columns: Iterable[Column]) -> Table:
    """Return columns as a table."""
    return Table(**{column.name: column.values for column in columns})


def target_columns(scene: Scene, rows: Table, fields: Sequence[UserField] = ()) -> list[Column]:
    """Return the rows as `COLUMNS`, rounded, then any map's fields, the analyst's `fields` and the late columns.

    An unknown real number of Rooftrace's own is NaN, and its unknown text is empty. Any other unknown value is None.
    """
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
    if "outline" in rows:
        rows = rows.adding(**sizes_of(scene, rows))

    columns = [own_column(rows, name, digits) for name, digits in decimals.items()]
    columns += _with_free_names(_user_columns(rows, fields))
    for group in _LATE_COLUMNS:
        if next(iter(group)) in rows:
            for name, digits in group.items():
                columns.append(own_column(rows, name, digits).named(free_name(name, (own.name for own in columns))))
    return columns


def own_column(rows: Table, name: str, digits: int | None) -> Column:
    """Return one of Rooftrace's columns, with so many decimal places, or as text if that is None."""
    values = rows[name] if name in _ALWAYS_KNOWN else rows.optional(name)
    if digits is None:
        return Column(Field(name), objects(text if isinstance(text, str) else "" for text in values), name)
    if digits == 0:
        whole = objects(None if math.isnan(number) else round(number) for number in values.tolist())
        return Column(Field(name, FieldType.MEDIUMINT), whole, name)
    return Column(Field(name, FieldType.REAL), values.round(digits) + 0, name)  # adding turns -0.0 into 0.0


def _user_columns(rows: Table, fields: Sequence[UserField]) -> list[Column]:
    """Return a column of text for each field of a map, and a typed one for each attribute.

    An attribute with the name of a map's field is a new value of that field, as it is in the updated map.
    """
    mapped, attributes = (
        [each if isinstance(each, dict) else {} for each in rows.optional(name)]
        for name in ("map_fields", "attributes")
    )
    columns = {}
    for name in dict.fromkeys(name for feature in mapped for name in feature):
        texts = (
            field_text(said[name]) if name in said else feature.get(name, "")
            for feature, said in zip(mapped, attributes, strict=True)
        )
        columns[name] = Column(Field(name), objects(texts))
    for field in (*fields, *map(UserField.like, inferred_fields(list(filter(None, attributes))))):
        if field.name not in columns:
            columns[field.name] = _attribute_column(field, [said.get(field.name) for said in attributes])
    return list(columns.values())


def _attribute_column(field: UserField, values: list[Any]) -> Column:
    """Return a column of the field's type, or of text if a value from a layer does not fit that."""
    try:
        return Column(field.column, objects(fitted_value(field.column, value) for value in values), attribute=field)
    except ValueError:
        return Column(Field(field.name), objects(field_text(value) or None for value in values), attribute=field)


def _with_free_names(columns: list[Column]) -> list[Column]:
    """Return the user's columns. One whose name is taken, in any case, gets the prefix `map_`."""
    names = [column.name for column in columns]
    taken = {*COLUMNS, *CHANGE_COLUMNS, SHEET_COLUMN, "outline"}
    named = []
    for column in columns:
        free = column.name
        while not free or free.lower() in taken or (free != column.name and free in names):
            free = f"map_{free}"
        taken.add(free.lower())
        named.append(column.named(free))
    return named


def records(table: Table) -> list[dict[str, Any]]:
    """Return the rows as dictionaries of plain Python values, with None for an unknown number."""
    columns = [[None if is_missing(value) else value for value in own.tolist()] for own in table.columns.values()]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def as_text(value: Any) -> str:
    """Return a cell's text, in no locale and with no exponent."""
    return np.format_float_positional(value, trim="0") if isinstance(value, float) else field_text(value)
