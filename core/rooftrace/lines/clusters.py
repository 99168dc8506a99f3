"""Clusters of lines that touch or form corners (Cardoso 1999, IV.D)."""

import math

import numpy as np
import shapely

from rooftrace.compute.kernels import in_ranges, kernel, with_room
from rooftrace.geometry.graphs import components
from rooftrace.geometry.neighbours import Index, gather, index_points, room_for
from rooftrace.geometry.segments import LENGTH, RESOLUTION, are_nearest, axes, cosine, gap


def line_clusters(
    lines: np.ndarray, *, touch: float = RESOLUTION, corner_tolerance: float = 22.5, tees: bool = False
) -> np.ndarray:
    """(n,): the cluster of each of (n, 2, 2) lines, named by its first line; -1 for a line linked to no other.

    Args:
        touch: Lines whose ends are within this many pixels are linked.
        corner_tolerance: So are lines within this many degrees of square, whose nearest ends touch nothing and are
            closer than the geometric mean of their lengths.
        tees: So is a line that ends within `touch` of any part of another, as a wall does at a terrace's front.
    """
    ends, axis = lines.reshape(-1, 2), axes(lines)
    index = index_points(ends)
    touching = np.concatenate(in_ranges(lambda a, b: _touching(ends, index, touch, a, b), len(ends), 4096))
    free = np.flatnonzero(np.bincount(touching, minlength=len(ends)) == 0)
    corners = _corners(ends, axis, index_points(ends[free], free), math.sin(math.radians(corner_tolerance)))
    pairs = (np.concatenate([touching, corners]) >> 1).reshape(-1, 2)
    if tees:
        stem_ends, bars = shapely.STRtree(shapely.linestrings(lines)).query(shapely.points(ends), "dwithin", touch)
        pairs = np.concatenate([pairs, np.column_stack([stem_ends >> 1, bars])])
    cluster = components(len(lines), pairs)
    return np.where(np.bincount(cluster)[cluster] > 1, cluster, -1)


@kernel
def _touching(ends: np.ndarray, index: Index, touch: float, start: int, stop: int) -> np.ndarray:
    near = room_for(index)
    pairs = np.empty(4 * (stop - start), np.int64)
    size = 0
    for u in range(start, stop):
        count = gather(index, ends[u, 0], ends[u, 1], touch, near)
        pairs = with_room(pairs, size + 2 * count)
        for k in range(count):
            pairs[size], pairs[size + 1] = u, near[k]
            size += 2 * (near[k] >> 1 > u >> 1)
    return pairs[:size]


@kernel
def _corners(ends: np.ndarray, axis: np.ndarray, free: Index, greatest_cosine: float) -> np.ndarray:
    near = room_for(free)
    pairs = np.empty(1024, np.int64)
    size = 0
    for u in free.names:
        # The geometric mean is at most the longer length, so the longer line finds every pair.
        count = gather(free, ends[u, 0], ends[u, 1], axis[u >> 1, LENGTH], near)
        pairs = with_room(pairs, size + 2 * count)
        for k in range(count):
            v = near[k]
            square = cosine(axis, u >> 1, v >> 1) <= greatest_cosine
            if (
                square
                and gap(ends, u, v) ** 2 < axis[u >> 1, LENGTH] * axis[v >> 1, LENGTH]
                and are_nearest(ends, u, v)
            ):
                pairs[size], pairs[size + 1] = u, v
                size += 2
    return pairs[:size]
