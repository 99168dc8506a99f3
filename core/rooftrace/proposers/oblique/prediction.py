"""How well a 3-D model explains the image: its visible edges and its shadow, predicted in object space.

A model is seven parameters: the centre's x and y, the heading of the ridge, half the length, half the width, the height
of the eaves, and the rise of the ridge over them, which is 0 for a flat roof. The heading is in radians from the x
axis, and the rest are in ground metres.
"""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import leaf
from rooftrace.geometry.interpolation import sample

X, Y, HEADING, HALF_LENGTH, HALF_WIDTH, EAVE, RISE = range(7)
SCRATCH_SHAPE = (48, 2)  # of the working array that `_predict` divides up
# Vertices 0 to 3 are on the ground, 4 to 7 over them at the eaves, and 8 and 9 end the ridge.
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)] * 2 + [(-1, 0), (1, 0)], np.float64)
_FACES = np.array([(0, 1, 5), (1, 2, 6), (2, 3, 7), (3, 0, 4), (4, 5, 9), (6, 7, 8)])  # four walls, two facets
# Each edge's two vertices and two faces; -1 is the ground.
_EDGES = np.array(
    [
        *[(0, 1, 0, -1), (1, 2, 1, -1), (2, 3, 2, -1), (3, 0, 3, -1)],
        *[(0, 4, 0, 3), (1, 5, 0, 1), (2, 6, 1, 2), (3, 7, 2, 3)],
        *[(4, 5, 0, 4), (6, 7, 2, 5), (5, 9, 1, 4), (6, 9, 1, 5), (7, 8, 3, 5), (4, 8, 3, 4), (8, 9, 4, 5)],
    ]
)
_RIDGE_EDGE = len(_EDGES) - 1
_NEUTRAL_STRENGTH = 0.38  # an edge weaker than this counts against a model
_THIN_FACE_PX = 3.0  # the two edges of a thinner face are one edge in the image
_SAMPLE_SPACING_PX = 3.0  # along an edge
_MOST_SAMPLES = 8  # on one edge


class View(NamedTuple):
    """The image, its camera and its lighting, in a form that kernels take."""

    grey: np.ndarray
    dx: np.ndarray
    dy: np.ndarray
    matrix: np.ndarray  # the camera's (3, 4) projection
    shadow_x: float  # the shadow of a pole one metre high; both are 0 if the sun is unknown
    shadow_y: float
    dark: float  # the brightness below which ground is in shadow
    contrast: float  # the gradient of an edge of middling strength


@leaf
def vertex(model: np.ndarray, k: int) -> tuple[float, float, float]:
    """Return (x, y, z) of a model's vertex k, in ground metres."""
    along, across = _CORNERS[k, 0] * model[HALF_LENGTH], _CORNERS[k, 1] * model[HALF_WIDTH]
    cos = math.cos(model[HEADING])
    sin = math.sin(model[HEADING])
    z = (k >= 4) * model[EAVE] + (k >= 8) * model[RISE]
    return model[X] + along * cos - across * sin, model[Y] + along * sin + across * cos, z


@leaf
def edge_agreement(model: np.ndarray, view: View, scratch: np.ndarray) -> tuple[float, float]:
    """Return the evidence for a model, and the mean strength from 0 to 1 of its visible edges and shadow outline.

    The evidence is the sum, over the pixels of those edges, of their strength less `_NEUTRAL_STRENGTH`.
    """
    points, silhouette, shadow = _predict(model, view, scratch)
    total = visible_length = 0.0
    for k in range(len(_EDGES) - (model[RISE] == 0)):
        a = _EDGES[k, 0]
        b = _EDGES[k, 1]
        face = _EDGES[k, 2]
        other_face = _EDGES[k, 3]
        face_width = max(_face_width(points, face), _face_width(points, other_face) if other_face >= 0 else 0.0)
        if face_width > 0:
            length = (
                math.hypot(points[a, 0] - points[b, 0], points[a, 1] - points[b, 1])
                * min(face_width / _THIN_FACE_PX, 1.0) ** 2
            )
            strength = _edge_strength(view, points[a, 0], points[a, 1], points[b, 0], points[b, 1])
            # Two facets in like light show no ridge, so a faint one is hardly held against the model.
            total = total + length * max(strength - _NEUTRAL_STRENGTH, -0.05 if k == _RIDGE_EDGE else -1.0)
            visible_length = visible_length + length
    for k in range(len(shadow)):
        x0, y0, sx, sy = (
            shadow[k - 1, 0],
            shadow[k - 1, 1],
            shadow[k, 0] - shadow[k - 1, 0],
            shadow[k, 1] - shadow[k - 1, 1],
        )
        length = math.hypot(sx, sy)
        count = min(int(length / _SAMPLE_SPACING_PX) + 1, _MOST_SAMPLES)
        nx = sy / length
        ny = -sx / length
        for j in range(count):
            x, y = x0 + sx * (j + 0.5) / count, y0 + sy * (j + 0.5) / count
            weight = min(_distance_outside(silhouette, x, y) / _THIN_FACE_PX, 1.0)
            if weight > 0:
                outward_gradient = sample(view.dx, x, y) * nx + sample(view.dy, x, y) * ny
                is_shadow_edge = outward_gradient > 0 and sample(view.grey, x - 1.5 * nx, y - 1.5 * ny) < view.dark
                strength = outward_gradient / (outward_gradient + view.contrast) if is_shadow_edge else 0.0
                total = total + weight * length / count * (strength - _NEUTRAL_STRENGTH)
                visible_length = visible_length + weight * length / count
    return total, total / max(visible_length, 1.0) + _NEUTRAL_STRENGTH


