"""The geometry of drawing and editing by hand."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.graphs import components

_IN_LINE = 1e-6  # a vertex that is closer than this to the line between its neighbours is no corner


class PickedVertex(NamedTuple):
    """A vertex of one of several rings."""

    ring: int
    vertices: np.ndarray  # (n, 2), of that ring
    vertex: int
    is_new: bool  # it has just been put into a side

    def moved_to(self, point: np.ndarray) -> np.ndarray:
        """Return the ring's vertices with this one at a point."""
        vertices = self.vertices.copy()
        vertices[self.vertex] = point
        return vertices


def sides(vertices: np.ndarray) -> np.ndarray:
    """Return the (n, 2, 2) sides of a ring of (n, 2) vertices, with the closing side last."""
    return np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)


def rings_of(outline: shapely.Geometry) -> list[np.ndarray]:
    """Return the (n, 2) corners of each ring of each part of an outline, without the vertices in mid-side."""
    rings = shapely.get_rings(shapely.get_parts(outline))
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.simplify(rings, _IN_LINE)]


def with_rings(outline: shapely.Geometry, rings: Iterator[np.ndarray]) -> shapely.Geometry:
    """Return an outline with as many parts and courtyards, made of the next rings, in the order of `rings_of`."""
    parts = [shapely.Polygon(next(rings), [next(rings) for _ in part.interiors]) for part in shapely.get_parts(outline)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def middle_of(outlines: np.ndarray) -> np.ndarray:
    """Return the (x, y) centroid of one or more outlines together. Points count only if there is nothing else."""
    areas = shapely.area(outlines)
    return np.average(outline_centroids(outlines), axis=0, weights=areas if areas.any() else None)


def touching_groups(outlines: np.ndarray, gap: float) -> list[np.ndarray]:
    """Return the indices of each group of outlines that are joined across gaps of up to this width."""
    touching = shapely.STRtree(outlines).query(outlines, "dwithin", gap)
    groups = components(len(outlines), touching.T)
    return [np.flatnonzero(groups == group) for group in np.unique(groups)]


def box(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the (4, 2) corners of the upright rectangle that has `a` and `b` as opposite corners."""
    return np.array([a, (b[0], a[1]), b, (a[0], b[1])])


def rectangle(a: np.ndarray, b: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """Return the (4, 2) corners of the rectangle with one side from `a` to `b`, and another through `opposite`."""
    normal = np.array([a[1] - b[1], b[0] - a[0]])
    depth = normal * ((opposite - a) @ normal) / max(normal @ normal, 1e-12)
    return np.array([a, b, b + depth, a + depth])


def pick_vertex(rings: Sequence[np.ndarray], point: np.ndarray, reach: float) -> PickedVertex | None:
    """Return the vertex of (n, 2) rings that a click at `point` picks, or None if it picks none.

    The nearest vertex within `reach` is picked. Failing that, if a side is within reach, `point` is inserted into it.
    """
    if not rings:
        return None
    places = [(ring, vertex) for ring, vertices in enumerate(rings) for vertex in range(len(vertices))]
    all_sides = np.concatenate([sides(vertices) for vertices in rings])
    distances = np.linalg.norm(all_sides[:, 0] - point, axis=1)
    if distances.min() <= reach:
        ring, vertex = places[distances.argmin()]
        return PickedVertex(ring, rings[ring], vertex, is_new=False)
    distances = shapely.distance(shapely.linestrings(all_sides), shapely.Point(point))
    if distances.min() <= reach:
        ring, before = places[distances.argmin()]
        return PickedVertex(ring, np.insert(rings[ring], before + 1, point, axis=0), before + 1, is_new=True)
    return None


def outline_centroids(outlines: np.ndarray) -> np.ndarray:
    """Return the (n, 2) centroids of outlines. For a leaning building, a table's row has its footprint's instead."""
    return shapely.get_coordinates(shapely.centroid(outlines))
