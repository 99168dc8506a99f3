"""The geometry of line segments that several stages need.

In the kernels, `ends` is (n, 2, 2) lines reshaped to (2n, 2), and `axis` is their `axes`. `a` and `b` are the numbers
of lines, and `u` and `v` those of ends.
"""

import math

import numpy as np

from rooftrace.compute.kernels import leaf

UX, UY, LENGTH = range(3)
"""The columns of `axes`."""
RESOLUTION = 2 * math.sqrt(2)
"""The greatest distance between two points of neighbouring pixels, in pixels."""


def axes(lines: np.ndarray) -> np.ndarray:
    """Return (n, 3): each line's unit direction (x, y) from its first end to its second, and its length in pixels."""
    dx = lines[:, 1, 0] - lines[:, 0, 0]
    dy = lines[:, 1, 1] - lines[:, 0, 1]
    length = np.maximum(np.sqrt(dx * dx + dy * dy), 1e-12)
    return np.column_stack([dx / length, dy / length, length])


@leaf
def cosine(axis: np.ndarray, a: int, b: int) -> float:
    """Return the cosine of the smaller angle between two lines."""
    return abs(axis[a, UX] * axis[b, UX] + axis[a, UY] * axis[b, UY])


@leaf
def gap(ends: np.ndarray, u: int, v: int) -> float:
    """Return the distance in pixels between two ends."""
    return math.sqrt((ends[u, 0] - ends[v, 0]) ** 2 + (ends[u, 1] - ends[v, 1]) ** 2)


@leaf
def are_nearest(ends: np.ndarray, u: int, v: int) -> bool:
    """Return whether no other pair of ends of the same two lines is closer than `u` and `v`."""
    return gap(ends, u, v) <= min(gap(ends, u ^ 1, v), gap(ends, u, v ^ 1), gap(ends, u ^ 1, v ^ 1))


@leaf
def locate(ends: np.ndarray, axis: np.ndarray, line: int, x: float, y: float) -> tuple[float, float]:
    """Return a point's distance along a line from its first end, and its signed distance across the line.

    The distance across is positive to the line's right, as seen on the screen.
    """
    dx, dy = x - ends[2 * line, 0], y - ends[2 * line, 1]
    return dx * axis[line, UX] + dy * axis[line, UY], dy * axis[line, UX] - dx * axis[line, UY]


@leaf
def crossing(ends: np.ndarray, axis: np.ndarray, a: int, b: int) -> tuple[float, float]:
    """Return the (x, y) at which two lines cross if they are extended. They must not be parallel."""
    across = locate(ends, axis, b, ends[2 * a, 0], ends[2 * a, 1])[1]
    along = across / (axis[a, UX] * axis[b, UY] - axis[a, UY] * axis[b, UX])
    return ends[2 * a, 0] + along * axis[a, UX], ends[2 * a, 1] + along * axis[a, UY]


@leaf
def principal_axis(xx: float, xy: float, yy: float) -> tuple[float, float]:
    """Return the unit (x, y) direction of the total-least-squares line, from the points' central second moments."""
    half = (xx - yy) / 2
    root = math.sqrt(half * half + xy * xy)
    ux, uy = (half + root, xy) if half >= 0 else (xy, root - half)
    norm = math.sqrt(ux * ux + uy * uy)
    return (ux / norm, uy / norm) if norm > 0 else (1.0, 0.0)


@leaf
def fit_segment(points: np.ndarray) -> tuple[float, float, float, float]:
    """Return x0, y0, x1, y1 of the total-least-squares line through (n, 2) points, out to their extreme projections."""
    mean_x = mean_y = xx = xy = yy = 0.0
    for k in range(len(points)):
        mean_x, mean_y = mean_x + points[k, 0], mean_y + points[k, 1]
    mean_x, mean_y = mean_x / len(points), mean_y / len(points)
    for k in range(len(points)):
        x, y = points[k, 0] - mean_x, points[k, 1] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    ux, uy = principal_axis(xx, xy, yy)
    low = high = 0.0
    for k in range(len(points)):
        along = (points[k, 0] - mean_x) * ux + (points[k, 1] - mean_y) * uy
        low, high = min(low, along), max(high, along)
    return mean_x + low * ux, mean_y + low * uy, mean_x + high * ux, mean_y + high * uy
