"""Peaked roofs: whether a rectangle has a ridge, and how much longer that makes its shadow."""

import itertools

import numpy as np

from rooftrace.geometry.boxes import enclosing_rectangles
from rooftrace.heights.rays import Rays
from rooftrace.heights.roof import Roof
from rooftrace.table import objects

_WIDEST_M = 22.0  # a wider roof is taken to have no ridge
_FACET_CONTRAST = 0.05  # the least difference in tone across a ridge
_PITCHES = np.tan(np.radians([15, 21, 27, 33, 40]))  # the slopes that are tried
_HIP_SHARES = (0.0, 0.9)  # of half the width, by which the ridge stops short of each end
_LEAST_VOTE_RATIO = 1.08  # of a ridge's votes to a flat roof's, for the ridge to be believed
_VERTEX_PAIRS = np.array(list(itertools.permutations(range(6), 2)))  # of four corners and the two ends of a ridge


def ridged_rectangle(roof: Roof) -> np.ndarray | None:
    """Return the (4, 2) corners of a rectangular roof that shows two facets, or None for any other roof.

    The corners are on the ground plane, and the first side runs along the ridge.
    """
    (corners,), (is_rectangular,) = enclosing_rectangles(objects([roof.plan]))
    along, across = corners[1] - corners[0], corners[3] - corners[0]
    if not is_rectangular or np.hypot(*across) > _WIDEST_M:
        return None
    middle = corners[0] + across / 2 + np.linspace(0.3, 0.7, 8)[:, None] * along
    steps = roof.tones.at(middle + 0.27 * across) - roof.tones.at(middle - 0.27 * across)
    # A ridge gives the same step all along; stains and vents do not.
    return corners if abs(steps.mean()) - steps.std() >= _FACET_CONTRAST else None


def without_ridge(rays: Rays, corners: np.ndarray, shadow: np.ndarray) -> tuple[Rays, float, float]:
    """Fit a ridge to the shadow rays of a peaked roof, and take its effect out of them.

    Return the rays as the eaves alone would give them, the ridge's rise over the eaves, and the mean height that the
    ridge added to a ray. Both are in metres. If no ridge fits clearly better than a flat roof, the rays are unchanged
    and the rise is NaN.
    """
    half_width = np.hypot(*(corners[3] - corners[0])) / 2
    heading = (corners[1] - corners[0]) / np.hypot(*(corners[1] - corners[0]))
    ends = (corners[[0, 1]] + corners[[3, 2]]) / 2
    best = _LEAST_VOTE_RATIO * rays.votes.max(), rays, np.nan, 0.0
    for rise, hip in itertools.product(_PITCHES * half_width, _HIP_SHARES):
        ridge = ends + np.outer([1, -1], hip * half_width * heading)
        vertices = np.vstack([corners, ridge + rise * shadow])
        with_ridge = _distance_to_far_side(rays.border.points, vertices, shadow)
        eaves_only = _distance_to_far_side(rays.border.points, vertices[[0, 1, 2, 3, 0, 1]], shadow)
        extra = (with_ridge - eaves_only).clip(0, rise) * (rays.border.normals @ shadow) / rays.edge_rates
        lowered = rays.lowered(extra)
        if (votes := lowered.votes.max()) > best[0]:
            best = votes, lowered, rise, float(np.average(extra, weights=rays.weights))
    return best[1:]


def _distance_to_far_side(points: np.ndarray, vertices: np.ndarray, shadow: np.ndarray) -> np.ndarray:
    """Return the multiple of `shadow` that leads from each point to the far side of the hull of six vertices."""
    normals = (vertices[_VERTEX_PAIRS[:, 0]] - vertices[_VERTEX_PAIRS[:, 1]])[:, ::-1] * [1, -1]
    normals = normals[normals @ shadow > 1e-6]
    return (((vertices @ normals.T).max(axis=0) - points @ normals.T) / (normals @ shadow)).min(axis=1)
