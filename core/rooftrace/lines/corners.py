"""Rupture points on smooth, thin curves, such as roof edges: their junctions and their corners.

The published 3×3 table (`ruptures.py`) misses a corner that is rounded by a single pixel. Here each curve is smoothed
along itself at two scales, and a corner is where the two results lie farthest apart.
"""

import numpy as np
from scipy import sparse

from rooftrace.geometry.complex_points import as_complex, as_pairs
from rooftrace.lines.ruptures import Ruptures

# Rounds of averaging with the neighbours along a curve. n rounds are a Gaussian of σ = √(n / 2) pixels.
_FINE_ROUNDS = 2
_COARSE_ROUNDS = 14
_LEAST_SHIFT_PX = 0.45  # between the two scales; a turn of 45° gives about this
_ARM_STEPS = (4, 9)  # an arm of a corner runs through the points this many pixels along the curve
_GREATEST_ROUNDING_PX = 4.0  # from a corner's pixel to its tip
_SPACING_PX = 3  # along a curve, within which a corner is the sharpest point


def corners_and_junctions(edges: np.ndarray) -> Ruptures:
    """Return the points at which the boolean (rows, columns) `edges`, one pixel wide, turn or branch."""
    pixels = np.argwhere(edges)
    first, second = _neighbour_pairs(edges)
    degrees = np.bincount(first, minlength=len(pixels))
    # Ends and junctions stay where they are, so that they bend no straight curve.
    on_curve = degrees[first] == 2
    first, second = first[on_curve], second[on_curve]
    to_neighbours = sparse.csr_array((np.full(len(first), 0.25), (first, second)), (len(pixels), len(pixels)))
    own_weight = np.where(degrees == 2, 0.5, 1.0)[:, None]

    def smoothed(points: np.ndarray, rounds: int) -> np.ndarray:
        for _ in range(rounds):
            points = own_weight * points + to_neighbours @ points
        return points

    fine = smoothed(pixels.astype(float), _FINE_ROUNDS)
    shift = np.hypot(*(smoothed(fine, _COARSE_ROUNDS - _FINE_ROUNDS) - fine).T)
    # Of equal shifts the last in reading order wins, in any tile.
    rank = np.argsort(np.argsort(shift.round(6), kind="stable"))
    highest_nearby = rank.copy()
    for _ in range(_SPACING_PX):
        np.maximum.at(highest_nearby, first, highest_nearby[second])
    is_corner = (rank == highest_nearby) & (shift >= _LEAST_SHIFT_PX)
    found = np.zeros(edges.shape, bool)
    found[edges] = is_corner | (degrees > 2)
    neighbours = np.repeat(np.arange(len(pixels))[:, None], 2, axis=1)  # a walk stops at an end or a junction
    neighbours[degrees == 2] = second[np.argsort(first, kind="stable")].reshape(-1, 2)
    points = np.concatenate([_tips(fine, neighbours, np.flatnonzero(is_corner)), pixels[degrees > 2]])
    return Ruptures(points[:, ::-1], _widened_to_part(edges, found))


def _tips(points: np.ndarray, neighbours: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return (k, 2): where the arms of each rounded corner cross, or the corner itself if that is far away.

    `points` are the (n, 2) places of the edge pixels, `neighbours` the (n, 2) indices of those before and after each
    on its curve, and `corners` are k indices.
    """
    walk = [np.column_stack([corners, corners]), neighbours[corners]]
    while len(walk) <= _ARM_STEPS[1]:
        options = neighbours[walk[-1]]
        walk.append(np.where(options[..., 0] == walk[-2], options[..., 1], options[..., 0]))
    places = as_complex(points)
    near, far = (places[walk[steps]].T for steps in _ARM_STEPS)
    arms = near - far
    with np.errstate(divide="ignore", invalid="ignore"):
        tips = near[0] + arms[0] * ((near[1] - near[0]).conj() * arms[1]).imag / (arms[0].conj() * arms[1]).imag
    return as_pairs(np.where(np.abs(tips - places[corners]) <= _GREATEST_ROUNDING_PX, tips, places[corners]))


def _widened_to_part(edges: np.ndarray, ruptures: np.ndarray) -> np.ndarray:
    """Return the rupture points with those edge pixels beside them that would still touch diagonally around them."""
    padded = np.pad(edges, 1)
    widened = np.pad(ruptures, 1)
    rows, cols = np.nonzero(widened)
    for down in (-1, 1):
        is_bypassed = padded[rows + down, cols] & (padded[rows, cols - 1] | padded[rows, cols + 1])
        widened[rows[is_bypassed] + down, cols[is_bypassed]] = True
    return widened[1:-1, 1:-1]


def _neighbour_pairs(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of neighbouring edge pixels both ways round, as their indices in reading order.

    Diagonal neighbours count only if no third pixel joins them, or every step of a staircase would be a junction.
    """
    cols = edges.shape[1] + 2
    is_edge = np.pad(edges, 1).ravel()
    places = np.flatnonzero(is_edge)
    pairs = []
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        is_linked = is_edge[places + down * cols + across]
        if down and across:
            is_linked &= ~is_edge[places + cols] & ~is_edge[places + across]
        pairs.append([np.flatnonzero(is_linked), np.searchsorted(places, places[is_linked] + down * cols + across)])
    earlier, later = np.concatenate(pairs, axis=1)
    return np.concatenate([earlier, later]), np.concatenate([later, earlier])
