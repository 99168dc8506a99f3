"""A roof's outline on the ground plane, and where its walls and its shadow would be at any height.

The ground plane shows the roof where its pixels' rays meet the ground. From there, for each metre of height, the
foot of a wall lies one `lean` back, and the shadow's far edge lies one `shadow` on from that foot.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.heights.tones import Tones
from rooftrace.imagery.camera import Camera

_BORDER_POINTS = 48  # about this many are spread along a roof's edge
_SEARCH_PX = np.arange(-2.5, 2.6, 0.5)  # offsets from a side at which the photograph's own edge is sought
_OUTLINE_ERROR_PX = 1.8  # how far an outline usually lies from the photograph's own edge
_LEAST_RELATIVE_STEP = 0.15  # of the brightness; a side is not moved onto a fainter edge
_CORNER_SINE = 0.5  # of the least turn that makes a corner with a visible vertical edge
_LEAST_FACING_COSINE = 0.25  # between a ray and its side's normal
_CONVEX_SOLIDITY = 0.97  # a plan that fills this share of its convex hull counts as convex
_RAY_LENGTH_M = 1000.0  # long enough to cross any roof


class Border(NamedTuple):
    """Sample points along a roof's edge, on the ground plane."""

    points: np.ndarray  # (n, 2), in metres
    normals: np.ndarray  # (n, 2) unit vectors, outwards
    lengths: np.ndarray  # (n,): the metres of edge that each point stands for
    leans: np.ndarray  # (n, 2): the lean at each point

    def take(self, chosen: np.ndarray) -> "Border":
        """Return the points that indices or a mask select."""
        return Border(*(column[chosen] for column in self))


