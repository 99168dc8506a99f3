"""Numba's dispatchers, set up to compile as little as they can. They rest on parts of Numba that are private."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher

from rooftrace.compute.kernel_cache import KernelCache, require_attributes

_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True}


class CachedDispatcher(CPUDispatcher):
    """The dispatcher for calls from Python. Its machine code is kept on disk, and compiled by one process at a time."""

    cache: KernelCache | None = None

    def is_stored(self, signature: Any) -> bool:
        """Return whether machine code for this signature is on disk."""
        return bool(self.cache and self.cache.holds(signature, self.targetctx))

    def compile(self, signature: Any) -> Any:
        """Compile or load the kernel. If another process is compiling it, wait and then load the result."""
        if self.cache is None or self.is_stored(signature):
            return super().compile(signature)
        with self.cache.claim():
            return super().compile(signature)


class _InternalDispatcher(CPUDispatcher):
    """The dispatcher for calls from other kernels, whose machine code becomes part of theirs.

    It is built with no wrapper for Python, which would be half of a small kernel's compile time.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise it is compiled anew for each constant that it is called with.
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)


def tuned_dispatchers(function: Callable[..., object], options: dict[str, Any]) -> tuple[CachedDispatcher, Any]:
    """Return the dispatchers for calls from Python and from kernels. Raises `AttributeError` if Numba has changed."""
    for_python = CachedDispatcher(function, targetoptions=_OPTIONS | options)
    require_attributes(for_python, "_cache", "targetctx")
    require_attributes(CPUDispatcher, "compile", "get_call_template")
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        for_python._cache = for_python.cache = KernelCache(function)  # as `cache=True` does with Numba's own kind
    return for_python, _InternalDispatcher(function, targetoptions=_OPTIONS | options | {"no_cpython_wrapper": True})
