"""The objects through which Numba compiles and calls a kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class Dispatchers(NamedTuple):
    """A kernel's Numba dispatchers: one for calls from Python, and one for calls from other kernels."""

    for_python: Any
    for_kernels: Any
    are_tuned: bool  # whether they come from `tuned_dispatchers`, and so can be cached and compiled ahead


def dispatchers_for(function: Callable[..., object], options: dict[str, Any]) -> Dispatchers:
    """Return a function's dispatchers, without compiling it. They are plain if this Numba cannot be tuned."""
    if numba.config.DISABLE_JIT:
        return Dispatchers(function, function, are_tuned=False)
    try:
        from rooftrace.compute.tuned_dispatchers import tuned_dispatchers

        return Dispatchers(*tuned_dispatchers(function, _OPTIONS | options), are_tuned=True)
    except (ImportError, AttributeError, TypeError):
        plain = numba.njit(**_OPTIONS)(function)
        return Dispatchers(plain, plain, are_tuned=False)
