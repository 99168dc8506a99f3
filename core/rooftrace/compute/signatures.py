"""The types of a kernel's arguments as plain values, so that it can be compiled before it is called."""

import importlib
from typing import Any

from numba import types


def described(kind: Any) -> Any:
    """A Numba type as JSON values."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout} {'writable' if kind.mutable else 'read-only'}"
    if isinstance(kind, types.BaseNamedTuple):
        return {f"{kind.instance_class.__module__}:{kind.instance_class.__name__}": [*map(described, kind)]}
    return [*map(described, kind)] if isinstance(kind, types.BaseTuple) else str(kind)


def from_description(description: Any) -> Any:
    """The reverse of `described`."""
    if isinstance(description, dict):
        ((name, fields),) = description.items()
        return types.BaseTuple.from_types([*map(from_description, fields)], named(name))
    if isinstance(description, list):
        return types.BaseTuple.from_types([*map(from_description, description)])
    name, *array = description.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(array[0]), array[1], readonly=array[2] == "read-only") if array else scalar


def named(name: str) -> Any:
    """The thing that `module:name` stands for."""
    module, attribute = name.split(":")
    return getattr(importlib.import_module(module), attribute)
