"""Any legal path, under a plain name: one that GDAL's Python bindings pass on unchanged.

They take `!`, `;` and `?` for parts of a URL, and they refuse names that are not UTF-8.
"""

import os
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from rooftrace.errors import RooftraceError

_LINK_STEM = "file"
_URL_CHARACTERS = re.compile(r"[!;?\t\r\n]")


def is_utf8(path: Path) -> bool:
    """Return whether a path is valid UTF-8. On a system that keeps names as bytes, it may be in a legacy code page."""
    return readable(path) == str(path)


def readable(name: str | Path) -> str:
    """Return a file's name as text that any format can hold. Bytes that are not UTF-8 are taken for Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda found: chr(ord(found.group()) - 0xDC00), str(name))


def folded(name: str) -> str:
    """Return a name without the differences that a file system may ignore: case, and how accents are composed."""
    return _composed(name).lower()


def sqlite_uri(path: PurePath) -> str:
    """Return the URI of a file for SQLite, which takes no host. A UNC path's server goes in the path."""
    absolute = path.absolute() if isinstance(path, Path) else path
    return re.sub(r"^file://(?!/)", "file:////", absolute.as_uri())


@contextmanager
def plain_folder() -> Iterator[Path]:
    """Yield an empty temporary folder with a plain path."""
    with tempfile.TemporaryDirectory(prefix="rooftrace-", ignore_cleanup_errors=True) as name:
        if not _is_plain(Path(name)):
            raise RooftraceError(f"{Path(name).parent}: GDAL cannot work in this folder; set TMPDIR to another")
        yield Path(name)


@contextmanager
def plainly_named(path: Path, companions: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a plain path to a file: its own if that is plain, and otherwise a temporary link.

    Those `companions` that lie beside the file and start with its stem get links too, so that GDAL finds its sidecars.
    """
    path = path.absolute()
    if _is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        stem = _composed(path.stem)
        for file in [path, *(companion.absolute() for companion in companions)]:
            link = folder / readable(_LINK_STEM + _composed(file.name)[len(stem) :])
            is_companion = file.parent == path.parent and folded(file.name).startswith(folded(stem))
            if is_companion and not os.path.lexists(link):  # a disk that ignores case takes a.PRJ for a.prj
                try:
                    os.symlink(file, link)  # noqa: PTH211
                except OSError:  # Windows allows links to few users
                    shutil.copyfile(file, link)
        yield folder / readable(_LINK_STEM + _composed(path.suffix))


def _is_plain(path: Path) -> bool:
    return is_utf8(path) and not _URL_CHARACTERS.search(str(path))


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
