"""Features from Arrow's batches, which carry 64-bit numbers, missing values, dates and arcs exactly."""

from collections.abc import Callable
from datetime import date, time
from decimal import Decimal
from typing import Any

from rooftrace.vectors.fields import Field, FieldType

_TYPES = {
    "BOOL": FieldType.BOOLEAN,
    "INT8": FieldType.TINYINT,
    **dict.fromkeys(("UINT8", "INT16"), FieldType.SMALLINT),
    **dict.fromkeys(("UINT16", "INT32"), FieldType.MEDIUMINT),
    **dict.fromkeys(("UINT32", "INT64"), FieldType.INTEGER),
    "FLOAT": FieldType.FLOAT,
    "DOUBLE": FieldType.REAL,
    **dict.fromkeys(("STRING", "LARGE_STRING", "STRING_VIEW"), FieldType.TEXT),
    **dict.fromkeys(("BINARY", "LARGE_BINARY", "BINARY_VIEW"), FieldType.BLOB),
    **dict.fromkeys(("DATE32", "DATE64"), FieldType.DATE),
    "TIMESTAMP": FieldType.DATETIME,
}
_GDAL_TYPES = {b"DateTime": FieldType.DATETIME}  # of a column that GDAL gives as text, to keep its time zones


def field_of(column: Any, values: Callable[[], FieldType]) -> Field:
    """Return the field for a column of a nanoarrow schema. `values` gives the type of one that Arrow does not tell."""
    metadata = dict(column.metadata.items())
    own = _GDAL_TYPES.get(metadata.get(b"GDAL:OGR:type", b"")) or _TYPES.get(column.type.name) or values()
    return Field(column.name, own, int(metadata.get(b"GDAL:OGR:width", 0)) if own == FieldType.TEXT else 0)


def plain_value(value: Any) -> Any:
    """Return a value of Arrow's as one of a field's."""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        if value == value.to_integral_value():
            return int(value)
        return float(value) if Decimal(repr(float(value))) == value else str(value)
    if isinstance(value, list | tuple):
        return list(map(plain_value, value))
    if isinstance(value, dict):
        return {name: plain_value(own) for name, own in value.items()}
    return value if value is None or isinstance(value, int | float | str | bytes) else str(value)
