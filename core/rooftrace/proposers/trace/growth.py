"""A region grown from the clicked pixel, up to a limit at which it is stable."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.compute.kernels import kernel

_LIMITS = np.geomspace(0.012, 0.5, 28)  # the growth limits that are tried: differences of brightness, from 0 to 1
_SMALLEST_AREA_PX = 40  # pixels


def median_filtered(pixels: np.ndarray) -> np.ndarray:
    """Return the 3×3 median of a (rows, columns, bands) image, in a fifth of the time of SciPy's general filter."""
    padded = np.pad(pixels, [(1, 1), (1, 1), (0, 0)], "edge")

    def ordered(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    low, middle, high = (
        ordered(part[:, :-2], part[:, 1:-1], part[:, 2:]) for part in ordered(padded[:-2], padded[1:-1], padded[2:])
    )
    return ordered(low[2], middle[1], high[0])[1]


class Growth(NamedTuple):
    """A region that is grown from one seed, at every growth limit at once."""

    join_limits: np.ndarray  # (rows, columns): the limit at which each pixel joins the region
    limits: np.ndarray  # the limits that give a usable region, in rising order
    stable: int  # the index of the limit to offer first
    least_growth_rate: float  # the least growth of the region between nearby limits, as a share of its area


def grow(smooth: np.ndarray, seed: tuple[int, int], open_sides: tuple[bool, ...]) -> Growth:
    """Grow a region from the (row, column) `seed` in a median-filtered (rows, columns, bands) image.

    `open_sides` says whether the image goes on beyond the top, left, bottom and right of `smooth`. A limit at which the
    region reaches such a side is not usable.
    """
    row, col = seed
    # Pixels are compared with a median, since the seed alone may be a vent or a stain. It is that of the most even
    # block beside the seed, since on a ridge the median all round is neither facet's.
    padded = np.pad(smooth, [(4, 4), (4, 4), (0, 0)], "edge")
    blocks = np.array(
        [padded[row + i : row + i + 4, col + j : col + j + 4].reshape(16, -1) for i in (0, 5) for j in (0, 5)]
    )
    blocks = np.where(np.isnan(blocks), smooth[seed], blocks)
    block_costs = blocks.std(axis=1) + 0.2 * np.abs(blocks.mean(axis=1) - smooth[seed])
    reference = np.median(blocks[block_costs.sum(axis=1).argmin()], axis=0)
    difference = np.nan_to_num(np.sqrt(((smooth - reference) ** 2).mean(axis=2)), nan=9.0)
    difference[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2] = 0
    join_limits, escape_limit = _flood(difference, row, col, _LIMITS[-1], open_sides)
    areas = np.searchsorted(np.sort(join_limits[np.isfinite(join_limits)]), _LIMITS, side="right").astype(float)
    areas[(escape_limit <= _LIMITS) | (areas > join_limits.size / 2)] = np.inf
    usable = np.flatnonzero((areas >= _SMALLEST_AREA_PX) & np.isfinite(areas))
    if not len(usable):
        return Growth(join_limits, np.array([0.999 * min(escape_limit, _LIMITS[-1])]), 0, np.inf)
    padded = np.concatenate([[0, 0], np.minimum(areas, 3 * areas[usable[-1]]), [areas[usable[-1]]] * 2])
    growth_rates = np.abs(padded[4:] - padded[:-4])[usable] / areas[usable]
    # Of the limits that are about as stable as the best, the highest reaches the middle of the roof's edge.
    stable = np.flatnonzero(growth_rates <= growth_rates.min() + 0.04)
    chosen = stable[areas[usable][stable] <= 1.25 * areas[usable][stable[0]]][-1]
    return Growth(join_limits, _LIMITS[usable], int(chosen), float(growth_rates.min()))


def tidied(region: np.ndarray, seed: tuple[int, int]) -> np.ndarray:
    """Return the seed's part of a boolean region, without holes and without thin leaks along a path or a wall."""
    filled = ndimage.binary_fill_holes(region)
    parts, _ = ndimage.label(ndimage.maximum_filter(ndimage.minimum_filter(filled, 3), 3))
    return parts == parts[seed] if parts[seed] else filled


@kernel
def _flood(
    cost: np.ndarray, row: int, col: int, limit: float, open_sides: tuple[bool, ...]
) -> tuple[np.ndarray, float]:
    """Return the limit at which each pixel joins the region, and the one at which the region reaches an open side.

    A pixel's limit is the least, over all paths from the seed, of the highest cost on the path. Either is infinite if
    it is not reached.
    """
    join_limits = np.full(cost.shape, np.inf)
    queue = [(0.0, row, col)]
    join_limits[row, col] = 0.0
    while queue:
        level, y, x = heapq.heappop(queue)
        for side, reached in enumerate((y == 0, x == 0, y == cost.shape[0] - 1, x == cost.shape[1] - 1)):
            if reached and open_sides[side]:
                return join_limits, level
        for i, j in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if (
                0 <= i < cost.shape[0]
                and 0 <= j < cost.shape[1]
                and join_limits[i, j] == np.inf
                and cost[i, j] <= limit
            ):
                join_limits[i, j] = max(level, cost[i, j])
                heapq.heappush(queue, (join_limits[i, j], i, j))
    return join_limits, np.inf
