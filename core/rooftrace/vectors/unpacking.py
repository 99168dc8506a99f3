"""Compressed files and archives, unpacked within a limit so that a small file cannot fill the disk."""

import gzip
import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import plain_folder
from rooftrace.files.text import lossless_codec
from rooftrace.vectors.encodings import UTF8, foreign_words
from rooftrace.vectors.layers import LayerRequest

# A file may unpack to so many times its size, but the limit is kept between the two bounds.
_MAX_UNPACK_RATIO = 200
_LEAST_LIMIT = 256 * 2**20  # bytes
_GREATEST_LIMIT = 16 * 2**30  # bytes
_PLAIN_NAME = re.compile(r"\w[\w.]*")
_GZIP_SIGNATURE = b"\x1f\x8b"


class UnpackLimit:
    """Counts what is unpacked from one file, and raises when that is too much."""

    def __init__(self, packed: Path, max_bytes: int = _GREATEST_LIMIT) -> None:
        self._packed = packed
        self._limit = min(max(_MAX_UNPACK_RATIO * packed.stat().st_size, _LEAST_LIMIT), max_bytes)
        self._used = 0

    def add(self, size: int) -> None:
        """Count this many more bytes, and raise `RooftraceError` if the total is over the limit."""
        self._used += size
        if self._used > self._limit:
            raise RooftraceError(
                f"{self._packed}: unpacks to over {self._limit // 2**20:,} MB, which is the limit; "
                "unpack it yourself, or cut out the part that you need"
            )


class _CountedStream(io.RawIOBase):
    def __init__(self, stream: io.BufferedIOBase, limit: UnpackLimit) -> None:
        self._stream = stream
        self._limit = limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._stream.readinto(buffer)
        self._limit.add(size)
        return size


@contextmanager
def open_bytes(path: Path) -> Iterator["io.BufferedReader[Any]"]:
    """Open a file, which may be compressed by gzip."""
    with path.open("rb") as file:
        if file.peek(2).startswith(_GZIP_SIGNATURE):
            yield io.BufferedReader(_CountedStream(gzip.GzipFile(fileobj=file), UnpackLimit(path)))
        else:
            yield file


@contextmanager
def open_text(path: Path) -> Iterator[io.TextIOWrapper]:
    """Open a text file in any Unicode encoding, which may be compressed by gzip.

    Nothing is lost: a byte-order mark and the line ends stay, and a byte that is not UTF-8 becomes a surrogate.
    """
    with open_bytes(path) as stream:
        yield io.TextIOWrapper(stream, *lossless_codec(stream.peek(4)), newline="")


def text_encoding(path: Path, request: LayerRequest) -> str:
    """Return the encoding that `from_escaped` needs for the text that `open_text` gives."""
    with open_bytes(path) as stream:
        if request.for_editing and lossless_codec(stream.peek(4)).encoding == UTF8:
            return request.encoding_of(foreign_words(stream))
    return UTF8


def members_of(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Return an archive's files by their paths, without the hidden ones that macOS adds."""
    members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
    return {
        path: member
        for path, member in members.items()
        if not (member.is_dir() or path.name.startswith(".") or "__MACOSX" in path.parts)
    }


@contextmanager
def extracted(archive: zipfile.ZipFile, wanted: PurePosixPath, limit: UnpackLimit) -> Iterator[Path]:
    """Yield a temporary copy of one member beside copies of those with its stem, or of a folder with its files.

    The copies get plain names, so that no path in the archive decides where a file is written.
    """
    with plain_folder() as folder:
        copy = folder / f"file{wanted.suffix.lower()}"
        stem = str(wanted.with_suffix("")).lower()
        for path, member in members_of(archive).items():
            if path.parent == wanted and _PLAIN_NAME.fullmatch(path.name):
                copy.mkdir(exist_ok=True)
                target = copy / path.name
            elif str(path.with_suffix("")).lower() == stem and path.suffix[1:].isalnum():
                target = copy.with_suffix(path.suffix.lower())
            else:
                continue
            limit.add(member.file_size)  # zipfile gives no more than this
            with archive.open(member) as source, target.open("wb") as stream:
                shutil.copyfileobj(source, stream)
        yield copy


@contextmanager
def gunzipped(path: Path, ending: str) -> Iterator[Path]:
    """Yield a temporary file, with this ending, that holds the content of one that is compressed by gzip."""
    with plain_folder() as folder:
        with open_bytes(path) as source, (folder / f"file{ending}").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        yield folder / f"file{ending}"
