"""Reading text that people type, and writing files whole or not at all."""

import codecs
import difflib
import os
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError, cause_of

IMAGE_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".ntf", ".nitf", ".vrt")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file in any Unicode encoding, with plain line ends."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise RooftraceError(f"{path}: {cause_of(error)}") from error
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Keys and values are ASCII, so a legacy code page can only spoil a comment.
    text = raw.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise RooftraceError(f"{path}: not valid TOML: {error}") from error


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which one was probably meant."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"unknown {kind} '{name}'" + (f" (did you mean '{close[0]}'?)" if close else "")


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to. On success it, and any files beside it, replace the real ones."""
    try:
        with tempfile.TemporaryDirectory(prefix=".rooftrace-", dir=path.parent) as folder:
            yield Path(folder) / path.name
            parts = sorted(Path(folder).iterdir(), key=lambda part: part.name == path.name)
            for part in parts:
                with part.open("r+b") as stream:
                    os.fsync(stream.fileno())
            for part in parts:
                part.replace(path.parent / part.name)
    except OSError as error:
        raise RooftraceError(f"{path}: cannot be written: {cause_of(error)}") from error
