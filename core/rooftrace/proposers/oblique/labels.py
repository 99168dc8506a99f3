"""Which lines may be horizontal or vertical in the world, and the corners and boxes that this allows."""

import numpy as np
from scipy.spatial import KDTree

from rooftrace.geometry.boxes import side_vectors
from rooftrace.imagery.camera import Camera
from rooftrace.lines.junctions import Junctions

HORIZONTAL, VERTICAL = 1, 2  # bits; a line may have both, or neither
PRUNED, FLAT, FACET, WALL = range(4)
_NEIGHBOURHOOD_M = 40.0
_BIN_DEG = 4.0
_PEAK_SHARE = 0.2
_SQUARE_SINE = np.sin(np.radians(15))


def height_of_vertical(camera: Camera, foot: np.ndarray, top: np.ndarray) -> np.ndarray:
    """h = H·D1/D3, by similar triangles (section 6.2)."""
    position = camera.position
    bottom = camera.to_ground(foot)
    as_if_on_ground = camera.to_ground(top)
    d1, d3 = (np.linalg.norm(as_if_on_ground - point, axis=-1) for point in (bottom, position[:2]))
    return position[2] * d1 / d3


def label_lines(
    lines: np.ndarray, camera: Camera, *, residual: float, slope: float, least_height: float, least_length: float
) -> np.ndarray:
    """(n,): `HORIZONTAL` and `VERTICAL` bits for (n, 2, 2) lines (McGlone and Shufelt 1994, section 3).

    Args:
        residual: The greatest RMS, in pixels, of a vertical's fit through the vanishing point.
        slope: Radians by which a vertical may miss that point.
        least_height: Of a vertical, in metres.
        least_length: Of a horizontal, in metres.
    """
    along = lines[:, 1] - lines[:, 0]
    towards = camera.vanishing_point - lines.mean(axis=1)
    length = np.hypot(*along.T)
    sine = np.abs(_sines(along, towards))
    vertical = (length * sine / np.sqrt(12) <= residual) & (sine <= np.sin(slope))
    vertical &= height_of_vertical(camera, lines[:, 0], lines[:, 1]) >= least_height
    ground = camera.to_ground(lines)
    long = np.hypot(*(ground[:, 1] - ground[:, 0]).T) >= least_length
    return HORIZONTAL * (long & _on_a_peak(ground)) + VERTICAL * vertical


def valid_corners(junctions: Junctions, lines: np.ndarray, labels: np.ndarray, camera: Camera) -> Junctions:
    """Section 4's five rules forbid only two verticals, and two horizontals that are not square on the ground."""
    first, second = labels[junctions.pairs].T
    along = np.diff(camera.to_ground(lines), axis=1)[:, 0][junctions.pairs]
    skewed = _sines(along[:, 0], along[:, 1]) ** 2 < 1 - _SQUARE_SINE**2
    return junctions.take(~((first == second) & ((first == VERTICAL) | ((first == HORIZONTAL) & skewed))))


def facet_kinds(corners: np.ndarray, chains: np.ndarray, labels: np.ndarray, camera: Camera) -> np.ndarray:
    """What part of a flat or peaked building each box can be. A side with no line takes its opposite's label."""
    own = np.where(chains >= 0, labels[chains >> 1], 0)
    pairs = own[:, :2] | own[:, 2:]
    sides = side_vectors(camera.to_ground(corners))
    parallelogram = (np.abs(_sines(sides[:, :2], sides[:, 2:])) < _SQUARE_SINE).all(axis=1)
    has_horizontal = (pairs & HORIZONTAL > 0).any(axis=1)
    upright = (pairs == VERTICAL).any(axis=1)
    square = _sines(sides[:, 0], sides[:, 1]) ** 2 > 1 - _SQUARE_SINE**2
    return np.select([~(parallelogram & has_horizontal), upright & ~square, square], [PRUNED, WALL, FLAT], FACET)


def _on_a_peak(ground: np.ndarray) -> np.ndarray:
    """Whether a line's azimuth is a peak of the histogram of its neighbourhood, each bin added to its perpendicular."""
    along = ground[:, 1] - ground[:, 0]
    # Capped, or one road would outvote every house beside it.
    azimuth = np.degrees(np.arctan2(*along.T))
    weight = np.minimum(np.hypot(*along.T), _NEIGHBOURHOOD_M)
    pairs = KDTree(ground.mean(axis=1)).query_pairs(_NEIGHBOURHOOD_M, output_type="ndarray")
    a, b = np.concatenate([pairs, pairs[:, ::-1]]).T
    same_bin = np.abs((azimuth[a] - azimuth[b] + 45) % 90 - 45) <= _BIN_DEG
    support = np.bincount(a, weight[b] * same_bin, len(weight))
    highest = support + weight
    np.maximum.at(highest, a, (support + weight)[b])
    return (support > 0) & (support + weight >= _PEAK_SHARE * highest)


def _sines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    lengths = np.maximum(np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1), 1e-12)
    return (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / lengths
