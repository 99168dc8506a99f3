"""Numba's dispatchers, set up to compile as little as they can."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from numba import types
from numba.core.registry import CPUDispatcher

from rooftrace.compute.kernel_cache import KernelCache

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class ForPython(CPUDispatcher):
    """Its machine code is kept on the disk, and one process at a time makes it."""

    cache: KernelCache | None = None

    def is_stored(self, signature: Any) -> bool:
        """Whether it need not be compiled."""
        return bool(self.cache and self.cache.holds(signature, self.targetctx))

    def compile(self, signature: Any) -> Any:
        """If another process is at it, this waits and then loads what that one made."""
        if self.cache is None or self.is_stored(signature):
            return super().compile(signature)
        with self.cache.claim():
            return super().compile(signature)


class _ForKernels(CPUDispatcher):
    """It becomes part of its callers. So it needs no way in from Python, which is half of a small kernel's cost."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise it is compiled anew for each constant that it is called with.
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)


class Dispatchers(NamedTuple):
    """The two ways in which a kernel is called."""

    for_python: ForPython
    for_kernels: Any


def dispatchers_for(function: Callable[..., object], options: dict[str, Any]) -> Dispatchers:
    """Nothing is compiled yet."""
    for_python = ForPython(function, targetoptions=_OPTIONS | options)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        for_python._cache = for_python.cache = KernelCache(function)  # as `cache=True` does with Numba's own kind
    return Dispatchers(
        for_python, _ForKernels(function, targetoptions=_OPTIONS | options | {"no_cpython_wrapper": True})
    )
