"""From parallels, through U shapes, to rectangles (section 3)."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf, with_room
from rooftrace.geometry.neighbours import room_for
from rooftrace.geometry.segments import LENGTH, UX, UY, locate
from rooftrace.lines.support import LineSet, lines_near

_MOST_BASES = 10
_OVERHANG = 6.0  # pixels beyond the ends of parallels in which a base is sought
_ALIGNED = 3.0
_SQUARE_COSINE = math.sin(math.radians(15))


def rectangles_from(lines: LineSet, parallels: np.ndarray, *, shortest: float, longest: float) -> np.ndarray:
    """(n, 4, 2) corners. Two U shapes on the same parallels make a rectangle, if either base is a real line."""
    parts = in_ranges(lambda a, b: _rectangles(lines, parallels[a:b], float(shortest), float(longest)), len(parallels))
    return np.concatenate(parts).reshape(-1, 4, 2)


@kernel
def _rectangles(lines: LineSet, parallels: np.ndarray, shortest: float, longest: float) -> np.ndarray:
    ends, axis = lines.ends, lines.axis
    near = room_for(lines.near)
    bases = np.empty((_MOST_BASES + 4, 2))
    corners = np.empty(4096)
    size = 0
    for k in range(len(parallels)):
        a, b = parallels[k, 0], parallels[k, 1]
        s, across_s = locate(ends, axis, a, ends[2 * b, 0], ends[2 * b, 1])
        t, across_t = locate(ends, axis, a, ends[2 * b + 1, 0], ends[2 * b + 1, 1])
        width = (across_s + across_t) / 2
        low = min(s, t)
        high = max(s, t)
        count = _real_bases(
            lines, a, width, min(low, 0) - _OVERHANG, max(high, axis[a, LENGTH]) + _OVERHANG, near, bases
        )
        # Where a line ends, a base is hypothesised even if none was seen. Aligned ends make it as good as real.
        for own, other in ((0.0, low), (axis[a, LENGTH], high)):
            for place in (own, other):
                new = True
                for j in range(count):
                    new &= abs(bases[j, 0] - place) > _ALIGNED
                bases[count, 0], bases[count, 1] = place, abs(own - other) <= _ALIGNED
                count += new
        corners = with_room(corners, size + 8 * count * count)
        for i in range(count):
            for j in range(count):
                start, stop = bases[i, 0], bases[j, 0]
                faced = min(stop, high, axis[a, LENGTH]) - max(start, low, 0)
                if (
                    shortest <= stop - start <= longest
                    and bases[i, 1] + bases[j, 1] > 0
                    and faced > 0.25 * (stop - start)
                ):
                    for along, across in ((start, 0.0), (stop, 0.0), (stop, width), (start, width)):
                        corners[size] = ends[2 * a, 0] + along * axis[a, UX] - across * axis[a, UY]
                        corners[size + 1] = ends[2 * a, 1] + along * axis[a, UY] + across * axis[a, UX]
                        size += 2
    return corners[:size]


@leaf
def _real_bases(
    lines: LineSet, a: int, width: float, low: float, high: float, near: np.ndarray, bases: np.ndarray
) -> int:
    """Write (place along line a, 1) for each line that crosses a third of the gap between the parallels."""
    ends, axis = lines.ends, lines.axis
    x, y = ends[2 * a, 0] - width / 2 * axis[a, UY], ends[2 * a, 1] + width / 2 * axis[a, UX]
    count = 0
    ux = axis[a, UX]
    uy = axis[a, UY]
    for k in range(lines_near(lines, x + low * ux, y + low * uy, x + high * ux, y + high * uy, abs(width) / 6, near)):
        c = near[k]
        if abs(ux * axis[c, UX] + uy * axis[c, UY]) <= _SQUARE_COSINE and count < _MOST_BASES:
            s, from_across = locate(ends, axis, a, ends[2 * c, 0], ends[2 * c, 1])
            t, to_across = locate(ends, axis, a, ends[2 * c + 1, 0], ends[2 * c + 1, 1])
            first, last = (
                max(min(from_across / width, to_across / width), 0),
                min(max(from_across / width, to_across / width), 1),
            )
            place = s + (t - s) * ((first + last) / 2 * width - from_across) / (to_across - from_across)
            bases[count, 0], bases[count, 1] = place, 1
            count += last - first >= 1 / 3 and low <= place <= high
    return count
