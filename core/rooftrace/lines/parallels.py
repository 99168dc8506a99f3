"""Pairs of parallel lines that face each other."""

import math

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, in_ranges, kernel
from rooftrace.geometry.neighbours import Index, gather, index_points, result_buffer
from rooftrace.geometry.segments import LENGTH, cosine, locate
from rooftrace.lines.support import LineSet


def find_parallels(lines: LineSet, *, tolerance: float, narrowest: float, widest: float) -> np.ndarray:
    """Return (n, 2) pairs of facing parallel lines, the longer first (Huertas et al. 1993, section 3).

    The two overlap by at least half the shorter. They are within `tolerance` degrees of parallel, from `narrowest` to
    `widest` pixels apart, and at most twice the longer one's length apart.
    """
    midpoints = index_points((lines.ends[::2] + lines.ends[1::2]) / 2)
    tolerances = math.cos(math.radians(tolerance)), float(narrowest), float(widest)
    pairs = in_ranges(lambda a, b: _parallels(lines, midpoints, tolerances, a, b), len(lines.axis))
    return np.concatenate(pairs).reshape(-1, 2)


@kernel
def _parallels(
    lines: LineSet, midpoints: Index, tolerances: tuple[float, float, float], start: int, stop: int
) -> np.ndarray:
    """Return the flat pairs whose longer line is one of those from `start` to `stop`."""
    least_cosine, narrowest, widest_of_all = tolerances
    ends, axis = lines.ends, lines.axis
    near = result_buffer(midpoints)
    pairs = np.empty(1024, np.int64)
    size = 0
    for a in range(start, stop):
        widest = min(widest_of_all, 2 * axis[a, LENGTH])
        x, y = (ends[2 * a, 0] + ends[2 * a + 1, 0]) / 2, (ends[2 * a, 1] + ends[2 * a + 1, 1]) / 2
        count = gather(midpoints, x, y, math.hypot(widest, axis[a, LENGTH] / 2), near)
        pairs = grown_to_fit(pairs, size + 2 * count)
        for k in range(count):
            b = near[k]
            if (
                axis[b, LENGTH] > axis[a, LENGTH]
                or (axis[b, LENGTH] == axis[a, LENGTH] and b <= a)
                or cosine(axis, a, b) < least_cosine
            ):
                continue
            along, across = locate(
                ends, axis, a, (ends[2 * b, 0] + ends[2 * b + 1, 0]) / 2, (ends[2 * b, 1] + ends[2 * b + 1, 1]) / 2
            )
            if 0 <= along <= axis[a, LENGTH] and narrowest <= abs(across) <= widest:
                pairs[size], pairs[size + 1] = a, b
                size += 2
    return pairs[:size]
