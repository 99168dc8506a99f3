"""Edges one pixel wide from the network's edge output, for the methods that work from lines.

The edge strength is treated as the relief of a watershed: each roof is a basin, and its edges are the crests.
"""

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum, square_minimum, watershed
from rooftrace.networks.network import RoofEvidence

_GREATEST_SHIFT_PX = 2  # how far a crest may lie from the border of its roof's region
_SHARP_GRADIENT = 0.05  # brightness per pixel; a steeper gradient raises the relief no further
_HIGHEST_RELIEF = 3.0  # under the strongest `pull`
_FALL_WINDOW_PX = 7  # the side of the square over which the fall of the roof probability is measured
_FALL_WEIGHT = 0.8  # of that fall, against the edge output
_OUTLINE_PROBABILITY = 0.45  # the roof probability on an outline
_WALL_STRENGTH = 0.7  # the least strength of an edge between two houses
_NEIGHBOURS = ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]))  # each pixel and the next, down and across
_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def edge_strength(evidence: RoofEvidence, missing: np.ndarray) -> np.ndarray:
    """Return the (rows, columns) edge output, from 0 to 1, with two additions that let more cycles close.

    Along a large roof, the network is often sure that the roof ends but not at which pixel, and the edge output is
    faint. There the fall of the roof probability stands in. And where the picture ends on a roof, at its border or at
    `missing` pixels, that is an edge too.
    """
    roof = evidence.roof
    fall = square_maximum(roof, _FALL_WINDOW_PX) - square_minimum(roof, _FALL_WINDOW_PX)
    outline_closeness = 1 - 2 * np.abs(roof - _OUTLINE_PROBABILITY)
    strength = np.maximum(evidence.edge, _FALL_WEIGHT * fall * outline_closeness)
    at_image_border = square_maximum(np.pad(missing, 1, constant_values=True), 3)[1:-1, 1:-1]
    return np.where(at_image_border, np.maximum(strength, roof), strength)


def with_party_walls(strength: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the edge strength, made strong on both sides of each border between two buildings of a label image."""
    on_walls = np.zeros(labels.shape, bool)
    for before, after in _NEIGHBOURS:
        is_wall = (labels[before] != labels[after]) & (labels[before] > 0) & (labels[after] > 0)
        on_walls[before] |= is_wall
        on_walls[after] |= is_wall
    return np.maximum(strength, np.float32(_WALL_STRENGTH) * on_walls)


def edge_relief(strength: np.ndarray, gradient: np.ndarray, *, pull: float) -> np.ndarray:
    """Return the relief: the strength, raised by up to `pull` times itself where the gradient magnitude is high.

    The edge output is a few pixels wide. This moves its crest onto the photograph's own edge, where there is one.
    """
    return strength * (1 + np.float32(pull) * np.minimum(np.nan_to_num(gradient) / _SHARP_GRADIENT, 1))


def basins(relief: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the roofs' label image, with each border moved onto the crest of `relief` beside it."""
    side = 2 * _GREATEST_SHIFT_PX + 1
    near_border = square_minimum(labels, side) != square_maximum(labels, side)
    grown = watershed(relief, labels + 1, near_border, span=(0, _HIGHEST_RELIEF)) - 1
    return np.where(grown >= 0, grown, labels)


def crests(relief: np.ndarray, roofs: np.ndarray) -> np.ndarray:
    """Return a boolean (rows, columns) image of closed curves, one pixel wide, along the borders of the labels `roofs`.

    Unlike a search for local maxima, this leaves no gap at a corner or where a wall meets a front.
    """
    from skimage.morphology import skeletonize

    labels = np.pad(roofs, 1)
    padded_relief = np.pad(relief, 1, constant_values=-1)
    crest = np.zeros(labels.shape, bool)
    for before, after in _NEIGHBOURS:
        border = labels[before] != labels[after]
        rising = padded_relief[after] > padded_relief[before]
        crest[after] |= border & rising
        crest[before] |= border & ~rising
    return skeletonize(crest)[1:-1, 1:-1]


def hysteresis(crest: np.ndarray, strength: np.ndarray, *, low: float, high: float, long: int = 0) -> np.ndarray:
    """Return the crests where their strength is at least `low`, and that are joined to a pixel of at least `high`.

    A piece of `long` pixels or more needs no such pixel, unless `long` is 0.
    """
    pieces, count = ndimage.label(crest & (strength >= min(low, high)), _EIGHT_NEIGHBOURS)
    kept = np.zeros(count + 1, bool)
    kept[pieces[strength >= high]] = True
    if long:
        kept |= np.bincount(pieces[crest], minlength=count + 1) >= long
    kept[0] = False
    return kept[pieces]
