"""Reading text files that people type or save."""

import codecs
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError, cause_of

BYTE_ORDER_MARK = "\ufeff"
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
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
    text = raw.decode(encoding_of(raw), errors="replace").removeprefix(BYTE_ORDER_MARK)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def encoding_of(start: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes show. It keeps any byte-order mark."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


class Codec(NamedTuple):
    """The arguments that turn bytes into text, and back."""

    encoding: str
    errors: str


def lossless_codec(start: bytes) -> Codec:
    """Return the codec with which a file that has these first bytes is read, and written again as the same bytes."""
    encoding = encoding_of(start)
    return Codec(encoding, "surrogateescape" if encoding == "utf-8" else "surrogatepass")


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file. The error for invalid TOML names the line."""
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise RooftraceError(f"{path}: not valid TOML: {error}") from error
