"""SQLite files: projects and GeoPackages."""

import sqlite3
from pathlib import Path

SQLITE_START = b"SQLite format 3\0"  # the first bytes of every SQLite file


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
