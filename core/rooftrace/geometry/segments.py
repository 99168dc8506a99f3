"""Small facts about lines that several stages need."""

import math

import numpy as np

from rooftrace.compute.kernels import leaf

UX, UY, LENGTH = range(3)
"""The columns of `axes`."""
RESOLUTION = 2 * math.sqrt(2)
"""The greatest distance between two points of neighbouring pixels."""


def axes(lines: np.ndarray) -> np.ndarray:
    """(n, 3): each line's unit direction (x, y) from its first end to its second, and its length in pixels."""
    dx = lines[:, 1, 0] - lines[:, 0, 0]
    dy = lines[:, 1, 1] - lines[:, 0, 1]
    length = np.maximum(np.sqrt(dx * dx + dy * dy), 1e-12)
    return np.column_stack([dx / length, dy / length, length])


@leaf
def cosine(axis: np.ndarray, a: int, b: int) -> float:
    """Of the smaller angle between two lines."""
    return abs(axis[a, UX] * axis[b, UX] + axis[a, UY] * axis[b, UY])


@leaf
def gap(ends: np.ndarray, u: int, v: int) -> float:
    """The distance in pixels between two ends."""
    return math.sqrt((ends[u, 0] - ends[v, 0]) ** 2 + (ends[u, 1] - ends[v, 1]) ** 2)


@leaf
def are_nearest(ends: np.ndarray, u: int, v: int) -> bool:
    """Whether no other pair of ends of these two lines is closer."""
    return gap(ends, u, v) <= min(gap(ends, u ^ 1, v), gap(ends, u, v ^ 1), gap(ends, u ^ 1, v ^ 1))


@leaf
def locate(ends: np.ndarray, axis: np.ndarray, line: int, x: float, y: float) -> tuple[float, float]:
    """A point's distance along a line from its first end, and its signed distance across it."""
    dx, dy = x - ends[2 * line, 0], y - ends[2 * line, 1]
    return dx * axis[line, UX] + dy * axis[line, UY], dy * axis[line, UX] - dx * axis[line, UY]


@leaf
def crossing(ends: np.ndarray, axis: np.ndarray, a: int, b: int) -> tuple[float, float]:
    """Where two lines cross if they are extended. They must not be parallel."""
    across = locate(ends, axis, b, ends[2 * a, 0], ends[2 * a, 1])[1]
    along = across / (axis[a, UX] * axis[b, UY] - axis[a, UY] * axis[b, UX])
    return ends[2 * a, 0] + along * axis[a, UX], ends[2 * a, 1] + along * axis[a, UY]


@leaf
def principal_axis(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The total-least-squares direction, from central second moments."""
    half = (xx - yy) / 2
    root = math.sqrt(half * half + xy * xy)
    ux, uy = (half + root, xy) if half >= 0 else (xy, root - half)
    norm = math.sqrt(ux * ux + uy * uy)
    return (ux / norm, uy / norm) if norm > 0 else (1.0, 0.0)


@leaf
def fit_segment(points: np.ndarray) -> tuple[float, float, float, float]:
    """x0, y0, x1, y1: the total-least-squares line through (n, 2) points, out to their extreme projections."""
    mx = my = xx = xy = yy = 0.0
    for k in range(len(points)):
        mx, my = mx + points[k, 0], my + points[k, 1]
    mx, my = mx / len(points), my / len(points)
    for k in range(len(points)):
        x, y = points[k, 0] - mx, points[k, 1] - my
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    ux, uy = principal_axis(xx, xy, yy)
    low = high = 0.0
    for k in range(len(points)):
        along = (points[k, 0] - mx) * ux + (points[k, 1] - my) * uy
        low, high = min(low, along), max(high, along)
    return mx + low * ux, my + low * uy, mx + high * ux, my + high * uy
