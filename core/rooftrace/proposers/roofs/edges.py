"""Edges one pixel wide from the network's edge output, for the methods that work from lines."""

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import highest, lowest, watershed
from rooftrace.networks.network import RoofEvidence

_FREEDOM = 2  # pixels that a crest may lie from the border of its roof's region
_SHARP_GRADIENT = 0.05  # tone per pixel; a sharper step pulls no harder
_HIGHEST_CREST = 3.0  # under the strongest pull
_FALL_WIDTH = 7  # pixels
_FALL_WEIGHT = 0.8
_HALFWAY = 0.45  # the roof probability on an outline
_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def edge_strength(evidence: RoofEvidence, missing: np.ndarray) -> np.ndarray:
    """(rows, columns), from 0 to 1: the edge output, with two additions without which many cycles would not close.

    Along a large roof, the network is often sure that the roof ends but not at which pixel, and the edge output is
    faint. There the fall of the roof probability stands in. And where the picture ends on a roof, at its border or at
    `missing` pixels, that is an edge too.
    """
    roof = evidence.roof
    fall = highest(roof, _FALL_WIDTH) - lowest(roof, _FALL_WIDTH)
    halfway = 1 - 2 * np.abs(roof - _HALFWAY)
    strength = np.maximum(evidence.edge, _FALL_WEIGHT * fall * halfway)
    beside_the_end = highest(np.pad(missing, 1, constant_values=True), 3)[1:-1, 1:-1]
    return np.where(beside_the_end, np.maximum(strength, roof), strength)


def crest_height(strength: np.ndarray, gradient: np.ndarray, *, pull: float) -> np.ndarray:
    """The strength, raised by up to `pull` times itself where the photograph's gradient magnitude is high.

    The edge output is a few pixels wide. This moves its crest onto the photograph's own edge, where there is one.
    """
    return strength * (1 + np.float32(pull) * np.minimum(np.nan_to_num(gradient) / _SHARP_GRADIENT, 1))


def basins(height: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The roofs' label image, with each border moved onto the crest of `height` beside it."""
    side = 2 * _FREEDOM + 1
    unsettled = lowest(labels, side) != highest(labels, side)
    grown = watershed(height, labels + 1, unsettled, span=(0, _HIGHEST_CREST)) - 1
    return np.where(grown >= 0, grown, labels)


def crests(height: np.ndarray, roofs: np.ndarray) -> np.ndarray:
    """Boolean (rows, columns): closed curves, one pixel wide, along the borders of the label image `roofs`.

    Unlike a search for local maxima, this leaves no gap at a corner or where a wall meets a front.
    """
    from skimage.morphology import skeletonize

    labels = np.pad(roofs, 1)
    heights = np.pad(height, 1, constant_values=-1)
    crest = np.zeros(labels.shape, bool)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        border = labels[before] != labels[after]
        rising = heights[after] > heights[before]
        crest[after] |= border & rising
        crest[before] |= border & ~rising
    return skeletonize(crest)[1:-1, 1:-1]


def strong_parts(crest: np.ndarray, strength: np.ndarray, *, low: float, high: float) -> np.ndarray:
    """The crests where their strength is at least `low`, and is joined to a pixel of at least `high`."""
    pieces, count = ndimage.label(crest & (strength >= min(low, high)), _EIGHT_NEIGHBOURS)
    kept = np.zeros(count + 1, bool)
    kept[pieces[strength >= high]] = True
    kept[0] = False
    return kept[pieces]
