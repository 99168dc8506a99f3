"""A GeoPackage is a database of the user's, so only one layer of it is ours to replace.

GDAL changes a copy. The copy goes back through SQLite, in one transaction and under a lock that was taken before it
was made, so no other connection can lose a write.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.databases import SQLITE_START, connect_durably, is_busy
from rooftrace.files.plain_names import plain_folder
from rooftrace.files.writing import real_path

LAYER = "targets"
_OPEN_FILES = Path("/dev/fd")


def holds_a_database(path: Path) -> bool:
    """Return whether there is a database to update. Raises if this process has it open."""
    if not path.exists():
        return False
    # Locks belong to a process, so ours would not keep out its own connections, and closing would drop theirs.
    if _is_open_in_this_process(path):
        raise _in_use(path)
    with path.open("rb") as stream:
        return stream.read(len(SQLITE_START)) == SQLITE_START


@contextmanager
def locked(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection that alone may read or write a GeoPackage. Raises if it is in use or damaged."""
    try:
        _check_journals_on_a_copy(real_path(path))
        with closing(connect_durably(real_path(path))) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")  # the lock then outlasts the transaction
            database.executescript("BEGIN EXCLUSIVE; COMMIT")
            sound_layers(database)
            yield database
    except sqlite3.Error as error:
        if is_busy(error):
            raise _in_use(path) from error
        raise RooftraceError(f"{path}: is not a sound GeoPackage, and is left as it is: {cause_of(error)}") from error


def copy_database(source: sqlite3.Connection | Path, target: sqlite3.Connection | Path) -> None:
    """Replace the content of one database with that of another, in one transaction. Raises `OSError` if it fails."""
    try:
        with _connection(source) as reading, _connection(target) as writing:
            reading.backup(writing)
    except sqlite3.Error as error:
        raise OSError(cause_of(error)) from error


def sound_layers(source: sqlite3.Connection | Path) -> set[str]:
    """Return the layers' names in lower case. Raises `sqlite3.Error` on damage."""
    with _connection(source) as database:
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        return {name.lower() for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}


@contextmanager
def _connection(database: sqlite3.Connection | Path) -> Iterator[sqlite3.Connection]:
    if isinstance(database, Path):
        with closing(sqlite3.connect(database)) as opened:
            yield opened
    else:
        yield database


def _check_journals_on_a_copy(path: Path) -> None:
    """Raise `sqlite3.Error` if the journals beside a file would damage it, as an earlier file's might."""
    if journals := [ending for ending in ("-wal", "-journal") if Path(f"{path}{ending}").exists()]:
        with plain_folder() as folder:
            for ending in ["", *journals]:
                with suppress(FileNotFoundError):  # another program has just finished with it
                    shutil.copyfile(f"{path}{ending}", folder / f"file.gpkg{ending}")
            sound_layers(folder / "file.gpkg")


def _is_open_in_this_process(path: Path) -> bool:
    """Return whether this process has the file open.

    Windows has no list of open files, and needs none: its locks belong to a connection.
    """
    status = path.stat()
    for descriptor in _OPEN_FILES.iterdir() if _OPEN_FILES.is_dir() else ():
        with suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(int(descriptor.name)), status):
                return True
    return False


def _in_use(path: Path) -> RooftraceError:
    return RooftraceError(f"{path}: is open in another program; close it there, or choose another name")
