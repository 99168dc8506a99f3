"""L and T junctions between lines, and the chains of lines that turn one way through them."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, kernel
from rooftrace.geometry.graphs import group
from rooftrace.geometry.neighbours import result_buffer
from rooftrace.geometry.segments import LENGTH, UX, UY, cosine, crossing, locate
from rooftrace.lines.support import LineSet, lines_near

_END_ZONE_PX = 3.0  # a crossing this far inside a line still counts as at its end
_LONGEST_EXTENSION_PX = 14.0  # of a line, to meet another


class Junctions(NamedTuple):
    """The places where two lines meet at about a right angle."""

    pairs: np.ndarray  # (n, 2) indices of lines
    points: np.ndarray  # (n, 2): where they cross
    is_tee: np.ndarray  # (n,): true for a T, and false for an L

    def take(self, chosen: np.ndarray) -> "Junctions":
        """Return the junctions that indices or a mask select."""
        return Junctions(*(part[chosen] for part in self))


def find_junctions(lines: LineSet, *, tolerance: float, reach: float) -> Junctions:
    """Return the junctions of lines that are within `tolerance` degrees of perpendicular.

    To meet the other, each line may be extended by a few pixels plus `reach` times its length, up to a fixed limit.
    """
    found = _junctions(lines, math.sin(math.radians(tolerance)), float(reach)).reshape(-1, 5)
    pairs, points, is_tee = np.hsplit(found, [2, 4])
    return Junctions(pairs.astype(np.int64), np.ascontiguousarray(points), is_tee[:, 0] > 0)


def left_chains(lines: LineSet, junctions: Junctions, *, shortest: float, longest: float) -> np.ndarray:
    """Return (n, 4) chains of two, three or four directed lines that turn left at each junction, padded with -1.

    Only closed chains have four. A directed line is 2·line, plus 1 if it is walked from its second end.
    Each side between two junctions is from `shortest` to `longest` pixels.
    """
    turns = _left_turns(lines, junctions.pairs, junctions.points).reshape(-1, 4)
    source = turns[:, 0].astype(np.int64)
    target = turns[:, 1].astype(np.int64)
    order, starts = group(source, len(lines.ends))
    positions = np.ascontiguousarray(turns[order, 2:])
    return _chains(source[order], target[order], positions, starts, float(shortest), float(longest)).reshape(-1, 4)


@kernel
def _junctions(lines: LineSet, greatest_cosine: float, reach: float) -> np.ndarray:
    """Return a flat array with five values for each junction: its two lines, x, y, and 1 if it is a T."""
    ends, axis = lines.ends, lines.axis
    near = result_buffer(lines.near)
    found = np.empty(1024)
    size = 0
    for a in range(len(axis)):
        extension = min(_END_ZONE_PX + reach * axis[a, LENGTH], _LONGEST_EXTENSION_PX)
        dx, dy = extension * axis[a, UX], extension * axis[a, UY]
        count = lines_near(
            lines,
            ends[2 * a, 0] - dx,
            ends[2 * a, 1] - dy,
            ends[2 * a + 1, 0] + dx,
            ends[2 * a + 1, 1] + dy,
            extension,
            near,
        )
        found = grown_to_fit(found, size + 5 * count)
        for k in range(count):
            b = near[k]
            # The longer line reaches farther, so it is the one that lists the pair.
            if (
                axis[b, LENGTH] > axis[a, LENGTH]
                or (axis[b, LENGTH] == axis[a, LENGTH] and b <= a)
                or cosine(axis, a, b) > greatest_cosine
            ):
                continue
            x, y = crossing(ends, axis, a, b)
            beyond_a = abs(locate(ends, axis, a, x, y)[0] - axis[a, LENGTH] / 2) - axis[a, LENGTH] / 2
            beyond_b = abs(locate(ends, axis, b, x, y)[0] - axis[b, LENGTH] / 2) - axis[b, LENGTH] / 2
            if (
                beyond_a <= extension
                and beyond_b <= min(_END_ZONE_PX + reach * axis[b, LENGTH], _LONGEST_EXTENSION_PX)
                and max(beyond_a, beyond_b) > -_END_ZONE_PX
            ):
                found[size], found[size + 1], found[size + 2], found[size + 3] = a, b, x, y
                found[size + 4] = min(beyond_a, beyond_b) < -_END_ZONE_PX
                size += 5
    return found[:size]


@kernel
def _left_turns(lines: LineSet, pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a flat array with four values for each left turn.

    They are the directed line that arrives, the one that leaves, and the junction's distance along each.
    """
    ends, axis = lines.ends, lines.axis
    turns = np.empty(16 * len(pairs))
    size = 0
    for k in range(len(pairs)):
        for a, b in ((pairs[k, 0], pairs[k, 1]), (pairs[k, 1], pairs[k, 0])):
            on_a = locate(ends, axis, a, points[k, 0], points[k, 1])[0]
            on_b = locate(ends, axis, b, points[k, 0], points[k, 1])[0]
            rightwards = axis[a, UX] * axis[b, UY] - axis[a, UY] * axis[b, UX] > 0  # rows run down
            for is_reversed in range(2):
                other_is_reversed = is_reversed ^ rightwards
                arriving = axis[a, LENGTH] - on_a if is_reversed else on_a
                leaving = axis[b, LENGTH] - on_b if other_is_reversed else on_b
                if arriving > _END_ZONE_PX and axis[b, LENGTH] - leaving > _END_ZONE_PX:
                    turns[size], turns[size + 1], turns[size + 2], turns[size + 3] = (
                        2 * a + is_reversed,
                        2 * b + other_is_reversed,
                        arriving,
                        leaving,
                    )
                    size += 4
    return turns[:size]


