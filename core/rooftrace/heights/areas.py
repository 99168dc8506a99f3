"""What the photograph shows inside a supposed shadow, along its flanks, and down the corners of the walls."""

from typing import NamedTuple

import numpy as np

from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

_ALONG = (np.arange(9) + 0.5) / 9
_TIP = 3  # of those samples
_BEYOND = np.array([0.35, 0.65, 1.0])
_BEYOND_PX, _BEYOND_SHARE = 8, 0.1
_MOST_RAYS = 10
_SIDEWAYS_PX = np.array([-0.7, 0.7])


class VisibleMean(NamedTuple):
    """For each height: a mean from 0 to 1 over what is in view, and the share that is in view."""

    mean: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "VisibleMean":
        """From (h, n, m) values that are NaN out of view."""
        count = (~np.isnan(values)).sum(axis=(1, 2))
        return cls(np.nansum(values, axis=(1, 2)) / np.maximum(count, 1), count / max(np.prod(values.shape[1:]), 1))


class GrowingArea(NamedTuple):
    """Something that grows with the height: all of it, its last third, and what lies in line just beyond it."""

    whole: VisibleMean
    tip: VisibleMean
    beyond: VisibleMean
    pixels: np.ndarray  # its length

    @classmethod
    def of(cls, values: np.ndarray, pixels: np.ndarray) -> "GrowingArea":
        """From (h, n, m) values at the samples of `HeightHypotheses`."""
        end = len(_ALONG)
        return cls(
            VisibleMean.of(values[..., :end]),
            VisibleMean.of(values[..., end - _TIP : end]),
            VisibleMean.of(values[..., end:]),
            pixels,
        )


class HeightHypotheses:
    """A roof at each of some heights."""

    def __init__(self, roof: Roof, heights: np.ndarray, near: Surroundings) -> None:
        self._roof = roof
        self._heights = heights
        self._near = near

    def darkness(self, casting: Border, shadow: np.ndarray) -> GrowingArea:
        """Of the shadow's ground."""
        points = self._across_the_shadow(casting, shadow)
        return self._stretch(points, self._roof.tones.shade.darkness(self._roof.tones.at(points)), shadow)

    def lit_roofs(self, casting: Border, shadow: np.ndarray) -> np.ndarray:
        """(h,): the share of the rays that pass over a sunlit neighbour, and so would end on its shadow's edge."""
        points = self._across_the_shadow(casting, shadow)[:, :, : len(_ALONG)]
        on_neighbour = self._near.level_at(points) != 0
        is_lit = on_neighbour & (self._roof.tones.shade.darkness(self._roof.tones.at(points)) < 0.5)
        return (is_lit.any(axis=2) & ~on_neighbour[..., -1]).sum(axis=1) / max(points.shape[1], 1)

    def flanks(self, shadow: np.ndarray) -> GrowingArea:
        """The edges that the two outermost corners cast from their feet."""
        roof = self._roof
        if not shadow.any():
            return self._nothing()
        corners, normals = roof.outermost(shadow)
        points = self._along(roof.corners[corners] - self._heights[:, None, None] * roof.corner_leans[corners], shadow)
        steps = self._steps(points, normals[:, None]).max(axis=0)
        return self._stretch(points, np.interp(steps, [0.15, 0.6], [0, 1]), shadow)

    def verticals(self, standing: Border) -> GrowingArea:
        """The walls' upright edges, which may be steps in either sense."""
        roof = self._roof
        if not len(standing.points):
            return self._nothing()
        corners = roof.upright_corners()
        points = roof.corners[corners, None] - self._metres(roof.lean) * roof.corner_leans[corners, None]
        steps = np.abs(self._steps(points, roof.outermost(roof.lean)[1][0])).max(axis=0)
        strength = np.where(self._near.level_at(points) == 0, np.interp(steps, [0.08, 0.35], [0, 1]), np.nan)
        return GrowingArea.of(strength, len(corners) * self._heights * np.hypot(*roof.lean) / roof.pixel)

    def _across_the_shadow(self, casting: Border, shadow: np.ndarray) -> np.ndarray:
        casting = casting.take(np.arange(len(casting.points))[:: 1 + len(casting.points) // _MOST_RAYS])
        return self._along(casting.points - self._heights[:, None, None] * casting.leans, shadow)

    def _nothing(self) -> GrowingArea:
        return GrowingArea.of(np.empty((len(self._heights), 0, 0)), 0 * self._heights)

    def _metres(self, step: np.ndarray) -> np.ndarray:
        """(h, 1, m, 1) heights: up to each of the heights, and then a few pixels past it."""
        heights = self._heights[:, None]
        past = _BEYOND_PX * self._roof.pixel / max(np.hypot(*step), 0.01) + _BEYOND_SHARE * heights
        return np.hstack([heights * _ALONG, heights + past * _BEYOND])[:, None, :, None]

    def _along(self, feet: np.ndarray, shadow: np.ndarray) -> np.ndarray:
        return feet[:, :, None] + self._metres(shadow) * shadow

    def _steps(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """A corner is placed only to about a pixel, so its edge is sought to either side."""
        pixel = self._roof.pixel
        return self._roof.tones.across(
            points + np.multiply.outer(_SIDEWAYS_PX * pixel, np.broadcast_to(normals, points.shape)), normals, pixel
        )[1]

    def _stretch(self, points: np.ndarray, values: np.ndarray, shadow: np.ndarray) -> GrowingArea:
        in_view = (self._near.level_at(points) == 0) & ~self._roof.hides(points, self._heights)
        pixels = points.shape[1] * self._heights * np.hypot(*shadow) / self._roof.pixel
        return GrowingArea.of(np.where(in_view, values, np.nan), pixels)
