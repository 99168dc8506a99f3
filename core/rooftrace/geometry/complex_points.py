"""Points as complex numbers x + iy, with which a turn is a product."""

import numpy as np

from rooftrace.geometry.ragged import Ragged


def as_complex(points: np.ndarray) -> np.ndarray:
    """Return (n, 2) points as (n,) complex numbers."""
    return points[:, 0] + 1j * points[:, 1]


def as_pairs(points: np.ndarray) -> np.ndarray:
    """Return (n,) complex numbers as (n, 2) points."""
    return np.column_stack([points.real, points.imag])


def perimeters_of(rings: Ragged) -> np.ndarray:
    """Return the length of each ring of complex points."""
    return rings.sums(np.abs(rings.values - rings.values[rings.shifted_indices(-1)]))
