"""Linking of broken lines, and folding of close parallel ones, into longer linear structures."""

import math

import numpy as np

from rooftrace.kernels import kernel
from rooftrace.lines.geometry import cosine, locate
from rooftrace.lines.merging import span
from rooftrace.lines.neighbours import room_for
from rooftrace.lines.support import LineSet, lines_near

_LEAST_COSINE = math.cos(math.radians(15))


def link_lines(lines: np.ndarray, *, width: float, gap: float, shortest: float) -> np.ndarray:
    """Each line, the longest first, takes in those within `width` of its course and `gap` of its ends."""
    line_set = LineSet.of(lines)
    linked = _link(
        line_set, np.argsort(-line_set.axis[:, 2].astype(np.float32), kind="stable"), float(width), float(gap)
    )
    return linked[np.hypot(*(linked[:, 1] - linked[:, 0]).T) >= shortest]


@kernel
def _link(lines: LineSet, order: np.ndarray, width: float, gap: float) -> np.ndarray:
    ends, axis = lines.ends, lines.axis
    near, taken, members = room_for(lines.near), np.zeros(len(axis), np.bool_), np.empty(len(axis), np.int64)
    linked, count = np.empty((len(axis), 2, 2)), 0
    for a in order:
        if taken[a]:
            continue
        taken[a], members[0], size, before, low, high = True, a, 1, 0, 0.0, axis[a, 2]
        x, y, ux, uy = ends[2 * a, 0], ends[2 * a, 1], axis[a, 0], axis[a, 1]
        while size > before:
            before, start, stop = size, low - gap, high + gap
            for k in range(
                lines_near(lines, x + start * ux, y + start * uy, x + stop * ux, y + stop * uy, width, near)
            ):
                b = near[k]
                if taken[b] or cosine(axis, a, b) < _LEAST_COSINE:
                    continue
                s, across_s = locate(ends, axis, a, ends[2 * b, 0], ends[2 * b, 1])
                t, across_t = locate(ends, axis, a, ends[2 * b + 1, 0], ends[2 * b + 1, 1])
                if max(abs(across_s), abs(across_t)) <= width and min(s, t) <= stop and max(s, t) >= start:
                    taken[b], members[size], low, high = True, b, min(low, s, t), max(high, s, t)
                    size += 1
        linked[count, 0, 0], linked[count, 0, 1], linked[count, 1, 0], linked[count, 1, 1] = span(
            ends, axis, members[:size]
        )
        count += 1
    return linked[:count]
