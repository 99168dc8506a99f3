"""Values of an image between its pixels."""

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.compute.kernels import leaf


@leaf
def sample(image: np.ndarray, x: float, y: float) -> float:
    """Return the bilinear interpolation of a (rows, columns) image at a point, or NaN off the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return np.nan
    col, row = np.uint32(x), np.uint32(y)
    right = x - col
    down = y - row
    next_col = col + np.uint32(1)
    next_row = row + np.uint32(1)
    upper = image[row, col] + right * (image[row, next_col] - image[row, col])
    return upper + down * (image[next_row, col] + right * (image[next_row, next_col] - image[next_row, col]) - upper)


def bilinear(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the bilinear interpolation of an image at (…, 2) points, or NaN off it. Kernels use `sample`."""
    x, y = points[..., 0], points[..., 1]
    on_image = (x >= 0) & (x < image.shape[1] - 1) & (y >= 0) & (y < image.shape[0] - 1)
    return np.where(on_image, ndimage.map_coordinates(image, [y, x], float, order=1, mode="nearest"), np.nan)


def share_at_least(image: np.ndarray, outlines: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return, for each polygon, the share of its border along which the image reaches that polygon's level."""
    points, owners = shapely.get_coordinates(shapely.segmentize(outlines, 1.0), return_index=True)
    hits = ndimage.map_coordinates(image, points.T[::-1], order=0, mode="nearest") >= levels[owners]
    return np.bincount(owners, hits, len(outlines)) / np.maximum(np.bincount(owners, minlength=len(outlines)), 1)