@leaf
def dark_share(model: np.ndarray, view: View, scratch: np.ndarray) -> float:
    """Return the share of the predicted shadow that is dark, or NaN if the building would hide nearly all of it."""
    _, silhouette, shadow = _predict(model, view, scratch)
    left, right, top, bottom = math.inf, -math.inf, math.inf, -math.inf
    for k in range(len(shadow)):
        left, right, top, bottom = (
            min(left, shadow[k, 0]),
            max(right, shadow[k, 0]),
            min(top, shadow[k, 1]),
            max(bottom, shadow[k, 1]),
        )
    visible = dark = 0
    for y in range(int(top), int(bottom) + 1) if len(shadow) else range(0):
        for x in range(int(left), int(right) + 1):
            if _distance_outside(shadow, x, y) < -0.5 and _distance_outside(silhouette, x, y) > 0.5:
                tone = sample(view.grey, x, y)
                visible = visible + (tone == tone)
                dark = dark + (tone < view.dark)
    return dark / visible if visible >= 8 else np.nan


@leaf
def _predict(model: np.ndarray, view: View, scratch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a model's ten vertices, its silhouette, and the hull of its shadow and footprint, all in pixels.

    The three arrays are views of `scratch`. The last is empty if the sun is unknown.
    """
    points = scratch[:10]
    shadow_points = scratch[10:20]
    m = view.matrix
    for k in range(10):
        x, y, z = vertex(model, k)
        for out, (px, py, pz) in (
            (points, (x, y, z)),
            (shadow_points, (x + z * view.shadow_x, y + z * view.shadow_y, 0.0)),
        ):
            w = m[2, 0] * px + m[2, 1] * py + m[2, 2] * pz + m[2, 3]
            out[k, 0] = (m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[0, 3]) / w
            out[k, 1] = (m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[1, 3]) / w
    shadow_size = _hull(shadow_points, scratch[34:]) if view.shadow_x or view.shadow_y else 0
    return points, scratch[20 : 20 + _hull(points, scratch[20:34])], scratch[34 : 34 + shadow_size]


@leaf
def _hull(points: np.ndarray, hull: np.ndarray) -> int:
    """Write the points' convex hull to `hull` by gift wrapping, clockwise on the screen, and return its size."""
    start = 0
    for k in range(len(points)):
        start = k if points[k, 0] < points[start, 0] else start
    here = start
    count = 0
    while count < len(points):
        hull[count, 0] = points[here, 0]
        hull[count, 1] = points[here, 1]
        count = count + 1
        best = here
        bx = 0.0
        by = 0.0
        for k in range(len(points)):
            x, y = points[k, 0] - points[here, 0], points[k, 1] - points[here, 1]
            turn = bx * y - by * x
            if turn < -1e-6 or (turn <= 1e-6 and x * x + y * y > bx * bx + by * by):
                best = k
                bx = x
                by = y
        here = best
        if here == start:
            break
    return count


@leaf
def _distance_outside(hull: np.ndarray, x: float, y: float) -> float:
    """Return how far a point is beyond the farthest side of a convex hull. It is negative inside the hull."""
    farthest = -math.inf
    for k in range(len(hull)):
        sx, sy = hull[k, 0] - hull[k - 1, 0], hull[k, 1] - hull[k - 1, 1]
        farthest = max(farthest, ((x - hull[k, 0]) * sy - (y - hull[k, 1]) * sx) / math.sqrt(sx * sx + sy * sy))
    return farthest


@leaf
def _face_width(points: np.ndarray, face: int) -> float:
    """Return the width in pixels of a face, across its longer edge. It is negative if the face is turned away."""
    a, b, c = _FACES[face, 0], _FACES[face, 1], _FACES[face, 2]
    ux, uy, vx, vy = (
        points[b, 0] - points[a, 0],
        points[b, 1] - points[a, 1],
        points[c, 0] - points[b, 0],
        points[c, 1] - points[b, 1],
    )
    return (uy * vx - ux * vy) / math.sqrt(max(ux * ux + uy * uy, vx * vx + vy * vy))


@leaf
def _edge_strength(view: View, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the mean strength, from 0 to 1, of the image's edge along a segment."""
    length = math.hypot(x1 - x0, y1 - y0)
    count = min(int(length / _SAMPLE_SPACING_PX) + 1, _MOST_SAMPLES)
    total = 0.0
    for j in range(count):
        x, y = x0 + (x1 - x0) * (j + 0.5) / count, y0 + (y1 - y0) * (j + 0.5) / count
        gx, gy = sample(view.dx, x, y), sample(view.dy, x, y)
        # A gradient along the edge belongs to some other edge that crosses it.
        across = (abs(gx * (y1 - y0) - gy * (x1 - x0)) - 0.5 * abs(gx * (x1 - x0) + gy * (y1 - y0))) / length
        total += across / (across + view.contrast) if across > 0 else 0.0
    return total / count
