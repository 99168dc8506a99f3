"""SQLite files: projects and GeoPackages."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from rooftrace.files.plain_names import plain_folder, sqlite_uri

SQLITE_START = b"SQLite format 3\0"  # the first bytes of every SQLite file
_JOURNALS = ("-wal", "-journal")
_WRITE_VERSION_OFFSET = 18  # the byte there is 2 in a database in WAL mode


def connect_durably(path: Path, timeout: float = 2) -> sqlite3.Connection:
    """Open a database so that a commit is on the disk when it returns, also on macOS. `timeout` is in seconds."""
    database = sqlite3.connect(path, timeout=timeout)
    try:
        database.execute("PRAGMA fullfsync = ON")
        database.execute("PRAGMA synchronous = EXTRA")
    except sqlite3.Error:
        database.close()
        raise
    return database


def is_busy(error: BaseException) -> bool:
    """Return whether SQLite failed because another connection holds a lock."""
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def quoted(name: str) -> str:
    """Return the name of a table or a column as SQL."""
    return '"' + name.replace('"', '""') + '"'


def journals_of(path: Path) -> list[Path]:
    """Return the files beside a database that may hold some of its content."""
    return [journal for ending in _JOURNALS if (journal := Path(f"{path}{ending}")).exists()]


@contextmanager
def copied_with_journals(path: Path) -> Iterator[Path]:
    """Yield a temporary copy of a database, beside copies of its journals."""
    with plain_folder() as folder:
        for file in [path, *journals_of(path)]:
            with suppress(FileNotFoundError):  # another program has just finished with it
                shutil.copyfile(file, folder / f"file{file.name.removeprefix(path.name)}")
        yield folder / "file"


@contextmanager
def read_only(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection that sees all that was committed to a database, also in a journal, and changes no file."""
    path = path.resolve()
    with ExitStack() as stack:
        database = _connect_in_place(path) or sqlite3.connect(stack.enter_context(copied_with_journals(path)))
        yield stack.enter_context(closing(database))


def copy_committed(path: Path, target: Path) -> None:
    """Write a copy of all that was committed to a database. It has the same bytes, unless a journal holds more."""
    path = path.resolve()
    before = path.stat()
    if not journals_of(path):
        shutil.copyfile(path, target)
        if not journals_of(path) and path.stat().st_mtime_ns == before.st_mtime_ns:
            return
        target.unlink()
    with read_only(path) as source, closing(sqlite3.connect(target)) as copy:
        source.backup(copy)


def _connect_in_place(path: Path) -> sqlite3.Connection | None:
    """Return a connection to a database where it lies, or None if SQLite would have to write there."""
    if Path(f"{path}-wal").exists():
        if not Path(f"{path}-shm").exists():
            return None
        options = "mode=ro"
    else:
        with path.open("rb") as stream:
            is_in_wal_mode = stream.read(_WRITE_VERSION_OFFSET + 1)[-1:] == b"\2"
        options = "immutable=1" if is_in_wal_mode else "mode=ro"  # or else SQLite would leave a journal behind
    database = sqlite3.connect(f"{sqlite_uri(path)}?{options}", uri=True)
    try:
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error as error:
        database.close()
        if is_busy(error) or not journals_of(path):
            raise
        return None
    return database
