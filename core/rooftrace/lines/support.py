"""The lines that lie under the sides of an outline."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, kernel, leaf
from rooftrace.geometry.neighbours import LINE_SPACING, Index, gather_along, index_lines, result_buffer
from rooftrace.geometry.segments import UX, UY, axes


class LineSet(NamedTuple):
    """Lines with a spatial index, in the form that kernels take."""

    ends: np.ndarray  # (2n, 2)
    axis: np.ndarray  # (n, 3), as from `axes`
    near: Index  # finds the lines near a place

    @classmethod
    def of(cls, lines: np.ndarray) -> "LineSet":
        """Index (n, 2, 2) lines."""
        lines = np.ascontiguousarray(lines, float)
        return cls(lines.reshape(-1, 2), axes(lines), index_lines(lines))

    @property
    def lines(self) -> np.ndarray:
        """The lines as an (n, 2, 2) array."""
        return self.ends.reshape(-1, 2, 2)


@leaf
def overlap(
    lines: LineSet, line: int, x0: float, y0: float, x1: float, y1: float, reach: float, sine: float
) -> tuple[float, float, float]:
    """Return the interval of a side that a line lies under, and the line's offset to the right of the side.

    The side runs from (x0, y0) to (x1, y1), and the interval is two distances from its start. All are in pixels. All
    three values are 0 if the line does not lie along the side, is over `reach` pixels from it, or meets it at an angle
    whose sine is over `sine`.
    """
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    ux, uy = (x1 - x0) / length, (y1 - y0) / length
    if not abs(ux * lines.axis[line, UY] - uy * lines.axis[line, UX]) <= sine:
        return 0.0, 0.0, 0.0
    ax, ay, bx, by = (
        lines.ends[2 * line, 0] - x0,
        lines.ends[2 * line, 1] - y0,
        lines.ends[2 * line + 1, 0] - x0,
        lines.ends[2 * line + 1, 1] - y0,
    )
    a, b = ax * ux + ay * uy, bx * ux + by * uy
    low, high = max(min(a, b), 0.0), min(max(a, b), length)
    share = ((low + high) / 2 - a) / (b - a)
    offset = (1 - share) * (ay * ux - ax * uy) + share * (by * ux - bx * uy)
    return (low, high, offset) if high > low and abs(offset) <= reach else (0.0, 0.0, 0.0)


@leaf
def lines_near(lines: LineSet, x0: float, y0: float, x1: float, y1: float, reach: float, found: np.ndarray) -> int:
    """Write to `found` at least the lines within `reach` pixels of a segment, and return their count."""
    return gather_along(lines.near, x0, y0, x1, y1, reach + LINE_SPACING / 2, found)


@leaf
def covered_parts(low: float, high: float, length: float, parts: int) -> int:
    """Return a bit mask of the equal `parts` of a side that lie between the distances `low` and `high` along it."""
    return (1 << int(high / length * parts + 0.5)) - (1 << int(low / length * parts + 0.5))


@leaf
def count_bits(bits: int) -> int:
    """Return the number of bits that are set. Numba has no `int.bit_count`."""
    count = 0
    while bits:
        bits = bits & (bits - 1)
        count = count + 1
    return count


@kernel
def lines_under(
    vertices: np.ndarray, starts: np.ndarray, lines: LineSet, reach: float, sine: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each ring's unsupported share f, the number of lines under each ring, and those lines' indices.

    `vertices` and `starts` are the rings as a `Ragged`, and the indices come ring after ring. `reach` and `sine` are as
    in `overlap`.
    """
    near = result_buffer(lines.near)
    unsupported = np.ones(len(starts) - 1)
    counts = np.zeros(len(starts) - 1, np.int64)
    found = np.empty(256, np.int64)
    size = 0
    last_ring = np.full(len(lines.axis), -1)
    for k in range(len(starts) - 1):
        ring = vertices[starts[k] : starts[k + 1]]
        perimeter = supported = 0.0
        for j in range(len(ring)):
            x0, y0, x1, y1 = ring[j - 1, 0], ring[j - 1, 1], ring[j, 0], ring[j, 1]
            length = math.hypot(x1 - x0, y1 - y0)
            count = lines_near(lines, x0, y0, x1, y1, reach, near)
            covered = 0
            found = grown_to_fit(found, size + count)
            for i in range(count):
                low, high, _ = overlap(lines, near[i], x0, y0, x1, y1, reach, sine)
                if high > low:
                    covered |= covered_parts(low, high, length, 32)
                    if last_ring[near[i]] != k and high - low >= min(2.0, length / 2):
                        found[size] = near[i]
                        last_ring[near[i]] = k
                        size = size + 1
                        counts[k] = counts[k] + 1
            perimeter = perimeter + length
            supported = supported + length * count_bits(covered) / 32
        unsupported[k] = 1 - supported / max(perimeter, 1e-9)
    return unsupported, counts, found[:size]
