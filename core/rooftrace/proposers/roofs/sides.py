"""A boundary cut into the straight sides that fit it best, by dynamic programming (Bellman, 1961).

A side costs a fixed penalty, and more if it follows neither of the building's axes, so corners come out square unless
the boundary clearly says otherwise. Points are complex numbers in the building's own axes.
"""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel
from rooftrace.geometry.complex_points import perimeters_of
from rooftrace.geometry.ragged import Ragged

_ALONG_X, _ALONG_Y, _ASKEW = range(3)  # the kinds of side
_NO_START = -1
_USUAL_PERIMETER, _PERIMETER_POWER = 80.0, 1.3  # a larger roof has a rougher boundary, and needs no small notches
_LARGE_PERIMETER = 400.0  # pixels; beyond it, waves in the boundary would pay for a staircase of sides
# What a side that is askew costs, in square sides, at three perimeters. On a house it is nearly always the network's
# rounding of a step, and on a large roof it must be cheaper than two sides with a step.
_ASKEW_PERIMETERS = (100.0, 200.0, _LARGE_PERIMETER)
_ASKEW_COSTS = (6.0, 4.0, 2.0)
_SELF_ALIGNING_PERIMETER = 200.0  # pixels; here the sides' own direction counts as much as the one given
_SQUARE_SINE = 0.8  # sides that meet at least this steeply are always joined where they cross
_CORNER_REACH = 5.0  # steps between points; this far from where two other sides end, their crossing is a corner


def fit_polygons(rings: Ragged, side_penalty: float) -> Ragged:
    """Return the corners of each evenly spaced ring. They may be too few for a polygon, or cross each other."""
    if not len(rings.sizes):
        return rings
    perimeters = perimeters_of(rings)
    rings = _from_a_corner(rings)
    # A long boundary knows its direction better than anything else does, so it is turned to its sides and cut again.
    long = np.flatnonzero(perimeters > _SELF_ALIGNING_PERIMETER / 2)
    turns = np.ones(len(perimeters), complex)
    trust = 1 / (1 + (_SELF_ALIGNING_PERIMETER / perimeters[long]) ** 3)
    turns[long] = np.exp(1j * trust * _residual_angles(rings.take(long), perimeters[long], side_penalty))
    rings = rings._replace(values=rings.values / turns[rings.owners])
    corners = _corners(*_cut(rings, perimeters, side_penalty))
    return corners._replace(values=corners.values * turns[corners.owners])


def _from_a_corner(rings: Ragged) -> Ragged:
    """Return the rings started at their outermost corners, where a side is sure to begin."""
    reach = np.abs(rings.values.real) + np.abs(rings.values.imag)
    outermost = np.flatnonzero(reach == np.maximum.reduceat(reach, rings.starts[:-1])[rings.owners])
    firsts = outermost[np.searchsorted(outermost, rings.starts[:-1])]
    return rings._replace(values=rings.values[rings.shifted_indices(firsts - rings.starts[:-1])])


def _cut(rings: Ragged, perimeters: np.ndarray, side_penalty: float) -> tuple[Ragged, Ragged]:
    """Return the points of each side, and the kinds of each ring's sides."""
    largeness = np.maximum(perimeters / _LARGE_PERIMETER, 1)
    penalties = side_penalty * (perimeters / _USUAL_PERIMETER) ** _PERIMETER_POWER * largeness
    penalties *= rings.sizes / np.maximum(perimeters, 1e-9)  # a point stands for this little of the boundary
    askew = penalties * np.interp(perimeters, _ASKEW_PERIMETERS, _ASKEW_COSTS)
    x, y = np.ascontiguousarray(rings.values.real), np.ascontiguousarray(rings.values.imag)
    kinds = np.full(len(x), _NO_START, np.int64)
    in_ranges(
        lambda a, b: _mark_sides(x, y, rings.starts[a : b + 1], penalties[a:b], askew[a:b], kinds), len(askew), 32
    )
    firsts = np.flatnonzero(kinds != _NO_START)
    return Ragged(rings.values, np.append(firsts, len(x))), Ragged(kinds[firsts], np.searchsorted(firsts, rings.starts))


