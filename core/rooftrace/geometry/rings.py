"""Closed outlines as (n, 2) vertices, of which the first is not repeated."""

import math

import numpy as np
import shapely

from rooftrace.compute.kernels import leaf
from rooftrace.geometry.ragged import Ragged
from rooftrace.table import objects

_CRACK_PX = 0.002  # closes the hairline cracks between outlines that share a side


def polygons(rings: Ragged) -> np.ndarray:
    """Return one shapely polygon for each ring."""
    if not len(rings.values):
        return np.empty(0, object)
    return shapely.polygons(shapely.linearrings(rings.values, indices=rings.owners))


def exteriors(shapes: np.ndarray) -> Ragged:
    """Return the outer ring of each polygon. Multipolygons are not accepted."""
    return _without_closing_points(shapely.get_exterior_ring(shapes))


def simplified(rings: Ragged, tolerance: float) -> Ragged:
    """Return rings simplified by the Douglas-Peucker method. One that would collapse stays as it is.

    A result may cross itself, since preventing that takes ten times as long.
    """
    whole = shapely.get_exterior_ring(polygons(rings))
    simple = shapely.simplify(whole, tolerance, preserve_topology=False)
    return _without_closing_points(np.where(shapely.get_num_coordinates(simple) > 3, simple, whole))


def _without_closing_points(rings: np.ndarray) -> Ragged:
    counts = shapely.get_num_coordinates(rings)
    return Ragged.sized(np.delete(shapely.get_coordinates(rings), np.cumsum(counts) - 1, axis=0), counts - 1)


def largest_part(shape: shapely.Geometry) -> shapely.Polygon:
    """Return the largest valid polygon in any shape, or an empty polygon if it has no area."""
    parts = shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
    return max(
        (part for part in parts if isinstance(part, shapely.Polygon)),
        key=shapely.area,
        default=shapely.Polygon(),
    )


@leaf
def signed_area(ring: np.ndarray) -> float:
    """Return the area of an (n, 2) ring, which is positive if it runs clockwise on the screen."""
    total = 0.0
    for k in range(1, len(ring) - 1):
        total += _cross_product(ring, 0, k, k + 1)
    return total / 2


def signed_areas(vertices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the `signed_area` of each ring, given the two arrays of a `Ragged`."""
    rings = Ragged(vertices, starts)
    owners = rings.owners
    x, y = (vertices - vertices[starts[owners]]).T  # from each ring's first vertex, to keep the precision
    before = rings.shifted_indices(-1)
    return np.bincount(owners, x[before] * y - y[before] * x, len(starts) - 1) / 2


@leaf
def is_simple(ring: np.ndarray) -> bool:
    """Return whether a ring has an area of at least 1, and no two of its sides meet unless they are neighbours."""
    count = len(ring)
    for a in range(count - 2):
        for c in range(a + 2, count - (a == 0)):
            b, d = a + 1, (c + 1) % count
            if (
                _cross_product(ring, a, b, c) * _cross_product(ring, a, b, d) <= 1e-9
                and _cross_product(ring, c, d, a) * _cross_product(ring, c, d, b) <= 1e-9
            ):
                apart = False  # sides on one line pass the test above however far apart they are
                for k in range(2):
                    apart |= max(ring[a, k], ring[b, k]) < min(ring[c, k], ring[d, k]) - 1e-6
                    apart |= max(ring[c, k], ring[d, k]) < min(ring[a, k], ring[b, k]) - 1e-6
                if not apart:
                    return False
    return abs(signed_area(ring)) >= 1


@leaf
def append_vertex(ring: np.ndarray, count: int, x: float, y: float) -> int:
    """Add a vertex after the ring's first `count`, unless it repeats the last of them, and return the new count."""
    if count and math.hypot(x - ring[count - 1, 0], y - ring[count - 1, 1]) < 1e-3:
        return count
    ring[count, 0], ring[count, 1] = x, y
    return count + 1


@leaf
def _cross_product(ring: np.ndarray, a: int, b: int, c: int) -> float:
    """Return the cross product of the vectors from vertex `a` to vertices `b` and `c`."""
    return (ring[b, 0] - ring[a, 0]) * (ring[c, 1] - ring[a, 1]) - (ring[b, 1] - ring[a, 1]) * (ring[c, 0] - ring[a, 0])


def unite(groups: np.ndarray) -> np.ndarray:
    """Return the union of each array of polygons in `groups`."""
    return objects(
        shapely.union_all(shapely.buffer(members, _CRACK_PX, join_style="mitre")).simplify(4 * _CRACK_PX)
        for members in groups
    )
