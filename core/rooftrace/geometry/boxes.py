"""Four-sided outlines completed from chains of lines."""

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged

_RECTANGULAR = 0.85


def side_vectors(corners: np.ndarray) -> np.ndarray:
    """(n, 4, 2): from each of the (n, 4, 2) corners to the next."""
    return np.roll(corners, -1, axis=1) - corners


def side_lengths(corners: np.ndarray) -> np.ndarray:
    """(n, 4), in the corners' units."""
    return np.linalg.norm(side_vectors(corners), axis=2)


def as_rings(corners: np.ndarray) -> Ragged:
    """(n, 4, 2) corners as n rings."""
    return Ragged.sized(corners.reshape(-1, 2), np.full(len(corners), 4))


def as_strokes(corners: np.ndarray) -> np.ndarray:
    """(4n, 2, 2): the sides of (n, 4, 2) corners, box after box."""
    return np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)


def distinct(corners: np.ndarray, step: float = 2.0) -> np.ndarray:
    """The indices of boxes that are not, to within about `step` pixels, the same as an earlier one."""
    keys = np.sort(np.round(corners / step).astype(np.int64) @ [1, 2**24], axis=1)
    return np.sort(np.unique(keys @ [1, 7919, 104_729, 1_299_709], return_index=True)[1])


def enclosing_rectangles(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 4, 2) corners with a long side first, and whether each shape nearly fills its rectangle."""
    boxes = shapely.oriented_envelope(shapes)
    corners = shapely.get_coordinates(boxes).reshape(-1, 5, 2)[:, :4]
    lengths = side_lengths(corners)
    corners = np.where((lengths[:, 0] < lengths[:, 1])[:, None, None], np.roll(corners, 1, axis=1), corners)
    return corners, shapely.area(shapes) >= _RECTANGULAR * shapely.area(boxes)
