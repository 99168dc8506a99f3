"""The fields of a layer: their names, their types and their values."""

from collections.abc import Iterable


def free_name(name: str, taken: Iterable[str]) -> str:
    """Return a name, with a number after it if it is taken in any case."""
    used = {other.lower() for other in taken}
    free, number = name, 1
    while free.lower() in used:
        number += 1
        free = f"{name}_{number}"
    return free
