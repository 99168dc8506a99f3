"""The types of a kernel's arguments as plain values, so that it can be compiled before it is called."""

import importlib
from typing import Any

from numba import types


def described(numba_type: Any) -> Any:
    """Return a Numba type as JSON values, in the form that `resources/kernels.json` holds."""
    if isinstance(numba_type, types.Array):
        access = "writable" if numba_type.mutable else "read-only"
        return f"{numba_type.dtype} {numba_type.ndim} {numba_type.layout} {access}"
    if isinstance(numba_type, types.BaseNamedTuple):
        named_tuple = numba_type.instance_class
        return {f"{named_tuple.__module__}:{named_tuple.__name__}": [*map(described, numba_type)]}
    return [*map(described, numba_type)] if isinstance(numba_type, types.BaseTuple) else str(numba_type)


def from_description(description: Any) -> Any:
    """Return the Numba type that a result of `described` stands for."""
    if isinstance(description, dict):
        ((name, fields),) = description.items()
        return types.BaseTuple.from_types([*map(from_description, fields)], import_by_name(name))
    if isinstance(description, list):
        return types.BaseTuple.from_types([*map(from_description, description)])
    name, *array = description.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(array[0]), array[1], readonly=array[2] == "read-only") if array else scalar


def import_by_name(name: str) -> Any:
    """Import and return the object that a text of the form `module:name` stands for."""
    module, attribute = name.split(":")
    return getattr(importlib.import_module(module), attribute)
