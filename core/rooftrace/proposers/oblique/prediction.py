"""How well a 3-D model explains the image: its visible edges and its shadow, predicted in object space.

A model is seven numbers: the centre's x and y, the heading of the ridge, half the length, half the width,
the height of the eaves, and the rise of the ridge over them, which is 0 for a flat roof.
"""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import leaf
from rooftrace.geometry.interpolation import sample

X, Y, HEADING, HALF_LENGTH, HALF_WIDTH, EAVE, RISE = range(7)
SCRATCH = (48, 2)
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
_EXPECTED = 0.38  # an edge weaker than this counts against a model
_THIN = 3.0  # pixels; the two edges of a thinner face are one edge in the image
_SPACING = 3.0
_MOST_SAMPLES = 8


class View(NamedTuple):
    """The image, its camera and its light, in a form that kernels take."""

    grey: np.ndarray
    dx: np.ndarray
    dy: np.ndarray
    matrix: np.ndarray  # the camera's
    shadow_x: float  # the shadow of a pole one metre high; both are 0 if the sun is unknown
    shadow_y: float
    dark: float
    contrast: float  # the gradient of an edge of middling strength


@leaf
def vertex(model: np.ndarray, k: int) -> tuple[float, float, float]:
    """(x, y, z) in ground metres of a model's vertex k."""
    along, across = _CORNERS[k, 0] * model[HALF_LENGTH], _CORNERS[k, 1] * model[HALF_WIDTH]
    cos = math.cos(model[HEADING])
    sin = math.sin(model[HEADING])
    z = (k >= 4) * model[EAVE] + (k >= 8) * model[RISE]
    return model[X] + along * cos - across * sin, model[Y] + along * sin + across * cos, z


@leaf
def agreement(model: np.ndarray, view: View, scratch: np.ndarray) -> tuple[float, float]:
    """The evidence for a model, summed along all its edges, and the mean strength from 0 to 1 of those edges."""
    points, silhouette, shadow = _predict(model, view, scratch)
    total = seen = 0.0
    for k in range(len(_EDGES) - (model[RISE] == 0)):
        a = _EDGES[k, 0]
        b = _EDGES[k, 1]
        one = _EDGES[k, 2]
        other = _EDGES[k, 3]
        thickness = max(_thickness(points, one), _thickness(points, other) if other >= 0 else 0.0)
        if thickness > 0:
            length = (
                math.hypot(points[a, 0] - points[b, 0], points[a, 1] - points[b, 1]) * min(thickness / _THIN, 1.0) ** 2
            )
            strength = _edge_strength(view, points[a, 0], points[a, 1], points[b, 0], points[b, 1])
            # Two facets in like light show no ridge, so a faint one is hardly held against the model.
            total = total + length * max(strength - _EXPECTED, -0.05 if k == _RIDGE_EDGE else -1.0)
            seen = seen + length
    for k in range(len(shadow)):
        x0, y0, sx, sy = (
            shadow[k - 1, 0],
            shadow[k - 1, 1],
            shadow[k, 0] - shadow[k - 1, 0],
            shadow[k, 1] - shadow[k - 1, 1],
        )
        length = math.hypot(sx, sy)
        count = min(int(length / _SPACING) + 1, _MOST_SAMPLES)
        nx = sy / length
        ny = -sx / length
        for j in range(count):
            x, y = x0 + sx * (j + 0.5) / count, y0 + sy * (j + 0.5) / count
            weight = min(_outside(silhouette, x, y) / _THIN, 1.0)
            if weight > 0:
                rising = sample(view.dx, x, y) * nx + sample(view.dy, x, y) * ny
                real = rising > 0 and sample(view.grey, x - 1.5 * nx, y - 1.5 * ny) < view.dark
                strength = rising / (rising + view.contrast) if real else 0.0
                total = total + weight * length / count * (strength - _EXPECTED)
                seen = seen + weight * length / count
    return total, total / max(seen, 1.0) + _EXPECTED


@leaf
def darkness(model: np.ndarray, view: View, scratch: np.ndarray) -> float:
    """The share of the predicted shadow that is dark. NaN if the building would hide nearly all of it."""
    _, silhouette, shadow = _predict(model, view, scratch)
    left, right, top, bottom = math.inf, -math.inf, math.inf, -math.inf
    for k in range(len(shadow)):
        left, right, top, bottom = (
            min(left, shadow[k, 0]),
            max(right, shadow[k, 0]),
            min(top, shadow[k, 1]),
            max(bottom, shadow[k, 1]),
        )
    seen = dark = 0
    for y in range(int(top), int(bottom) + 1) if len(shadow) else range(0):
        for x in range(int(left), int(right) + 1):
            if _outside(shadow, x, y) < -0.5 and _outside(silhouette, x, y) > 0.5:
                tone = sample(view.grey, x, y)
                seen = seen + (tone == tone)
                dark = dark + (tone < view.dark)
    return dark / seen if seen >= 8 else np.nan


@leaf
def _predict(model: np.ndarray, view: View, scratch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In the image: the ten vertices, the silhouette, and the outline of the shadow with the footprint."""
    points = scratch[:10]
    cast = scratch[10:20]
    m = view.matrix
    for k in range(10):
        x, y, z = vertex(model, k)
        for out, (px, py, pz) in ((points, (x, y, z)), (cast, (x + z * view.shadow_x, y + z * view.shadow_y, 0.0))):
            w = m[2, 0] * px + m[2, 1] * py + m[2, 2] * pz + m[2, 3]
            out[k, 0] = (m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[0, 3]) / w
            out[k, 1] = (m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[1, 3]) / w
    shadow = _hull(cast, scratch[34:]) if view.shadow_x or view.shadow_y else 0
    return points, scratch[20 : 20 + _hull(points, scratch[20:34])], scratch[34 : 34 + shadow]


@leaf
def _hull(points: np.ndarray, hull: np.ndarray) -> int:
    """Gift wrapping, clockwise on the screen."""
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
def _outside(hull: np.ndarray, x: float, y: float) -> float:
    """How far a point is beyond the farthest side of a hull; negative inside it."""
    farthest = -math.inf
    for k in range(len(hull)):
        sx, sy = hull[k, 0] - hull[k - 1, 0], hull[k, 1] - hull[k - 1, 1]
        farthest = max(farthest, ((x - hull[k, 0]) * sy - (y - hull[k, 1]) * sx) / math.sqrt(sx * sx + sy * sy))
    return farthest


@leaf
def _thickness(points: np.ndarray, face: int) -> float:
    """How wide a face looks, square to its first edge; negative if it is turned away."""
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
    length = math.hypot(x1 - x0, y1 - y0)
    count = min(int(length / _SPACING) + 1, _MOST_SAMPLES)
    total = 0.0
    for j in range(count):
        x, y = x0 + (x1 - x0) * (j + 0.5) / count, y0 + (y1 - y0) * (j + 0.5) / count
        gx, gy = sample(view.dx, x, y), sample(view.dy, x, y)
        # A gradient along the edge belongs to some other edge that crosses it.
        across = (abs(gx * (y1 - y0) - gy * (x1 - x0)) - 0.5 * abs(gx * (x1 - x0) + gy * (y1 - y0))) / length
        total += across / (across + view.contrast) if across > 0 else 0.0
    return total / count
