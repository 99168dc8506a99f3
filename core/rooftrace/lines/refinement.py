"""The segment measure, and the refinement of lines to its peak (Ye, Kim and Lee, equation 1)."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import preceding
from rooftrace.lines.edges import Gradient

_MOST_SAMPLES = 24


def refine(lines: np.ndarray, slope: Gradient, *, selectivity: float, reach: float = 2.0) -> np.ndarray:
    """(n, 2, 2) lines, each moved and turned to where the segment measure is highest.

    Args:
        slope: The gradient, in the lines' pixels.
        selectivity: The paper's k. A smaller one counts only gradients that are closely square to the line.
        reach: The most pixels that an end may move.
    """
    refined = np.array(lines, float)
    in_ranges(lambda a, b: _refine(refined[a:b], slope.dx, slope.dy, float(selectivity), float(reach)), len(lines))
    return refined


def refined_rings(rings: Ragged, slope: Gradient, *, selectivity: float = 0.2, reach: float = 1.5) -> Ragged:
    """Rings with each side refined as a line. A vertex takes the moves of both its sides, as at a square corner."""
    before = preceding(rings)
    sides = np.stack([rings.values[before], rings.values], axis=1)
    moves = np.nan_to_num(refine(sides, slope, selectivity=selectivity, reach=reach) - sides)
    vertices = rings.values + moves[:, 1]
    vertices[before] += moves[:, 0]
    return Ragged(vertices, rings.starts)


@leaf
def segment_measure(
    dx: np.ndarray, dy: np.ndarray, x0: float, y0: float, x1: float, y1: float, selectivity: float
) -> float:
    """The mean along a segment of |G|·exp(−sin²Δθ / k), where Δθ is between the segment and the local edge."""
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    count = min(max(int(length), 2), _MOST_SAMPLES)
    total = 0.0
    for k in range(count):
        x, y = x0 + (x1 - x0) * (k + 0.5) / count, y0 + (y1 - y0) * (k + 0.5) / count
        gx, gy = sample(dx, x, y), sample(dy, x, y)
        squared = gx * gx + gy * gy
        if squared > 0:
            total += math.sqrt(squared) * math.exp(
                -((gx * (x1 - x0) + gy * (y1 - y0)) ** 2) / (squared * length * length * selectivity)
            )
    return total / count


@leaf
def _refine(lines: np.ndarray, dx: np.ndarray, dy: np.ndarray, selectivity: float, reach: float) -> None:
    """Climb a mesh of shifts and turns, which is made finer each time that no neighbour is higher."""
    for k in range(len(lines)):
        x0, y0, x1, y1 = lines[k, 0, 0], lines[k, 0, 1], lines[k, 1, 0], lines[k, 1, 1]
        length = math.hypot(x1 - x0, y1 - y0)
        nx, ny = (y0 - y1) / length, (x1 - x0) / length
        best = segment_measure(dx, dy, x0, y0, x1, y1, selectivity)
        first = 0.0
        second = 0.0
        step = 0.5
        while step > 0.1:
            moved = False
            for one, other in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
                a, b = first + one * step, second + other * step
                if max(abs(a), abs(b)) <= reach:
                    value = segment_measure(dx, dy, x0 + a * nx, y0 + a * ny, x1 + b * nx, y1 + b * ny, selectivity)
                    if value > best * 1.001:
                        best = value
                        first = a
                        second = b
                        moved = True
            step = step if moved else step / 2
        lines[k, 0, 0], lines[k, 0, 1] = x0 + first * nx, y0 + first * ny
        lines[k, 1, 0], lines[k, 1, 1] = x1 + second * nx, y1 + second * ny
