"""A uniform grid for finding the points, or the lines, near a place."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import kernel, leaf
from rooftrace.geometry.graphs import group
from rooftrace.geometry.segments import LENGTH, axes

_CELL = 6.0
LINE_SPACING = 4.0
"""A line index holds points at most this far apart along each line."""


class Index(NamedTuple):
    """Points in square cells, row by row. The points of cell k are points[starts[k]:starts[k + 1]]."""

    points: np.ndarray  # sorted by cell
    names: np.ndarray  # what each point stands for
    starts: np.ndarray
    left: float
    top: float
    cols: int
    rows: int


def index_points(points: np.ndarray, names: np.ndarray | None = None) -> Index:
    """Of (n, 2) points. A search answers with their `names`, or else their indices."""
    x, y = points[:, 0], points[:, 1]
    left, top = (float(x.min()), float(y.min())) if len(x) else (0.0, 0.0)
    col, row = ((x - left) / _CELL).astype(np.int64), ((y - top) / _CELL).astype(np.int64)
    cols, rows = int(col.max(initial=0)) + 1, int(row.max(initial=0)) + 1
    order, starts = group(row * cols + col, rows * cols)
    return Index(points.take(order, axis=0), order if names is None else names[order], starts, left, top, cols, rows)


def index_lines(lines: np.ndarray) -> Index:
    """An index whose answers are line numbers. A long line is given once for each of its points in reach."""
    counts = np.ceil(axes(lines)[:, LENGTH] / LINE_SPACING).astype(np.int64)
    line = np.repeat(np.arange(len(lines)), counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
    chosen = lines.take(line, axis=0)
    return index_points(chosen[:, 0] + share[:, None] * (chosen[:, 1] - chosen[:, 0]), line)


@leaf
def gather(index: Index, x: float, y: float, radius: float, found: np.ndarray) -> int:
    """Write the names within `radius` of a place to `found`, which has room for all, and count them."""
    points, names, starts, left, top, cols, rows = index
    first, last = max(int((x - radius - left) / _CELL), 0), min(int((x + radius - left) / _CELL), cols - 1)
    count = 0
    if first <= last:
        for row in range(max(int((y - radius - top) / _CELL), 0), min(int((y + radius - top) / _CELL) + 1, rows)):
            for k in range(starts[row * cols + first], starts[row * cols + last + 1]):
                found[count] = names[k]
                count += (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 <= radius * radius
    return count


@leaf
def gather_along(index: Index, x0: float, y0: float, x1: float, y1: float, reach: float, found: np.ndarray) -> int:
    """Like `gather`, for at least all that lies within `reach` of a segment. Each name is given once."""
    length = math.hypot(x1 - x0, y1 - y0)
    steps = int(length / (2 * reach + _CELL)) + 1
    radius = math.hypot(reach, length / steps / 2 + reach)
    count = 0
    for step in range(steps):
        share = (step + 0.5) / steps
        known = count
        for k in range(
            known,
            known + gather(index, x0 + share * (x1 - x0), y0 + share * (y1 - y0), radius, found[known:]),
        ):
            seen = False
            for earlier in range(count):
                seen |= found[earlier] == found[k]
            if not seen:
                found[count] = found[k]
                count += 1
    return count


@kernel
def room_for(index: Index) -> np.ndarray:
    """An array that is long enough for any answer of `gather` or `gather_along`."""
    return np.empty(2 * len(index.names) + 1, np.int64)
