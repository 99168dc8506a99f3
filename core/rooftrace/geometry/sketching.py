"""The geometry of drawing and editing by hand."""

from collections.abc import Iterator

import numpy as np
import shapely

from rooftrace.geometry.graphs import components
from rooftrace.table import Table

_IN_LINE = 1e-6  # a vertex that is closer than this to the line between its neighbours is no corner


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
    """Return the (x, y) centroid of one or more outlines together."""
    return np.average(outline_centroids(outlines), axis=0, weights=shapely.area(outlines))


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


def targets_in_box(rows: Table, a: np.ndarray, b: np.ndarray) -> list[int]:
    """Return the ids of the targets whose centres lie in the upright rectangle with opposite corners `a` and `b`."""
    centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
    return rows["target_id"][((np.minimum(a, b) <= centres) & (centres <= np.maximum(a, b))).all(axis=1)].tolist()


def pick_vertex(vertices: np.ndarray, point: np.ndarray, reach: float) -> tuple[np.ndarray, int] | None:
    """Return a copy of a ring and the index of the vertex that a click at `point` picks, or None if it picks none.

    The nearest vertex within `reach` is picked. Failing that, if a side is within reach, `point` is inserted into it.
    """
    if not len(vertices):
        return None
    distances = np.linalg.norm(vertices - point, axis=1)
    if distances.min() <= reach:
        return vertices.copy(), int(distances.argmin())
    along = np.roll(vertices, -1, axis=0) - vertices
    share = (((point - vertices) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)).clip(0, 1)
    distances = np.linalg.norm(vertices + share[:, None] * along - point, axis=1)
    index = int(distances.argmin()) + 1
    return (np.insert(vertices, index, point, axis=0), index) if distances.min() <= reach else None


def outline_centroids(outlines: np.ndarray) -> np.ndarray:
    """Return the (n, 2) centroids of outlines. For a leaning building, a table's row has its footprint's instead."""
    return shapely.get_coordinates(shapely.centroid(outlines))
