"""Overlapping windows that cover an image, and the blend of a network's answers on them.

The windows depend on the image's shape alone, so a pixel's answer is the same in any tile.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from rooftrace.geometry.windows import Shape, Window
from rooftrace.networks.description import WindowLayout


def windows_over(part: Window, shape: Shape, rule: WindowLayout) -> list[Window]:
    """Return, row by row, those windows of an image of this shape that overlap `part`."""
    rows = _spans_over(part.top, part.bottom, shape[0], rule)
    cols = _spans_over(part.left, part.right, shape[1], rule)
    return [Window(top, left, bottom, right) for top, bottom in rows for left, right in cols]


def blend(
    answers: Iterable[tuple[Window, np.ndarray]],
    part: Window,
    shape: Shape,
    rule: WindowLayout,
    *,
    planes: int = 3,
    stride: int = 1,
) -> np.ndarray:
    """Return the weighted mean of the windows' answers over `part`, as float32 (planes, rows, columns).

    The answers and the mean have a value for every `stride`th row and column. A window with no answer counts as zeros.
    A window's weight falls towards its border, where the network has the least context.
    """
    total = np.zeros((planes, *(math.ceil(length / stride) for length in part.shape)), np.float32)
    for window, answer in answers:
        rows, own_rows, down = _overlap(part.top, part.bottom, window.top, _weights(shape[0], rule), stride)
        cols, own_cols, across = _overlap(part.left, part.right, window.left, _weights(shape[1], rule), stride)
        total[:, rows, cols] += answer[:, own_rows, own_cols] * np.outer(down, across)
    return total


def _overlap(
    first: int, stop: int, start: int, weights: dict[int, np.ndarray], stride: int
) -> tuple[slice, slice, np.ndarray]:
    """Return, along one axis, where a window that begins at `start` meets a part from `first` to `stop`.

    The results are the slice of the mean, the slice of the window's answer, and the window's weights there.
    """
    in_part = max(math.ceil((start - first) / stride), 0)
    in_window = first + in_part * stride - start
    shared = weights[start][in_window : stop - start : stride]
    return slice(in_part, in_part + len(shared)), slice(in_window // stride, in_window // stride + len(shared)), shared


def _starts(length: int, rule: WindowLayout) -> list[int]:
    """Return where the windows start along one axis. They are spread evenly from end to end."""
    last_start = max(length - rule.side, 0)
    steps = math.ceil(last_start / rule.step)
    return [last_start * k // max(steps, 1) for k in range(steps + 1)]


def _spans_over(first: int, stop: int, length: int, rule: WindowLayout) -> list[tuple[int, int]]:
    spans = ((start, min(start + rule.side, length)) for start in _starts(length, rule))
    return [(start, end) for start, end in spans if start < stop and first < end]


@lru_cache(maxsize=16)
def _weights(length: int, rule: WindowLayout) -> dict[int, np.ndarray]:
    """Return each window's weights along one axis, by its start. At each pixel they sum to 1."""
    side = min(rule.side, length)
    from_border = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    taper = (from_border**2).astype(np.float32)
    total = np.zeros(length, np.float32)
    for start in _starts(length, rule):
        total[start : start + side] += taper
    return {start: taper / total[start : start + side] for start in _starts(length, rule)}
