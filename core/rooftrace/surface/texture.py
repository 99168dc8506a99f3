"""Telling roofs from trees in a surface: a roof is made of planes, and a crown is rough all over."""

import itertools
from typing import NamedTuple

import numpy as np

from rooftrace.geometry.morphology import square_maximum, square_minimum

RAISED_M = 1.5  # nothing lower is a building; cars and hedges are about this high
_PLANAR_M = 0.12  # the greatest standard deviation from a plane, in a square of 3 by 3 cells of 1 m or less
_PLACE_ERROR = 0.15  # of a cell; on a slope it adds to that, since a cell's highest point may lie anywhere in it
_SMOOTH_SHARE = 0.75  # of that deviation; some parts of a crown pass for planes, but few for such good ones
_STEEPEST_SLOPE = 2.0  # of a roof; walls are steeper
_STRIP_ROWS = 64  # few enough to stay in the processor's cache


class Texture(NamedTuple):
    """What each cell of a surface is like, as (rows, columns) arrays."""

    slope: np.ndarray  # rise over run, of the plane through the 3 by 3 cells around it; NaN if they are in none
    is_smooth: np.ndarray  # they lie close to that plane
    is_planar: np.ndarray  # it is in some square of 3 by 3 cells that is a plane, if only at the edge
    is_crown: np.ndarray  # it is raised and rough, and so is a square of 3 by 3 cells that it is in


def texture_of(surface: np.ndarray, height: np.ndarray, cell_m: float) -> Texture:
    """Return the texture of float32 (rows, columns) elevations, which lie `height` metres above the ground."""
    padded = np.pad(surface, 1, constant_values=np.nan)
    strips = [_planes(padded[top : top + _STRIP_ROWS + 2]) for top in range(0, len(surface), _STRIP_ROWS)]
    rise, deviation = np.concatenate(strips, axis=1)
    tolerance = _PLANAR_M * max(cell_m, 1) + _PLACE_ERROR * rise
    is_plane = (deviation <= tolerance) & (rise <= _STEEPEST_SLOPE * cell_m)
    is_planar = square_maximum(is_plane, 3)
    is_crown = square_maximum(square_minimum((height >= RAISED_M) & ~is_planar, 3), 3)
    is_smooth = is_plane & (deviation <= _SMOOTH_SHARE * tolerance)
    return Texture(np.where(is_plane, rise / cell_m, np.nan), is_smooth, is_planar, is_crown)


def _planes(surface: np.ndarray) -> np.ndarray:
    """Return (2, rows - 2, columns - 2): each least-squares plane's rise in one cell, and the deviation from it."""
    middle = surface[1:-1, 1:-1]
    rows, cols = middle.shape
    total, squares, down, across = np.zeros((4, rows, cols), np.float32)
    for row, col in itertools.product(range(3), repeat=2):
        difference = surface[row : row + rows, col : col + cols] - middle
        total += difference
        squares += difference**2
        down += (row - 1) * difference
        across += (col - 1) * difference
    # On a square, the plane's three terms are orthogonal.
    tilt = down**2 + across**2
    return np.sqrt([tilt / 36, (squares - total**2 / 9 - tilt / 6).clip(0) / 6])
