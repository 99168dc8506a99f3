"""Whether a rectangular roof seen from above is peaked, and how long the shadow of its gable is."""

import numpy as np
import shapely

from rooftrace.compute.kernels import kernel
from rooftrace.evidence.shadow import shadow_along
from rooftrace.geometry.boxes import side_lengths
from rooftrace.geometry.interpolation import sample

_RECTANGULAR = 0.85
_FACET_CONTRAST = 0.025  # of the tone range, across the ridge
_GABLE_SLANT = 0.3


def enclosing_rectangles(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 4, 2) corners with a long side first, and whether each shape nearly fills its rectangle."""
    boxes = shapely.oriented_envelope(shapes)
    corners = shapely.get_coordinates(boxes).reshape(-1, 5, 2)[:, :4]
    lengths = side_lengths(corners)
    corners = np.where((lengths[:, 0] < lengths[:, 1])[:, None, None], np.roll(corners, 1, axis=1), corners)
    return corners, shapely.area(shapes) >= _RECTANGULAR * shapely.area(boxes)


def ridges(
    shapes: np.ndarray, grey: np.ndarray, direction: np.ndarray, *, dark: float, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which roofs are peaked, and the length in pixels of each ridge's shadow where a gable shows it."""
    corners, rectangular = enclosing_rectangles(shapes)
    contrast, length = _examine(
        corners, grey, (float(direction[0]), float(direction[1]), float(dark), float(longest))
    ).T
    return rectangular & (contrast >= _FACET_CONTRAST), length


@kernel
def _examine(corners: np.ndarray, grey: np.ndarray, light: tuple[float, float, float, float]) -> np.ndarray:
    shadow_x, shadow_y, _, _ = light
    found = np.full((len(corners), 2), np.nan)
    for k in range(len(corners)):
        c = corners[k]
        x, y, ax, ay = (c[0, 0] + c[3, 0]) / 2, (c[0, 1] + c[3, 1]) / 2, c[1, 0] - c[0, 0], c[1, 1] - c[0, 1]
        bx, by = (c[3, 0] - c[0, 0]) / 5, (c[3, 1] - c[0, 1]) / 5
        total = squares = 0.0
        for j in range(8):
            along = 0.2 + 0.6 * j / 7
            step = sample(grey, x + along * ax + bx, y + along * ay + by) - sample(
                grey, x + along * ax - bx, y + along * ay - by
            )
            total = total + step / 8
            squares = squares + step * step / 8
        # A ridge gives the same step all along; stains and vents do not.
        found[k, 0] = abs(total) - np.sqrt(max(squares - total * total, 0.0))
        slant = (ax * shadow_x + ay * shadow_y) / np.hypot(ax, ay)
        if abs(slant) > _GABLE_SLANT:
            found[k, 1] = shadow_along(grey, x + ax * (slant > 0), y + ay * (slant > 0), abs(slant), light)[0]
    return found
