"""Closed outlines as (n, 2) vertices, of which the first is not repeated."""

import math

import numpy as np
import shapely

from rooftrace.compute.kernels import leaf
from rooftrace.geometry.ragged import Ragged
from rooftrace.table import objects

_SEAM = 0.002  # closes the hairline cracks between outlines that share a side


def polygons(rings: Ragged) -> np.ndarray:
    """One shapely polygon for each ring."""
    if not len(rings.values):
        return np.empty(0, object)
    return shapely.polygons(shapely.linearrings(rings.values, indices=rings.owners))


def exteriors(shapes: np.ndarray) -> Ragged:
    """The outer rings of simple polygons."""
    rings = shapely.get_exterior_ring(shapes)
    counts = shapely.get_num_coordinates(rings)
    return Ragged.sized(np.delete(shapely.get_coordinates(rings), np.cumsum(counts) - 1, axis=0), counts - 1)


def largest_part(shape: shapely.Geometry) -> shapely.Polygon:
    """The largest valid polygon in any shape; an empty one if it has no area."""
    parts = shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
    return max(
        (part for part in parts if isinstance(part, shapely.Polygon)),
        key=shapely.area,
        default=shapely.Polygon(),
    )


@leaf
def signed_area(ring: np.ndarray) -> float:
    """Positive if the ring runs clockwise on the screen."""
    total = 0.0
    for k in range(1, len(ring) - 1):
        total += _turn(ring, 0, k, k + 1)
    return total / 2


def signed_areas(vertices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """`signed_area` of each ring of a `Ragged`."""
    rings = Ragged(vertices, starts)
    owners = rings.owners
    x, y = (vertices - vertices[starts[owners]]).T  # from each ring's first vertex, to keep the precision
    before = preceding(rings)
    return np.bincount(owners, x[before] * y - y[before] * x, len(starts) - 1) / 2


def preceding(rings: Ragged) -> np.ndarray:
    """For each vertex, the index of the one before it in its ring."""
    before = np.arange(len(rings.values)) - 1
    filled = rings.sizes > 0
    before[rings.starts[:-1][filled]] = rings.starts[1:][filled] - 1
    return before


@leaf
def is_simple(ring: np.ndarray) -> bool:
    """Whether a ring encloses some area and no two of its sides meet, neighbours aside."""
    count = len(ring)
    for a in range(count - 2):
        for c in range(a + 2, count - (a == 0)):
            b, d = a + 1, (c + 1) % count
            if (
                _turn(ring, a, b, c) * _turn(ring, a, b, d) <= 1e-9
                and _turn(ring, c, d, a) * _turn(ring, c, d, b) <= 1e-9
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
    """Add a vertex unless it repeats the last one, and give the new count."""
    if count and math.hypot(x - ring[count - 1, 0], y - ring[count - 1, 1]) < 1e-3:
        return count
    ring[count, 0], ring[count, 1] = x, y
    return count + 1


@leaf
def _turn(ring: np.ndarray, a: int, b: int, c: int) -> float:
    return (ring[b, 0] - ring[a, 0]) * (ring[c, 1] - ring[a, 1]) - (ring[b, 1] - ring[a, 1]) * (ring[c, 0] - ring[a, 0])


def unite(groups: np.ndarray) -> np.ndarray:
    """One outline for each array of polygons."""
    return objects(
        shapely.union_all(shapely.buffer(members, _SEAM, join_style="mitre")).simplify(4 * _SEAM) for members in groups
    )
