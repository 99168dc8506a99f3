"""Reading text files that people type or save."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError, cause_of

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the text of a file in any Unicode encoding, with plain line ends."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise RooftraceError(f"{path}: {cause_of(error)}") from error
    return decode_text(raw)


def decode_text(raw: bytes) -> str:
    """Return the text of a file's content in any Unicode encoding, with plain line ends."""
    # Keys and numbers are ASCII, so a legacy code page can only spoil a comment or a name.
    text = raw.decode(encoding_of(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def encoding_of(start: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes show."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file. The error for invalid TOML names the line."""
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise RooftraceError(f"{path}: not valid TOML: {error}") from error
