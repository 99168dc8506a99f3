"""Compressed files and archives, unpacked within a limit so that a small file cannot fill the disk."""

import gzip
import io
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import plain_folder
from rooftrace.files.text import encoding_of

# A file may unpack to so many times its size, but the limit is kept between the two bounds.
_MAX_UNPACK_RATIO = 200
_LEAST_LIMIT = 256 * 2**20  # bytes
_GREATEST_LIMIT = 16 * 2**30  # bytes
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
def open_text(path: Path) -> Iterator[IO[str]]:
    """Open a text file in any Unicode encoding, which may be compressed by gzip."""
    with path.open("rb") as file:
        stream: io.BufferedReader[Any] = file
        if file.peek(2).startswith(_GZIP_SIGNATURE):
            stream = io.BufferedReader(_CountedStream(gzip.GzipFile(fileobj=file), UnpackLimit(path)))
        yield io.TextIOWrapper(stream, encoding_of(stream.peek(4)), errors="replace")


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
    """Yield a temporary copy of one member, beside copies of those with its stem.

    The copies get a fixed name, so that no path in the archive decides where a file is written.
    """
    with plain_folder() as folder:
        for path, member in members_of(archive).items():
            has_its_stem = str(path.with_suffix("")).lower() == str(wanted.with_suffix("")).lower()
            if has_its_stem and path.suffix[1:].isalnum():
                limit.add(member.file_size)  # zipfile gives no more than this
                with archive.open(member) as source, (folder / f"file{path.suffix.lower()}").open("wb") as copy:
                    shutil.copyfileobj(source, copy)
        yield folder / f"file{wanted.suffix.lower()}"
