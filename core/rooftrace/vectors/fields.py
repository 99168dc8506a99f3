"""The fields of a layer: their names, their types and their values.

A value is None, a truth, a number, a text, bytes, or a list or mapping of those. Dates and times are ISO 8601 texts.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

KEY_NAMES = ("id", "fid", "objectid", "gid", "ogc_fid")
"""What a field of serial numbers is called, in a format that has no key of its own."""
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_DIGITS = re.compile("[0-9]{1,30}")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class FieldType(StrEnum):
    """The types of a GeoPackage, which has those of every other format but one."""

    BOOLEAN = "BOOLEAN"
    TINYINT = "TINYINT"
    SMALLINT = "SMALLINT"
    MEDIUMINT = "MEDIUMINT"
    INTEGER = "INTEGER"
    FLOAT = "FLOAT"
    REAL = "REAL"
    TEXT = "TEXT"
    BLOB = "BLOB"
    DATE = "DATE"
    DATETIME = "DATETIME"
    JSON = "JSON"  # nested values, or values of several types


INTEGER_BITS = {FieldType.TINYINT: 8, FieldType.SMALLINT: 16, FieldType.MEDIUMINT: 32, FieldType.INTEGER: 64}
REAL_TYPES = (FieldType.FLOAT, FieldType.REAL)


class Field(NamedTuple):
    """A column of a layer."""

    name: str
    type: FieldType = FieldType.TEXT
    width: int = 0  # the most characters of a text, or 0 for any number


class NumberText(str):
    """The text of a number. A table writes it as it does its own numbers."""


class KeyCounter:
    """Sees every value of a key, and gives values that none of them has been."""

    def __init__(self, largest: int | None = None) -> None:
        self._largest = largest
        self._is_serial = True
        self._digits: int | None = None  # if the numbers are texts: how many digits zeros pad them to

    @property
    def is_serial(self) -> bool:
        """Whether there were values, and all were whole numbers."""
        return self._is_serial and self._largest is not None

    def see(self, value: Any) -> None:
        """Take note of one feature's value."""
        if isinstance(value, str) and _DIGITS.fullmatch(value):
            self._digits = max(self._digits or 0, len(value) if value.startswith("0") else 0)
            value = int(value)
        if type(value) is int:
            self._largest = value if self._largest is None else max(self._largest, value)
        elif value not in (None, ""):
            self._is_serial = False

    def fresh(self, index: int) -> int | str:
        """Return the value for a new feature, whose index counts from 0."""
        number = max(self._largest or 0, 0) + 1 + index
        return number if self._digits is None else str(number).zfill(self._digits)


def free_name(name: str, taken: Iterable[str]) -> str:
    """Return a name, with a number after it if it is taken in any case."""
    used = {other.lower() for other in taken}
    free, number = name, 1
    while free.lower() in used:
        number += 1
        free = f"{name}_{number}"
    return free


def is_missing(value: Any) -> bool:
    """Return whether a value is None or NaN."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def encodable(text: str) -> str:
    """Return a text that UTF-8 can hold. Half an emoji, or a byte that is no letter, becomes U+FFFD."""
    return text if text.isascii() else _LONE_SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text)


def field_text(value: Any) -> str:
    """Return a value as text. A missing one is empty, a whole number has no decimals, and bytes are hexadecimal."""
    if isinstance(value, str):
        return encodable(value)
    if is_missing(value):
        return ""
    if isinstance(value, bytes):
        return value.hex().upper()
    if isinstance(value, bool | dict | list):
        return encodable(json.dumps(value, ensure_ascii=False, default=field_text))
    if isinstance(value, float) and math.isfinite(value):
        return NumberText(np.format_float_positional(value, trim="-"))
    return NumberText(value) if isinstance(value, int) else str(value)


def inferred_fields(rows: Sequence[Mapping[str, Any]]) -> list[Field]:
    """Return the fields of rows that declare none, each with the type that holds all of its values exactly."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [Field(name, type_of([row.get(name) for row in rows])) for name in names]


def type_of(values: Iterable[Any]) -> FieldType:
    """Return the type that holds all of some values exactly."""
    known = [value for value in values if value is not None]
    kinds = {str if isinstance(value, str) else float if isinstance(value, float) else type(value) for value in known}
    largest = max((max(value, ~value) for value in known if type(value) is int), default=0)
    if kinds <= {str}:
        return FieldType.TEXT
    if kinds == {int} and largest < 2**63:
        return FieldType.INTEGER
    if kinds <= {int, float} and largest <= 2**53:
        return FieldType.REAL
    return FieldType.BOOLEAN if kinds == {bool} else FieldType.BLOB if kinds == {bytes} else FieldType.JSON


def fitted_value(field: Field, value: Any) -> Any:
    """Return a value, or its text, as one of a field's type. Raises `ValueError` with the cause if it is none."""
    if is_missing(value):
        return None
    if field.type == FieldType.JSON or (field.type == FieldType.BLOB and isinstance(value, bytes)):
        return value
    text = field_text(value)
    try:
        return _parsed(field, text)
    except (ValueError, KeyError):
        holds = f"{field.type}({field.width})" if field.width else field.type
        raise ValueError(f"'{text[:40]}' does not fit the field {field.name}, which is {holds}") from None


def _parsed(field: Field, text: str) -> Any:
    if field.type == FieldType.BOOLEAN:
        return _TRUTHS[text.lower()]
    if field.type in REAL_TYPES:
        return float(text)
    if field.type == FieldType.DATE:
        return date.fromisoformat(text).isoformat()
    if field.type == FieldType.DATETIME:
        datetime.fromisoformat(text)
        return text
    if field.type in INTEGER_BITS and max(int(text), ~int(text)).bit_length() < INTEGER_BITS[field.type]:
        return int(text)
    if field.type == FieldType.TEXT and len(text) <= (field.width or len(text)):
        return text
    raise ValueError(text)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Return the names of a table's columns, with a number after one that is repeated and for one that is blank."""
    distinct: list[str] = []
    for number, name in enumerate(names, 1):
        is_usable = name.strip() and name not in distinct
        distinct.append(name if is_usable else free_name(name.strip() or f"field_{number}", [*names, *distinct]))
    return distinct
