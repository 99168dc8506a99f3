"""Files and folders that the system will not let Rooftrace look at."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from rooftrace.errors import RooftraceError, cause_of


@contextmanager
def refusals_reported() -> Iterator[None]:
    """Turn an `OSError` that names a file into a `RooftraceError`. Even asking whether a file exists may raise one."""
    try:
        yield
    except OSError as error:
        if not isinstance(error.filename, str | bytes | os.PathLike):
            raise
        raise RooftraceError(f"{os.fsdecode(error.filename)}: cannot be opened: {cause_of(error)}") from error
