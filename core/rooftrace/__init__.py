"""Find buildings in aerial photographs. The names in `__all__` are the supported interface."""

from typing import TYPE_CHECKING, Any

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError

if TYPE_CHECKING:
    from rooftrace.api import Changes, Heights, Targets, Teaching, compare, detect, measure_heights, teach

__all__ = [
    "Changes",
    "Heights",
    "RooftraceError",
    "Targets",
    "Teaching",
    "compare",
    "detect",
    "measure_heights",
    "teach",
]


def __getattr__(name: str) -> Any:
    # The library takes a second to load, and the window must not wait for it.
    if name in __all__:
        with own_environment():
            from rooftrace import api

        return getattr(api, name)
    raise AttributeError(f"module 'rooftrace' has no attribute '{name}'")
