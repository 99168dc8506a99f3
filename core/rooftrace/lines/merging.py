"""Merging of collinear lines (Cardoso 1999, IV.E)."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, in_ranges, kernel, leaf
from rooftrace.geometry.graphs import components, group
from rooftrace.geometry.neighbours import Index, gather, index_points, result_buffer
from rooftrace.geometry.segments import (
    LENGTH,
    RESOLUTION,
    UX,
    UY,
    are_nearest,
    axes,
    cosine,
    gap,
    locate,
    principal_axis,
)


class Merged(NamedTuple):
    """The lines after merging, with the cluster of each."""

    lines: np.ndarray  # (n, 2, 2)
    clusters: np.ndarray  # (n,)


def merge_collinear(
    lines: np.ndarray,
    clusters: np.ndarray,
    *,
    heading_tolerance: float = 20.0,
    alignment_tolerance: float = 5.0,
    offset: float = RESOLUTION,
) -> Merged:
    """Join lines that lie end to end in one cluster, unless a third line ends at the gap.

    Args:
        lines: (n, 2, 2), in pixels.
        clusters: (n,). Lines of cluster -1 are dropped.
        heading_tolerance: Degrees by which two lines' directions may differ.
        alignment_tolerance: Degrees within which one line must lie, seen from an end of the other (equation 17).
        offset: Pixels, side to side, beyond which two lines are parallels (equation 18).
    """
    kept = np.flatnonzero(clusters >= 0)
    lines = lines.take(kept, axis=0)
    clusters = clusters[kept]
    ends, axis = lines.reshape(-1, 2), axes(lines)
    index = index_points(ends)
    tolerances = (
        math.cos(math.radians(heading_tolerance)),
        math.sin(math.radians(alignment_tolerance)),
        float(offset),
    )
    pairs = in_ranges(lambda a, b: _pairs(ends, axis, clusters, index, tolerances, a, b), len(ends), 4096)
    order, starts = group(components(len(lines), np.concatenate(pairs).reshape(-1, 2)), len(lines))
    merged, first = _merge_sets(ends, axis, order, starts, tolerances)
    return Merged(merged, clusters[first])


@kernel
def _pairs(
    ends: np.ndarray,
    axis: np.ndarray,
    clusters: np.ndarray,
    index: Index,
    tolerances: tuple[float, float, float],
    start: int,
    stop: int,
) -> np.ndarray:
    """Return flat pairs of lines that may merge, searching from the ends `start` to `stop`."""
    least_cosine, _, _ = tolerances
    near = result_buffer(index)
    at_gap = result_buffer(index)
    pairs = np.empty(1024, np.int64)
    size = 0
    for u in range(start, stop):
        a = u >> 1
        count = gather(index, ends[u, 0], ends[u, 1], axis[a, LENGTH], near)
        pairs = grown_to_fit(pairs, size + 2 * count)
        for k in range(count):
            v, b = near[k], near[k] >> 1
            if b <= a or cosine(axis, a, b) < least_cosine or clusters[a] != clusters[b]:
                continue
            if gap(ends, u, v) >= min(axis[a, LENGTH], axis[b, LENGTH]) or not are_nearest(ends, u, v):
                continue
            end_to_end = gap(ends, u ^ 1, v ^ 1) >= max(gap(ends, u, v ^ 1), gap(ends, u ^ 1, v))
            if not (end_to_end and _aligned(ends, axis, a, b, tolerances)):
                continue
            has_third_line = False
            for end in (u, v):
                for j in range(gather(index, ends[end, 0], ends[end, 1], RESOLUTION, at_gap)):
                    has_third_line |= at_gap[j] >> 1 != a and at_gap[j] >> 1 != b
            if not has_third_line:
                pairs[size], pairs[size + 1] = a, b
                size += 2
    return pairs[:size]


@leaf
def _aligned(ends: np.ndarray, axis: np.ndarray, a: int, b: int, tolerances: tuple[float, float, float]) -> bool:
    """Return whether, seen from an end of one line, the other lies close to its direction (equation 17 or 18)."""
    _, greatest_sine, greatest_offset = tolerances
    for line, other in ((a, b), (b, a)):
        offset_0 = locate(ends, axis, line, ends[2 * other, 0], ends[2 * other, 1])[1]
        offset_1 = locate(ends, axis, line, ends[2 * other + 1, 0], ends[2 * other + 1, 1])[1]
        if offset_0 * offset_1 > 0 and max(abs(offset_0), abs(offset_1)) >= greatest_offset:
            continue
        for end in (2 * line, 2 * line + 1):
            limit_0 = greatest_sine * gap(ends, end, 2 * other)
            if abs(offset_0) <= limit_0 and abs(offset_1) <= greatest_sine * gap(ends, end, 2 * other + 1):
                return True
    return False


@kernel
def _merge_sets(
    ends: np.ndarray,
    axis: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    tolerances: tuple[float, float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Merge each set of lines whose pairs are all aligned, and leave the lines of any other set as they are.

    Set k is `order[starts[k]:starts[k + 1]]`. Return the (m, 2, 2) lines, and the index of each one's first member.
    """
    merged = np.empty((len(axis), 2, 2))
    first = np.empty(len(axis), np.int64)
    count = 0
    for k in range(len(axis)):
        members = order[starts[k] : starts[k + 1]]
        can_merge = len(members) > 1
        for i in range(len(members)):
            for j in range(i):
                can_merge = can_merge and _aligned(ends, axis, members[i], members[j], tolerances)
        for a in members[:1] if can_merge else members:
            line = (ends[2 * a, 0], ends[2 * a, 1], ends[2 * a + 1, 0], ends[2 * a + 1, 1])
            line = fit_merged_line(ends, axis, members) if can_merge else line
            merged[count, 0, 0], merged[count, 0, 1], merged[count, 1, 0], merged[count, 1, 1] = line
            first[count] = a
            count += 1
    return merged[:count], first[:count]


@leaf
def fit_merged_line(ends: np.ndarray, axis: np.ndarray, members: np.ndarray) -> tuple[float, float, float, float]:
    """Return x0, y0, x1, y1 of the least-squares line through several lines, out to their farthest ends.

    Every point along the `members` weighs the same.
    """
    total = mx = my = xx = xy = yy = 0.0
    for a in members:
        total += axis[a, LENGTH]
        mx += axis[a, LENGTH] * (ends[2 * a, 0] + ends[2 * a + 1, 0]) / 2
        my += axis[a, LENGTH] * (ends[2 * a, 1] + ends[2 * a + 1, 1]) / 2
    mx, my = mx / total, my / total
    for a in members:
        x, y = (ends[2 * a, 0] + ends[2 * a + 1, 0]) / 2 - mx, (ends[2 * a, 1] + ends[2 * a + 1, 1]) / 2 - my
        ux = axis[a, UX]
        uy = axis[a, UY]
        length = axis[a, LENGTH]
        own_moment = length**3 / 12
        xx, xy, yy = (
            xx + length * x * x + own_moment * ux * ux,
            xy + length * x * y + own_moment * ux * uy,
            yy + length * y * y + own_moment * uy * uy,
        )
    ux, uy = principal_axis(xx, xy, yy)
    low = high = 0.0
    for a in members:
        for end in (2 * a, 2 * a + 1):
            along = (ends[end, 0] - mx) * ux + (ends[end, 1] - my) * uy
            low, high = min(low, along), max(high, along)
    return mx + low * ux, my + low * uy, mx + high * ux, my + high * uy
