"""A GeoPackage is a database of the user's, so only one layer of it is ours to replace."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.writing import real_path

LAYER = "targets"
_SQLITE_START = b"SQLite format 3\0"
_SHM_LOCK_BYTE = 128  # every open connection to a database in WAL mode holds a shared lock on it


def copy_for_update(path: Path, copy: Path) -> set[str]:
    """Copy an existing GeoPackage with whatever its journal still holds, and give the names of its layers.

    The original is only read. If there is none, or it is no database, nothing is copied.
    """
    path = real_path(path)
    if not path.exists():
        return set()
    with path.open("rb") as stream:
        if stream.read(len(_SQLITE_START)) != _SQLITE_START:
            return set()
    if _is_open_elsewhere(path):
        raise RooftraceError(f"{path}: is open in another program; close it there, or choose another name")
    journals = [ending for ending in ("-wal", "-journal") if Path(f"{path}{ending}").exists()]
    failure = None
    for endings in [journals, []] if journals else [[]]:  # a journal may be that of an earlier file of this name
        for ending in ["", *endings]:
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        try:
            return sound_layers(copy)
        except sqlite3.Error as error:
            failure = error
            for leftover in copy.parent.glob(f"{copy.name}*"):
                leftover.unlink()
    assert failure
    raise RooftraceError(f"{path}: is not a sound GeoPackage, and is left as it is: {cause_of(failure)}")


def sound_layers(path: Path) -> set[str]:
    """The layers' names, after any journal has been folded into the file. Raises `sqlite3.Error` on damage."""
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        return {name.lower() for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}


def _is_open_elsewhere(path: Path) -> bool:
    """That program would go on writing to the file that was replaced. Windows refuses the replacing itself."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with Path(f"{path}-shm").open("r+b") as shared:
            fcntl.lockf(shared, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _SHM_LOCK_BYTE)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
