"""The project file: one SQLite database of buildings, areas and named values."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import shapely

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.databases import connect_durably, is_busy
from rooftrace.files.in_use import replace_when_free
from rooftrace.files.writing import own_path, real_path, sync_folder
from rooftrace.review.earlier_formats import read_marks
from rooftrace.review.recovery import SUFFIX, project_lock
from rooftrace.review.review import Record
from rooftrace.review.stored_records import TABLES, read_records, write_records
from rooftrace.version import VERSION

FORMAT = 5
_LAST_FORMAT_WITH_MARKS = 4
_WRITTEN_BY = "written by"  # the key of the version of Rooftrace that last wrote the file; formats 1 to 4 have none
_APPLICATION_ID = int.from_bytes(b"ROOF")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
{TABLES}
COMMIT;
"""


class ProjectInUse(RooftraceError):
    """Another window or program has the project open."""


class StoredProject(NamedTuple):
    """The content of a project file."""

    state: dict[str, Any]  # JSON values by name
    records: list[Record]
    format: int


def read_project(path: Path) -> StoredProject:
    """Return the content of a project file. This works while a window has the project open."""
    if not path.is_file():
        raise RooftraceError(f"{path}: no such file")
    try:
        # Opened for writing where possible, so that SQLite can undo a commit that a crash cut short.
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute("BEGIN")
            application, version = (
                database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            )
            if application != _APPLICATION_ID:
                raise RooftraceError(f"{path}: not a Rooftrace project")
            if version > FORMAT:
                raise RooftraceError(f"{path}: project format {version} needs a newer Rooftrace; it was left as it is")
            state = {name: json.loads(text) for name, text in database.execute("SELECT name, json FROM state")}
            records = read_records(database) if version > _LAST_FORMAT_WITH_MARKS else read_marks(database)
    except (sqlite3.Error, LookupError, ValueError, TypeError, shapely.errors.ShapelyError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if is_busy(error):
            raise ProjectInUse(f"{path}: is locked by another program; close it there and try again") from error
        if code.startswith(("SQLITE_CANTOPEN", "SQLITE_PERM", "SQLITE_READONLY", "SQLITE_IOERR")):
            raise RooftraceError(f"{path}: cannot be read: {cause_of(error)}") from error
        raise RooftraceError(f"{path}: not a Rooftrace project, or a damaged one: {cause_of(error)}") from error
    state.pop(_WRITTEN_BY, None)
    if missing := {"image", "settings"} - set(state):
        raise RooftraceError(f"{path}: the project is damaged: it has no {min(missing)}")
    return StoredProject(state, records, version)


def projects_of(image: Path, others: Iterable[Path] = ()) -> list[Path]:
    """Return the projects of an image that lie beside it or are among `others`, the latest first."""
    found = {}
    for path in {real_path(path) for path in [*others, *image.parent.glob(f"*{SUFFIX}")] if path.suffix == SUFFIX}:
        with suppress(OSError, sqlite3.Error, LookupError, TypeError, ValueError):
            changed = path.stat().st_mtime  # first, or SQLite would make the file
            with closing(sqlite3.connect(path, timeout=0)) as database:
                entry = json.loads(database.execute("SELECT json FROM state WHERE name = 'image'").fetchone()[0])
            if own_path(image) in (own_path(path.parent / entry["relative"]), Path(entry["absolute"])):
                found[path] = changed
    return sorted(found, key=found.__getitem__, reverse=True)


class ProjectFile:
    """A project held open for writing, by one window at a time. Any thread may use it, one at a time."""

    def __init__(self, path: Path) -> None:
        self.path = real_path(path)  # a link is followed, not replaced
        self._lock = project_lock(path)
        with self._reporting_write_errors():
            if not self.path.parent.is_dir():
                raise RooftraceError(f"{path}: cannot be written: there is no such folder")
            try:
                self._lock.acquire()
            except filelock.Timeout as error:
                raise ProjectInUse(f"{path}: is open in another window") from error

    def write_all(self, state: Mapping[str, Any], records: Iterable[Record]) -> None:
        """Replace the file with a new project, whole or not at all."""
        scratch = self.path.with_name(f".{self.path.name}.new")
        with self._reporting_write_errors():
            try:
                scratch.unlink(missing_ok=True)
                with closing(connect_durably(scratch)) as database:
                    database.executescript(_SCHEMA)
                    _commit(database, state, [], records)
                # A journal left by the file that is replaced would be played back into the new one.
                Path(f"{self.path}-journal").unlink(missing_ok=True)
                replace_when_free(scratch, self.path)
                sync_folder(self.path.parent)
            finally:
                scratch.unlink(missing_ok=True)

    def write(self, state: Mapping[str, Any], removed: Iterable[Record], added: Iterable[Record]) -> None:
        """Delete the records `removed`, then write `added` and `state`, in one durable transaction."""
        with self._reporting_write_errors():
            if not self.path.exists():
                raise RooftraceError(f"{self.path}: cannot be written: it has been moved or deleted")
            with closing(connect_durably(self.path)) as database:
                _commit(database, state, removed, added)

    def close(self) -> None:
        """Let other windows have the project."""
        with suppress(OSError):  # Windows refuses, and there the lock deletes its own file
            Path(self._lock.lock_file).unlink()
        self._lock.release()

    @contextmanager
    def _reporting_write_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise RooftraceError(f"{self.path}: cannot be written: {cause_of(error)}") from error


def _commit(
    database: sqlite3.Connection, state: Mapping[str, Any], removed: Iterable[Record], added: Iterable[Record]
) -> None:
    with database:
        write_records(database, removed, added)
        values = {**state, _WRITTEN_BY: VERSION}
        database.executemany("REPLACE INTO state VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()])


def fingerprint(image: Path) -> str:
    """Return the SHA-256 of a file's size and content. Of a file over 64 MB, 64 evenly spaced parts are read.

    A folder of sheets has none, since its sheets may change. It is recognised by the ground that they cover.
    """
    if image.is_dir():
        return ""
    size = image.stat().st_size
    part = 2**20
    digest = hashlib.sha256(str(size).encode())
    with image.open("rb") as stream:
        for start in range(0, size, part) if size <= 64 * part else [(size - part) * k // 63 for k in range(64)]:
            stream.seek(start)
            digest.update(stream.read(part))
    return digest.hexdigest()


def relative_path(image: Path, project: Path) -> str:
    """Return the image's path from the project's folder, with forward slashes, or else its absolute path."""
    try:
        return Path(os.path.relpath(own_path(image), project.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return own_path(image).as_posix()
