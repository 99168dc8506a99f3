"""Renaming and deleting files that another program has open for a moment.

A virus scanner or the search indexer opens each new file, and Windows moves no file that is open.
"""

import time
from collections.abc import Callable
from pathlib import Path

_IN_USE_CODES = (5, 32, 33)  # Windows' codes for access denied, a sharing violation and a lock violation
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4)


def replace_when_free(source: Path, target: Path) -> None:
    """Rename a file over another, waiting most of a second if either is in use."""
    _when_free(lambda: source.replace(target))


def delete_when_free(path: Path) -> None:
    """Delete a file if it is there, waiting most of a second if it is in use."""
    _when_free(lambda: path.unlink(missing_ok=True))


def _when_free(change: Callable[[], object]) -> None:
    for pause in _PAUSES_S:
        try:
            change()
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE_CODES:
                raise
        time.sleep(pause)
    change()
