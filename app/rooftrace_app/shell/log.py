"""The log of unexpected errors."""

import logging
import logging.handlers
from contextlib import suppress
from pathlib import Path

from rooftrace.files.folders import user_folder


def log_file() -> Path:
    """Return the path of the log. Its folder may not exist yet."""
    return user_folder("logs") / "rooftrace.log"


def start_logging() -> None:
    """Send the log to its file. If that cannot be written, the window runs without a log."""
    with suppress(OSError):
        log_file().parent.mkdir(parents=True, exist_ok=True)
        handler = logging.handlers.RotatingFileHandler(
            log_file(), maxBytes=2**20, backupCount=2, encoding="utf-8", delay=True
        )
        logging.basicConfig(handlers=[handler], format="%(asctime)s %(levelname)s %(name)s: %(message)s")
