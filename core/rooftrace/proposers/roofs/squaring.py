"""From a region's boundary to the outline that a mapper would draw.

The boundary is cut into the straight sides that fit it best, by dynamic programming. A side costs a fixed
penalty, and more if it follows neither of the building's two axes, so corners come out square unless the
boundary clearly says otherwise.
"""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.neighbours import gather, result_buffer
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import append_vertex, is_simple, signed_area
from rooftrace.geometry.segments import LENGTH, UX, UY, principal_axis
from rooftrace.lines.support import LineSet, lines_near, overlap

_ALONG = 0
_ACROSS = 1
_FREE = 2
_FREE_PENALTY = 5.0  # times that of a square side
_FREE_PENALTY_OF_LARGE = 2.0  # under 3, so that one slanted side is cheaper than two square ones with a step
_MOST_POINTS = 200
_LARGE_PERIMETER = 400  # pixels; beyond it, waves in the boundary would pay for a staircase of sides
_CIRCLE_SIDES = 24
_SNAP_SINE = math.sin(math.radians(12))


def square_outlines(boundaries: Ragged, lines: LineSet, *, side_penalty: float, snap_distance: float) -> Ragged:
    """One ring of few vertices for each boundary, whose points are about a pixel apart.

    Args:
        lines: Straight edges in the same pixels. They steer each building's axes.
        side_penalty: What one more side must save, in px³: squared distance from the boundary, summed along it.
        snap_distance: A side moves onto the lines within this many pixels.
    """

    def square(start: int, stop: int) -> list[np.ndarray]:
        near = result_buffer(lines.near)
        return [
            _square(boundary, lines, near, float(side_penalty), float(snap_distance)) for boundary in each[start:stop]
        ]

    each = boundaries.column()
    return Ragged.of([ring for part in in_ranges(square, len(each), 64) for ring in part])


