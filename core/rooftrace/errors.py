"""The package's exceptions."""


class RooftraceError(Exception):
    """Something the user can put right. The message is one line that names the file and the cause."""


class Cancelled(Exception):
    """Unwinds a run that a newer request has made pointless."""


def cause_of(error: BaseException) -> str:
    """The innermost message of an exception chain, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__
