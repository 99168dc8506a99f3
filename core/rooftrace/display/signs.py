"""What keeps its size on the screen: the ring of a building that is only a point, and signs on outlines."""

import numpy as np
import shapely

from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import sides
from rooftrace.imagery.scene import Scene

RING_RADIUS_PX = 7  # screen pixels
SIGN_RADIUS_PX = 5  # screen pixels from a sign's middle to its edge
HOUSE_SIDE_M = 15.0  # a point is shown as if it were this large

# Strokes in a square from -1 to 1, so that kinds of outline differ without their colours.
PLUS = np.array([((-1, 0), (1, 0)), ((0, -1), (0, 1))])
CROSS = np.array([((-0.8, -0.8), (0.8, 0.8)), ((-0.8, 0.8), (0.8, -0.8))])
TRIANGLE = sides(np.array([(-1, 0.8), (1, 0.8), (0, -1)]))
TICK = np.array([((-1, 0), (-0.3, 0.8)), ((-0.3, 0.8), (1, -0.9))])
EXCLAMATION = np.array([((0, -1), (0, 0.2)), ((0, 0.9), (0, 1))])
_TURNS = np.linspace(0, 2 * np.pi, 12, endpoint=False)
RING = sides(np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]))


def signs_at(centres: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Return the (n × m, 2, 2) strokes of a sign of (m, 2, 2) strokes, repeated at (n, 2) points."""
    return (centres[:, None, None] + sign).reshape(-1, 2, 2)


def outline_sides(outlines: np.ndarray, screen_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the (m, 2, 2) sides of outlines, and the index of each side's outline. A point gets a small ring.

    `screen_px` is the size of a screen pixel, in the outlines' units.
    """
    lines, owners = sides_of(outlines)
    points = np.flatnonzero(shapely.get_type_id(outlines) == shapely.GeometryType.POINT)
    if not len(points):
        return lines, owners
    rings = signs_at(shapely.get_coordinates(outlines[points]), RING * RING_RADIUS_PX * screen_px)
    return np.concatenate([lines, rings]), np.concatenate([owners, points.repeat(len(RING))])


def size_to_show(scene: Scene, bounds: tuple[float, float, float, float]) -> np.ndarray:
    """Return the (width, height) of a building's bounds in pixels. For a point it is that of a house."""
    size = np.subtract(bounds[2:], bounds[:2])
    return np.maximum(size, 1) if size.any() else HOUSE_SIDE_M / np.array(scene.nominal_size)


def covering_outlines(scene: Scene, outlines: np.ndarray) -> np.ndarray:
    """Return outlines with a disc of the size of a house in place of each point."""
    is_point = shapely.get_type_id(outlines) == shapely.GeometryType.POINT
    covering = outlines.copy()
    covering[is_point] = shapely.buffer(outlines[is_point], HOUSE_SIDE_M / 2 / min(scene.nominal_size))
    return covering
