"""A GeoPackage is a database of the user's, so only one layer of it is ours to replace.

A copy is changed. The copy goes back through SQLite, in one transaction and under a lock that was taken before it
was made, so no other connection can lose a write.
"""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.databases import SQLITE_START, connect_durably, copied_with_journals, is_busy, journals_of, quoted
from rooftrace.files.writing import real_path

LAYER = "targets"
_BROKEN_RULE = re.compile(r"(NULL|NUMERIC|TEXT|non-\w+) value in ")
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
            check_sound(database)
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


def takes_any_page_size(database: sqlite3.Connection) -> bool:
    """Return whether any database can be copied into this one. In WAL mode, its pages must be of the same size."""
    return bool(database.execute("PRAGMA journal_mode").fetchone()[0] != "wal")


def check_sound(source: sqlite3.Connection | Path) -> None:
    """Raise `sqlite3.Error` if a GeoPackage is damaged, or is none."""
    with _connection(source) as database:
        database.execute("PRAGMA ignore_check_constraints = ON")  # a row that breaks the user's own rule is no damage
        database.execute("SELECT count(*) FROM gpkg_contents").fetchall()
        if not _is_checked(database, "1"):
            for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                _is_checked(database, quoted(name))


def _is_checked(database: sqlite3.Connection, scope: str) -> bool:
    """Check a table, or with "1" the whole file. Return False if that needs a function or a collation of a GIS's."""
    try:
        verdict, *_ = database.execute(f"PRAGMA quick_check({scope})").fetchall()[0]
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_ERROR:
            return False
        raise
    if verdict != "ok" and not _BROKEN_RULE.match(verdict):
        raise sqlite3.DatabaseError(verdict)
    return True


@contextmanager
def _connection(database: sqlite3.Connection | Path) -> Iterator[sqlite3.Connection]:
    if isinstance(database, Path):
        with closing(sqlite3.connect(database)) as opened:
            yield opened
    else:
        yield database


def _check_journals_on_a_copy(path: Path) -> None:
    """Raise `sqlite3.Error` if the journals beside a file would damage it, as an earlier file's might."""
    if journals_of(path):
        with copied_with_journals(path) as copy:
            check_sound(copy)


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
