"""What every method hands on: closed outlines, kept as one array of vertices."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.kernels import kernel, leaf
from rooftrace.lines.support import LineSet, lines_under
from rooftrace.table import objects

_SUPPORT_SINE = math.sin(math.radians(22.5))


class Ragged(NamedTuple):
    """Items of different lengths: item k is values[starts[k]:starts[k + 1]]."""

    values: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, items: Sequence[np.ndarray] | np.ndarray, shape: tuple[int, ...] = (2,)) -> "Ragged":
        values = np.concatenate(list(items)) if len(items) else np.empty((0, *shape))
        return cls.sized(values, np.array([len(item) for item in items], np.int64))

    @classmethod
    def sized(cls, values: np.ndarray, sizes: np.ndarray) -> "Ragged":
        return cls(np.ascontiguousarray(values), np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def owners(self) -> np.ndarray:
        """The item that each value belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def take(self, items: np.ndarray) -> "Ragged":
        sizes = self.sizes[items]
        shift = np.repeat(self.starts[:-1][items] - (np.cumsum(sizes) - sizes), sizes)
        return Ragged.sized(self.values.take(np.arange(len(shift)) + shift, axis=0), sizes)

    def moved(self, offset: np.ndarray) -> "Ragged":
        return Ragged(self.values + offset, self.starts)

    def column(self) -> np.ndarray:
        """The items as a table's column."""
        starts = self.starts.tolist()
        return objects(self.values[a:b] for a, b in itertools.pairwise(starts))


class Outlines(NamedTuple):
    """Outlines in the pixels of a working grid, with what their measures are taken from."""

    rings: Ragged  # (x, y) vertices; the first is not repeated
    support: Ragged  # the (2, 2) lines under each outline
    unsupported: np.ndarray  # the paper's f

    def take(self, items: np.ndarray) -> "Outlines":
        return Outlines(self.rings.take(items), self.support.take(items), self.unsupported[items])


def supported(rings: Ragged, lines: LineSet, reach: float = 1.5) -> Outlines:
    """Rings with the lines that lie under their sides, within `reach` pixels."""
    unsupported, counts, found = lines_under(*rings, lines, float(reach), _SUPPORT_SINE)
    return Outlines(rings, Ragged.sized(lines.ends.reshape(-1, 2, 2)[found], counts), unsupported)


def polygons(rings: Ragged) -> np.ndarray:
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


@kernel
def signed_areas(vertices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    areas = np.empty(len(starts) - 1)
    for k in range(len(areas)):
        areas[k] = signed_area(vertices[starts[k] : starts[k + 1]])
    return areas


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
