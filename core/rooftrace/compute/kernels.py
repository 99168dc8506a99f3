"""How hot loops are compiled and spread over threads."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, update_wrapper
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from rooftrace.compute.cores import around_fork, usable_cores

if TYPE_CHECKING:
    from rooftrace.compute.dispatchers import Dispatchers

_Function = TypeVar("_Function", bound=Callable[..., object])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

CORES = usable_cores()
NUMBA_IMPORT_LOCK = threading.Lock()
"""Held while Numba is imported, which fails if two threads do it at once."""


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CORES, "rooftrace-kernel")


around_fork(in_child=_pool.cache_clear)


class Kernel:
    """A function that Numba compiles. Numba itself is loaded when the first one is needed."""

    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._options = options
        self._dispatchers: Dispatchers | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatchers.for_python(*arguments)

    @property
    def dispatchers(self) -> "Dispatchers":
        """The kernel's Numba dispatchers, which are made on first use."""
        if self._dispatchers is None:
            with NUMBA_IMPORT_LOCK:
                from rooftrace.compute.dispatchers import dispatchers_for

                self._dispatchers = self._dispatchers or dispatchers_for(self._function, self._options)
        return self._dispatchers

    @property
    def _numba_type_(self) -> Any:
        """The type that Numba gives this object when another kernel calls it."""
        return self.dispatchers.for_kernels._numba_type_


def kernel(function: _Function, **options: Any) -> _Function:
    """Make a function a kernel, which is compiled on first use, is cached on disk and releases the interpreter lock."""
    return cast(_Function, Kernel(function, options))


def leaf(function: _Function) -> _Function:
    """Make a kernel of a function that allocates no arrays.

    It is compiled without reference counting, which in a small function is most of the cost.
    """
    return kernel(function, _nrt=False)


def on_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Return `function` of each item, in order, computed on all cores. `function` must not call `on_threads`."""
    return list(_pool().map(function, items))


def in_ranges(function: Callable[[int, int], _Result], count: int, smallest: int = 256) -> list[_Result]:
    """Return the results of `function(start, stop)`, run on threads over consecutive ranges from 0 to `count`.

    No range is shorter than `smallest`, unless there is only one.
    """
    parts = max(1, min(4 * CORES, count // smallest))
    return on_threads(lambda k: function(count * k // parts, count * (k + 1) // parts), range(parts))


@kernel
def grown_to_fit(array: np.ndarray, needed: int) -> np.ndarray:
    """Return a flat array if it has `needed` elements, or else a longer one that starts with the same content."""
    if needed <= len(array):
        return array
    larger = np.empty(2 * needed, array.dtype)
    for k in range(len(array)):
        larger[k] = array[k]
    return larger
