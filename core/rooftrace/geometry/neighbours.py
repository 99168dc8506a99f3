"""A uniform grid for finding the points, or the lines, near a place."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import kernel, leaf
from rooftrace.geometry.graphs import group
from rooftrace.geometry.segments import LENGTH, axes

_CELL_PX = 6.0
LINE_SPACING = 4.0
"""A line index holds points at most this many pixels apart along each line."""


class Index(NamedTuple):
    """Points in square cells, row by row. The points of cell k are points[starts[k]:starts[k + 1]]."""

    points: np.ndarray  # sorted by cell
    names: np.ndarray  # the number that a search returns for each point, such as that of its line
    starts: np.ndarray
    left: float
    top: float
    cols: int
    rows: int


def index_points(points: np.ndarray, names: np.ndarray | None = None) -> Index:
    """Return an index of (n, 2) points. A search returns their `names`, or their indices if none are given."""
    x, y = points[:, 0], points[:, 1]
    left, top = (float(x.min()), float(y.min())) if len(x) else (0.0, 0.0)
    col, row = ((x - left) / _CELL_PX).astype(np.int64), ((y - top) / _CELL_PX).astype(np.int64)
    cols, rows = int(col.max(initial=0)) + 1, int(row.max(initial=0)) + 1
    order, starts = group(row * cols + col, rows * cols)
    return Index(points.take(order, axis=0), order if names is None else names[order], starts, left, top, cols, rows)


def index_lines(lines: np.ndarray) -> Index:
    """Return an index of (n, 2, 2) lines. `gather` returns a line's number once for each of its points in reach."""
    counts = np.ceil(axes(lines)[:, LENGTH] / LINE_SPACING).astype(np.int64)
    line = np.repeat(np.arange(len(lines)), counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
    chosen = lines.take(line, axis=0)
    return index_points(chosen[:, 0] + share[:, None] * (chosen[:, 1] - chosen[:, 0]), line)


@leaf
def gather(index: Index, x: float, y: float, radius: float, found: np.ndarray) -> int:
    """Write the names of the points within `radius` of (x, y) to `found`, and return their count.

    `found` must be long enough, as an array from `result_buffer` is.
    """
    points, names, starts, left, top, cols, rows = index
    first_col = max(int((x - radius - left) / _CELL_PX), 0)
    last_col = min(int((x + radius - left) / _CELL_PX), cols - 1)
    count = 0
    if first_col <= last_col:
        for row in range(max(int((y - radius - top) / _CELL_PX), 0), min(int((y + radius - top) / _CELL_PX) + 1, rows)):
            for k in range(starts[row * cols + first_col], starts[row * cols + last_col + 1]):
                found[count] = names[k]
                count += (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 <= radius * radius
    return count


@leaf
def gather_along(index: Index, x0: float, y0: float, x1: float, y1: float, reach: float, found: np.ndarray) -> int:
    """Write the names of the points within `reach` of a segment to `found`, each once, and return their count.

    Some points that lie a little farther away may be included.
    """
    length = math.hypot(x1 - x0, y1 - y0)
    steps = int(length / (2 * reach + _CELL_PX)) + 1
    radius = math.hypot(reach, length / steps / 2 + reach)
    count = 0
    for step in range(steps):
        share = (step + 0.5) / steps
        known = count
        added = gather(index, x0 + share * (x1 - x0), y0 + share * (y1 - y0), radius, found[known:])
        for k in range(known, known + added):
            is_repeat = False
            for earlier in range(count):
                is_repeat |= found[earlier] == found[k]
            if not is_repeat:
                found[count] = found[k]
                count += 1
    return count


@kernel
def result_buffer(index: Index) -> np.ndarray:
    """Return an array that is long enough to be the `found` of `gather` or `gather_along`."""
    return np.empty(2 * len(index.names) + 1, np.int64)
