"""Numba's dispatchers, set up to compile as little as they can. They rest on parts of Numba that are private."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher

from rooftrace.compute.kernel_cache import KernelCache, require

_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True}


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


def tuned_dispatchers(function: Callable[..., object], options: dict[str, Any]) -> tuple[ForPython, Any]:
    """Return the dispatchers for calls from Python and from kernels. Raises `AttributeError` if Numba has changed."""
    for_python = ForPython(function, targetoptions=_OPTIONS | options)
    require(for_python, "_cache", "targetctx")
    require(CPUDispatcher, "compile", "get_call_template")
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        for_python._cache = for_python.cache = KernelCache(function)  # as `cache=True` does with Numba's own kind
    return for_python, _ForKernels(function, targetoptions=_OPTIONS | options | {"no_cpython_wrapper": True})
