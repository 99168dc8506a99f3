"""Directions and sizes on the ground, for the north arrow, the scale bar and the ruler. Points are image pixels."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.display.view import View
from rooftrace.imagery.ruler import ground_length, pixel_length
from rooftrace.imagery.scene import Scene

_ROUNDING = 1.00001
_NEARLY_NORTH_DEG = 4


class ScaleLength(NamedTuple):
    """A scale bar."""

    screen_px: float
    text: str


def knows_north(scene: Scene) -> bool:
    """Return whether north is known. If it is not, the top of the image stands in for it."""
    return bool(scene.frame_camera or scene.georeference)


def north_angle(scene: Scene, point: np.ndarray) -> float:
    """Return the degrees clockwise from the image's top to north, at a point."""
    return _angle_of(np.array([0, 1]) @ np.linalg.inv(_ground_steps(scene, point)))


def north_up_angle(scene: Scene, point: np.ndarray) -> float:
    """Return the angle of the view that has north up. A map's grid north will do, since it needs no resampling."""
    angle = north_angle(scene, point)
    return 0.0 if abs(angle) < _NEARLY_NORTH_DEG else -angle


def upward_angle(scene: Scene, point: np.ndarray) -> float | None:
    """Return the degrees clockwise from the image's top to the way that walls rise at a point; None if unknown."""
    if not scene.camera.shows_walls:
        return None
    return _angle_of(scene.camera.project(np.append(scene.camera.to_ground(point), 1)) - point)


def bearing(scene: Scene, ends: np.ndarray) -> float:
    """Return the degrees clockwise from north, from 0 to 360, of the way from the first of two points to the other."""
    east, north = (ends[1] - ends[0]) @ _ground_steps(scene, ends.mean(axis=0))
    return math.degrees(math.atan2(east, north)) % 360


def enclosed_area(scene: Scene, corners: np.ndarray) -> float:
    """Return the area inside (n, 2) corners, in square metres of level ground, or in pixels if there is no scale."""
    if scene.frame_camera and not scene.stated_size:
        return _area_of(scene.frame_camera.to_ground(corners))
    pixel_area = scene.pixel_areas(corners.mean(axis=0, keepdims=True))[0] if scene.pixel_size else 1
    return _area_of(corners) * float(pixel_area)


def scale_length(scene: Scene, view: View, longest_px: float) -> ScaleLength:
    """Return the longest bar of a round length that fits in `longest_px`. It holds across the middle of the screen."""
    ends = _on_image(scene, np.array([view.x, view.y])) + np.outer([-0.5, 0.5], view.turning[:, 0])
    metres = ground_length(scene, ends)
    has_scale = metres is not None and 0 < metres < math.inf
    per_screen_pixel = (metres if metres and has_scale else pixel_length(ends)) / view.magnification
    longest = _ROUNDING * longest_px * per_screen_pixel
    power = 10 ** math.floor(math.log10(longest))
    length = max(step * power for step in (1, 2, 5) if step * power <= longest)
    text = f"{length:g} px" if not has_scale else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    return ScaleLength(length / per_screen_pixel, text)


def _ground_steps(scene: Scene, point: np.ndarray) -> np.ndarray:
    """Return (2, 2): the way east and north of a step of one column, and of one row."""
    model = scene.frame_camera or scene.georeference
    if model:
        steps = model.ground_steps(_on_image(scene, point)[None])[0]
        if np.isfinite(steps).all() and np.linalg.det(steps):
            return steps
    return np.diag([1.0, -1.0])


def _on_image(scene: Scene, point: np.ndarray) -> np.ndarray:
    """Return the nearest point of the image. Beyond it there may be a horizon, or no map."""
    return np.clip(point, -0.5, np.array(scene.shape[::-1]) - 0.5)


def _angle_of(step: np.ndarray) -> float:
    return math.degrees(math.atan2(step[0], -step[1]))


def _area_of(corners: np.ndarray) -> float:
    """Return the area inside a ring. If it crosses itself, the loops add up and do not cancel."""
    return float(shapely.make_valid(shapely.Polygon(corners)).area)
