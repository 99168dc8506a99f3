"""Giving freed memory back to the system. GNU's C library needs to be told to, and elsewhere these do nothing."""

import ctypes
import sys
from functools import cache
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # parameters of mallopt(3)
_LARGE_ARRAY_BYTES = 4 * 2**20


def release_freed_memory() -> None:
    """Give back what has been freed. It is otherwise kept for the thread that freed it: a gigabyte over many tiles."""
    if malloc_trim := _c_function("malloc_trim"):
        malloc_trim(0)


def release_large_arrays_at_once() -> None:
    """Give back each large array as soon as it is freed. This lasts until the process ends."""
    if mallopt := _c_function("mallopt"):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_ARRAY_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 4 * _LARGE_ARRAY_BYTES)


@cache
def _c_function(name: str) -> Any:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
