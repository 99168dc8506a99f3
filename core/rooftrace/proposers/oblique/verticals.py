"""Vertical edges grown from the corners of roofs, and the heights that they give (section 6)."""

import math

import numpy as np

from rooftrace.compute.kernels import kernel, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.rings import signed_area
from rooftrace.imagery.camera import Camera
from rooftrace.lines.edges import Gradient
from rooftrace.proposers.oblique.labels import height_of_vertical

_LONGEST_GAP_PX = 2  # in the edge of a vertical
_CORNER_ZONE_PX = 2  # several edges meet this near a corner, so a gap there is not held against a vertical


def best_verticals(
    corners: np.ndarray, gradient: Gradient, camera: Camera, *, weakest: float, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each box's best vertical as (n, 2, 2) pixels, the top first, and its (n,) height in metres.

    Both are NaN for a box that has none. The best has the greatest length × confidence.

    Args:
        corners: (n, 4, 2) boxes, in the pixels of `gradient` and `camera`.
        weakest: The least gradient across a vertical, in brightness per pixel.
        longest: The most pixels for which a vertical is followed.
    """
    x, y = camera.vanishing_point
    lines = _grow(corners, gradient.dx, gradient.dy, float(x), float(y), float(weakest), longest)
    return lines, height_of_vertical(camera, lines[:, 1], lines[:, 0])


@kernel
def _grow(
    corners: np.ndarray, dx: np.ndarray, dy: np.ndarray, vx: float, vy: float, weakest: float, longest: int
) -> np.ndarray:
    """Return (n, 2, 2): the best line from a corner of each box towards the vanishing point (vx, vy), or NaN."""
    lines = np.full((len(corners), 2, 2), np.nan)
    for k in range(len(corners)):
        box = corners[k]
        best = 0.0
        for j in range(4):
            x, y = box[j, 0], box[j, 1]
            distance = math.hypot(vx - x, vy - y)
            ux, uy = (vx - x) / distance, (vy - y) / distance
            if _points_inwards(box, j, ux, uy):
                continue  # the roof would hide it
            for shift in (-1.0, -0.5, 0.0, 0.5, 1.0):  # a corner is seldom placed exactly
                sx, sy = x - shift * uy, y + shift * ux
                length, confidence = _follow(dx, dy, sx, sy, ux, uy, weakest, longest)
                if length * confidence > best:
                    best = length * confidence
                    lines[k, 0, 0], lines[k, 0, 1], lines[k, 1, 0], lines[k, 1, 1] = (
                        sx,
                        sy,
                        sx + length * ux,
                        sy + length * uy,
                    )
    return lines


@leaf
def _points_inwards(box: np.ndarray, j: int, ux: float, uy: float) -> bool:
    """Return whether the direction (ux, uy) leads from corner j into the box."""
    orientation = signed_area(box)
    before = (box[j, 0] - box[j - 1, 0]) * uy - (box[j, 1] - box[j - 1, 1]) * ux
    after = (box[j - 3, 0] - box[j, 0]) * uy - (box[j - 3, 1] - box[j, 1]) * ux
    return before * orientation > 0 and after * orientation > 0


@leaf
def _follow(
    dx: np.ndarray, dy: np.ndarray, x: float, y: float, ux: float, uy: float, weakest: float, longest: int
) -> tuple[float, float]:
    """Return the length in pixels of the run of edge along (ux, uy), over small gaps, and its mean confidence."""
    last = 0
    total = 0.0
    for t in range(1, longest):
        gx, gy = sample(dx, x + t * ux, y + t * uy), sample(dy, x + t * ux, y + t * uy)
        across, along = abs(gx * uy - gy * ux), abs(gx * ux + gy * uy)
        if across >= weakest and across > 1.5 * along:
            last = t
            total = total + across / (across + along + weakest)
        elif t - max(last, _CORNER_ZONE_PX) > _LONGEST_GAP_PX:
            break
    # The last pixel and a half are lost in the blur of the corner at the foot.
    return (last + 1.5, total / last) if last > _CORNER_ZONE_PX else (0.0, 0.0)
