"""Lengths of lines that are drawn on an image. A line's `ends` are (2, 2): the (x, y) of each, in pixels."""

import math

import numpy as np

from rooftrace.imagery.scene import Scene


def pixel_length(ends: np.ndarray) -> float:
    """Return a line's length in pixels."""
    return math.dist(*ends)


def ground_length(scene: Scene, ends: np.ndarray) -> float | None:
    """Return a line's length in metres on level ground, or None if the image has no scale."""
    if scene.pixel_size is None:
        return None
    if scene.stated_size:
        return scene.stated_size * pixel_length(ends)
    if scene.georeference and not scene.frame_camera:
        steps = scene.georeference.ground_steps(ends.mean(axis=0, keepdims=True))[0]
        return float(np.linalg.norm((ends[1] - ends[0]) @ steps))
    return math.dist(*scene.camera.to_ground(ends))


def pixel_size_from(ends: np.ndarray, metres: float) -> float:
    """Return the pixel size, in metres, at which a line has this length."""
    return metres / pixel_length(ends)
