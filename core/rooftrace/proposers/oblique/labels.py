"""Which lines may be horizontal or vertical in the world, and the corners and boxes that this allows."""

import numpy as np
from scipy.spatial import KDTree

from rooftrace.geometry.boxes import side_vectors
from rooftrace.imagery.camera import Camera
from rooftrace.lines.junctions import Junctions

HORIZONTAL, VERTICAL = 1, 2  # bits; a line may have both, or neither
PRUNED, FLAT, FACET, WALL = range(4)  # a box is no part of a building, a flat roof, half a peaked one, or a wall
_NEIGHBOURHOOD_M = 40.0  # the radius within which lines share a histogram of azimuths
_BIN_DEG = 4.0  # azimuths that differ by no more are in one bin
_PEAK_SHARE = 0.2  # of the highest bin nearby, that a peak must reach
_TOLERANCE_SINE = np.sin(np.radians(15))  # of the angle by which sides may miss being perpendicular or parallel


def height_of_vertical(camera: Camera, foot: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Return the height in metres of vertical lines, from the (…, 2) pixels of their feet and tops.

    By similar triangles, h = H·D1/D3 (section 6.2). H is the camera's height. D1 and D3 are the distances to the ground
    point that the top hides, from the foot and from the point below the camera.
    """
    position = camera.position
    bottom = camera.to_ground(foot)
    as_if_on_ground = camera.to_ground(top)
    d1, d3 = (np.linalg.norm(as_if_on_ground - point, axis=-1) for point in (bottom, position[:2]))
    return position[2] * d1 / d3


def label_lines(
    lines: np.ndarray,
    camera: Camera,
    *,
    residual: float,
    angle_tolerance: float,
    least_height: float,
    least_length: float,
) -> np.ndarray:
    """Return the (n,) `HORIZONTAL` and `VERTICAL` bits of (n, 2, 2) lines (McGlone and Shufelt 1994, section 3).

    Args:
        residual: The greatest RMS, in pixels, of a vertical's fit through the vanishing point.
        angle_tolerance: Radians by which a vertical may miss that point.
        least_height: The least height of a vertical, in metres.
        least_length: The least length of a horizontal, in metres.
    """
    along = lines[:, 1] - lines[:, 0]
    towards = camera.vanishing_point - lines.mean(axis=1)
    length = np.hypot(*along.T)
    sine = np.abs(_sines(along, towards))
    vertical = (length * sine / np.sqrt(12) <= residual) & (sine <= np.sin(angle_tolerance))
    vertical &= height_of_vertical(camera, lines[:, 0], lines[:, 1]) >= least_height
    ground = camera.to_ground(lines)
    is_long = np.hypot(*(ground[:, 1] - ground[:, 0]).T) >= least_length
    return HORIZONTAL * (is_long & _on_a_peak(ground)) + VERTICAL * vertical


def valid_corners(junctions: Junctions, lines: np.ndarray, labels: np.ndarray, camera: Camera) -> Junctions:
    """Return the junctions that the five rules of section 4 allow.

    The rules forbid only two verticals, and two horizontals that are not perpendicular on the ground.
    """
    first, second = labels[junctions.pairs].T
    along = np.diff(camera.to_ground(lines), axis=1)[:, 0][junctions.pairs]
    skewed = _sines(along[:, 0], along[:, 1]) ** 2 < 1 - _TOLERANCE_SINE**2
    return junctions.take(~((first == second) & ((first == VERTICAL) | ((first == HORIZONTAL) & skewed))))


def facet_kinds(corners: np.ndarray, chains: np.ndarray, labels: np.ndarray, camera: Camera) -> np.ndarray:
    """Return (n,): whether each of (n, 4, 2) boxes is `PRUNED`, or can be a `FLAT` roof, a `FACET` or a `WALL`.

    `chains` are the boxes' (n, 4) directed lines, and `labels` come from `label_lines`. Opposite sides share their
    labels, so a side with no line takes its opposite's.
    """
    side_labels = np.where(chains >= 0, labels[chains >> 1], 0)
    pair_labels = side_labels[:, :2] | side_labels[:, 2:]
    sides = side_vectors(camera.to_ground(corners))
    is_parallelogram = (np.abs(_sines(sides[:, :2], sides[:, 2:])) < _TOLERANCE_SINE).all(axis=1)
    has_horizontal = (pair_labels & HORIZONTAL > 0).any(axis=1)
    has_vertical = (pair_labels == VERTICAL).any(axis=1)
    is_rectangle = _sines(sides[:, 0], sides[:, 1]) ** 2 > 1 - _TOLERANCE_SINE**2
    return np.select(
        [~(is_parallelogram & has_horizontal), has_vertical & ~is_rectangle, is_rectangle], [PRUNED, WALL, FLAT], FACET
    )


def _on_a_peak(ground: np.ndarray) -> np.ndarray:
    """Return whether the azimuth of each of (n, 2, 2) lines on the ground is a peak of its neighbourhood's histogram.

    Each bin is added to its perpendicular.
    """
    along = ground[:, 1] - ground[:, 0]
    azimuth = np.degrees(np.arctan2(*along.T))
    # The weight is capped, or one road would outvote every house beside it.
    weight = np.minimum(np.hypot(*along.T), _NEIGHBOURHOOD_M)
    pairs = KDTree(ground.mean(axis=1)).query_pairs(_NEIGHBOURHOOD_M, output_type="ndarray")
    a, b = np.concatenate([pairs, pairs[:, ::-1]]).T
    same_bin = np.abs((azimuth[a] - azimuth[b] + 45) % 90 - 45) <= _BIN_DEG
    support = np.bincount(a, weight[b] * same_bin, len(weight))
    highest = support + weight
    np.maximum.at(highest, a, (support + weight)[b])
    return (support > 0) & (support + weight >= _PEAK_SHARE * highest)


def _sines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the signed sine of the angle from each vector `a` to its vector `b`."""
    lengths = np.maximum(np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1), 1e-12)
    return (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / lengths
