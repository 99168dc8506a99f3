"""Any legal path, under a name that GDAL's Python bindings pass on unchanged.

They take `!`, `;` and `?` for parts of a URL, and they refuse names that are not UTF-8.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rooftrace.errors import RooftraceError

_STEM = "file"
_URL_MARKS = re.compile(r"[!;?\t\r\n]")


def is_utf8(path: Path) -> bool:
    """False for a name in a legacy code page, on a system that keeps names as bytes."""
    return readable(path) == str(path)


def readable(name: str | Path) -> str:
    """A file's name as text that any format can hold. Bytes that are not UTF-8 are taken for Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda found: chr(ord(found.group()) - 0xDC00), str(name))


@contextmanager
def plain_folder() -> Iterator[Path]:
    """An empty temporary folder with a plain path."""
    with tempfile.TemporaryDirectory(prefix="rooftrace-", ignore_cleanup_errors=True) as name:
        if not _is_plain(Path(name)):
            raise RooftraceError(f"{Path(name).parent}: GDAL cannot work in this folder; set TMPDIR to another")
        yield Path(name)


@contextmanager
def plainly_named(path: Path, companions: Iterable[Path] = ()) -> Iterator[Path]:
    """The file itself if its path is plain; otherwise a link to it, beside links to the files of its stem."""
    path = path.absolute()
    if _is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        for file in {path, *(companion.absolute() for companion in companions)}:
            if file.parent == path.parent and file.name.startswith(path.stem):
                link = folder / readable(_STEM + file.name.removeprefix(path.stem))
                try:
                    os.symlink(file, link)  # noqa: PTH211
                except OSError:  # Windows allows links to few users
                    shutil.copyfile(file, link)
        yield folder / readable(_STEM + path.suffix)


def _is_plain(path: Path) -> bool:
    return is_utf8(path) and not _URL_MARKS.search(str(path))
