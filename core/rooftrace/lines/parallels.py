"""Pairs of parallel lines that face each other."""

import math

import numpy as np

from rooftrace.kernels import in_ranges, kernel, with_room
from rooftrace.lines.geometry import cosine, locate
from rooftrace.lines.neighbours import Index, gather, index_points, room_for
from rooftrace.lines.support import LineSet


def find_parallels(lines: LineSet, *, tolerance: float, narrowest: float, widest: float) -> np.ndarray:
    """(n, 2), the longer line first. They overlap by half the shorter, and are at most twice the longer apart."""
    middles = index_points((lines.ends[::2] + lines.ends[1::2]) / 2)
    rules = math.cos(math.radians(tolerance)), float(narrowest), float(widest)
    return np.concatenate(in_ranges(lambda a, b: _parallels(lines, middles, rules, a, b), len(lines.axis))).reshape(
        -1, 2
    )


@kernel
def _parallels(lines: LineSet, middles: Index, rules: tuple[float, float, float], start: int, stop: int) -> np.ndarray:
    ends, axis = lines.ends, lines.axis
    near, pairs, size = room_for(middles), np.empty(1024, np.int64), 0
    for a in range(start, stop):
        widest = min(rules[2], 2 * axis[a, 2])
        x, y = (ends[2 * a, 0] + ends[2 * a + 1, 0]) / 2, (ends[2 * a, 1] + ends[2 * a + 1, 1]) / 2
        count = gather(middles, x, y, math.hypot(widest, axis[a, 2] / 2), near)
        pairs = with_room(pairs, size + 2 * count)
        for k in range(count):
            b = near[k]
            if axis[b, 2] > axis[a, 2] or (axis[b, 2] == axis[a, 2] and b <= a) or cosine(axis, a, b) < rules[0]:
                continue
            along, across = locate(
                ends, axis, a, (ends[2 * b, 0] + ends[2 * b + 1, 0]) / 2, (ends[2 * b, 1] + ends[2 * b + 1, 1]) / 2
            )
            if 0 <= along <= axis[a, 2] and rules[1] <= abs(across) <= widest:
                pairs[size], pairs[size + 1] = a, b
                size += 2
    return pairs[:size]
