"""Evidence for a height from the inside of its predicted shadow, that shadow's flanks, and the walls' corners.

A flank is a side of the shadow that runs away from the sun. It is cast by a vertical corner of the building.
"""

from typing import NamedTuple

import numpy as np

from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

_SAMPLE_FRACTIONS = (np.arange(9) + 0.5) / 9  # of the height, at which a predicted line is sampled
_TIP_SAMPLES = 3  # the last of those samples
_OVERSHOOT_FRACTIONS = np.array([0.35, 0.65, 1.0])  # of the overshoot, at which the line is sampled past its end
_OVERSHOOT_PX = 8
_OVERSHOOT_SHARE = 0.1  # of the height, which is added to that
_MOST_RAYS = 10  # along which the inside of a shadow is sampled
_SIDEWAYS_PX = np.array([-0.7, 0.7])  # offsets at which an edge is sought beside its predicted line


class VisibleMean(NamedTuple):
    """For each of h heights, a mean from 0 to 1 over the visible samples, and the share of samples that is visible."""

    mean: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "VisibleMean":
        """Average (h, n, m) values, at m samples on each of n lines. NaN marks a sample that is not visible."""
        count = (~np.isnan(values)).sum(axis=(1, 2))
        return cls(np.nansum(values, axis=(1, 2)) / np.maximum(count, 1), count / max(np.prod(values.shape[1:]), 1))


class LineMeans(NamedTuple):
    """Means along lines whose length grows with the height: over all, the last third, and just past the end."""

    whole: VisibleMean
    tip: VisibleMean
    beyond: VisibleMean
    length_px: np.ndarray  # (h,): the total length of the lines

    @classmethod
    def of(cls, values: np.ndarray, length_px: np.ndarray) -> "LineMeans":
        """Summarise (h, n, m) values, taken at the m samples of `HeightHypotheses._sample_heights`."""
        end = len(_SAMPLE_FRACTIONS)
        return cls(
            VisibleMean.of(values[..., :end]),
            VisibleMean.of(values[..., end - _TIP_SAMPLES : end]),
            VisibleMean.of(values[..., end:]),
            length_px,
        )


class HeightHypotheses:
    """One roof at each of (h,) heights in metres, whose predicted shadow and walls are compared with the image."""

    def __init__(self, roof: Roof, heights: np.ndarray, surroundings: Surroundings) -> None:
        self._roof = roof
        self._heights = heights
        self._surroundings = surroundings

    def darkness(self, shadow_border: Border, shadow: np.ndarray) -> LineMeans:
        """Return how dark the ground is inside the shadow that these border points cast."""
        points = self._shadow_samples(shadow_border, shadow)
        return self._means_on_ground(points, self._roof.tones.shade.darkness(self._roof.tones.at(points)), shadow)

    def lit_roofs(self, shadow_border: Border, shadow: np.ndarray) -> np.ndarray:
        """Return (h,): the share of the rays that pass over a sunlit neighbour and end on the ground.

        Such a ray may have met the edge of the neighbour's shadow, and not that of this roof's.
        """
        points = self._shadow_samples(shadow_border, shadow)[:, :, : len(_SAMPLE_FRACTIONS)]
        on_neighbour = self._surroundings.level_at(points) != 0
        is_lit = on_neighbour & (self._roof.tones.shade.darkness(self._roof.tones.at(points)) < 0.5)
        return (is_lit.any(axis=2) & ~on_neighbour[..., -1]).sum(axis=1) / max(points.shape[1], 1)

    def flanks(self, shadow: np.ndarray) -> LineMeans:
        """Return the strength of the shadow's two flanks, which start at the feet of the outermost corners."""
        roof = self._roof
        if not shadow.any():
            return self._empty_means()
        corners, normals = roof.outermost(shadow)
        points = self._along_shadow(
            roof.corners[corners] - self._heights[:, None, None] * roof.corner_leans[corners], shadow
        )
        steps = self._tone_steps(points, normals[:, None]).max(axis=0)
        return self._means_on_ground(points, np.interp(steps, [0.15, 0.6], [0, 1]), shadow)

    def verticals(self, wall_border: Border) -> LineMeans:
        """Return the strength of the walls' vertical edges, which may be steps of either sign."""
        roof = self._roof
        if not len(wall_border.points):
            return self._empty_means()
        corners = roof.visible_corners()
        points = roof.corners[corners, None] - self._sample_heights(roof.lean) * roof.corner_leans[corners, None]
        steps = np.abs(self._tone_steps(points, roof.outermost(roof.lean)[1][0])).max(axis=0)
        strength = np.where(self._surroundings.level_at(points) == 0, np.interp(steps, [0.08, 0.35], [0, 1]), np.nan)
        return LineMeans.of(strength, len(corners) * self._heights * np.hypot(*roof.lean) / roof.pixel_m)

    def _shadow_samples(self, shadow_border: Border, shadow: np.ndarray) -> np.ndarray:
        """Return (h, n, m, 2) sample points on a few rays that are spread across the shadow."""
        count = len(shadow_border.points)
        starts = shadow_border.take(np.arange(count)[:: 1 + count // _MOST_RAYS])
        return self._along_shadow(starts.points - self._heights[:, None, None] * starts.leans, shadow)

    def _empty_means(self) -> LineMeans:
        return LineMeans.of(np.empty((len(self._heights), 0, 0)), 0 * self._heights)

    def _sample_heights(self, displacement: np.ndarray) -> np.ndarray:
        """Return (h, 1, m, 1) heights: up to each hypothesis, and then a few pixels past it.

        `displacement` is how far the sampled line advances on the ground plane for a metre of height.
        """
        heights = self._heights[:, None]
        overshoot = _OVERSHOOT_PX * self._roof.pixel_m / max(np.hypot(*displacement), 0.01) + _OVERSHOOT_SHARE * heights
        return np.hstack([heights * _SAMPLE_FRACTIONS, heights + overshoot * _OVERSHOOT_FRACTIONS])[:, None, :, None]

    def _along_shadow(self, feet: np.ndarray, shadow: np.ndarray) -> np.ndarray:
        """Return (h, n, m, 2) sample points along the shadows of vertical lines that stand on (h, n, 2) feet."""
        return feet[:, :, None] + self._sample_heights(shadow) * shadow

    def _tone_steps(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return the steps in tone a little to either side of the points, stacked on a new first axis.

        A corner is placed only to about a pixel, so its edge may lie on either side.
        """
        pixel_m = self._roof.pixel_m
        return self._roof.tones.step_across(
            points + np.multiply.outer(_SIDEWAYS_PX * pixel_m, np.broadcast_to(normals, points.shape)), normals, pixel_m
        )[1]

    def _means_on_ground(self, points: np.ndarray, values: np.ndarray, shadow: np.ndarray) -> LineMeans:
        """Summarise values at points of the shadow, leaving out those that this building or a neighbour hides."""
        in_view = (self._surroundings.level_at(points) == 0) & ~self._roof.hides(points, self._heights)
        length_px = points.shape[1] * self._heights * np.hypot(*shadow) / self._roof.pixel_m
        return LineMeans.of(np.where(in_view, values, np.nan), length_px)
