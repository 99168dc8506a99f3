"""Boxes, which are four-sided outlines kept as (n, 4, 2) corners."""

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged

_MIN_RECTANGLE_FILL = 0.85  # the share of its enclosing rectangle that a rectangular shape covers


def side_vectors(corners: np.ndarray) -> np.ndarray:
    """Return the (n, 4, 2) vectors from each of the (n, 4, 2) corners to the next."""
    return np.roll(corners, -1, axis=1) - corners


def side_lengths(corners: np.ndarray) -> np.ndarray:
    """Return the (n, 4) lengths of the sides of boxes with (n, 4, 2) corners, in the corners' units."""
    return np.linalg.norm(side_vectors(corners), axis=2)


def as_rings(corners: np.ndarray) -> Ragged:
    """Return (n, 4, 2) corners as n rings."""
    return Ragged.sized(corners.reshape(-1, 2), np.full(len(corners), 4))


def side_segments(corners: np.ndarray) -> np.ndarray:
    """Return the sides of boxes with (n, 4, 2) corners as (4n, 2, 2) lines, box after box."""
    return np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)


def distinct(corners: np.ndarray, step: float = 2.0) -> np.ndarray:
    """Return the indices of the (n, 4, 2) boxes that do not repeat an earlier one to within about `step` pixels."""
    # Each rounded corner becomes one integer. Sorted, a box's four are hashed alike whichever corner is its first.
    keys = np.sort(np.round(corners / step).astype(np.int64) @ [1, 2**24], axis=1)
    return np.sort(np.unique(keys @ [1, 7919, 104_729, 1_299_709], return_index=True)[1])


def enclosing_rectangles(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the smallest rotated rectangle around each polygon, and whether the polygon nearly fills it.

    The rectangles are (n, 4, 2) corners, with a long side first.
    """
    boxes = shapely.oriented_envelope(shapes)
    corners = shapely.get_coordinates(boxes).reshape(-1, 5, 2)[:, :4]
    lengths = side_lengths(corners)
    corners = np.where((lengths[:, 0] < lengths[:, 1])[:, None, None], np.roll(corners, 1, axis=1), corners)
    return corners, shapely.area(shapes) >= _MIN_RECTANGLE_FILL * shapely.area(boxes)
