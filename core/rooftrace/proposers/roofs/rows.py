"""One direction for a row of houses. A small roof's own boundary gives its direction only to a few degrees."""

import numpy as np
from scipy.spatial import KDTree

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import preceding

_MOST_SHIFT = 1.5  # pixels that a vertex may move; a large roof knows its own direction
_ROUNDS = 3  # agreement spreads by one reach in each


def aligned_in_rows(rings: Ragged, *, tolerance: float, reach: float) -> Ragged:
    """Each ring turned about its middle, to the direction that it shares with its neighbours.

    Neighbours have their middles within `reach` pixels, and their axes within `tolerance` degrees.
    """
    count = len(rings.sizes)
    if not tolerance or count < 2:
        return rings
    owners = rings.owners
    points = rings.values @ np.array([1, 1j])
    sides = points - points[preceding(rings)]
    middles = _sums(owners, points, count) / rings.sizes
    # Four times an angle is the same for all the sides of a rectangle. Long sides count more.
    own = _sums(owners, np.abs(sides) ** 2 * np.exp(4j * np.angle(sides)), count)
    pairs = KDTree(np.column_stack([middles.real, middles.imag])).query_pairs(reach, output_type="ndarray")
    pairs = pairs[np.abs(_turn(own[pairs[:, 0]], own[pairs[:, 1]])) <= np.radians(tolerance)]
    shared = own
    for _ in range(_ROUNDS):
        shared = shared + _sums(pairs.ravel(), shared[pairs[:, ::-1].ravel()], count)
    turn = _turn(own, shared)
    spokes = points - middles[owners]
    turn[np.abs(turn) * np.maximum.reduceat(np.abs(spokes), rings.starts[:-1]) > _MOST_SHIFT] = 0
    turned = middles[owners] + spokes * np.exp(1j * turn[owners])
    return Ragged(np.column_stack([turned.real, turned.imag]), rings.starts)


def _turn(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Radians from one pair of axes to another, each given as a complex number at four times its angle."""
    return np.angle(end * start.conj()) / 4


def _sums(owners: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(owners, values.real, count) + 1j * np.bincount(owners, values.imag, count)
