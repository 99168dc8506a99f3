"""Snapping what is drawn or dragged to the corners and sides of other outlines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.side_moving import normal_of

_IN_LINE_PX = 0.01
_MOST_SLOPE = 0.1  # between two sides that count as parallel


class Snap(NamedTuple):
    """How to reach a neighbour. Both fields are (x, y) in pixels."""

    shift: np.ndarray  # what to add to the snapped points
    place: np.ndarray  # where they then touch the neighbour


class SnapTargets:
    """The outlines that may be snapped to. Each has a number, by which it can be left out."""

    def __init__(self, outlines: np.ndarray, numbers: np.ndarray) -> None:
        self._outlines = outlines
        self._numbers = numbers
        self._bounds = shapely.bounds(outlines)

    def sides_near(self, points: np.ndarray, reach: float, without: Sequence[int] = ()) -> np.ndarray:
        """Return the (m, 2, 2) sides of the outlines whose bounds come within reach of those of (n, 2) points."""
        starts_before = self._bounds[:, :2] <= points.max(axis=0) + reach
        ends_after = self._bounds[:, 2:] >= points.min(axis=0) - reach
        near = np.flatnonzero((starts_before & ends_after).all(axis=1))
        near = near[~np.isin(self._numbers[near], without)]
        return sides_of(self._outlines[near])[0] if len(near) else np.empty((0, 2, 2))


def snap_points(points: np.ndarray, fixed_sides: np.ndarray, reach: float) -> Snap | None:
    """Return the least shift that puts one of (n, 2) points on a corner of (m, 2, 2) sides, or else on a side.

    It is None if nothing is within reach.
    """
    moving = shapely.points(points)
    on_corner = _shortest_shift(moving, shapely.points(fixed_sides.reshape(-1, 2)), reach)
    return on_corner or _shortest_shift(moving, shapely.linestrings(fixed_sides), reach)


def snap_sides(moving_sides: np.ndarray, fixed_sides: np.ndarray, reach: float) -> Snap | None:
    """Return the least shift that makes one set of (n, 2, 2) sides touch another, corner to corner if it can."""
    by_corner = snap_points(moving_sides.reshape(-1, 2), fixed_sides, reach)
    corners = shapely.points(fixed_sides.reshape(-1, 2))
    return by_corner or _shortest_shift(shapely.linestrings(moving_sides), corners, reach)


def snap_line(side: np.ndarray, fixed_sides: np.ndarray, reach: float, old_side: np.ndarray) -> Snap | None:
    """Return the least shift that makes the line of a (2, 2) side pass through a corner near it.

    Failing that, an end of it snaps to a side that is nearly parallel. The corners in line with `old_side`, where it
    came from, are left out, or it could not be moved a little.
    """
    line = shapely.linestrings([side])
    fixed_sides = np.concatenate([fixed_sides, fixed_sides[:, ::-1]])  # the last point of an open line starts no side
    corners = fixed_sides[:, 0]
    has_left = np.abs((corners - old_side[0]) @ normal_of(old_side)) > _IN_LINE_PX
    if on_corner := _shortest_shift(line, shapely.points(corners[has_left]), reach):
        return on_corner
    along = fixed_sides[:, 1] - corners
    is_parallel = np.abs(along @ normal_of(side)) < _MOST_SLOPE * np.linalg.norm(along, axis=1)
    return _shortest_shift(shapely.points(side), shapely.linestrings(fixed_sides[has_left & is_parallel]), reach)


def _shortest_shift(moving: np.ndarray, fixed: np.ndarray, reach: float) -> Snap | None:
    """Return the shift between the nearest pair of a moving and a fixed geometry, if they are within reach."""
    pairs, distances = shapely.STRtree(fixed).query_nearest(moving, max_distance=reach, return_distance=True)
    if not len(distances):
        return None
    first, second = pairs[:, distances.argmin()]
    start, end = shapely.get_coordinates(shapely.shortest_line(moving[first], fixed[second]))
    return Snap(end - start, end)