class Roof:
    """One outline on the ground plane, with its sides moved onto the edges that the photograph shows.

    Attributes:
        tones: The image around the roof.
        pixel_m: The size of a pixel of `tones` at the roof.
        plan: The outline without its holes, simplified and anticlockwise. Its sides are not moved.
        corners: (c, 2) corners of the plan, after its sides were moved.
        corner_leans: (c, 2), the lean at each corner.
        lean: (2,), the mean of those.
        border: Points along the moved sides.
    """

    def __init__(self, outline: shapely.Polygon, camera: Camera, tones: Tones) -> None:
        """`outline` is in source pixels."""
        plan = shapely.transform(shapely.Polygon(outline.exterior), camera.to_ground)
        self.tones = tones
        self.pixel_m = tones.pixel_size_at(shapely.get_coordinates(plan.centroid)[0])
        self.plan = shapely.orient_polygons(plan.simplify(self.pixel_m / 2))
        self.corners = shapely.get_coordinates(self.plan)[:-1]
        self.corner_leans = _leans(camera, self.corners)
        self.lean = self.corner_leans.mean(axis=0)
        sides = np.roll(self.corners, -1, axis=0) - self.corners
        lengths = np.hypot(*sides.T)
        self._normals = sides[:, ::-1] * [1, -1] / lengths[:, None]
        counts = np.ceil(lengths / max(lengths.sum() / _BORDER_POINTS, self.pixel_m)).astype(int)
        side = np.repeat(np.arange(len(sides)), counts)
        along = (np.arange(len(side)) - (np.cumsum(counts) - counts)[side] + 0.5) / counts[side]
        points = self.corners[side] + along[:, None] * sides[side]
        shifts = self._side_shifts(points, side)[:, None] * self._normals
        self.corners = self.corners + shifts + np.roll(shifts, 1, axis=0) * self._turn_sines[:, None] ** 2
        self.border = Border(
            points + shifts[side], self._normals[side], (lengths / counts)[side], _leans(camera, points)
        )
        hull = np.diff(shapely.get_coordinates(self.plan.convex_hull.simplify(self.pixel_m)), axis=0)
        hull = np.vstack([hull, self.lean + 1e-9])
        self._hull_normals = hull[:, ::-1] * [1, -1] / np.hypot(*hull.T)[:, None]

    def facing(self, directions: np.ndarray) -> Border:
        """Return the border points from which a ray leads outwards and does not cross the roof again.

        `directions` is one (2,) vector for all rays, or (n, 2) with one for each border point.
        """
        border = self.border
        units = directions / (np.linalg.norm(directions, axis=-1, keepdims=True) + 1e-9)
        chosen = (border.normals * units).sum(axis=1) > _LEAST_FACING_COSINE
        if self.plan.area < _CONVEX_SOLIDITY * self.plan.convex_hull.area:
            rays = shapely.linestrings(np.stack([border.points, border.points + _RAY_LENGTH_M * units], axis=1)[chosen])
            chosen[chosen] = ~shapely.intersects(self.plan.buffer(-3 * self.pixel_m, quad_segs=1), rays)
        return border.take(chosen)

    def outermost(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the two corners that bound the roof across a direction, and their outward normals."""
        normal = np.array([-direction[1], direction[0]]) / np.hypot(*direction)
        across = self.corners @ normal
        return np.array([across.argmax(), across.argmin()]), np.array([normal, -normal])

    def visible_corners(self) -> np.ndarray:
        """Return the indices of corners whose vertical edges the camera sees.

        These are up to six sharp convex corners beside a visible wall, and the two that bound the silhouette.
        """
        is_seen = self._normals @ self.lean < 0
        sharp = (self._turn_sines > _CORNER_SINE) & (is_seen | np.roll(is_seen, 1))
        return np.union1d(np.flatnonzero(sharp)[:6], self.outermost(self.lean)[0])

    def hides(self, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Return (h, …): whether the building, at each of (h,) heights, hides each of (h, …, 2) points.

        Its silhouette is taken as convex, and a pixel larger all round.
        """
        top = self.corners @ self._hull_normals.T
        foot = top - heights[:, None, None] * (self.corner_leans @ self._hull_normals.T)
        low = np.minimum(top.min(axis=0), foot.min(axis=1))[:, None] - self.pixel_m
        high = np.maximum(top.max(axis=0), foot.max(axis=1))[:, None] + self.pixel_m
        projections = points.reshape(len(heights), math.prod(points.shape[1:-1]), 2) @ self._hull_normals.T
        return ((low < projections) & (projections < high)).all(axis=2).reshape(points.shape[:-1])

    @property
    def _turn_sines(self) -> np.ndarray:
        """The sine of the turn at each corner, which is positive where the corner is convex."""
        before, after = np.roll(self._normals, 1, axis=0), self._normals
        return before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]

    def _side_shifts(self, points: np.ndarray, side: np.ndarray) -> np.ndarray:
        """Return, for each side, the metres outwards to the step in tone that runs along it; 0 if there is none.

        `side` is the index of the side on which each of `points` lies.
        """
        offsets = _SEARCH_PX * self.pixel_m
        brightness = np.exp(self.tones.at(points[:, None] + offsets[:, None] * self._normals[side, None]))
        steps = np.nan_to_num(
            np.abs(brightness[:, 2:] - brightness[:, :-2]) / np.fmax.reduce(brightness, axis=1, keepdims=True)
        )
        mean_steps = np.add.reduceat(steps, np.flatnonzero(np.diff(side, prepend=-1))) / np.bincount(side)[:, None]
        weights = (mean_steps * np.exp(-0.5 * (_SEARCH_PX[1:-1] / _OUTLINE_ERROR_PX) ** 2)) ** 6
        shifts = weights @ offsets[1:-1] / (weights.sum(axis=1) + 1e-30)
        return np.where(mean_steps.max(axis=1) > _LEAST_RELATIVE_STEP, shifts, 0.0)


def _leans(camera: Camera, points: np.ndarray) -> np.ndarray:
    """Return the lean at each of (n, 2) points of the ground plane."""
    return camera.lean_at(camera.project(np.column_stack([points, np.zeros(len(points))])))
