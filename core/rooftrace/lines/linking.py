"""Linking of broken lines, and folding of close parallel ones, into longer linear structures."""

import math

import numpy as np

from rooftrace.compute.kernels import kernel
from rooftrace.geometry.neighbours import result_buffer
from rooftrace.geometry.segments import LENGTH, UX, UY, cosine, locate
from rooftrace.lines.merging import fit_merged_line
from rooftrace.lines.support import LineSet, lines_near

_LEAST_COSINE = math.cos(math.radians(15))  # between two lines that may be linked


def link_lines(lines: np.ndarray, *, width: float, gap: float, shortest: float) -> np.ndarray:
    """Return fewer and longer (m, 2, 2) lines. Each of `lines`, the longest first, absorbs those that lie along it.

    Args:
        width: How many pixels to either side of a line the absorbed ones may lie.
        gap: How many pixels beyond its ends they may start.
        shortest: Lines of fewer pixels are dropped afterwards.
    """
    line_set = LineSet.of(lines)
    longest_first = np.argsort(-line_set.axis[:, LENGTH].astype(np.float32), kind="stable")
    linked = _link(line_set, longest_first, float(width), float(gap))
    return linked[np.hypot(*(linked[:, 1] - linked[:, 0]).T) >= shortest]


@kernel
def _link(lines: LineSet, order: np.ndarray, width: float, gap: float) -> np.ndarray:
    ends, axis = lines.ends, lines.axis
    near = result_buffer(lines.near)
    taken = np.zeros(len(axis), np.bool_)
    members = np.empty(len(axis), np.int64)
    linked = np.empty((len(axis), 2, 2))
    count = 0
    for a in order:
        if taken[a]:
            continue
        taken[a] = True
        members[0] = a
        size = 1
        previous_size = 0
        low = 0.0
        high = axis[a, LENGTH]
        x, y, ux, uy = ends[2 * a, 0], ends[2 * a, 1], axis[a, UX], axis[a, UY]
        while size > previous_size:
            previous_size = size
            start = low - gap
            stop = high + gap
            for k in range(
                lines_near(lines, x + start * ux, y + start * uy, x + stop * ux, y + stop * uy, width, near)
            ):
                b = near[k]
                if taken[b] or cosine(axis, a, b) < _LEAST_COSINE:
                    continue
                along_0, across_0 = locate(ends, axis, a, ends[2 * b, 0], ends[2 * b, 1])
                along_1, across_1 = locate(ends, axis, a, ends[2 * b + 1, 0], ends[2 * b + 1, 1])
                if (
                    max(abs(across_0), abs(across_1)) <= width
                    and min(along_0, along_1) <= stop
                    and max(along_0, along_1) >= start
                ):
                    taken[b] = True
                    members[size] = b
                    low = min(low, along_0, along_1)
                    high = max(high, along_0, along_1)
                    size += 1
        linked[count, 0, 0], linked[count, 0, 1], linked[count, 1, 0], linked[count, 1, 1] = fit_merged_line(
            ends, axis, members[:size]
        )
        count += 1
    return linked[:count]
