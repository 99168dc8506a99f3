"""The table of a Shapefile, in dBase III. GDAL would round its long numbers, and garble text that it has to guess."""

import re
import struct
from collections.abc import Sequence
from datetime import date
from typing import IO, Any, NamedTuple

from rooftrace.vectors.encodings import encoded
from rooftrace.vectors.fields import Field, FieldType, field_text, is_missing

LONGEST_NAME_BYTES = 10
LONGEST_TEXT_BYTES = 254
DELETED = b"*"  # the first byte of a record, which is otherwise a space
END_OF_FILE = b"\x1a"
_END_OF_COLUMNS = b"\r"
_BLOCK_BYTES = 32  # of the header's start, and of each column's description
_SIZES = struct.Struct("<IHH")  # at byte 4: the number of records, and the bytes of the header and of a record
_COLUMN = struct.Struct("<11sc4xBB14x")
_LANGUAGE_OFFSET = 29
# The usual language drivers. 0x57, "the system's code page", says nothing.
_CODE_PAGES = {
    **{0x01: "cp437", 0x02: "cp850", 0x03: "cp1252", 0x13: "cp932", 0x26: "cp866", 0x4D: "gbk", 0x4E: "cp949"},
    **{0x4F: "cp950", 0x50: "cp874", 0x58: "cp1252", 0x59: "cp1252", 0x64: "cp852", 0x65: "cp866", 0x78: "cp950"},
    **{0x79: "cp949", 0x7A: "gbk", 0x7B: "cp932", 0x7C: "cp874", 0x7D: "cp1255", 0x7E: "cp1256", 0xC8: "cp1250"},
    **{0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253", 0xCC: "cp1257"},
}
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)")
_WIDEST_MEDIUMINT = 9  # digits


class Column(NamedTuple):
    """A field as dBase describes it."""

    name: bytes
    letter: bytes  # C for text, N or F for a number, D for a date, and L for a truth
    width: int  # bytes
    decimals: int = 0

    def field(self, name: str) -> Field:
        """Return the column as a field of this name."""
        if self.letter not in b"NF":
            return Field(name, {b"D": FieldType.DATE, b"L": FieldType.BOOLEAN}.get(self.letter, FieldType.TEXT))
        if self.decimals:
            return Field(name, FieldType.REAL)
        return Field(name, FieldType.MEDIUMINT if self.width <= _WIDEST_MEDIUMINT else FieldType.INTEGER)

    def value(self, cell: bytes, encoding: str) -> Any:
        """Return the value in a cell, or None if it is blank."""
        text = cell.partition(b"\0")[0].strip(b" ").decode(encoding, "replace")
        if self.letter == b"L":
            return True if text.upper() in ("T", "Y") else False if text.upper() in ("F", "N") else None
        if self.letter == b"D":
            return _DATE.sub(r"\1-\2-\3", text) if text.strip("0") else None
        if self.letter not in b"NF":
            return text or None
        try:
            return int(text) if not self.decimals and text.lstrip("+-").isdigit() else float(text.replace(",", "."))
        except ValueError:
            return None

    def cell(self, value: Any, encoding: str) -> bytes:
        """Return the cell for a value. Raises `ValueError` with the cause if it does not fit."""
        if is_missing(value):
            return b" " * self.width
        if self.letter in b"NF":
            cell = self._number(value).encode().rjust(self.width)
        elif self.letter == b"L":
            cell = (b"T" if value else b"F").ljust(self.width)
        else:
            text = field_text(value)
            cell = encoded(text.replace("-", "") if self.letter == b"D" else text, encoding).ljust(self.width)
        if len(cell) > self.width:
            name = self.name.decode(encoding, "replace")
            raise ValueError(f"'{field_text(value)[:40]}' does not fit the field {name}, which has {self.width} bytes")
        return cell

    def _number(self, value: float) -> str:
        if isinstance(value, int):
            return str(value)
        fixed, shortest = f"{value:.{self.decimals}f}", repr(value)
        is_exact = len(fixed) <= self.width and float(fixed) == value
        return fixed if is_exact or len(shortest) > self.width else shortest


class Header(NamedTuple):
    """The start of a table."""

    raw: bytes
    columns: list[Column]
    count: int  # type: ignore[assignment]
    record_bytes: int

    @classmethod
    def read(cls, stream: IO[bytes]) -> "Header":
        """Return the header at the start of a stream. Raises `ValueError` if there is none."""
        raw = stream.read(_BLOCK_BYTES).ljust(_BLOCK_BYTES, b"\0")
        count, header_bytes, record_bytes = _SIZES.unpack_from(raw, 4)
        raw += stream.read(max(header_bytes - _BLOCK_BYTES, 0))
        columns = []
        for start in range(_BLOCK_BYTES, len(raw) - _BLOCK_BYTES + 1, _BLOCK_BYTES):
            if raw.startswith(_END_OF_COLUMNS, start):
                break
            name, letter, width, decimals = _COLUMN.unpack_from(raw, start)
            columns.append(Column(name.partition(b"\0")[0].rstrip(), letter.upper(), width, decimals))
        if len(raw) != header_bytes or 1 + sum(column.width for column in columns) > record_bytes:
            raise ValueError("its .dbf is damaged")
        return cls(raw, columns, count, record_bytes)

    @classmethod
    def blank(cls) -> "Header":
        """Return the header of a table with no columns and no records."""
        return cls(b"\3".ljust(_BLOCK_BYTES, b"\0") + _END_OF_COLUMNS, [], 0, 1)

    @property
    def code_page(self) -> str | None:
        """The encoding that the header names."""
        return _CODE_PAGES.get(self.raw[_LANGUAGE_OFFSET])

    @property
    def spans(self) -> list[slice]:
        """Where each column lies in a record."""
        ends = [1]
        for column in self.columns:
            ends.append(ends[-1] + column.width)
        return list(map(slice, ends, ends[1:]))

    def edited(self, count: int, new_columns: Sequence[Column]) -> bytes:
        """Return the header for today, with another number of records and with more columns."""
        split = _BLOCK_BYTES * (1 + len(self.columns))
        raw = bytearray(self.raw[:split] + b"".join(_COLUMN.pack(*column) for column in new_columns) + self.raw[split:])
        record_bytes = self.record_bytes + sum(column.width for column in new_columns)
        if max(len(raw), record_bytes) >= 2**16:
            raise ValueError("a Shapefile cannot hold so many fields; use .gpkg")
        today = date.today()
        raw[1:4] = today.year - 1900, today.month, today.day
        _SIZES.pack_into(raw, 4, count, len(raw), record_bytes)
        return bytes(raw)