def _spreads(sides: Ragged) -> np.ndarray:
    """Return for each side a complex number at twice the angle of its principal axis, and larger for a long side."""
    centred = sides.values - (sides.sums(sides.values) / sides.sizes)[sides.owners]
    return sides.sums(centred**2)


def _residual_angles(rings: Ragged, perimeters: np.ndarray, side_penalty: float) -> np.ndarray:
    """Return by how many radians each ring's square sides, all together, lie turned from its axes."""
    sides, kinds = _cut(rings, perimeters, side_penalty)
    return np.angle(kinds.sums(_spreads(sides) * np.array([1, -1, 0])[kinds.values])) / 2


def _corners(sides: Ragged, kinds: Ragged) -> Ragged:
    """Join each ring's sides where they cross. If that is far from where they end, a short side goes between them."""
    centres = sides.sums(sides.values) / sides.sizes
    headings = np.where(
        kinds.values == _ASKEW, np.exp(0.5j * np.angle(_spreads(sides))), np.where(kinds.values == _ALONG_X, 1, 1j)
    )
    before = kinds.shifted_indices(-1)
    joints = sides.values[sides.starts[:-1]]
    sines = (headings[before].conj() * headings).imag
    along = ((centres - centres[before]).conj() * headings).imag / np.where(np.abs(sines) > 1e-6, sines, np.nan)
    crossings = centres[before] + along * headings[before]
    spacings = np.abs(sides.values[sides.starts[:-1] + 1] - joints)
    meet = (np.abs(sines) > _SQUARE_SINE) | (np.abs(crossings - joints) < _CORNER_REACH * spacings)

    def foot_on(side: np.ndarray) -> np.ndarray:
        return centres[side] + ((joints - centres[side]) * headings[side].conj()).real * headings[side]

    pairs = np.column_stack([np.where(meet, crossings, foot_on(before)), foot_on(np.arange(len(joints)))])
    kept = np.column_stack([np.ones(len(meet), bool), ~meet & (np.abs(pairs[:, 0] - pairs[:, 1]) > 1e-3)])
    return Ragged.sized(pairs[kept], kinds.sums(kept.sum(axis=1)).astype(np.int64))


@kernel
def _mark_sides(
    x: np.ndarray,
    y: np.ndarray,
    starts: np.ndarray,
    penalties: np.ndarray,
    askew_penalties: np.ndarray,
    kinds: np.ndarray,
) -> None:
    """Write each side's kind into `kinds` at its first point, for the rings that begin at `starts`."""
    for ring in range(len(penalties)):
        first, count, penalty = starts[ring], starts[ring + 1] - starts[ring], penalties[ring]
        # For the points before each index, and each kind of last side: the least cost, and how it was reached.
        cost = np.empty((count + 1, 3))
        came_from = np.empty((count + 1, 3), np.int64)
        for stop in range(count + 1):
            for kind in range(3):
                cost[stop, kind] = math.inf if stop else 0.0
            sx = sy = sxx = sxy = syy = 0.0
            for start in range(stop - 1, max(stop - count // 2, 0) - 1, -1):
                px, py, n = x[first + start], y[first + start], stop - start
                sx, sy, sxx, sxy, syy = sx + px, sy + py, sxx + px * px, sxy + px * py, syy + py * py
                if n < 2:
                    continue
                xx, xy, yy = sxx - sx * sx / n, sxy - sx * sy / n, syy - sy * sy / n
                askew = (xx + yy) / 2 - math.sqrt((xx - yy) ** 2 / 4 + xy * xy) + askew_penalties[ring]
                for kind, own in enumerate((yy + penalty, xx + penalty, askew)):
                    for before in range(3):
                        # Two sides along one axis need a step between them.
                        total = cost[start, before] + own + (penalty if start and before == kind != _ASKEW else 0.0)
                        if total < cost[stop, kind]:
                            cost[stop, kind] = total
                            came_from[stop, kind] = 3 * start + before
        stop, kind = count, _ALONG_X
        for other in (_ALONG_Y, _ASKEW):
            kind = other if cost[count, other] < cost[count, kind] else kind
        while stop:
            stop, before = divmod(came_from[stop, kind], 3)
            kinds[first + stop] = kind
            kind = before
