"""The geometry of drawing and editing by hand."""

import numpy as np
import shapely

from rooftrace.table import Table


def sides(vertices: np.ndarray) -> np.ndarray:
    """(n, 2, 2): the sides of a ring, the closing one last."""
    return np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)


def box(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(4, 2): the upright rectangle with these opposite corners."""
    return np.array([a, (b[0], a[1]), b, (a[0], b[1])])


def rectangle(a: np.ndarray, b: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """The rectangle with the side from a to b, whose opposite side passes through a point."""
    normal = np.array([a[1] - b[1], b[0] - a[0]])
    depth = normal * ((opposite - a) @ normal) / max(normal @ normal, 1e-12)
    return np.array([a, b, b + depth, a + depth])


def boxed(rows: Table, a: np.ndarray, b: np.ndarray) -> list[int]:
    """The numbers of the targets whose centres lie between two corners."""
    centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
    return rows["target_id"][((np.minimum(a, b) <= centres) & (centres <= np.maximum(a, b))).all(axis=1)].tolist()


def take_vertex(vertices: np.ndarray, point: np.ndarray, reach: float) -> tuple[np.ndarray, int] | None:
    """The ring, and the place in it of the vertex within reach. On a side, a vertex is added."""
    if not len(vertices):
        return None
    distances = np.linalg.norm(vertices - point, axis=1)
    if distances.min() <= reach:
        return vertices.copy(), int(distances.argmin())
    along = np.roll(vertices, -1, axis=0) - vertices
    share = (((point - vertices) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)).clip(0, 1)
    distances = np.linalg.norm(vertices + share[:, None] * along - point, axis=1)
    place = int(distances.argmin()) + 1
    return (np.insert(vertices, place, point, axis=0), place) if distances.min() <= reach else None


def middles(outlines: np.ndarray) -> np.ndarray:
    """(n, 2) centres of the outlines themselves. A leaning building's row gives that of its footprint."""
    return shapely.get_coordinates(shapely.centroid(outlines))
