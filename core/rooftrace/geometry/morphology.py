"""The watershed, and maximum and minimum filters. Those of scikit-image and SciPy are too slow for `assisted`."""

from typing import Any

import numpy as np

from rooftrace.compute.kernels import leaf

_LEVELS = 4096  # the watershed rounds heights to this many steps
_UNLABELLED = -1


def square_maximum(image: np.ndarray, side: int) -> np.ndarray:
    """Return the maximum filter of a (rows, columns) image, over a square whose `side` is an odd number of pixels."""
    return _square_filter(np.maximum, image, side)


def square_minimum(image: np.ndarray, side: int) -> np.ndarray:
    """Return the minimum filter of a (rows, columns) image, over a square whose `side` is an odd number of pixels."""
    return _square_filter(np.minimum, image, side)


def watershed(height: np.ndarray, seeds: np.ndarray, unsettled: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """Return int32 labels: the positive `seeds`, grown into the `unsettled` pixels, lowest `height` first.

    All arrays are (rows, columns). Heights are clipped to `span`, which is (low, high), and rounded to 4,096 steps. A
    pixel that no seed reaches is 0.
    """
    labels = np.pad(np.where(unsettled, _UNLABELLED, seeds).astype(np.int32, copy=False), 1)
    low, high = span
    levels = np.pad(((height.clip(low, high) - low) * np.float32((_LEVELS - 1) / (high - low))).astype(np.int16), 1)
    queue_ends = np.full((2, _LEVELS), -1, np.int32)
    _flood(
        labels.ravel(), levels.ravel(), labels.shape[1], queue_ends[0], queue_ends[1], np.empty(labels.size, np.int32)
    )
    return np.maximum(labels[1:-1, 1:-1], 0)


@leaf
def _flood(
    labels: np.ndarray, levels: np.ndarray, cols: int, first: np.ndarray, last: np.ndarray, following: np.ndarray
) -> None:
    """Grow the labels of a flattened, padded image in place, through each pixel's four neighbours.

    Each level has a queue of pixels as a linked list: `first` and `last` are by level, and `following` is by pixel.
    """
    for k in range(cols, len(labels) - cols):
        if labels[k] > 0 and (labels[k - cols] | labels[k - 1] | labels[k + 1] | labels[k + cols]) < 0:
            _enqueue(k, np.int64(levels[k]), first, last, following)
    for level in range(len(first)):
        pixel = np.int64(first[level])
        while pixel >= 0:
            for step in (-cols, -1, 1, cols):
                if labels[pixel + step] < 0:
                    labels[pixel + step] = labels[pixel]
                    _enqueue(pixel + step, max(np.int64(levels[pixel + step]), level), first, last, following)
            pixel = np.int64(following[pixel])


@leaf
def _enqueue(pixel: Any, level: Any, first: np.ndarray, last: np.ndarray, following: np.ndarray) -> None:
    following[pixel] = -1
    if last[level] < 0:
        first[level] = pixel
    else:
        following[last[level]] = pixel
    last[level] = pixel


def _square_filter(pick: np.ufunc, image: np.ndarray, side: int) -> np.ndarray:
    """Apply `np.maximum` or `np.minimum` over squares, whose side at most doubles in each pass."""
    image = np.pad(image, side // 2, "edge")
    covered = 1
    while covered < side:
        step = min(covered, side - covered)
        image = pick(image[step:], image[:-step])
        image = pick(image[:, step:], image[:, :-step])
        covered += step
    return image
