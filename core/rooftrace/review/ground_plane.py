"""Handling outlines on the ground, where a right angle is one whatever the shape of the pixels or the camera's tilt."""

import math
from typing import Any

import numpy as np
import shapely

from rooftrace.geometry import side_moving, sketching
from rooftrace.imagery.camera import Camera

_NEAR_SIDE_PX = 1.0  # an outline that is further than this from a side cannot share it


class GroundPlane:
    """The level ground under a camera. Points and outlines are given and returned in pixels, unless it says metres.

    A level roof at any height has the same shape as its image on the ground.
    """

    def __init__(self, camera: Camera) -> None:
        self._camera = camera

    def in_metres(self, outlines: Any) -> Any:
        """Return an outline, or an array of them, in metres east and north."""
        return shapely.transform(outlines, self._camera.to_ground)

    def in_pixels(self, outlines: Any) -> Any:
        """Return in pixels an outline, or an array of them, that is given in metres."""
        return shapely.transform(outlines, self._to_pixels)

    def pixel_size_at(self, point: np.ndarray) -> float:
        """Return the side, in metres, of a square with the area of the pixel at a point."""
        return math.sqrt(abs(np.linalg.det(self._camera.ground_steps(point[None])[0])))

    def rectangle(self, points: np.ndarray) -> np.ndarray:
        """Return the (4, 2) corners of a rectangle from (3, 2) points: a side's ends, and one on the opposite side."""
        return self._to_pixels(sketching.rectangle(*self._camera.to_ground(points)))

    def moved(self, outlines: Any, start: np.ndarray, end: np.ndarray) -> Any:
        """Return outlines that are moved as from `start` to `end`."""
        shift = self._camera.to_ground(end) - self._camera.to_ground(start)
        return shapely.transform(outlines, lambda points: self._to_pixels(self._camera.to_ground(points) + shift))

    def turned(self, outlines: Any, pivot: np.ndarray, angle: float) -> Any:
        """Return outlines that are turned about a pivot, by an angle in radians from east towards north."""
        centre = self._camera.to_ground(pivot)
        rotation = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        return shapely.transform(
            outlines, lambda points: self._to_pixels(centre + (self._camera.to_ground(points) - centre) @ rotation)
        )

    def angle_between(self, pivot: np.ndarray, start: np.ndarray, end: np.ndarray) -> float:
        """Return the angle for `turned` that takes the direction of `start` from a pivot to that of `end`."""
        x, y = (self._camera.to_ground(np.array([start, end])) - self._camera.to_ground(pivot)).T
        return float(np.diff(np.arctan2(y, x))[0])

    def side_through(self, side: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return a (2, 2) side, moved square to itself until its line passes through a point."""
        ground_side = self._camera.to_ground(side)
        return self._to_pixels(ground_side + self._distance_from(side, point) * side_moving.normal_of(ground_side))

    def with_side_through(self, outlines: np.ndarray, side: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return outlines in which a (2, 2) side is moved parallel to itself until its line passes through a point."""
        ground_side = self._camera.to_ground(side)
        distance = self._distance_from(side, point)
        result = outlines.copy()
        for k in np.flatnonzero(shapely.dwithin(outlines, shapely.LineString(side), _NEAR_SIDE_PX)):
            result[k] = self.in_pixels(side_moving.with_side_moved(self.in_metres(outlines[k]), ground_side, distance))
        return result

    def _distance_from(self, side: np.ndarray, point: np.ndarray) -> float:
        """Return the signed distance, in metres, from the line of a (2, 2) side to a point."""
        ground_side = self._camera.to_ground(side)
        return float((self._camera.to_ground(point) - ground_side[0]) @ side_moving.normal_of(ground_side))

    def _to_pixels(self, points: np.ndarray) -> np.ndarray:
        """Return the pixels of (n, 2) points that are given in metres."""
        return self._camera.project(np.column_stack([points, np.zeros(len(points))]))
