"""From points on a roof's edge, the search for the shadow's far edge and for the foot of the walls."""

from typing import NamedTuple

import numpy as np

from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

_TOLERANCE_PX = 1.0  # how far an edge may lie from where a height puts it
_TOLERANCE_SHARE = 0.015  # of the height, which is added to that
_LEAST_EDGE_RATE = 0.03  # keeps the tolerance finite where an edge hardly moves with the height
_UNHIDDEN_EDGE_RATE = 0.1  # an edge that moves outwards at this rate is never behind its own building
_STOREY_M = 3.3
_STOREY_FRACTIONS = np.linspace(0.15, 1, 5)  # at which a wall, and the ground beyond it, are sampled
_FOOT_CONTRAST = 0.45  # of the shadow contrast: the step in tone of a clear foot of a wall


class Match(NamedTuple):
    """How well each of n rays agrees with each of h heights. Every array is (h, n)."""

    strength: np.ndarray  # from 0 to 1, of the best edge within the tolerance; 0 where the place is not visible
    is_visible: np.ndarray  # whether the place where the height puts the edge is visible
    heights: np.ndarray  # metres: the height that the best edge itself gives


class Rays(NamedTuple):
    """Rays from n points of a roof's border, with the strength of the edge that each meets at each of k heights."""

    border: Border
    displacements: np.ndarray  # (n, 2): metres on the ground plane that a ray advances for a metre of height
    weights: np.ndarray  # (n,): the width in metres of the strip that each ray stands for
    height_axis: np.ndarray  # (k,) heights in metres, evenly spaced from 0
    edges: np.ndarray  # (n, k): about 1 for a full edge; NaN where the place is not visible

    @property
    def edge_rates(self) -> np.ndarray:
        """The metres that each ray's edge moves along its own normal for a metre of height, as (n,)."""
        return np.maximum(np.abs((self.displacements * self.border.normals).sum(axis=1)), _LEAST_EDGE_RATE)

    @property
    def votes(self) -> np.ndarray:
        """The total width in metres of the rays that meet an edge at each height, weighted by strength, as (k,)."""
        return self.weights @ np.nan_to_num(self.edges)

    def lowered(self, extra: np.ndarray) -> "Rays":
        """Return these rays with each one's edges moved down the height axis by (n,) `extra` metres.

        This takes off the length that a ridge adds to the shadow of the eaves.
        """
        indices = np.arange(len(self.height_axis)) + np.round(extra / self.height_axis[1]).astype(int)[:, None]
        edges = np.take_along_axis(self.edges, np.minimum(indices, len(self.height_axis) - 1), axis=1)
        return self._replace(edges=np.where(indices < len(self.height_axis), edges, np.nan))

    def match(self, heights: np.ndarray, pixel_m: float) -> Match:
        """Return how well each ray agrees with each of (h,) heights in metres."""
        tolerance = _TOLERANCE_PX * pixel_m / self.edge_rates + _TOLERANCE_SHARE * heights[:, None]
        sample_heights = heights[:, None, None] + tolerance[..., None] * np.linspace(-1, 1, 7)
        indices = np.round(sample_heights / self.height_axis[1]).astype(int).clip(0, len(self.height_axis) - 1)
        edges = self.edges[np.arange(len(self.displacements))[:, None], indices]
        is_visible = ~np.isnan(edges[..., 3])
        edges = np.nan_to_num(edges)
        sharpened = edges**4 + 1e-9
        edge_heights = (sharpened * self.height_axis[indices]).sum(axis=2) / sharpened.sum(axis=2)
        return Match(np.interp(edges.max(axis=2), [0.15, 0.65], [0, 1]) * is_visible, is_visible, edge_heights)


def shadow_rays(
    roof: Roof, border: Border, shadow: np.ndarray, height_axis: np.ndarray, surroundings: Surroundings
) -> Rays:
    """Return the rays that seek the shadow's far edge, which is a step from dark to light.

    A step that lies on another roof votes for a height above that roof's.
    """
    displacements = shadow - border.leans
    points = border.points[:, None] + height_axis[:, None] * displacements[:, None]
    behind, step = roof.tones.step_across(points, border.normals[:, None], roof.pixel_m)
    strength = step.clip(0, 1.2) * (0.4 + 0.6 * roof.tones.shade.darkness(behind))
    may_be_hidden = (displacements * border.normals).sum(axis=1) < _UNHIDDEN_EDGE_RATE
    hidden = roof.hides(points[may_be_hidden].swapaxes(0, 1), height_axis).T
    strength[may_be_hidden] = np.where(hidden, np.nan, strength[may_be_hidden])
    levels = surroundings.level_at(points)
    edges = np.where(levels == 0, strength, np.nan)
    ray, index = np.nonzero(levels > 0)
    raised_index = index + np.round(levels[ray, index] / height_axis[1]).astype(int)
    within = raised_index < len(height_axis)
    np.fmax.at(edges, (ray[within], raised_index[within]), strength[ray, index][within])
    return Rays(border, displacements, _strip_widths(border, shadow), height_axis, edges)


def wall_rays(roof: Roof, border: Border, height_axis: np.ndarray, surroundings: Surroundings) -> Rays:
    """Return the rays that seek the foot of the walls.

    A step of either sign counts, since a wall may be lighter or darker than the ground.
    """
    points = border.points[:, None] - height_axis[:, None] * border.leans[:, None]
    step = roof.tones.step_across(points, border.normals[:, None], roof.pixel_m)[1]
    edges = np.tanh(np.abs(step) / _FOOT_CONTRAST)
    return Rays(
        border,
        -border.leans,
        _strip_widths(border, -roof.lean),
        height_axis,
        np.where(surroundings.level_at(points) == 0, edges, np.nan),
    )


def wall_contrast(roof: Roof, to_foot: Rays, heights: np.ndarray) -> np.ndarray:
    """Return (h,) from 0 to 1: how much the lowest storey of wall differs in tone from the ground beyond it.

    A row of windows that was taken for the foot gives little, since there is wall on both sides of it.
    """
    depth = np.minimum(heights, _STOREY_M)[:, None, None] * _STOREY_FRACTIONS
    sample_heights = heights[:, None, None] + np.stack([-depth, depth])
    points = to_foot.border.points[:, None] + sample_heights[..., None] * to_foot.displacements[:, None]
    wall, ground = roof.tones.at(points).mean(axis=3)
    contrast = np.nan_to_num(np.tanh(np.abs(wall - ground) / (_FOOT_CONTRAST * roof.tones.shade.contrast)))
    return contrast @ to_foot.weights / (to_foot.weights.sum() + roof.pixel_m)


def _strip_widths(border: Border, direction: np.ndarray) -> np.ndarray:
    """Return the width in metres of each border point's piece of edge, measured across a direction."""
    return border.lengths * (border.normals @ direction).clip(1e-6) / (np.hypot(*direction) + 1e-9)
