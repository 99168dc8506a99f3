"""The package's exceptions, and the wording of their causes."""

import difflib
import errno
import sys
from collections.abc import Iterable

_WINDOWS_PATH_LIMIT = 248  # characters, for a folder; a file may have 11 more
_KEPT_START = 700  # characters of a long message
_KEPT_END = 290


class RooftraceError(Exception):
    """An error that the user can put right. The message is one line that names the file and the cause."""

    def __str__(self) -> str:
        """Return the message. Its middle is left out if it is very long, as when it quotes a damaged file."""
        message = super().__str__()
        if len(message) <= _KEPT_START + _KEPT_END:
            return message
        return f"{message[:_KEPT_START]} ... {message[-_KEPT_END:]}"


class Cancelled(Exception):
    """Raised to stop a run that a newer request has replaced."""


def cause_of(error: BaseException) -> str:
    """Return the innermost message of an exception chain, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    if isinstance(error, OSError) and _is_too_long_for_windows(error):
        return "there is no such file, or the path is too long for Windows; use a folder with a shorter path"
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__


def _is_too_long_for_windows(error: OSError) -> bool:
    """Return whether a path's length may be the cause. Windows itself says only that the path was not found."""
    length = max(len(str(name)) for name in (error.filename, error.filename2))
    return sys.platform == "win32" and error.errno == errno.ENOENT and length >= _WINDOWS_PATH_LIMIT


def as_sentence(message: str) -> str:
    """Return a message with a capital and a full stop. The rest keeps its case, which names and units need."""
    return f"{message[:1].upper()}{message[1:]}."


def never() -> bool:
    """Return False. This is the `cancelled` callback for work that cannot be cancelled."""
    return False


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Return a message that a name is unknown, with the closest of the `known` names if one is close."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"unknown {kind} '{name}'" + (f" (did you mean '{close[0]}'?)" if close else "")