@kernel
def _square(boundary: np.ndarray, lines: LineSet, near: np.ndarray, penalty: float, snap: float) -> np.ndarray:
    points, spacing = _evenly_spaced(boundary)
    count = len(points)
    # Large buildings have rougher boundaries, and need no small notches.
    penalty *= (0.5 + count * spacing / 160) / spacing
    largeness = max(1.0, count * spacing / _LARGE_PERIMETER)
    penalty *= largeness**1.5
    free_penalty = _FREE_PENALTY if largeness == 1 else _FREE_PENALTY_OF_LARGE
    ring = np.empty((2 * count + _CIRCLE_SIDES, 2))
    sides = np.empty((count, 3), np.int64)
    sums = np.empty((count + 1, 5))
    fits = np.empty((count, 4))
    side_count = 0
    cost = 0.0
    angle, trust = _main_direction(points, spacing, lines, near)
    local = np.empty((count, 2))
    cx, cy = _centre(points)
    for last_round in (False, True):
        _turn_to_axes(points, cx, cy, angle, local, sums)
        side_count, cost = _best_sides(sums, penalty, free_penalty * penalty, sides)
        if not last_round:
            angle += (1 - trust) * _residual_turn(sums, sides[:side_count])
    radius, variance = _circle(local)
    if radius >= 6 and math.sqrt(variance) < 0.04 * radius and count * variance + 4 * penalty < cost:
        for k in range(_CIRCLE_SIDES):
            turn = 2 * math.pi * k / _CIRCLE_SIDES
            ring[k, 0], ring[k, 1] = cx + radius * math.cos(turn), cy + radius * math.sin(turn)
        return ring[:_CIRCLE_SIDES]
    for k in range(side_count):
        mx, my, xx, xy, yy = _spread(sums, sides[k, 0], sides[k, 1])
        ux, uy = principal_axis(xx, xy, yy) if sides[k, 2] == _FREE else (1.0 - sides[k, 2], 1.0 * sides[k, 2])
        fits[k, 0], fits[k, 1], fits[k, 2], fits[k, 3] = mx, my, ux, uy
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(count):
        local[k, 0], local[k, 1] = _turned(local[k, 0], local[k, 1], cos, sin, cx, cy)
    for k in range(side_count):
        fits[k, 0], fits[k, 1] = _turned(fits[k, 0], fits[k, 1], cos, sin, cx, cy)
        fits[k, 2], fits[k, 3] = _turned(fits[k, 2], fits[k, 3], cos, sin, 0.0, 0.0)
        _snap(fits[k], (sides[k, 1] - sides[k, 0]) * spacing / 2, lines, near, snap)
    size = _corners(fits[:side_count], sides, local, 3 + 2 * spacing, ring)
    if is_simple(ring[:size]) and 0.7 < signed_area(ring[:size]) / signed_area(points) < 1.4:
        return ring[:size]
    size = 0
    for k in range(0, count, max(1, count // 16)):
        ring[size, 0], ring[size, 1] = points[k, 0], points[k, 1]
        size += 1
    return ring[:size]


@leaf
def _centre(points: np.ndarray) -> tuple[float, float]:
    x = y = 0.0
    for k in range(len(points)):
        x += points[k, 0]
        y += points[k, 1]
    return x / len(points), y / len(points)


@leaf
def _circle(points: np.ndarray) -> tuple[float, float]:
    """The mean distance of the points from the origin, and its variance."""
    total = squares = 0.0
    for k in range(len(points)):
        square = points[k, 0] * points[k, 0] + points[k, 1] * points[k, 1]
        total += math.sqrt(square)
        squares += square
    radius = total / len(points)
    return radius, max(squares / len(points) - radius * radius, 0.0)


@kernel
def _evenly_spaced(boundary: np.ndarray) -> tuple[np.ndarray, float]:
    steps = np.empty(len(boundary))
    perimeter = 0.0
    for k in range(len(boundary)):
        steps[k] = math.hypot(boundary[k, 0] - boundary[k - 1, 0], boundary[k, 1] - boundary[k - 1, 1])
        perimeter += steps[k]
    count = min(max(int(perimeter), 12), _MOST_POINTS)
    spacing = perimeter / count
    points = np.empty((count, 2))
    k = 0
    reached = steps[0]
    for j in range(count):
        while reached <= j * spacing and k < len(boundary) - 1:
            k += 1
            reached += steps[k]
        back = (reached - j * spacing) / max(steps[k], 1e-12)
        for axis in range(2):
            points[j, axis] = boundary[k, axis] + back * (boundary[k - 1, axis] - boundary[k, axis])
    return points, spacing


@leaf
def _main_direction(points: np.ndarray, spacing: float, lines: LineSet, near: np.ndarray) -> tuple[float, float]:
    """The building's axis, modulo a right angle, and how far, from 0 to 1, lines vouch for it."""
    reach = min(max(len(points) // 12, 2), 8)
    of_chords = 0j
    of_lines = 0j
    chord_weight = 1e-9
    for k in range(len(points)):
        chord = complex(points[k, 0] - points[k - reach, 0], points[k, 1] - points[k - reach, 1])
        # The fourth power folds four directions into one, and favours long chords, which cut no corner.
        of_chords = of_chords + chord * chord * chord * chord
        chord_weight = chord_weight + abs(chord) ** 4
        if k % 4 == 0:
            for j in range(gather(lines.near, points[k, 0], points[k, 1], 3.0, near)):
                heading = complex(lines.axis[near[j], UX], lines.axis[near[j], UY])
                of_lines += heading * heading * heading * heading * min(lines.axis[near[j], LENGTH] / 12, 1.0) ** 2
    of_lines *= 4 / len(points)
    both = of_chords / chord_weight + of_lines
    return math.atan2(both.imag, both.real) / 4, min(abs(of_lines), 1.0) if len(points) * spacing < 150 else 0.0


@leaf
def _turned(x: float, y: float, cos: float, sin: float, dx: float, dy: float) -> tuple[float, float]:
    return x * cos - y * sin + dx, x * sin + y * cos + dy


@leaf
def _turn_to_axes(points: np.ndarray, cx: float, cy: float, angle: float, local: np.ndarray, sums: np.ndarray) -> None:
    """Fill `local` with the points in the building's own axes, from a corner on, and `sums` with running moments."""
    cos = math.cos(angle)
    sin = -math.sin(angle)
    for column in range(5):
        sums[0, column] = 0.0
    corner = 0
    farthest = 0.0
    for k in range(len(points)):
        x, y = _turned(points[k, 0] - cx, points[k, 1] - cy, cos, sin, 0.0, 0.0)
        if abs(x) + abs(y) > farthest:
            corner = k
            farthest = abs(x) + abs(y)
    for k in range(len(points)):
        j = (corner + k) % len(points)
        x, y = _turned(points[j, 0] - cx, points[j, 1] - cy, cos, sin, 0.0, 0.0)
        local[k, 0], local[k, 1] = x, y
        for column, value in enumerate((x, y, x * x, x * y, y * y)):
            sums[k + 1, column] = sums[k, column] + value


@leaf
def _spread(sums: np.ndarray, start: int, stop: int) -> tuple[float, float, float, float, float]:
    """The mean of a run of points, and its central second moments."""
    n, sx, sy = stop - start, sums[stop, 0] - sums[start, 0], sums[stop, 1] - sums[start, 1]
    mx, my = sx / n, sy / n
    xx, xy, yy = sums[stop, 2] - sums[start, 2], sums[stop, 3] - sums[start, 3], sums[stop, 4] - sums[start, 4]
    return mx, my, xx - sx * mx, xy - sx * my, yy - sy * my


@kernel
def _best_sides(sums: np.ndarray, penalty: float, free_penalty: float, sides: np.ndarray) -> tuple[int, float]:
    """Fill `sides` with (start, stop, kind), and give their count and cost."""
    count = len(sums) - 1
    cost = np.empty((count + 1, 3))
    back_start = np.empty((count + 1, 3), np.int64)
    back_kind = np.empty((count + 1, 3), np.int64)
    for stop in range(count + 1):
        for kind in range(3):
            cost[stop, kind] = math.inf if stop else 0.0
            back_start[stop, kind] = back_kind[stop, kind] = 0
    for stop in range(2, count + 1):
        for start in range(max(stop - count // 2, 0), stop - 1):
            _, _, xx, xy, yy = _spread(sums, start, stop)
            free = (xx + yy) / 2 - math.sqrt((xx - yy) ** 2 / 4 + xy * xy) + free_penalty
            for kind, own in enumerate((yy + penalty, xx + penalty, free)):
                for before in range(3):
                    # Two sides along one axis need a step between them.
                    total = cost[start, before] + own + (penalty if start and before == kind != _FREE else 0.0)
                    if total < cost[stop, kind]:
                        cost[stop, kind] = total
                        back_start[stop, kind] = start
                        back_kind[stop, kind] = before
    stop = count
    kind = _ALONG
    for other in (_ACROSS, _FREE):
        kind = other if cost[count, other] < cost[count, kind] else kind
    least = cost[count, kind]
    size = 0
    while stop:
        sides[size, 0], sides[size, 1], sides[size, 2] = back_start[stop, kind], stop, kind
        stop, kind, size = back_start[stop, kind], back_kind[stop, kind], size + 1
    for k in range(size // 2):
        for j in range(3):
            sides[k, j], sides[size - 1 - k, j] = sides[size - 1 - k, j], sides[k, j]
    return size, least


@leaf
def _residual_turn(sums: np.ndarray, sides: np.ndarray) -> float:
    """How much further to turn the axes so that the square sides fit best, all together."""
    along = mixed = across = 0.0
    for k in range(len(sides)):
        _, _, xx, xy, yy = _spread(sums, sides[k, 0], sides[k, 1])
        if sides[k, 2] == _ALONG:
            along = along + xx
            mixed = mixed + xy
            across = across + yy
        elif sides[k, 2] == _ACROSS:
            along = along + yy
            mixed = mixed - xy
            across = across + xx
    return math.atan2(2 * mixed, along - across) / 2


@leaf
def _snap(fit: np.ndarray, half: float, lines: LineSet, near: np.ndarray, snap: float) -> None:
    """Move a side onto the primitive lines beside it, in proportion to how much of it they cover."""
    x, y, ux, uy = fit[0], fit[1], fit[2], fit[3]
    x0, y0, x1, y1 = x - half * ux, y - half * uy, x + half * ux, y + half * uy
    covered = shift = 0.0
    for k in range(lines_near(lines, x0, y0, x1, y1, snap, near)):
        low, high, offset = overlap(lines, near[k], x0, y0, x1, y1, snap, _SNAP_SINE)
        covered = covered + high - low
        shift = shift + (high - low) * offset
    shift /= max(covered, 1.5 * half)
    fit[0], fit[1] = x - shift * uy, y + shift * ux


@leaf
def _corners(fits: np.ndarray, sides: np.ndarray, points: np.ndarray, reach: float, ring: np.ndarray) -> int:
    """Join sides where they cross. If that is far from where they end, a short side goes between them."""
    size = 0
    for k in range(len(fits)):
        a, b, x, y = fits[k - 1], fits[k], points[sides[k, 0], 0], points[sides[k, 0], 1]
        sine = a[2] * b[3] - a[3] * b[2]
        along = ((b[0] - a[0]) * b[3] - (b[1] - a[1]) * b[2]) / sine
        cx, cy = a[0] + along * a[2], a[1] + along * a[3]
        if abs(sine) > 0.8 or math.hypot(cx - x, cy - y) < reach:
            size = append_vertex(ring, size, cx, cy)
        else:
            for fit in (a, b):
                along = (x - fit[0]) * fit[2] + (y - fit[1]) * fit[3]
                size = append_vertex(ring, size, fit[0] + along * fit[2], fit[1] + along * fit[3])
    return size
