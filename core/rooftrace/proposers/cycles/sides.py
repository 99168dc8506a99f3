"""Lines as the sides of roofs, so that the search for a cycle keeps one roof on its right hand.

In the paper a line is used up by the first cycle that takes it, and a cycle may turn either way at a junction. Between
houses that share walls, that loses some houses and runs around others two at a time.
"""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import polygons, signed_areas
from rooftrace.geometry.segments import LENGTH, UX, UY, axes
from rooftrace.proposers.outlines import Outlines

_LOOKUP_OFFSET_PX = 1.6  # from a line, at which its roof is looked up
_LEAST_CUT_PX = 3.0  # a line is not shortened by less than this


class Sides(NamedTuple):
    """Directed lines, each with a roof on its right as seen on the screen. A shared wall is there once each way."""

    lines: np.ndarray  # (n, 2, 2)
    clusters: np.ndarray  # (n,): the same for the sides that one line cluster gives one roof
    roofs: np.ndarray  # (n,): the label of each side's roof


def roof_sides(lines: np.ndarray, clusters: np.ndarray, roofs: np.ndarray, origin: np.ndarray) -> Sides:
    """Return as a side each part of (n, 2, 2) lines that has one roof beside it.

    `roofs` is a label image, whose first pixel is at (x, y) = `origin`. A line that runs along several roofs, like the
    front of a terrace, is cut into one side for each.
    """
    both_ways = np.concatenate([lines, lines[:, ::-1]])
    axis = axes(both_ways)
    counts = np.ceil(axis[:, LENGTH]).astype(int) + 1
    line = np.repeat(np.arange(len(both_ways)), counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line]) / (counts[line] - 1)
    points = both_ways[line, 0] + share[:, None] * (both_ways[line, 1] - both_ways[line, 0]) - origin
    rightwards = _LOOKUP_OFFSET_PX * np.column_stack([-axis[line, UY], axis[line, UX]])
    right = _labels_at(roofs, points + rightwards)
    is_side = (right > 0) & (right != _labels_at(roofs, points - rightwards))
    keys = line[is_side] * (int(roofs.max()) + 1) + right[is_side]
    _, first, side_of_sample, sample_counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    start = share[is_side][first]
    stop = np.zeros(len(first))
    np.maximum.at(stop, side_of_sample, share[is_side])
    roof = right[is_side][first]
    line = line[is_side][first]
    least_cut = _LEAST_CUT_PX / axis[line, LENGTH]
    span = np.column_stack([np.where(start < least_cut, 0, start), np.where(stop > 1 - least_cut, 1, stop)])
    sides = both_ways[line, :1] + span[..., None] * (both_ways[line, 1:] - both_ways[line, :1])
    kept = (sample_counts > np.minimum(counts[line] / 2, 2 * _LEAST_CUT_PX)) & (span[:, 1] > span[:, 0])
    pairs = np.column_stack([np.tile(clusters, 2)[line], roof])[kept]
    return Sides(sides[kept], np.unique(pairs, axis=0, return_inverse=True)[1].ravel(), roof[kept])


def with_courtyards(cycles: Outlines) -> tuple[Outlines, tuple[Ragged, np.ndarray]]:
    """Separate the cycles that enclose a roof from those that enclose a courtyard.

    Return the outer cycles, and a pair: the courtyards' rings, and the index of the outer cycle that each lies in.
    """
    is_outer = signed_areas(*cycles.rings) > 0
    outer = cycles.take(np.flatnonzero(is_outer))
    inner = cycles.rings.take(np.flatnonzero(~is_outer))
    holes, owners = shapely.STRtree(polygons(outer.rings)).query(polygons(inner), "within")
    return outer, (inner.take(holes), owners)


def _labels_at(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the label of the pixel nearest to each of (n, 2) points, or 0 off the image."""
    cols, rows = np.floor(points + 0.5).astype(int).T
    on_image = (rows >= 0) & (rows < labels.shape[0]) & (cols >= 0) & (cols < labels.shape[1])
    return np.where(on_image, labels[rows * on_image, cols * on_image], 0)
