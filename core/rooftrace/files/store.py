"""The one store on disk for whatever is slow to work out again: tiles, heights, overviews and sheets' headers.

Nothing depends on it. An entry that is missing, damaged or cannot be written is passed over in silence, and so is one
that another version of the program wrote. Loading an entry runs no code.
"""

import hashlib
import io
import os
import secrets
import shutil
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from rooftrace.files.bundled import RESOURCES
from rooftrace.files.folders import user_folder
from rooftrace.version import VERSION

LIMIT_BYTES = 6 * 2**30  # of the user's store
_TRIM_EVERY = 1 / 20  # the share of the limit that is written between two trims
_CHECKSUM_BYTES = 4
_EARLIER_FOLDERS = ("tiles", "sheets", "overviews")  # in which releases kept what the user's store holds now


class Store:
    """Bytes and arrays in one folder, each under a key. Any thread or process may use it.

    A key is a value whose `repr` says all that the entry depends on, such as a tuple of names, numbers and the stamps
    of files. Beyond `limit` bytes, what was used longest ago is deleted. With no limit, nothing is.
    """

    def __init__(self, folder: Path, limit: int | None = None) -> None:
        self.folder = folder
        self._limit = limit
        self._bytes_since_trim = limit or 0

    def read(self, key: object) -> bytes | None:
        """Return the bytes that were written under a key, or None."""
        with suppress(OSError):
            stored = self._used_path(key).read_bytes()
            content = stored[:-_CHECKSUM_BYTES]
            if stored[-_CHECKSUM_BYTES:] == _checksum(content):
                return content
        return None

    def write(self, key: object, *parts: bytes | memoryview) -> None:
        """Store the parts as one run of bytes, whole or not at all."""
        scratch = self.folder / f".{secrets.token_hex(8)}"
        try:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with scratch.open("wb") as stream:
                    stream.writelines([*parts, _checksum(*parts)])
                scratch.replace(self.folder / name_for(key))
        finally:
            with suppress(OSError):
                scratch.unlink()
        self._bytes_since_trim += sum(map(len, parts))
        if self._limit and self._bytes_since_trim >= _TRIM_EVERY * self._limit:
            self._bytes_since_trim = 0
            self._trim((1 - _TRIM_EVERY) * self._limit)

    def read_array(self, key: object) -> np.ndarray | None:
        """Return the array that was written under a key, or None."""
        content = self.read(key)
        return None if content is None else np.load(io.BytesIO(content))

    def mapped_array(self, key: object) -> np.ndarray | None:
        """Return what `read_array` does, but read-only and left on the disk. Only its length is checked."""
        with suppress(OSError, ValueError, EOFError):
            return np.load(self._used_path(key), mmap_mode="r")
        return None

    def write_array(self, key: object, array: np.ndarray) -> None:
        """Store an array of numbers."""
        array = np.ascontiguousarray(array)
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
        self.write(key, header.getvalue(), array.reshape(-1).view(np.uint8).data)

    def delete(self, key: object) -> None:
        """Delete an entry, if it is there."""
        with suppress(OSError):
            (self.folder / name_for(key)).unlink()

    def _used_path(self, key: object) -> Path:
        """Return an entry's file, and note that it is in use."""
        path = self.folder / name_for(key)
        with suppress(OSError):
            os.utime(path)
        return path

    def _trim(self, size: float) -> None:
        """Delete what was used longest ago, down to `size` bytes."""
        files = []
        with suppress(OSError):
            for entry in os.scandir(self.folder):
                with suppress(OSError):  # another process has just deleted it
                    files.append((entry.stat().st_mtime_ns, entry.stat().st_size, Path(entry.path)))
        total = 0
        for _, length, path in sorted(files, reverse=True):
            total += length
            if total > size:
                with suppress(OSError):  # Windows deletes no file that is mapped
                    path.unlink()


def user_store() -> Store:
    """Return the store in the user's cache folder."""
    return _store_in(user_folder("cache"))


def name_for(key: object) -> str:
    """Return a file name that changes with a key, and with the program's version and files."""
    return hashlib.sha256(repr((VERSION, program_stamp(), key)).encode()).hexdigest()[:32]


@cache
def program_stamp() -> str:
    """Return a hash that changes with any of Rooftrace's own files, as in an upgrade."""
    files = sorted([*Path(__file__).parents[1].rglob("*.py"), *RESOURCES.rglob("*.toml"), *RESOURCES.rglob("*.json")])
    return hashlib.sha256(repr([(file.stat().st_size, file.stat().st_mtime_ns) for file in files]).encode()).hexdigest()


@cache
def _store_in(cache_folder: Path) -> Store:
    for name in _EARLIER_FOLDERS:
        shutil.rmtree(cache_folder / name, ignore_errors=True)
    return Store(cache_folder / "store", LIMIT_BYTES)


def _checksum(*parts: bytes | memoryview) -> bytes:
    value = 1  # not 0, or a file of zeros could pass
    for part in parts:
        value = zlib.crc32(part, value)
    return value.to_bytes(_CHECKSUM_BYTES)
