"""How hot loops are compiled and spread over threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from rooftrace.compute.cores import usable_cores
from rooftrace.compute.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., object])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

CORES = usable_cores()
_POOL = ThreadPoolExecutor(CORES, "rooftrace-kernel")


class _Compilations(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on first use, keep the machine code on disk, and let other threads run meanwhile."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        compiled._cache = KernelCache(function)  # as `cache=True` does with Numba's own kind
    return cast(_Function, compiled)


def leaf(function: _Function) -> _Function:
    """A kernel that makes no arrays. It counts no references, which in a small function is most of the cost."""
    return kernel(function, _nrt=False)


def is_compiling() -> bool:
    """Whether Numba is at work on any thread."""
    return _COMPILATIONS.depth > 0


def on_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Map over all cores, in order. `function` must not call `on_threads` itself."""
    return list(_POOL.map(function, items))


def in_ranges(function: Callable[[int, int], _Result], count: int, smallest: int = 256) -> list[_Result]:
    """Call function(start, stop) on threads, over consecutive ranges that cover 0 to `count`."""
    parts = max(1, min(4 * CORES, count // smallest))
    return on_threads(lambda k: function(count * k // parts, count * (k + 1) // parts), range(parts))


@kernel
def with_room(array: np.ndarray, needed: int) -> np.ndarray:
    """A flat array with at least this many places, and its content kept."""
    if needed <= len(array):
        return array
    larger = np.empty(2 * needed, array.dtype)
    for k in range(len(array)):
        larger[k] = array[k]
    return larger
