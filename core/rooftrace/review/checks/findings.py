"""What a check finds."""

from typing import NamedTuple

import shapely


class Finding(NamedTuple):
    """One fault of a layer."""

    buildings: tuple[int, ...]  # their indices in the layer; a fix changes the first
    place: shapely.Geometry  # in metres
    text: str
    has_fix: bool = False
