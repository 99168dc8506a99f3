"""Work that is not done yet: empty fields, undecided buildings, and ground that no one has looked at."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import CheckedLayer

_LEAST_HOUSE_M = 3.0  # no house hides on a narrower strip between two screens
_HECTARE_M2 = 10_000


def empty_fields(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the buildings that lack a value in a required field."""
    for index, values in enumerate(layer.buildings["attributes"] if layer.required_fields else ()):
        if empty := [name for name in layer.required_fields if _is_blank((values or {}).get(name))]:
            yield Finding((index,), layer.outlines[index], f"{layer.name_of(index)} has no {', '.join(empty)}")


def open_buildings(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield one finding for all the buildings that are unreviewed or unsure. Its place is that of the first."""
    if indices := np.flatnonzero(layer.buildings["is_open"]).tolist():
        others = f" and {len(indices) - 1:,} more are" if len(indices) > 1 else " is"
        text = f"{layer.name_of(indices[0])}{others} unreviewed or unsure"
        yield Finding(tuple(indices), layer.outlines[indices[0]], text)


def unswept_ground(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield each piece of ground that the sweep has not covered and that could hide a house, the largest first."""
    pieces = shapely.transform(shapely.get_parts(layer.unswept), layer.to_metres)
    pieces = pieces[~shapely.is_empty(shapely.buffer(pieces, -_LEAST_HOUSE_M / 2))]
    for piece in sorted(pieces, key=shapely.area, reverse=True):
        size = f"{piece.area / _HECTARE_M2:,.1f} ha" if piece.area >= _HECTARE_M2 else f"{piece.area:,.0f} m²"
        yield Finding((), piece, f"{size} of ground is not swept for misses")


def _is_blank(value: Any) -> bool:
    """Return whether a value is None, NaN or white space. A zero and a "no" are values."""
    return value is None or value != value or (isinstance(value, str) and not value.strip())
