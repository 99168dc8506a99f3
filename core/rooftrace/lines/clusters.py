"""Clusters of lines that touch or form corners (Cardoso 1999, IV.D)."""

import math

import numpy as np
import shapely

from rooftrace.compute.kernels import grown_to_fit, in_ranges, kernel
from rooftrace.geometry.graphs import components
from rooftrace.geometry.neighbours import Index, gather, index_points, result_buffer
from rooftrace.geometry.segments import LENGTH, RESOLUTION, are_nearest, axes, cosine, gap


def line_clusters(
    lines: np.ndarray, *, touch: float = RESOLUTION, corner_tolerance: float = 22.5, tees: bool = False
) -> np.ndarray:
    """Return (n,): the cluster of each of (n, 2, 2) lines, or -1 for a line that is linked to no other.

    A cluster's number is the index of its first line.

    Args:
        touch: Lines whose ends are within this many pixels are linked.
        corner_tolerance: Lines within this many degrees of perpendicular are linked, if their nearest ends touch
            nothing and are closer than the geometric mean of their lengths.
        tees: Whether to link a line that ends within `touch` of any part of another, as a party wall does at a
            terrace's front.
    """
    ends, axis = lines.reshape(-1, 2), axes(lines)
    index = index_points(ends)
    touching = np.concatenate(in_ranges(lambda a, b: _touching(ends, index, touch, a, b), len(ends), 4096))
    free_ends = np.flatnonzero(np.bincount(touching, minlength=len(ends)) == 0)
    corners = _corners(ends, axis, index_points(ends[free_ends], free_ends), math.sin(math.radians(corner_tolerance)))
    pairs = (np.concatenate([touching, corners]) >> 1).reshape(-1, 2)
    if tees:
        stem_ends, bars = shapely.STRtree(shapely.linestrings(lines)).query(shapely.points(ends), "dwithin", touch)
        pairs = np.concatenate([pairs, np.column_stack([stem_ends >> 1, bars])])
    cluster = components(len(lines), pairs)
    return np.where(np.bincount(cluster)[cluster] > 1, cluster, -1)


@kernel
def _touching(ends: np.ndarray, index: Index, touch: float, start: int, stop: int) -> np.ndarray:
    """Return flat pairs of ends of different lines within `touch` pixels, for first ends from `start` to `stop`."""
    near = result_buffer(index)
    pairs = np.empty(4 * (stop - start), np.int64)
    size = 0
    for u in range(start, stop):
        count = gather(index, ends[u, 0], ends[u, 1], touch, near)
        pairs = grown_to_fit(pairs, size + 2 * count)
        for k in range(count):
            pairs[size], pairs[size + 1] = u, near[k]
            size += 2 * (near[k] >> 1 > u >> 1)
    return pairs[:size]


@kernel
def _corners(ends: np.ndarray, axis: np.ndarray, free_ends: Index, greatest_cosine: float) -> np.ndarray:
    """Return flat pairs of ends that form a corner. `free_ends` indexes the ends that touch no other."""
    near = result_buffer(free_ends)
    pairs = np.empty(1024, np.int64)
    size = 0
    for u in free_ends.names:
        # The geometric mean is at most the longer length, so the longer line finds every pair.
        count = gather(free_ends, ends[u, 0], ends[u, 1], axis[u >> 1, LENGTH], near)
        pairs = grown_to_fit(pairs, size + 2 * count)
        for k in range(count):
            v = near[k]
            is_perpendicular = cosine(axis, u >> 1, v >> 1) <= greatest_cosine
            if (
                is_perpendicular
                and gap(ends, u, v) ** 2 < axis[u >> 1, LENGTH] * axis[v >> 1, LENGTH]
                and are_nearest(ends, u, v)
            ):
                pairs[size], pairs[size + 1] = u, v
                size += 2
    return pairs[:size]
