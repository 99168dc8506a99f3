"""The evaluation rules of local selection (section 4.1). Each gives a value from 0 to 1."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.neighbours import Index, gather_along, index_points, room_for
from rooftrace.geometry.rings import signed_area
from rooftrace.geometry.segments import LENGTH, locate
from rooftrace.lines.junctions import Junctions
from rooftrace.lines.support import LineSet, count_bits, cover, lines_near, overlap

FOR = ("edges", "corners", "parallels", "shadow")
AGAINST = ("crossings", "junctions", "gaps", "displacement")
_JUNCTION_REACH = 2.0  # pixels
_MARKS = 16
_LEAST_EDGES = 0.5  # a rectangle with less of its perimeter on lines is not worth the other rules


def evaluate(
    corners: np.ndarray,
    lines: LineSet,
    junctions: Junctions,
    grey: np.ndarray,
    away_from_sun: np.ndarray,
    dark: float,
    *,
    reach: float = 2.0,
    tolerance: float = 15.0,
) -> np.ndarray:
    """(n, 8) values of the rules, in the order of `FOR` and `AGAINST`; all 0 for a rectangle too poor to evaluate.

    Args:
        corners: (n, 4, 2), in the pixels of `lines`, `junctions` and `grey`.
        away_from_sun: The unit vector (x, y) along which shadows fall, or zeros.
        dark: The tone below which ground is in shadow.
        reach: Pixels from a side within which a line lies under it.
        tolerance: Degrees by which that line may differ from the side.
    """
    values = np.zeros((len(corners), 8))
    index = index_points(junctions.points)
    light = float(away_from_sun[0]), float(away_from_sun[1]), float(dark)
    under = float(reach), math.sin(math.radians(tolerance))
    in_ranges(
        lambda a, b: _evaluate(corners[a:b], lines, index, junctions.points, grey, light, under, values[a:b]),
        len(corners),
    )
    return values


def goodness(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum, scaled so that a perfect rectangle has 1. The weights of AGAINST are magnitudes."""
    pros, cons = slice(None, len(FOR)), slice(len(FOR), None)
    total = values[:, pros] @ weights[pros] - values[:, cons] @ weights[cons]
    return (total / max(weights[pros].sum(), 1e-9)).clip(0, 1)


@kernel
def _evaluate(
    corners: np.ndarray,
    lines: LineSet,
    index: Index,
    junctions: np.ndarray,
    grey: np.ndarray,
    light: tuple[float, float, float],
    under: tuple[float, float],
    values: np.ndarray,
) -> None:
    reach, sine = under
    near = room_for(lines.near)
    nearby = room_for(index)
    marks = np.zeros(4, np.int64)
    for k in range(len(corners)):
        box = corners[k]
        marks[:] = 0
        perimeter = supported = displaced = crossings = 0.0
        for j in range(4):
            x0, y0, x1, y1 = box[j, 0], box[j, 1], box[j - 3, 0], box[j - 3, 1]
            length = math.hypot(x1 - x0, y1 - y0)
            for i in range(lines_near(lines, x0, y0, x1, y1, reach, near)):
                low, high, offset = overlap(lines, near[i], x0, y0, x1, y1, reach, sine)
                marks[j] |= cover(low, high, length, _MARKS)
                displaced += (high - low) * abs(offset) / reach
                crossings += _crosses(lines, near[i], x0, y0, x1, y1)
            perimeter = perimeter + length
            supported = supported + length * count_bits(marks[j]) / _MARKS
        if supported < _LEAST_EDGES * perimeter:
            continue
        good_corners = parallel = gaps = through = 0.0
        for j in range(4):
            good_corners += min(count_bits(marks[j] & 15), count_bits(marks[j - 1] >> (_MARKS - 4)), 3) / 12
            for i in range(_MARKS):
                both = (marks[j] >> i & 1) + (marks[j - 2] >> (_MARKS - 1 - i) & 1)
                parallel += (both == 2) / (4 * _MARKS)
                gaps += (both == 0 and 0 < i < _MARKS - 1) / _MARKS
            through += _junctions_on(index, junctions, box[j, 0], box[j, 1], box[j - 3, 0], box[j - 3, 1], nearby)
        rules = (
            supported / perimeter,
            good_corners,
            parallel,
            _shaded(box, grey, light),
            crossings / 3,
            through / 8,
            gaps,
            displaced / supported,
        )
        for j in range(8):
            values[k, j] = min(rules[j], 1.0)


@leaf
def _crosses(lines: LineSet, line: int, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether a line runs well past both faces of a side, away from its corners."""
    along_0, across_0 = locate(lines.ends, lines.axis, line, x0, y0)
    along_1, across_1 = locate(lines.ends, lines.axis, line, x1, y1)
    if across_0 * across_1 >= 0 or min(abs(across_0), abs(across_1)) < 3:
        return False
    return 3 < along_0 + (along_1 - along_0) * across_0 / (across_0 - across_1) < lines.axis[line, LENGTH] - 3


@leaf
def _junctions_on(
    index: Index, points: np.ndarray, x0: float, y0: float, x1: float, y1: float, found: np.ndarray
) -> int:
    length = math.hypot(x1 - x0, y1 - y0)
    count = 0
    for k in range(gather_along(index, x0, y0, x1, y1, _JUNCTION_REACH, found)):
        x, y = points[found[k], 0] - x0, points[found[k], 1] - y0
        along, across = (x * (x1 - x0) + y * (y1 - y0)) / length, (x * (y1 - y0) - y * (x1 - x0)) / length
        count += abs(across) <= _JUNCTION_REACH and 4 < along < length - 4
    return count


@leaf
def _shaded(box: np.ndarray, grey: np.ndarray, light: tuple[float, float, float]) -> float:
    """The share of the sides away from the sun that are dark just outside and lighter just inside."""
    shadow_x, shadow_y, dark = light
    sense = math.copysign(1.0, signed_area(box))
    shaded = 0.0
    total = 1e-9
    for j in range(4):
        dx, dy = box[j - 3, 0] - box[j, 0], box[j - 3, 1] - box[j, 1]
        length = math.hypot(dx, dy)
        nx, ny = 1.6 * sense * dy / length, -1.6 * sense * dx / length
        weight = max(nx * shadow_x + ny * shadow_y, 0.0) * length
        for i in range(8 if weight else 0):
            x, y = box[j, 0] + dx * (i + 0.5) / 8, box[j, 1] + dy * (i + 0.5) / 8
            outside = sample(grey, x + nx, y + ny)
            shaded = shaded + weight * (outside < dark and outside + 0.04 < sample(grey, x - nx, y - ny))
            total = total + weight
    return shaded / total
