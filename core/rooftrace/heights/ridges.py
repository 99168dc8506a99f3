"""Peaked roofs: whether a rectangle has a ridge, and how much longer that makes its shadow."""

import itertools

import numpy as np

from rooftrace.geometry.boxes import enclosing_rectangles
from rooftrace.heights.rays import Rays
from rooftrace.heights.roof import Roof
from rooftrace.table import objects

_WIDEST_M = 22.0
_FACET_CONTRAST = 0.05  # in tone, across the ridge
_PITCHES = np.tan(np.radians([15, 21, 27, 33, 40]))
_HIPS = (0.0, 0.9)  # of half the width, by which the ridge stops short of each end
_CLEAR_GAIN = 1.08  # in votes, over a flat roof's shadow
_PAIRS = np.array(list(itertools.permutations(range(6), 2)))


def ridged_rectangle(roof: Roof) -> np.ndarray | None:
    """(4, 2) corners with a side along the ridge first; None for a roof that is not two facets."""
    (corners,), (is_rectangular,) = enclosing_rectangles(objects([roof.plan]))
    along, across = corners[1] - corners[0], corners[3] - corners[0]
    if not is_rectangular or np.hypot(*across) > _WIDEST_M:
        return None
    middle = corners[0] + across / 2 + np.linspace(0.3, 0.7, 8)[:, None] * along
    steps = roof.tones.at(middle + 0.27 * across) - roof.tones.at(middle - 0.27 * across)
    # A ridge gives the same step all along; stains and vents do not.
    return corners if abs(steps.mean()) - steps.std() >= _FACET_CONTRAST else None


def without_ridge(rays: Rays, corners: np.ndarray, shadow: np.ndarray) -> tuple[Rays, float, float]:
    """The rays as the eaves alone would give them, the ridge's rise, and the mean height that it added to a ray.

    The rise is NaN unless the shadow shows it.
    """
    half_width = np.hypot(*(corners[3] - corners[0])) / 2
    heading = (corners[1] - corners[0]) / np.hypot(*(corners[1] - corners[0]))
    ends = (corners[[0, 1]] + corners[[3, 2]]) / 2
    best = _CLEAR_GAIN * rays.votes.max(), rays, np.nan, 0.0
    for rise, hip in itertools.product(_PITCHES * half_width, _HIPS):
        ridge = ends + np.outer([1, -1], hip * half_width * heading)
        cast = np.vstack([corners, ridge + rise * shadow])
        extra = _reach(rays.border.points, cast, shadow) - _reach(rays.border.points, cast[[0, 1, 2, 3, 0, 1]], shadow)
        extra = extra.clip(0, rise) * (rays.border.normals @ shadow) / rays.speeds
        lowered = rays.lowered(extra)
        if (votes := lowered.votes.max()) > best[0]:
            best = votes, lowered, rise, float(np.average(extra, weights=rays.weights))
    return best[1:]


def _reach(points: np.ndarray, cast: np.ndarray, shadow: np.ndarray) -> np.ndarray:
    """How many times `shadow` leads from each point to the far side of the hull of six points."""
    normals = (cast[_PAIRS[:, 0]] - cast[_PAIRS[:, 1]])[:, ::-1] * [1, -1]
    normals = normals[normals @ shadow > 1e-6]
    return (((cast @ normals.T).max(axis=0) - points @ normals.T) / (normals @ shadow)).min(axis=1)
