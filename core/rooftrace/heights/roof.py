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

_POINTS = 48
_SEARCH_PX = np.arange(-2.5, 2.6, 0.5)
_TRUST_PX = 1.8  # how far an outline usually lies from the photograph's own edge
_FAINTEST_STEP = 0.15
_CORNER_SINE = 0.5
_GRAZING = 0.25  # the least cosine between a ray and its side's normal
_CONVEX = 0.97
_FAR_M = 1000.0


class Border(NamedTuple):
    """Points along a roof's edge."""

    points: np.ndarray  # (n, 2)
    normals: np.ndarray  # (n, 2), outwards
    lengths: np.ndarray  # the metres that each stands for
    leans: np.ndarray  # (n, 2)

    def take(self, chosen: np.ndarray) -> "Border":
        """By indices or a mask."""
        return Border(*(column[chosen] for column in self))


class Roof:
    """One outline in source pixels, moved onto the edges that the photograph shows."""

    def __init__(self, outline: shapely.Polygon, camera: Camera, tones: Tones) -> None:
        plan = shapely.transform(shapely.Polygon(outline.exterior), camera.to_ground)
        self.tones = tones
        self.pixel = tones.pixel_at(shapely.get_coordinates(plan.centroid)[0])
        self.plan = shapely.orient_polygons(plan.simplify(self.pixel / 2))
        self.corners = shapely.get_coordinates(self.plan)[:-1]
        self.corner_leans = _leans(camera, self.corners)
        self.lean = self.corner_leans.mean(axis=0)
        sides = np.roll(self.corners, -1, axis=0) - self.corners
        lengths = np.hypot(*sides.T)
        self._normals = sides[:, ::-1] * [1, -1] / lengths[:, None]
        counts = np.ceil(lengths / max(lengths.sum() / _POINTS, self.pixel)).astype(int)
        side = np.repeat(np.arange(len(sides)), counts)
        along = (np.arange(len(side)) - (np.cumsum(counts) - counts)[side] + 0.5) / counts[side]
        points = self.corners[side] + along[:, None] * sides[side]
        moves = self._moves(points, side)[:, None] * self._normals
        self.corners = self.corners + moves + np.roll(moves, 1, axis=0) * self._turning[:, None] ** 2
        self.border = Border(
            points + moves[side], self._normals[side], (lengths / counts)[side], _leans(camera, points)
        )
        hull = np.diff(shapely.get_coordinates(self.plan.convex_hull.simplify(self.pixel)), axis=0)
        hull = np.vstack([hull, self.lean + 1e-9])
        self._hull_normals = hull[:, ::-1] * [1, -1] / np.hypot(*hull.T)[:, None]

    def facing(self, directions: np.ndarray) -> Border:
        """The points from which a direction, or each one's own, leads out and stays clear of the roof."""
        border = self.border
        units = directions / (np.linalg.norm(directions, axis=-1, keepdims=True) + 1e-9)
        chosen = (border.normals * units).sum(axis=1) > _GRAZING
        if self.plan.area < _CONVEX * self.plan.convex_hull.area:
            rays = shapely.linestrings(np.stack([border.points, border.points + _FAR_M * units], axis=1)[chosen])
            chosen[chosen] = ~shapely.intersects(self.plan.buffer(-3 * self.pixel, quad_segs=1), rays)
        return border.take(chosen)

    def outermost(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two corners that bound the roof across a direction, and the normals that lead outwards from them."""
        normal = np.array([-direction[1], direction[0]]) / np.hypot(*direction)
        across = self.corners @ normal
        return np.array([across.argmax(), across.argmin()]), np.array([normal, -normal])

    def upright_corners(self) -> np.ndarray:
        """The corners whose vertical edges the camera sees."""
        is_seen = self._normals @ self.lean < 0
        sharp = (self._turning > _CORNER_SINE) & (is_seen | np.roll(is_seen, 1))
        return np.union1d(np.flatnonzero(sharp)[:6], self.outermost(self.lean)[0])

    def hides(self, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """For (h, …, 2) points and (h,) heights: whether a building of that height would stand in front."""
        top = self.corners @ self._hull_normals.T
        foot = top - heights[:, None, None] * (self.corner_leans @ self._hull_normals.T)
        low = np.minimum(top.min(axis=0), foot.min(axis=1))[:, None] - self.pixel
        high = np.maximum(top.max(axis=0), foot.max(axis=1))[:, None] + self.pixel
        places = points.reshape(len(heights), math.prod(points.shape[1:-1]), 2) @ self._hull_normals.T
        return ((low < places) & (places < high)).all(axis=2).reshape(points.shape[:-1])

    @property
    def _turning(self) -> np.ndarray:
        """At each corner, the sine of the turn; positive where it is convex."""
        before, after = np.roll(self._normals, 1, axis=0), self._normals
        return before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]

    def _moves(self, points: np.ndarray, side: np.ndarray) -> np.ndarray:
        """For each side, metres outwards to the step in tone that runs along it."""
        offsets = _SEARCH_PX * self.pixel
        tones = np.exp(self.tones.at(points[:, None] + offsets[:, None] * self._normals[side, None]))
        steps = np.nan_to_num(np.abs(tones[:, 2:] - tones[:, :-2]) / np.fmax.reduce(tones, axis=1, keepdims=True))
        along_sides = np.add.reduceat(steps, np.flatnonzero(np.diff(side, prepend=-1))) / np.bincount(side)[:, None]
        weights = (along_sides * np.exp(-0.5 * (_SEARCH_PX[1:-1] / _TRUST_PX) ** 2)) ** 6
        moves = weights @ offsets[1:-1] / (weights.sum(axis=1) + 1e-30)
        return np.where(along_sides.max(axis=1) > _FAINTEST_STEP, moves, 0.0)


def _leans(camera: Camera, points: np.ndarray) -> np.ndarray:
    return camera.lean_at(camera.project(np.column_stack([points, np.zeros(len(points))])))
