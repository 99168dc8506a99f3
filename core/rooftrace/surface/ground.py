"""Finding the bare ground in a surface, by the simple morphological filter (SMRF).

See Pingel, Clarke and McBride 2013. The surface is opened with ever wider squares. A slope sinks a little at each step,
and an object all at once, when the square no longer fits on it. As in Zhang et al. 2003, the drop that makes an object
has an upper limit, so that a low, wide hall is one too. That would also take a terrace with steep sides, so a wide
object is ground after all if one can walk up to it.
"""

import math

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum, square_minimum

FILTER_CELL_M = 1.2  # cells are pooled to about this size
WIDEST_RADIUS_M = 80.0  # a building that is over twice this wide, even at its narrowest, is taken for ground
_FINE_RADIUS_M = 12.0  # wider squares are tried on cells of twice the size
_SLOPE = 0.15  # a drop of more than this times the radius makes an object
_SURE_DROP_M = 2.5
_WALKABLE_SLOPE = 0.5
_LEAST_FOOTHOLD_M2 = 100
# A cell this near to the provisional ground is ground too. The second is for each unit of its slope.
_TOLERANCE_M, _SLOPE_TOLERANCE_M = 0.3, 1.25
# A pit is noise if it lies this far below all but a few of the squares around it.
_PIT_DEPTH_M = 3.0
_PIT_SQUARE_CELLS, _PIT_SQUARES, _PIT_RANK = 4, 9, 4
_RELAXATIONS = 16  # on each level of `interpolated`


def ground_cells(lowest: np.ndarray, cell_m: float) -> np.ndarray:
    """Return which cells are bare ground. `lowest` is (rows, columns) elevations in cells of about `FILTER_CELL_M`."""
    lowest = np.where(_pits(lowest), np.nan, lowest)
    is_object, opened = _objects(lowest, cell_m, cell_m, _FINE_RADIUS_M)
    is_wide, _ = _objects(pooled(opened, 2), 2 * cell_m, _FINE_RADIUS_M, WIDEST_RADIUS_M)
    is_wide = _repeated(square_maximum(is_wide, 3), lowest.shape)  # the rim too, whose cells are part ground
    is_object |= is_wide & ~_walkable_from(~is_object & ~is_wide, lowest, cell_m)
    provisional = interpolated(np.where(is_object, np.nan, lowest))
    slope = np.hypot(*np.gradient(np.pad(provisional, 1, "edge"), cell_m))[1:-1, 1:-1]
    return np.abs(lowest - provisional) <= _TOLERANCE_M + _SLOPE_TOLERANCE_M * slope


def interpolated(known: np.ndarray) -> np.ndarray:
    """Return (rows, columns) values with each NaN filled in smoothly, so that a plane goes on as a plane.

    This solves Laplace's equation roughly, from coarse cells to fine ones. With no value at all, all stay NaN.
    """
    is_known = ~np.isnan(known)
    if is_known.all() or not is_known.any():
        return known
    sums, counts = (_squares(own, 2, 0).sum(axis=0) for own in (np.nan_to_num(known), is_known.astype(np.float32)))
    coarse = interpolated(sums / np.where(counts > 0, counts, np.nan))
    values = np.where(is_known, known, _repeated(coarse, known.shape))
    for _ in range(_RELAXATIONS):
        around = np.pad(values, 1, "edge")
        mean = (around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:] + values) / 5
        values = np.where(is_known, known, mean)
    return values


def pooled(values: np.ndarray, side: int) -> np.ndarray:
    """Return the least of the values in each square of `side` cells, or NaN if it has none."""
    return np.fmin.reduce(_squares(values, side, np.nan))


def enlarged(values: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return values that were `pooled` on their earlier cells again, interpolated linearly."""
    for axis, length in enumerate(shape if side > 1 else ()):
        places = ((np.arange(length, dtype=np.float32) + 0.5) / side - 0.5).clip(0, values.shape[axis] - 1)
        share = np.expand_dims(places % 1, 1 - axis)
        low, high = (values.take(pick(places).astype(int), axis) for pick in (np.floor, np.ceil))
        values = low + (high - low) * share
    return values


def _objects(surface: np.ndarray, cell_m: float, first_m: float, last_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return which cells drop suddenly as the squares' radius grows from first to last, and the last opened surface."""
    is_unknown = np.isnan(surface)
    is_object = np.zeros(surface.shape, bool)
    first = max(round(first_m / cell_m), 1)
    eroded = square_minimum(np.where(is_unknown, np.inf, surface), 2 * first - 1)
    for radius in range(first, max(round(last_m / cell_m), first) + 1):
        eroded = square_minimum(eroded, 3)
        opened = square_maximum(np.where(is_unknown, -np.inf, eroded), 2 * radius + 1)
        is_object |= surface - opened > min(_SLOPE * radius * cell_m, _SURE_DROP_M)
        surface = np.where(is_unknown, np.nan, opened)
    return is_object, surface


def _walkable_from(is_ground: np.ndarray, lowest: np.ndarray, cell_m: float) -> np.ndarray:
    """Return the cells that gentle slopes join to the ground. A terrace has a road up to it, and a roof has none."""
    spread = square_maximum(lowest, 3) - square_minimum(lowest, 3)
    pieces, _ = ndimage.label(spread <= 2 * _WALKABLE_SLOPE * cell_m)
    is_reached = np.bincount(pieces.ravel(), is_ground.ravel()) * cell_m**2 >= _LEAST_FOOTHOLD_M2
    return square_maximum(is_reached[pieces] & (pieces > 0), 3)


def _pits(lowest: np.ndarray) -> np.ndarray:
    """Return which cells are low outliers, as from a false match or a stray echo."""
    floors = np.nan_to_num(pooled(lowest, _PIT_SQUARE_CELLS), nan=np.inf)
    usual = ndimage.rank_filter(floors, _PIT_RANK, _PIT_SQUARES, mode="constant", cval=np.inf)
    return lowest < _repeated(np.where(np.isinf(usual), -np.inf, usual), lowest.shape, _PIT_SQUARE_CELLS) - _PIT_DEPTH_M


def _squares(values: np.ndarray, side: int, padding: float) -> np.ndarray:
    """Return (side², rows, columns): the values in each square of `side` cells."""
    rows, cols = (math.ceil(length / side) * side for length in values.shape)
    padded = np.pad(values, ((0, rows - values.shape[0]), (0, cols - values.shape[1])), constant_values=padding)
    return np.array([padded[row::side, col::side] for row in range(side) for col in range(side)])


def _repeated(values: np.ndarray, shape: tuple[int, ...], side: int = 2) -> np.ndarray:
    return values.repeat(side, 0).repeat(side, 1)[: shape[0], : shape[1]]
