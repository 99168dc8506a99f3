"""Sheets that are delivered in zip files. One is unpacked into a temporary folder for as long as it is open."""

import re
import shutil
import tempfile
import threading
import weakref
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.plain_names import folded
from rooftrace.files.sources import sidecar_names

ZIP_ENDING = ".zip"
_FOLDER_PREFIX = "rooftrace-"
_COPY_STEM = "sheet"
_SPARE_BYTES = 2**28  # to leave free on the disk

_lock = threading.Lock()
_unpacked: weakref.WeakValueDictionary[tuple[object, ...], "Unpacked"] = weakref.WeakValueDictionary()


class Unpacked:
    """A temporary copy of one image of a zip file, with its sidecars. It is deleted when this object is dropped.

    The copies get a fixed name, so that no path in the archive decides where a file is written.
    """

    def __init__(self, archive: Path, member: str) -> None:
        folder = Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        wanted = _path_of(member)
        self.path = folder / (_COPY_STEM + wanted.suffix.lower())
        copy_names = [self.path.name, *sidecar_names(self.path.name)]
        copies = dict(zip([folded(wanted.name), *sidecar_names(wanted.name)], copy_names, strict=True))
        with zipfile.ZipFile(archive) as packed:
            for entry in packed.infolist():
                own = _path_of(entry.filename)
                if own.parent == wanted.parent and folded(own.name) in copies:
                    if entry.file_size + _SPARE_BYTES > shutil.disk_usage(folder).free:  # zipfile gives no more
                        raise RooftraceError(f"there is no room to unpack it in {folder.parent}; unpack it yourself")
                    with packed.open(entry) as source, (folder / copies[folded(own.name)]).open("wb") as copy:
                        shutil.copyfileobj(source, copy)


def unpacked(archive: Path, member: str) -> Unpacked:
    """Return the copy of a member. All who have it open at one time share it."""
    try:
        status = archive.stat()
        key = archive.absolute(), status.st_size, status.st_mtime_ns, member
        with _lock:
            copy = _unpacked[key] = _unpacked.get(key) or Unpacked(archive, member)
        return copy
    except RooftraceError:
        raise
    except Exception as error:  # each kind of compression fails in its own way
        raise RooftraceError(f"it cannot be unpacked: {cause_of(error)}") from error


def members_of(archive: Path) -> dict[str, int]:
    """Return the size of each file in an archive, by its name there, without those that macOS adds."""
    try:
        with zipfile.ZipFile(archive) as packed:
            entries = [entry for entry in packed.infolist() if not entry.is_dir()]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise RooftraceError(f"it cannot be unpacked: {cause_of(error)}") from error
    return {entry.filename: entry.file_size for entry in entries if "__MACOSX" not in _path_of(entry.filename).parts}


def is_unpacked_in(folder: Path, member: str, size: int) -> bool:
    """Return whether a folder holds a file of a member's name and size."""
    with suppress(OSError):
        return (folder / _path_of(member).name).stat().st_size == size
    return False


def without_copy(message: str) -> str:
    """Return a message about an unpacked image without the temporary path that it starts with."""
    return re.sub(rf"^.*?{_FOLDER_PREFIX}\w+[/\\]{_COPY_STEM}\.\w+: ", "", message)


def _path_of(member: str) -> PurePosixPath:
    return PurePosixPath(member.replace("\\", "/"))
