"""The objects through which Numba compiles and calls a kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class Dispatchers(NamedTuple):
    """The two ways in which a kernel is called."""

    for_python: Any
    for_kernels: Any
    are_tuned: bool


def dispatchers_for(function: Callable[..., object], options: dict[str, Any]) -> Dispatchers:
    """Return the tuned dispatchers, or plain ones if this Numba lacks what those need. Nothing is compiled yet."""
    if numba.config.DISABLE_JIT:
        return Dispatchers(function, function, are_tuned=False)
    try:
        from rooftrace.compute.tuned_dispatchers import tuned_dispatchers

        return Dispatchers(*tuned_dispatchers(function, _OPTIONS | options), are_tuned=True)
    except (ImportError, AttributeError, TypeError):
        plain = numba.njit(**_OPTIONS)(function)
        return Dispatchers(plain, plain, are_tuned=False)
