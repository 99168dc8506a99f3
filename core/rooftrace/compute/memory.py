"""Giving freed memory back to the system."""

import ctypes
import sys
from functools import cache
from typing import Any


def release_freed_memory() -> None:
    """Give back the memory that has been freed, where the C library does not do so by itself.

    GNU's keeps what each thread has freed for that thread alone. Over many tiles that comes to a gigabyte.
    """
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Any:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
