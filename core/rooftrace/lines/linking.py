"""Linking of broken lines, and folding of close parallel ones, into longer linear structures."""

import math

import numpy as np

from rooftrace.compute.kernels import kernel
from rooftrace.geometry.neighbours import room_for
from rooftrace.geometry.segments import LENGTH, UX, UY, cosine, locate
from rooftrace.lines.merging import span
from rooftrace.lines.support import LineSet, lines_near

_LEAST_COSINE = math.cos(math.radians(15))


def link_lines(lines: np.ndarray, *, width: float, gap: float, shortest: float) -> np.ndarray:
    """Fewer and longer (m, 2, 2) lines. Each of `lines`, the longest first, takes in those along its course.

    Args:
        width: How many pixels to either side they may lie.
        gap: How many pixels beyond its ends they may start.
        shortest: Lines of fewer pixels are dropped afterwards.
    """
    line_set = LineSet.of(lines)
    linked = _link(
        line_set, np.argsort(-line_set.axis[:, LENGTH].astype(np.float32), kind="stable"), float(width), float(gap)
    )
    return linked[np.hypot(*(linked[:, 1] - linked[:, 0]).T) >= shortest]


@kernel
def _link(lines: LineSet, order: np.ndarray, width: float, gap: float) -> np.ndarray:
    ends, axis = lines.ends, lines.axis
    near = room_for(lines.near)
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
        before = 0
        low = 0.0
        high = axis[a, LENGTH]
        x, y, ux, uy = ends[2 * a, 0], ends[2 * a, 1], axis[a, UX], axis[a, UY]
        while size > before:
            before = size
            start = low - gap
            stop = high + gap
            for k in range(
                lines_near(lines, x + start * ux, y + start * uy, x + stop * ux, y + stop * uy, width, near)
            ):
                b = near[k]
                if taken[b] or cosine(axis, a, b) < _LEAST_COSINE:
                    continue
                s, across_s = locate(ends, axis, a, ends[2 * b, 0], ends[2 * b, 1])
                t, across_t = locate(ends, axis, a, ends[2 * b + 1, 0], ends[2 * b + 1, 1])
                if max(abs(across_s), abs(across_t)) <= width and min(s, t) <= stop and max(s, t) >= start:
                    taken[b] = True
                    members[size] = b
                    low = min(low, s, t)
                    high = max(high, s, t)
                    size += 1
        linked[count, 0, 0], linked[count, 0, 1], linked[count, 1, 0], linked[count, 1, 1] = span(
            ends, axis, members[:size]
        )
        count += 1
    return linked[:count]
