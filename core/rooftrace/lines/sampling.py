"""Values of an image between its pixels."""

import numpy as np

from rooftrace.kernels import leaf


@leaf
def sample(image: np.ndarray, x: float, y: float) -> float:
    """Bilinear; NaN off the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return np.nan
    col, row = np.uint32(x), np.uint32(y)
    right, down, a, b = x - col, y - row, col + np.uint32(1), row + np.uint32(1)
    upper = image[row, col] + right * (image[row, a] - image[row, col])
    return upper + down * (image[b, col] + right * (image[b, a] - image[b, col]) - upper)
