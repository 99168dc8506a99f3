"""From points on a roof's edge, the search for the shadow's far edge and for the foot of the walls."""

from typing import NamedTuple

import numpy as np

from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

_SLACK_PX, _SLACK_SHARE = 1.0, 0.015  # how far an edge may lie from where a height puts it
_SLOWEST = 0.03
_CLEAR = 0.1  # an edge that moves outwards at this speed is never behind its own building
_STOREY_M, _THROUGH_A_STOREY = 3.3, np.linspace(0.15, 1, 5)
_FULL_FOOT = 0.45  # of a shadow's step


class Match(NamedTuple):
    """For each of h heights and n rays, (h, n)."""

    strength: np.ndarray  # from 0 to 1, of the best edge within the slack; 0 where the place is not seen
    seen: np.ndarray
    heights: np.ndarray  # that this edge would give


class Rays(NamedTuple):
    """Rays that run on with each metre of height, and the edge that each meets at each rung of a ladder."""

    border: Border
    steps: np.ndarray  # (n, 2): metres on the ground plane for a metre of height
    weights: np.ndarray  # (n,): the breadth in metres that each stands for
    ladder: np.ndarray  # (k,) heights, evenly spaced from 0
    edges: np.ndarray  # (n, k): about 1 for a full edge; NaN where the place is not seen

    @property
    def speeds(self) -> np.ndarray:
        """How far each ray's edge moves across itself for a metre of height."""
        return np.maximum(np.abs((self.steps * self.border.normals).sum(axis=1)), _SLOWEST)

    @property
    def votes(self) -> np.ndarray:
        """(k,): the breadth that finds an edge at each height."""
        return self.weights @ np.nan_to_num(self.edges)

    def lowered(self, extra: np.ndarray) -> "Rays":
        """For a roof whose shadow is longer on each ray, as if the building were higher there by `extra`."""
        rungs = np.arange(len(self.ladder)) + np.round(extra / self.ladder[1]).astype(int)[:, None]
        edges = np.take_along_axis(self.edges, np.minimum(rungs, len(self.ladder) - 1), axis=1)
        return self._replace(edges=np.where(rungs < len(self.ladder), edges, np.nan))

    def match(self, heights: np.ndarray, pixel: float) -> Match:
        """How well each ray agrees with each height."""
        slack = _SLACK_PX * pixel / self.speeds + _SLACK_SHARE * heights[:, None]
        places = heights[:, None, None] + slack[..., None] * np.linspace(-1, 1, 7)
        rungs = np.round(places / self.ladder[1]).astype(int).clip(0, len(self.ladder) - 1)
        edges = self.edges[np.arange(len(self.steps))[:, None], rungs]
        seen = ~np.isnan(edges[..., 3])
        edges = np.nan_to_num(edges)
        sharpened = edges**4 + 1e-9
        best = (sharpened * self.ladder[rungs]).sum(axis=2) / sharpened.sum(axis=2)
        return Match(np.interp(edges.max(axis=2), [0.15, 0.65], [0, 1]) * seen, seen, best)


def shadow_rays(roof: Roof, border: Border, shadow: np.ndarray, ladder: np.ndarray, near: Surroundings) -> Rays:
    """Steps from dark to light. One that lies on another roof speaks for a height above that roof's."""
    steps = shadow - border.leans
    points = border.points[:, None] + ladder[:, None] * steps[:, None]
    behind, step = roof.tones.across(points, border.normals[:, None], roof.pixel)
    found = step.clip(0, 1.2) * (0.4 + 0.6 * roof.tones.shade.darkness(behind))
    behind_roof = (steps * border.normals).sum(axis=1) < _CLEAR
    hidden = roof.hides(points[behind_roof].swapaxes(0, 1), ladder).T
    found[behind_roof] = np.where(hidden, np.nan, found[behind_roof])
    levels = near.level_at(points)
    edges = np.where(levels == 0, found, np.nan)
    ray, rung = np.nonzero(levels > 0)
    lifted = rung + np.round(levels[ray, rung] / ladder[1]).astype(int)
    within = lifted < len(ladder)
    np.fmax.at(edges, (ray[within], lifted[within]), found[ray, rung][within])
    return Rays(border, steps, _breadths(border, shadow), ladder, edges)


def wall_rays(roof: Roof, border: Border, ladder: np.ndarray, near: Surroundings) -> Rays:
    """Steps in either sense, since a wall may be lighter or darker than the ground."""
    points = border.points[:, None] - ladder[:, None] * border.leans[:, None]
    step = roof.tones.across(points, border.normals[:, None], roof.pixel)[1]
    edges = np.tanh(np.abs(step) / _FULL_FOOT)
    return Rays(
        border,
        -border.leans,
        _breadths(border, -roof.lean),
        ladder,
        np.where(near.level_at(points) == 0, edges, np.nan),
    )


def wall_contrast(roof: Roof, feet: Rays, heights: np.ndarray) -> np.ndarray:
    """(h,) from 0 to 1: how unlike a storey of wall and the ground beyond it are. A row of windows gives little."""
    depth = np.minimum(heights, _STOREY_M)[:, None, None] * _THROUGH_A_STOREY
    metres = heights[:, None, None] + np.stack([-depth, depth])
    wall, ground = roof.tones.at(feet.border.points[:, None] + metres[..., None] * feet.steps[:, None]).mean(axis=3)
    unlike = np.nan_to_num(np.tanh(np.abs(wall - ground) / (_FULL_FOOT * roof.tones.shade.step)))
    return unlike @ feet.weights / (feet.weights.sum() + roof.pixel)


def _breadths(border: Border, direction: np.ndarray) -> np.ndarray:
    return border.lengths * (border.normals @ direction).clip(1e-6) / (np.hypot(*direction) + 1e-9)
