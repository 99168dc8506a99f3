"""Rectangle hypotheses from parallels and U shapes (section 3). A base is the side that closes parallels into a U."""

import math

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, in_ranges, kernel, leaf
from rooftrace.geometry.neighbours import result_buffer
from rooftrace.geometry.segments import LENGTH, UX, UY, locate
from rooftrace.lines.support import LineSet, lines_near

_MOST_BASES = 10  # real ones, for one pair of parallels
_OVERHANG_PX = 6.0  # how far beyond the ends of parallels a base is sought
_ALIGNED_PX = 3.0  # ends or bases this close along the parallels are at the same place
_GREATEST_BASE_COSINE = math.sin(math.radians(15))  # between a base and its parallels


def rectangles_from(lines: LineSet, parallels: np.ndarray, *, shortest: float, longest: float) -> np.ndarray:
    """Return the (n, 4, 2) corners of the rectangles on (m, 2) pairs from `find_parallels`.

    Two U shapes on the same parallels make a rectangle, if either base is a real line or joins aligned ends. The bases
    are from `shortest` to `longest` pixels apart.
    """
    parts = in_ranges(lambda a, b: _rectangles(lines, parallels[a:b], float(shortest), float(longest)), len(parallels))
    return np.concatenate(parts).reshape(-1, 4, 2)


@kernel
def _rectangles(lines: LineSet, parallels: np.ndarray, shortest: float, longest: float) -> np.ndarray:
    """Return the corners as a flat array, with eight values for each rectangle."""
    ends, axis = lines.ends, lines.axis
    near = result_buffer(lines.near)
    bases = np.empty((_MOST_BASES + 4, 2))  # the distance along line a, and 1 if the base counts as real
    corners = np.empty(4096)
    size = 0
    for k in range(len(parallels)):
        a, b = parallels[k, 0], parallels[k, 1]
        along_0, across_0 = locate(ends, axis, a, ends[2 * b, 0], ends[2 * b, 1])
        along_1, across_1 = locate(ends, axis, a, ends[2 * b + 1, 0], ends[2 * b + 1, 1])
        width = (across_0 + across_1) / 2
        low = min(along_0, along_1)
        high = max(along_0, along_1)
        count = _real_bases(
            lines, a, width, min(low, 0) - _OVERHANG_PX, max(high, axis[a, LENGTH]) + _OVERHANG_PX, near, bases
        )
        # Where a line ends, a base is hypothesised even if none was seen. Aligned ends make it as good as real.
        for own, other in ((0.0, low), (axis[a, LENGTH], high)):
            for position in (own, other):
                is_new = True
                for j in range(count):
                    is_new &= abs(bases[j, 0] - position) > _ALIGNED_PX
                bases[count, 0], bases[count, 1] = position, abs(own - other) <= _ALIGNED_PX
                count += is_new
        corners = grown_to_fit(corners, size + 8 * count * count)
        for i in range(count):
            for j in range(count):
                start, stop = bases[i, 0], bases[j, 0]
                facing_length = min(stop, high, axis[a, LENGTH]) - max(start, low, 0)
                if (
                    shortest <= stop - start <= longest
                    and bases[i, 1] + bases[j, 1] > 0
                    and facing_length > 0.25 * (stop - start)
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
    """Write to `bases` the lines that cross at least a third of the gap between parallels, and return their count.

    The other parallel lies at the signed distance `width` from line `a`. Bases are sought from `low` to `high` along
    `a`.
    """
    ends, axis = lines.ends, lines.axis
    x, y = ends[2 * a, 0] - width / 2 * axis[a, UY], ends[2 * a, 1] + width / 2 * axis[a, UX]
    count = 0
    ux = axis[a, UX]
    uy = axis[a, UY]
    for k in range(lines_near(lines, x + low * ux, y + low * uy, x + high * ux, y + high * uy, abs(width) / 6, near)):
        c = near[k]
        if abs(ux * axis[c, UX] + uy * axis[c, UY]) <= _GREATEST_BASE_COSINE and count < _MOST_BASES:
            along_0, across_0 = locate(ends, axis, a, ends[2 * c, 0], ends[2 * c, 1])
            along_1, across_1 = locate(ends, axis, a, ends[2 * c + 1, 0], ends[2 * c + 1, 1])
            first, last = (
                max(min(across_0 / width, across_1 / width), 0),
                min(max(across_0 / width, across_1 / width), 1),
            )
            position = along_0 + (along_1 - along_0) * ((first + last) / 2 * width - across_0) / (across_1 - across_0)
            bases[count, 0], bases[count, 1] = position, 1
            count += last - first >= 1 / 3 and low <= position <= high
    return count
