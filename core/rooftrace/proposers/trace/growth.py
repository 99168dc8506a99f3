"""A region grown from the clicked pixel, up to a limit at which it is stable."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.compute.kernels import kernel

_LIMITS = np.geomspace(0.012, 0.5, 28)  # differences of tone, on a scale from 0 to 1
_SMALLEST = 40  # pixels


def median_filtered(pixels: np.ndarray) -> np.ndarray:
    """3×3, band by band. This takes a fifth of the time of scipy's general filter."""
    padded = np.pad(pixels, [(1, 1), (1, 1), (0, 0)], "edge")

    def ordered(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    low, middle, high = (
        ordered(part[:, :-2], part[:, 1:-1], part[:, 2:]) for part in ordered(padded[:-2], padded[1:-1], padded[2:])
    )
    return ordered(low[2], middle[1], high[0])[1]


class Growth(NamedTuple):
    """A region at every limit at once."""

    joins: np.ndarray  # the limit at which each pixel joins the region
    limits: np.ndarray  # those worth offering
    stable: int  # which of them to offer first
    unrest: float  # how fast the region grows there, as a share of its area


def grow(smooth: np.ndarray, seed: tuple[int, int], open_sides: tuple[bool, ...]) -> Growth:
    """`open_sides` says whether the image goes on beyond the top, left, bottom and right of `smooth`."""
    row, col = seed
    # Tones are compared with a median, since the seed alone may be a vent or a stain. It is that of the evenest
    # block beside the seed, since on a ridge the median all round is neither facet's.
    padded = np.pad(smooth, [(4, 4), (4, 4), (0, 0)], "edge")
    blocks = np.array(
        [padded[row + i : row + i + 4, col + j : col + j + 4].reshape(16, -1) for i in (0, 5) for j in (0, 5)]
    )
    blocks = np.where(np.isnan(blocks), smooth[seed], blocks)
    unlikeness = blocks.std(axis=1) + 0.2 * np.abs(blocks.mean(axis=1) - smooth[seed])
    tone = np.median(blocks[unlikeness.sum(axis=1).argmin()], axis=0)
    difference = np.nan_to_num(np.sqrt(((smooth - tone) ** 2).mean(axis=2)), nan=9.0)
    difference[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2] = 0
    joins, leak = _flood(difference, row, col, _LIMITS[-1], open_sides)
    areas = np.searchsorted(np.sort(joins[np.isfinite(joins)]), _LIMITS, side="right").astype(float)
    areas[(leak <= _LIMITS) | (areas > joins.size / 2)] = np.inf
    usable = np.flatnonzero((areas >= _SMALLEST) & np.isfinite(areas))
    if not len(usable):
        return Growth(joins, np.array([0.999 * min(leak, _LIMITS[-1])]), 0, np.inf)
    padded = np.concatenate([[0, 0], np.minimum(areas, 3 * areas[usable[-1]]), [areas[usable[-1]]] * 2])
    unrest = np.abs(padded[4:] - padded[:-4])[usable] / areas[usable]
    # Of the limits that are about as stable as the best, the highest reaches the middle of the roof's edge.
    calm = np.flatnonzero(unrest <= unrest.min() + 0.04)
    chosen = calm[areas[usable][calm] <= 1.25 * areas[usable][calm[0]]][-1]
    return Growth(joins, _LIMITS[usable], int(chosen), float(unrest.min()))


def tidied(region: np.ndarray, seed: tuple[int, int]) -> np.ndarray:
    """Without holes, and without the threads by which a region leaks along a path or a wall."""
    filled = ndimage.binary_fill_holes(region)
    parts, _ = ndimage.label(ndimage.maximum_filter(ndimage.minimum_filter(filled, 3), 3))
    return parts == parts[seed] if parts[seed] else filled


@kernel
def _flood(
    cost: np.ndarray, row: int, col: int, limit: float, open_sides: tuple[bool, ...]
) -> tuple[np.ndarray, float]:
    """The least, over all paths from the seed, of the highest cost on the path; and that at which it gets out."""
    joins = np.full(cost.shape, np.inf)
    queue = [(0.0, row, col)]
    joins[row, col] = 0.0
    while queue:
        level, y, x = heapq.heappop(queue)
        for side, reached in enumerate((y == 0, x == 0, y == cost.shape[0] - 1, x == cost.shape[1] - 1)):
            if reached and open_sides[side]:
                return joins, level
        for i, j in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if 0 <= i < cost.shape[0] and 0 <= j < cost.shape[1] and joins[i, j] == np.inf and cost[i, j] <= limit:
                joins[i, j] = max(level, cost[i, j])
                heapq.heappush(queue, (joins[i, j], i, j))
    return joins, np.inf
