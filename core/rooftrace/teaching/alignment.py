"""How far a map lies off its image."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from rooftrace.imagery.scene import luminance
from rooftrace.proposers.roofs.network import STRIDE
from rooftrace.teaching.fitting import Pupil
from rooftrace.teaching.places import Ground

_REACH = 8  # pixels of the network's grid
_LEAST_SHIFT = 0.75
_MOST_PLACES = 12


def map_offset(grounds: list[Ground], pupil: Pupil) -> np.ndarray:
    """(x, y) in pixels of the network's grid, to add to the map's outlines; zero unless the evidence is clear.

    It is where they best fit the network's edges and the photograph's, which serves where the network is lost.
    """
    side = 2 * _REACH + 1
    fits = np.zeros((2, side, side))
    for ground in grounds[:_MOST_PLACES]:
        rows, cols = ground.folds.shape
        answer = pupil.look(np.pad(ground.pixels, [(0, -rows % STRIDE), (0, -cols % STRIDE), (0, 0)], "symmetric"))[0]
        steepness = np.sqrt(ndimage.gaussian_gradient_magnitude(luminance(ground.pixels), 0.8))
        outlines = ground.wanted[..., 2][ground.square.slices]
        for fit, edges in zip(fits, (answer[:rows, :cols, 2], steepness), strict=True):
            around = np.pad(edges, _REACH, "reflect")
            top, left, bottom, right = ground.square
            shifted = sliding_window_view(around[top : bottom + 2 * _REACH, left : right + 2 * _REACH], outlines.shape)
            fit += np.einsum("ijkl,kl->ij", shifted, outlines)
    contrast = (fits / np.maximum(np.median(fits, axis=(1, 2), keepdims=True), 1e-9)).sum(axis=0)
    row, col = np.unravel_index(np.argmax(contrast), (side, side))
    if min(row, col) == 0 or max(row, col) == side - 1:
        return np.zeros(2)
    peak = np.array([col + _vertex(contrast[row, col - 1 : col + 2]), row + _vertex(contrast[row - 1 : row + 2, col])])
    return peak - _REACH if np.hypot(*(peak - _REACH)) >= _LEAST_SHIFT else np.zeros(2)


def _vertex(values: np.ndarray) -> float:
    """Where the parabola through three values peaks, counted from the middle one."""
    before, middle, after = values
    return float((before - after) / min(2 * (before + after) - 4 * middle, -1e-12))
