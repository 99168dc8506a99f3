"""The direction of each building's walls, from the network, the photograph, its boundary and its neighbours.

A direction is a complex number at four times the walls' angle, which all sides of a rectangle share. Its size says how
sure it is, so directions from several sources are weighed by adding them.
"""

import numpy as np
from scipy.spatial import KDTree

from rooftrace.geometry.complex_points import as_complex, perimeters_of
from rooftrace.geometry.ragged import Ragged
from rooftrace.networks.network import DIRECTION_STRIDE

_NETWORK_WEIGHT = 2.0
_GRADIENT_WEIGHT = 1.5
_BOUNDARY_WEIGHT = 0.3
_NEIGHBOUR_WEIGHT = 0.4
_ROUNDS = 2
_AGREEMENT_POWER = 3
_LONG_PERIMETER = 300  # pixels; a boundary of this length counts twice, since its waves average out
_SHORTEST_CHORD, _LONGEST_CHORD = 2, 8  # points
_BAND = (-2.0, -0.7, 0.7, 2.0)  # pixels across the boundary, at which the photograph's gradient is taken
_SCHARR = ((-1, 3.0), (0, 10.0), (1, 3.0))  # offsets and weights; of the 3 × 3 kernels it errs least in direction


def wall_directions(rings: Ragged, brightness: np.ndarray, learnt: np.ndarray) -> np.ndarray:
    """Return a direction for each ring.

    Args:
        rings: Boundaries from `evenly_spaced`, in the pixels of `brightness`.
        brightness: The (rows, columns) photograph, with NaN for no-data.
        learnt: The `directions` of the network's answer for those pixels.
    """
    points = as_complex(rings.values)
    reach = (rings.sizes // 12).clip(_SHORTEST_CHORD, _LONGEST_CHORD)
    chords = points[rings.shifted_indices(reach // 2)] - points[rings.shifted_indices(reach // 2 - reach)]
    perimeters = perimeters_of(rings._replace(values=points))
    # The fourth power favours the long chords, which cut no corner.
    of_boundary = _fourth_power(chords)
    of_boundary /= (rings.sums(np.abs(of_boundary)) + 1e-9)[rings.owners]
    of_boundary *= 1 + (perimeters[rings.owners] / _LONG_PERIMETER) ** 2

    normals = 1j * chords / (np.abs(chords) + 1e-9)
    gradients = _gradients_at(brightness, points + np.array(_BAND)[:, None] * normals)
    sizes = np.abs(gradients) + 1e-9
    of_photograph = (_fourth_power(gradients) / (sizes * sizes * sizes)).sum(axis=0)
    of_photograph /= rings.sums(sizes.sum(axis=0))[rings.owners]

    real, imaginary = learnt[:, *_nearest_pixels(points / DIRECTION_STRIDE, learnt.shape[1:], inset=0)].astype(float)
    of_network = (real + 1j * imaginary) / rings.sizes[rings.owners]
    votes = _BOUNDARY_WEIGHT * of_boundary + _GRADIENT_WEIGHT * of_photograph + _NETWORK_WEIGHT * of_network

    # A wall that is askew would pull the mean towards itself, so the votes that disagree with the mean are muted.
    directions = rings.sums(votes)
    for _ in range(_ROUNDS):
        agreement = (1 + np.cos(np.angle(votes * directions[rings.owners].conj()))) / 2
        directions = rings.sums(votes * agreement**_AGREEMENT_POWER)
    return directions


def pooled_with_neighbours(
    directions: np.ndarray, centres: np.ndarray, *, tolerance: float, reach: float
) -> np.ndarray:
    """Return the directions, each drawn towards those of its neighbours that agree with it.

    Neighbours have their (n, 2) centres within `reach`, and their walls within `tolerance` degrees.
    """
    if not tolerance or len(directions) < 2:
        return directions
    first, second = KDTree(centres).query_pairs(reach, output_type="ndarray").T
    agree = np.abs(wall_angles(directions[first] * directions[second].conj())) <= np.radians(tolerance)
    pooled = directions.copy()
    for own, other in ((first[agree], second[agree]), (second[agree], first[agree])):
        np.add.at(pooled, own, _NEIGHBOUR_WEIGHT * directions[other])
    return pooled


def wall_angles(directions: np.ndarray) -> np.ndarray:
    """Return each direction in radians from the x axis, within 45° of it."""
    return np.angle(directions) / 4


def _fourth_power(values: np.ndarray) -> np.ndarray:
    return np.square(np.square(values))  # several times quicker than `** 4`


def _gradients_at(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the gradient, as x + iy, at the pixel of each complex point. It is 0 beside no-data."""
    if min(image.shape) < 3:
        return np.zeros(points.shape, complex)
    rows, cols = _nearest_pixels(points, image.shape, inset=1)
    width = image.shape[1]
    flat, at = image.ravel(), rows * width + cols
    along_x = sum(weight * (flat[at + k * width + 1] - flat[at + k * width - 1]) for k, weight in _SCHARR)
    along_y = sum(weight * (flat[at + k + width] - flat[at + k - width]) for k, weight in _SCHARR)
    return np.nan_to_num(along_x + 1j * along_y)


def _nearest_pixels(points: np.ndarray, shape: tuple[int, ...], inset: int) -> tuple[np.ndarray, np.ndarray]:
    rows = np.rint(points.imag).astype(np.intp).clip(inset, shape[0] - 1 - inset)
    return rows, np.rint(points.real).astype(np.intp).clip(inset, shape[1] - 1 - inset)
