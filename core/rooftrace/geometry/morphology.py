"""Flooding and square filters. Those of scikit-image and SciPy took a third of a run of `assisted`."""

from typing import Any

import numpy as np

from rooftrace.compute.kernels import leaf

_LEVELS = 4096
_WAITING = -1


def highest(image: np.ndarray, side: int) -> np.ndarray:
    """The maximum over a square of an odd `side` around each pixel."""
    return _over_squares(np.maximum, image, side)


def lowest(image: np.ndarray, side: int) -> np.ndarray:
    """The minimum over a square of an odd `side` around each pixel."""
    return _over_squares(np.minimum, image, side)


def watershed(height: np.ndarray, seeds: np.ndarray, unsettled: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """int32 labels: the positive `seeds`, grown into the `unsettled` pixels, over the lowest ground first.

    Heights are told apart to a four-thousandth of their `span`. A pixel that no seed reaches is 0.
    """
    labels = np.pad(np.where(unsettled, _WAITING, seeds).astype(np.int32, copy=False), 1)
    low, high = span
    levels = np.pad(((height.clip(low, high) - low) * np.float32((_LEVELS - 1) / (high - low))).astype(np.int16), 1)
    ends = np.full((2, _LEVELS), -1, np.int32)
    _flood(labels.ravel(), levels.ravel(), labels.shape[1], ends[0], ends[1], np.empty(labels.size, np.int32))
    return np.maximum(labels[1:-1, 1:-1], 0)


@leaf
def _flood(
    labels: np.ndarray, levels: np.ndarray, cols: int, first: np.ndarray, last: np.ndarray, following: np.ndarray
) -> None:
    """Each level has a queue of pixels, as a linked list."""
    for k in range(cols, len(labels) - cols):
        if labels[k] > 0 and (labels[k - cols] | labels[k - 1] | labels[k + 1] | labels[k + cols]) < 0:
            _enqueue(k, np.int64(levels[k]), first, last, following)
    for level in range(len(first)):
        p = np.int64(first[level])
        while p >= 0:
            for step in (-cols, -1, 1, cols):
                if labels[p + step] < 0:
                    labels[p + step] = labels[p]
                    _enqueue(p + step, max(np.int64(levels[p + step]), level), first, last, following)
            p = np.int64(following[p])


@leaf
def _enqueue(p: Any, level: Any, first: np.ndarray, last: np.ndarray, following: np.ndarray) -> None:
    following[p] = -1
    if last[level] < 0:
        first[level] = p
    else:
        following[last[level]] = p
    last[level] = p


def _over_squares(pick: np.ufunc, image: np.ndarray, side: int) -> np.ndarray:
    image = np.pad(image, side // 2, "edge")
    covered = 1
    while covered < side:
        step = min(covered, side - covered)
        image = pick(image[step:], image[:-step])
        image = pick(image[:, step:], image[:, :-step])
        covered += step
    return image
