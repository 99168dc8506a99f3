"""Two perpendicular families of lines along a region's boundary, and the best closed path over their crossings.

The crossings are the paper's node matrix. u and v are coordinates along the two families' axes, and `us` and `vs` are
the lines' positions.
"""

import numpy as np
from scipy import ndimage

from rooftrace.compute.kernels import kernel, leaf
from rooftrace.geometry.rings import is_simple

SHAPES = ("any", "rectangle", "L", "T", "U")
_MOST_LINES = 6  # in each family
_CORNER_COST = 0.012  # for each corner, as a share of the region's area
_LOW_CONTRAST = 0.02  # a smaller difference of brightness, on a scale from 0 to 1, is no edge
_LOW_CONTRAST_COST = 1.0  # pixels of area, for each pixel of a side that has no contrast and no boundary


def squared_outline(region: np.ndarray, boundary: np.ndarray, grey: np.ndarray, shape: str = "any") -> np.ndarray:
    """Return four to eight (n, 2) corners for a boolean (rows, columns) region with (m, 2) boundary points.

    `grey` is the image from 0 to 1, and `shape` one of `SHAPES`. If the matrix holds no path of that shape, the best
    of any shape is given.
    """
    angle = _hough_direction(boundary)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    local = boundary @ axes.T
    tangents = np.abs(np.roll(local, -2, axis=0) - np.roll(local, 2, axis=0))
    us, vs = (_peaks(local[:, k], tangents[:, 1 - k] > 2 * tangents[:, k]) for k in range(2))
    inside = np.argwhere(region)[:, ::-1] @ axes.T
    # A cell gains its pixels that are in the region, and loses the rest.
    gain = 2 * np.histogram2d(inside[:, 0], inside[:, 1], [us, vs])[0] - np.outer(np.diff(us), np.diff(vs))
    summed_gain = np.pad(gain.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
    cost_along_v = _low_contrast_costs(us, vs, axes, grey, region)
    cost_along_u = _low_contrast_costs(vs, us, axes[::-1], grey, region)
    paths = (
        _best_path(us, vs, summed_gain, cost_along_u, cost_along_v, _CORNER_COST * len(inside), SHAPES.index(name))
        for name in (shape, "any")
    )
    return next(path for path in paths if len(path)) @ axes


def _hough_direction(boundary: np.ndarray) -> float:
    """Return the angle, in radians, at which the Hough transform and its perpendicular have the sharpest peaks."""
    angles = np.radians(np.arange(0, 180, 1.0))
    rho = (boundary - boundary.mean(axis=0)) @ [np.cos(angles), np.sin(angles)]
    width = int(2 * np.ptp(rho)) + 2
    cells = (2 * (rho - rho.min())).astype(int) + np.arange(180) * width
    votes = ndimage.gaussian_filter1d(
        np.bincount(cells.ravel(), minlength=180 * width).reshape(180, width).astype(float), 1.5
    )
    sharpness = (votes**3).sum(axis=1)
    return float(angles[np.argmax(sharpness[:90] + sharpness[90:])])


def _peaks(offsets: np.ndarray, is_aligned: np.ndarray) -> np.ndarray:
    """Return the sorted positions of one family's lines. The boundary's extremes stand in for a side with no peak.

    `offsets` are the boundary points' coordinates across the family, and `is_aligned` marks those where the boundary
    runs along it.
    """
    remaining = offsets[is_aligned]
    found = list[float]()
    while len(remaining) >= 3 and len(found) < _MOST_LINES - 2:
        close = np.abs(remaining[:, None] - remaining) <= 1.0
        best = close[close.sum(axis=1).argmax()]
        if best.sum() < 3:
            break
        found.append(remaining[best].mean())
        remaining = remaining[np.abs(remaining - found[-1]) > 2.5]
    for extreme in np.percentile(offsets, [2, 98]) + np.array([-0.01, 0.01]):
        if len(found) < 2 or min(abs(extreme - line) for line in found) > 2:
            found.append(extreme)
    return np.unique(found)


def _low_contrast_costs(
    lines: np.ndarray, crossings: np.ndarray, axes: np.ndarray, grey: np.ndarray, region: np.ndarray
) -> np.ndarray:
    """Return (len(lines), len(crossings)): the cumulative cost along each line of its edges that have no contrast.

    An edge costs nothing if its two sides differ in brightness, or if the region's boundary runs along it.
    """
    along = crossings[:-1, None] + np.diff(crossings)[:, None] * np.linspace(0.1, 0.9, 7)
    across = lines[:, None, None, None] + np.array([-2.0, 2.0])[:, None, None]
    samples = (across[..., None] * axes[0] + along[..., None] * axes[1]).transpose(4, 0, 1, 2, 3)[::-1]
    brightness, in_region = (
        ndimage.map_coordinates(image, samples, float, order=0, mode="nearest").mean(axis=3) for image in (grey, region)
    )
    alike = ~(np.abs(brightness[:, 0] - brightness[:, 1]) >= _LOW_CONTRAST) & (
        np.abs(in_region[:, 0] - in_region[:, 1]) < 0.5
    )
    return np.pad((alike * np.diff(crossings) * _LOW_CONTRAST_COST).cumsum(axis=1), [(0, 0), (1, 0)])


@leaf
def _shape_of(ring: np.ndarray) -> int:
    """Return the index into `SHAPES` that a corner sequence has, or 0 if it is none of the named shapes.

    A corner is A, B, C or D by the quadrant that its two sides enclose. Going round, the labels advance at
    a convex corner and go back at a concave one, so the places of the concave corners name the shape.
    """
    first = second = -1
    for k in range(len(ring)):
        before = ring[k - 1]
        after = ring[(k + 1) % len(ring)]
        if (ring[k, 0] - before[0]) * (after[1] - ring[k, 1]) < (ring[k, 1] - before[1]) * (after[0] - ring[k, 0]):
            first, second = k, first
    if len(ring) < 8:
        return len(ring) // 2 - 1
    apart = min(first - second, 8 - first + second)
    return 4 if apart == 1 else 3 if apart == 3 else 0


@kernel
def _best_path(
    us: np.ndarray,
    vs: np.ndarray,
    summed_gain: np.ndarray,
    cost_along_u: np.ndarray,
    cost_along_v: np.ndarray,
    corner_cost: float,
    shape: int,
) -> np.ndarray:
    """Return the (n, 2) corners, in (u, v), of the best closed path of this shape; empty if there is none.

    Every path of four to eight corners is tried, clockwise from a top-left corner. `summed_gain` is the summed-area
    table of the cells' gains, the costs come from `_low_contrast_costs`, and `shape` is an index into `SHAPES`.
    """
    best = -np.inf
    best_size = 0
    best_ring = np.empty((8, 2))
    ring = np.empty((8, 2))
    nodes = np.zeros((9, 2), np.int64)
    values = np.zeros(9)
    for start in range(len(us) * len(vs)):
        nodes[0, 0], nodes[0, 1] = start % len(us), start // len(us)
        depth = 1
        nodes[1, 0] = nodes[0, 0]
        while depth:
            axis = 1 - depth % 2  # odd steps go along u, and even ones along v
            nodes[depth, axis] += 1
            i, j, last_i, last_j = nodes[depth, 0], nodes[depth, 1], nodes[depth - 1, 0], nodes[depth - 1, 1]
            if nodes[depth, axis] >= (len(vs) if axis else len(us)):
                depth -= 1
                continue
            j = nodes[depth, 1] = last_j if axis == 0 else j
            if i == last_i and j == last_j:
                continue
            # By Green's theorem, the gain of the cells inside is a sum over the sides along v.
            gain = (
                summed_gain[i, j] - summed_gain[i, last_j] - abs(cost_along_v[i, j] - cost_along_v[i, last_j])
                if axis
                else -abs(cost_along_u[j, i] - cost_along_u[j, last_i])
            )
            values[depth] = values[depth - 1] + gain - corner_cost
            if axis == 0 and depth >= 3 and i == nodes[0, 0] and j != nodes[0, 1]:
                top = nodes[0, 1]
                value = (
                    values[depth]
                    + summed_gain[i, top]
                    - summed_gain[i, j]
                    - abs(cost_along_v[i, top] - cost_along_v[i, j])
                )
                if value > best:
                    for k in range(depth + 1):
                        ring[k, 0], ring[k, 1] = us[nodes[k, 0]], vs[nodes[k, 1]]
                    if is_simple(ring[: depth + 1]) and (shape == 0 or _shape_of(ring[: depth + 1]) == shape):
                        best = value
                        best_size = depth + 1
                        ring, best_ring = best_ring, ring
            if depth < 7:
                depth += 1
                # No corner lies above the first, and the last step must come back to its line.
                nodes[depth, 0], nodes[depth, 1] = (
                    (i, nodes[0, 1] - 1) if axis == 0 else (nodes[0, 0] - 1 if depth == 7 else -1, j)
                )
    return best_ring[:best_size].copy()