@kernel
def _chains(
    source: np.ndarray, target: np.ndarray, positions: np.ndarray, starts: np.ndarray, shortest: float, longest: float
) -> np.ndarray:
    """Return the chains as a flat array, with four directed lines for each.

    Turn i leads from `source[i]` to `target[i]`, at the two distances `positions[i]` along them. The turns from
    directed line a are those from `starts[a]` to `starts[a + 1]`.
    """
    chains = np.empty(1024, np.int64)
    size = 0
    for i in range(len(source)):
        a, b = source[i], target[i]
        chains = grown_to_fit(chains, size + 4)
        chains[size], chains[size + 1], chains[size + 2], chains[size + 3] = a, b, -1, -1
        size += 4
        for j in range(starts[b], starts[b + 1]):
            c = target[j]
            if c >> 1 == a >> 1 or not shortest <= positions[j, 0] - positions[i, 1] <= longest:
                continue
            chains = grown_to_fit(chains, size + 4 + 4 * (starts[c + 1] - starts[c]))
            chains[size], chains[size + 1], chains[size + 2], chains[size + 3] = a, b, c, -1
            size += 4
            for k in range(starts[c], starts[c + 1]):
                d = target[k]
                # A loop is listed once, from its lowest line.
                if a < min(b, c, d) and d >> 1 != b >> 1 and shortest <= positions[k, 0] - positions[j, 1] <= longest:
                    for m in range(starts[d], starts[d + 1]):
                        if (
                            target[m] == a
                            and min(positions[m, 0] - positions[k, 1], positions[i, 0] - positions[m, 1]) >= shortest
                        ):
                            chains[size], chains[size + 1], chains[size + 2], chains[size + 3] = a, b, c, d
                            size += 4
    return chains[:size]


def complete_chains(lines: LineSet, chains: np.ndarray) -> np.ndarray:
    """Return the (n, 4, 2) corners of the box that completes each of the `left_chains`.

    Side k runs from corner k to the next, and lies on the chain's line k. A loop is its own box. Two lines make a
    parallelogram. Three are closed across the end of the longer arm.
    """
    present = chains >= 0
    start, end = lines.ends[chains], lines.ends[chains ^ 1]
    heading = (end - start) / lines.axis[chains >> 1, 2:]
    corners = np.empty((len(chains), 4, 2))
    with np.errstate(all="ignore"):  # absent lines give nonsense that is overwritten
        for k in range(4):
            along = _cross(start[:, k] - start[:, k - 1], heading[:, k]) / _cross(heading[:, k - 1], heading[:, k])
            corners[:, k] = start[:, k - 1] + along[:, None] * heading[:, k - 1]
    has_two = ~present[:, 2]
    has_three = present[:, 2] & ~present[:, 3]
    corners[has_two, 0], corners[has_two, 2] = start[has_two, 0], end[has_two, 1]
    corners[has_two, 3] = start[has_two, 0] + end[has_two, 1] - corners[has_two, 1]
    first, last = corners[has_three, 1], corners[has_three, 2]
    arm = np.maximum(np.hypot(*(first - start[has_three, 0]).T), np.hypot(*(end[has_three, 2] - last).T))[:, None]
    corners[has_three, 0], corners[has_three, 3] = (
        first - arm * heading[has_three, 0],
        last + arm * heading[has_three, 2],
    )
    return corners


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
