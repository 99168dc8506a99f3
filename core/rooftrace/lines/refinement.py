"""The segment measure, and the refinement of lines to its peak (Ye, Kim and Lee, equation 1)."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.ragged import Ragged
from rooftrace.lines.edges import Gradient

_MOST_SAMPLES = 24  # along one segment


def refine(lines: np.ndarray, gradient: Gradient, *, selectivity: float, reach: float = 2.0) -> np.ndarray:
    """Return (n, 2, 2) lines, each moved and turned to where the segment measure is highest.

    Args:
        gradient: The image's gradient, in the lines' pixels.
        selectivity: The paper's k. A smaller one counts only gradients that are nearly perpendicular to the line.
        reach: The most pixels that an end may move.
    """
    refined = np.array(lines, float)
    in_ranges(
        lambda a, b: _refine(refined[a:b], gradient.dx, gradient.dy, float(selectivity), float(reach)), len(lines)
    )
    return refined


def refined_rings(rings: Ragged, gradient: Gradient, *, selectivity: float = 0.2, reach: float = 1.5) -> Ragged:
    """Return the rings with each side refined as a line. The options are those of `refine`.

    A vertex takes the moves of both its sides, which is exact at a right angle.
    """
    before = rings.shifted_indices(-1)
    sides = np.stack([rings.values[before], rings.values], axis=1)
    moves = np.nan_to_num(refine(sides, gradient, selectivity=selectivity, reach=reach) - sides)
    vertices = rings.values + moves[:, 1]
    vertices[before] += moves[:, 0]
    return Ragged(vertices, rings.starts)


@leaf
def segment_measure(
    dx: np.ndarray, dy: np.ndarray, x0: float, y0: float, x1: float, y1: float, selectivity: float
) -> float:
    """Return the mean along a segment of |G|·exp(−sin²Δθ / k).

    G is the gradient (`dx`, `dy`), Δθ is the angle between the segment and the local edge, and k is `selectivity`.
    """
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
    """Refine lines in place by hill climbing on the sideways shifts of their two ends.

    The step is halved each time that no shift or turn raises the measure.
    """
    for k in range(len(lines)):
        x0, y0, x1, y1 = lines[k, 0, 0], lines[k, 0, 1], lines[k, 1, 0], lines[k, 1, 1]
        length = math.hypot(x1 - x0, y1 - y0)
        nx, ny = (y0 - y1) / length, (x1 - x0) / length
        best = segment_measure(dx, dy, x0, y0, x1, y1, selectivity)
        shift_0 = 0.0
        shift_1 = 0.0
        step = 0.5
        while step > 0.1:
            moved = False
            for sign_0, sign_1 in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
                trial_0, trial_1 = shift_0 + sign_0 * step, shift_1 + sign_1 * step
                if max(abs(trial_0), abs(trial_1)) <= reach:
                    value = segment_measure(
                        dx, dy, x0 + trial_0 * nx, y0 + trial_0 * ny, x1 + trial_1 * nx, y1 + trial_1 * ny, selectivity
                    )
                    if value > best * 1.001:
                        best = value
                        shift_0 = trial_0
                        shift_1 = trial_1
                        moved = True
            step = step if moved else step / 2
        lines[k, 0, 0], lines[k, 0, 1] = x0 + shift_0 * nx, y0 + shift_0 * ny
        lines[k, 1, 0], lines[k, 1, 1] = x1 + shift_1 * nx, y1 + shift_1 * ny
