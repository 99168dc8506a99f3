"""Where Rooftrace keeps things for a user, and folders that the user may not enter."""

import os
from pathlib import Path

import platformdirs

from rooftrace.errors import RooftraceError, cause_of


def user_folder(name: str) -> Path:
    """Return the user's folder `recovery`, `logs`, `preferences` or `cache`. It may not exist yet.

    ROOFTRACE_HOME puts them all under one folder.
    """
    if home := os.environ.get("ROOFTRACE_HOME"):
        return Path(home) / name
    if name == "cache":
        return platformdirs.user_cache_path("Rooftrace", appauthor=False)
    return platformdirs.user_data_path("Rooftrace", appauthor=False) / name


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
