"""These names are leaving: see `buildings`, `marked_areas` and `review`."""

from typing import Any

from rooftrace.review.buildings import *  # noqa: F403
from rooftrace.review.buildings import Building
from rooftrace.review.marked_areas import AREA_NAMES, CHECKED, SEARCH_AREA, ZONE, MarkedArea  # noqa: F401
from rooftrace.review.review import Review


def Mark(key: int, status: str, outline: Any, number: int = 0, note: str = "") -> Any:
    """Return a building or an area."""
    if status in AREA_NAMES:
        return MarkedArea(status, outline)
    return Building(str(key), outline, number=number, status=status, note=note)


def scope_of(review: Review) -> Any:
    """Return `review.areas.in_scope`."""
    return review.areas.in_scope
