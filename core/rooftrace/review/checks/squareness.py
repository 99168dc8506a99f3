"""A building whose corners are all nearly square, but not quite."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from rooftrace.geometry.regularising import squared
from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import JOINED_M, CheckedLayer
from rooftrace.table import objects

_LEAST_SKEW = math.radians(1)
_MOST_SKEW = math.radians(10)  # a building with a corner further from square is truly askew
_LEAST_OFFSET_M = 0.05  # that the skew makes at the end of the corner's shorter side
_LEAST_CORNERS = 4  # so that the slight bends of a round building do not count as nearly straight


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the nearly square buildings that stand alone.

    A joined house follows its neighbour's wall, and one that the image cuts off follows the frame.
    """
    sides = layer.sides
    turns = np.angle(sides.vectors / sides.vectors[sides.previous])
    quarter_turns = np.round(turns / (math.pi / 2))
    skews = np.abs(turns - quarter_turns * math.pi / 2)
    shorter = np.minimum(np.abs(sides.vectors), np.abs(sides.vectors[sides.previous]))
    worst = np.zeros(len(layer.outlines))
    np.maximum.at(worst, sides.owners, skews * (shorter * np.sin(skews) > _LEAST_OFFSET_M))
    corner_counts = np.bincount(sides.owners, quarter_turns != 0, len(worst))
    is_near = layer.is_valid & (corner_counts >= _LEAST_CORNERS) & (worst > _LEAST_SKEW) & (worst <= _MOST_SKEW)
    if layer.frame is not None:
        rim = shapely.transform(layer.frame.boundary, layer.to_metres)
        is_near[is_near] = ~shapely.dwithin(layer.outlines[is_near], rim, JOINED_M)
    pairs = layer.near_pairs[:, is_near[layer.near_pairs].any(axis=0)]
    is_near[pairs[:, shapely.dwithin(*layer.outlines[pairs], JOINED_M)]] = False
    for index in np.flatnonzero(is_near).tolist():
        text = f"{layer.name_of(index)} has a corner {math.degrees(worst[index]):.1f}° from square"
        yield Finding((index,), layer.outlines[index], text, has_fix=not layer.is_exact[index])  # it may be surveyed


def fix(draft: Draft, finding: Finding) -> None:
    """Square the corners."""
    (index,) = finding.buildings
    draft.nudge(index, squared(objects([draft.outline(index)]), _LEAST_OFFSET_M)[0])
