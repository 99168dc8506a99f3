"""Moving a side of an outline parallel to itself. All lengths are in one unit, the same on both axes."""

import math

import numpy as np
import shapely

from rooftrace.geometry.sketching import rings_of, sides, with_rings

_LEAST_CORNER = math.radians(20)  # along a flatter neighbour, the end of a side would slide far away
_LONGEST_BEVEL = 0.15  # of the side's length
_STEEPEST_BEVEL = math.radians(70)  # a steeper neighbour is a step in the wall, however short
_ON_LINE = 1e-3  # of a side's length; ends that are closer than this to its line are on it
_FLAT = 1e-6  # a vertex is no corner if it and its neighbours are this close to one line


def nearest_side(outlines: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the (2, 2) side of any ring of the outlines that is nearest to a point, and its distance.

    The distance is infinite if they are all points.
    """
    rings = [ring for outline in outlines for ring in rings_of(outline)]
    if not rings:
        return np.zeros((2, 2)), math.inf
    all_sides = np.concatenate([sides(ring) for ring in rings])
    distances = shapely.distance(shapely.linestrings(all_sides), shapely.Point(point))
    return all_sides[distances.argmin()], float(distances.min())


def normal_of(side: np.ndarray) -> np.ndarray:
    """Return a unit vector that is square to a (2, 2) side."""
    x, y = side[1] - side[0]
    return np.array([-y, x]) / math.hypot(x, y)


def with_side_moved(outline: shapely.Geometry, side: np.ndarray, distance: float) -> shapely.Geometry:
    """Return an outline with any side that lies along the (2, 2) `side` moved by a distance along `normal_of` it.

    The sides next to it keep their directions, and grow or shrink. Where one is nearly in line with it, a square
    step is added instead. The result is invalid or empty if the side has crossed another.
    """
    old_rings = rings_of(outline)
    rings = [_ring_with_side_moved(ring, side, distance) for ring in old_rings]
    if all(new is old for new, old in zip(rings, old_rings, strict=True)):
        return outline
    rings = [_without_flat_corners(ring) for ring in rings]
    for new, old in zip(rings, old_rings, strict=True):
        has_collapsed = len(new) < 3
        if has_collapsed or shapely.LinearRing(new).is_ccw != shapely.LinearRing(old).is_ccw:  # or is inside out
            return shapely.Polygon()
    return with_rings(outline, iter(rings))


def _without_flat_corners(ring: np.ndarray) -> np.ndarray:
    """Return an (n, 2) ring without the vertices at which it runs straight on, or straight back.

    A side that comes into line with another leaves the first kind where it closes a notch, and the second where
    it flattens a wing.
    """
    while len(ring) >= 3:
        before = np.roll(ring, 1, axis=0) - ring
        after = np.roll(ring, -1, axis=0) - ring
        longer = np.maximum(np.linalg.norm(before, axis=1), np.linalg.norm(after, axis=1))
        doubled_areas = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
        is_flat = doubled_areas <= _FLAT * longer
        if not is_flat.any():
            break
        ring = np.delete(ring, is_flat.argmax(), axis=0)  # one at a time, or a doubled corner would go altogether
    return ring


def _ring_with_side_moved(ring: np.ndarray, side: np.ndarray, distance: float) -> np.ndarray:
    """Return an (n, 2) ring with its part along `side` moved, or the very same ring if it has no such part."""
    normal = normal_of(side)
    length = math.dist(*side)
    is_on_line = np.abs((ring - side[0]) @ normal) <= _ON_LINE * length
    shares = (sides(ring) - side[0]) @ (side[1] - side[0]) / length**2
    overlaps = (shares.max(axis=1) > _ON_LINE) & (shares.min(axis=1) < 1 - _ON_LINE)
    moves = is_on_line & np.roll(is_on_line, -1) & overlaps
    if not moves.any():
        return ring
    ring = np.roll(ring, -int(moves.argmax()), axis=0)  # the side now runs from vertex 0 to vertex 1
    onwards = np.roll(ring, -1, axis=0)
    head, head_count = _moved_end(onwards, normal, distance, length)
    tail, tail_count = _moved_end(onwards[::-1], normal, distance, length)
    return np.vstack([head, ring[1 + head_count : len(ring) + 1 - tail_count], tail[::-1]])


def _moved_end(path: np.ndarray, normal: np.ndarray, distance: float, length: float) -> tuple[np.ndarray, int]:
    """Return the new vertices at one end of a moved side of this length, and how many of `path` they replace.

    `path` is the (n, 2) vertices from that end onwards, away from the side.
    """
    steps = np.diff(path, axis=0)
    step_lengths = np.linalg.norm(steps, axis=1)
    sines = np.abs(steps @ normal) / step_lengths
    # A small bevel goes with the side. To slide along it would soon pinch the outline.
    is_bevel = (np.cumsum(step_lengths) < _LONGEST_BEVEL * length) & (sines < math.sin(_STEEPEST_BEVEL))
    last = int(is_bevel.argmin())
    carried = path[: last + 1]
    if sines[last] >= math.sin(_LEAST_CORNER):
        return carried + steps[last] * distance / (steps[last] @ normal), len(carried)
    return np.vstack([carried + distance * normal, path[last]]), len(carried)
