"""Telling roofs from trees in a surface: a roof is made of planes, and a crown is rough all over."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum, square_minimum
from rooftrace.surface.model import Relief

RAISED_M = 1.5  # nothing lower is a building; cars and hedges are about this high
_PLANAR_M = 0.12  # the greatest standard deviation from a plane, in a square of 3 by 3 cells of 1 m or less
_STEEPEST_SLOPE = 2.0  # of a roof; walls are steeper
_RAMP = np.array([-1, 0, 1], np.float64)
_EVEN = np.ones(3)


class Texture(NamedTuple):
    """What each cell of a window is like, as (rows, columns) arrays."""

    slope: np.ndarray  # rise over run, of the plane through the 3 by 3 cells around it; NaN if they are in none
    roughness: np.ndarray  # from 0 for an exact plane to 1 for the roughest that counts as one; NaN likewise
    is_planar: np.ndarray  # it is in some square of 3 by 3 cells that is a plane, if only at the edge
    is_crown: np.ndarray  # it is raised and rough, and so is a square of 3 by 3 cells that it is in


def texture_of(relief: Relief, cell_m: float) -> Texture:
    """Return the texture of a window of a model."""
    is_unknown = np.isnan(relief.height)
    surface = np.nan_to_num(relief.surface).astype(np.float64)

    def sums(values: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        return ndimage.correlate1d(ndimage.correlate1d(values, down, 0), across, 1)

    # The least-squares plane, whose three terms are orthogonal on a square.
    total, down, across = sums(surface, _EVEN, _EVEN), sums(surface, _RAMP, _EVEN), sums(surface, _EVEN, _RAMP)
    residual = sums(surface**2, _EVEN, _EVEN) - total**2 / 9 - (down**2 + across**2) / 6
    slope = np.hypot(down, across) / (6 * cell_m)
    # On a slope, a cell's highest point may lie anywhere in it.
    tolerance = _PLANAR_M * max(cell_m, 1) + 0.15 * slope * cell_m
    is_plane = (residual <= 6 * tolerance**2) & (slope <= _STEEPEST_SLOPE) & ~square_maximum(is_unknown, 3)
    is_planar = square_maximum(is_plane, 3)
    is_rough = (relief.height >= RAISED_M) & ~is_planar
    slope, roughness = np.where(is_plane, [slope, np.sqrt(residual.clip(0) / 6) / tolerance], np.nan)
    return Texture(slope, roughness, is_planar, square_maximum(square_minimum(is_rough, 3), 3))
