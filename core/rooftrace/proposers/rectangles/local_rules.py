"""The evaluation rules of local selection (section 4.1). Each gives a value from 0 to 1."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.neighbours import Index, gather_along, index_points, result_buffer
from rooftrace.geometry.rings import signed_area
from rooftrace.geometry.segments import LENGTH, locate
from rooftrace.lines.junctions import Junctions
from rooftrace.lines.support import LineSet, count_bits, covered_parts, lines_near, overlap

# The rules that count for a rectangle, and those that count against it.
FOR = ("edges", "corners", "parallels", "shadow")
AGAINST = ("crossings", "junctions", "gaps", "displacement")
_JUNCTION_REACH_PX = 2.0  # a junction this close to a side lies on it
_PARTS = 16  # each side is tested in this many equal parts
_LEAST_SUPPORTED_SHARE = 0.5  # a rectangle with less of its perimeter on lines is not evaluated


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
    """Return the (n, 8) values of the rules, in the order of `FOR` and `AGAINST`.

    All are 0 for a rectangle with too little of its perimeter on lines.

    Args:
        corners: (n, 4, 2), in the pixels of `lines`, `junctions` and `grey`.
        away_from_sun: The unit vector (x, y) along which shadows fall, or zeros.
        dark: The brightness below which ground is in shadow.
        reach: Pixels from a side within which a line lies under it.
        tolerance: Degrees by which that line may differ from the side.
    """
    values = np.zeros((len(corners), 8))
    index = index_points(junctions.points)
    lighting = float(away_from_sun[0]), float(away_from_sun[1]), float(dark)
    tolerances = float(reach), math.sin(math.radians(tolerance))
    in_ranges(
        lambda a, b: _evaluate(corners[a:b], lines, index, junctions.points, grey, lighting, tolerances, values[a:b]),
        len(corners),
    )
    return values


def goodness(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the (n,) weighted sums of the rules' values, from 0 to 1 for a perfect rectangle.

    All eight weights are magnitudes; the terms of `AGAINST` are subtracted.
    """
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
    lighting: tuple[float, float, float],
    tolerances: tuple[float, float],
    values: np.ndarray,
) -> None:
    """Fill a row of `values` for each rectangle. `junctions` are (m, 2) points, which `index` holds."""
    reach, sine = tolerances
    near_lines = result_buffer(lines.near)
    near_junctions = result_buffer(index)
    covered = np.zeros(4, np.int64)  # for each side, a bit mask of the parts that have a line under them
    for k in range(len(corners)):
        box = corners[k]
        covered[:] = 0
        perimeter = supported = displaced = crossings = 0.0
        for j in range(4):
            x0, y0, x1, y1 = box[j, 0], box[j, 1], box[j - 3, 0], box[j - 3, 1]
            length = math.hypot(x1 - x0, y1 - y0)
            for i in range(lines_near(lines, x0, y0, x1, y1, reach, near_lines)):
                low, high, offset = overlap(lines, near_lines[i], x0, y0, x1, y1, reach, sine)
                covered[j] |= covered_parts(low, high, length, _PARTS)
                displaced += (high - low) * abs(offset) / reach
                crossings += _crosses(lines, near_lines[i], x0, y0, x1, y1)
            perimeter = perimeter + length
            supported = supported + length * count_bits(covered[j]) / _PARTS
        if supported < _LEAST_SUPPORTED_SHARE * perimeter:
            continue
        good_corners = parallel = gaps = junction_count = 0.0
        for j in range(4):
            good_corners += min(count_bits(covered[j] & 15), count_bits(covered[j - 1] >> (_PARTS - 4)), 3) / 12
            for i in range(_PARTS):
                covered_sides = (covered[j] >> i & 1) + (covered[j - 2] >> (_PARTS - 1 - i) & 1)
                parallel += (covered_sides == 2) / (4 * _PARTS)
                gaps += (covered_sides == 0 and 0 < i < _PARTS - 1) / _PARTS
            junction_count += _junctions_on(
                index, junctions, box[j, 0], box[j, 1], box[j - 3, 0], box[j - 3, 1], near_junctions
            )
        rules = (
            supported / perimeter,
            good_corners,
            parallel,
            _shaded_share(box, grey, lighting),
            crossings / 3,
            junction_count / 8,
            gaps,
            displaced / supported,
        )
        for j in range(8):
            values[k, j] = min(rules[j], 1.0)


@leaf
def _crosses(lines: LineSet, line: int, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Return whether a line crosses a side away from its corners, and runs on well past it both ways."""
    along_0, across_0 = locate(lines.ends, lines.axis, line, x0, y0)
    along_1, across_1 = locate(lines.ends, lines.axis, line, x1, y1)
    if across_0 * across_1 >= 0 or min(abs(across_0), abs(across_1)) < 3:
        return False
    return 3 < along_0 + (along_1 - along_0) * across_0 / (across_0 - across_1) < lines.axis[line, LENGTH] - 3


@leaf
def _junctions_on(
    index: Index, points: np.ndarray, x0: float, y0: float, x1: float, y1: float, found: np.ndarray
) -> int:
    """Return the number of junctions that lie on a side, away from its corners. `found` is scratch space."""
    length = math.hypot(x1 - x0, y1 - y0)
    count = 0
    for k in range(gather_along(index, x0, y0, x1, y1, _JUNCTION_REACH_PX, found)):
        x, y = points[found[k], 0] - x0, points[found[k], 1] - y0
        along, across = (x * (x1 - x0) + y * (y1 - y0)) / length, (x * (y1 - y0) - y * (x1 - x0)) / length
        count += abs(across) <= _JUNCTION_REACH_PX and 4 < along < length - 4
    return count


@leaf
def _shaded_share(box: np.ndarray, grey: np.ndarray, lighting: tuple[float, float, float]) -> float:
    """Return the share of the sides away from the sun that are dark just outside and lighter just inside."""
    shadow_x, shadow_y, dark = lighting
    orientation = math.copysign(1.0, signed_area(box))
    shaded = 0.0
    total = 1e-9
    for j in range(4):
        dx, dy = box[j - 3, 0] - box[j, 0], box[j - 3, 1] - box[j, 1]
        length = math.hypot(dx, dy)
        nx, ny = 1.6 * orientation * dy / length, -1.6 * orientation * dx / length
        weight = max(nx * shadow_x + ny * shadow_y, 0.0) * length
        for i in range(8 if weight else 0):
            x, y = box[j, 0] + dx * (i + 0.5) / 8, box[j, 1] + dy * (i + 0.5) / 8
            outside = sample(grey, x + nx, y + ny)
            shaded = shaded + weight * (outside < dark and outside + 0.04 < sample(grey, x - nx, y - ny))
            total = total + weight
    return shaded / total
