"""Where Rooftrace keeps things for a user, and folders that the user may not enter."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from rooftrace.errors import RooftraceError, cause_of

_CACHE_VARIABLE = "XDG_CACHE_HOME"


def user_folder(name: str) -> Path:
    """Return the user's folder `recovery`, `logs`, `preferences` or `cache`. It may not exist yet.

    ROOFTRACE_HOME puts them all under one folder.
    """
    if home := os.environ.get("ROOFTRACE_HOME"):
        return Path(home) / name
    if name == "cache":
        return platformdirs.user_cache_path("Rooftrace", appauthor=False)
    return platformdirs.user_data_path("Rooftrace", appauthor=False) / name


@contextmanager
def caches_in_own_folder() -> Iterator[None]:
    """Inside the `with` block, send libraries' caches to Rooftrace's cache folder, which the uninstaller removes."""
    before = os.environ.get(_CACHE_VARIABLE)
    os.environ[_CACHE_VARIABLE] = str(user_folder("cache"))
    try:
        yield
    finally:
        if before is None:
            del os.environ[_CACHE_VARIABLE]
        else:
            os.environ[_CACHE_VARIABLE] = before


def check_reachable(path: Path) -> None:
    """Raise `RooftraceError` if a folder on the way to a path may not be entered. The path need not exist.

    After this, `Path.exists` and its kin will not raise `PermissionError`.
    """
    try:
        path.stat()
    except PermissionError as error:
        raise RooftraceError(f"{path}: {cause_of(error)}; a folder that it lies in may not be read") from error
    except (OSError, ValueError):
        pass  # whoever opens it says what is wrong
