"""Two perpendicular families of lines along a region's boundary, and the best closed path over their crossings."""

import numpy as np
from scipy import ndimage

from rooftrace.compute.kernels import kernel, leaf
from rooftrace.geometry.rings import is_simple

SHAPES = ("any", "rectangle", "L", "T", "U")
_MOST_LINES = 6
_CORNER_COST = 0.012  # of the region's area
_LOW_CONTRAST = 0.02
_DROPPED_COST = 1.0  # pixels of area, for each pixel of a side that has no contrast and no boundary


def squared_outline(region: np.ndarray, boundary: np.ndarray, grey: np.ndarray, shape: str = "any") -> np.ndarray:
    """(n, 2) corners, four to eight, for a boolean (rows, columns) region with (m, 2) boundary points.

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
    summed = np.pad(gain.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
    along_v = _dropped(us, vs, axes, grey, region)
    along_u = _dropped(vs, us, axes[::-1], grey, region)
    paths = (
        _best_path(us, vs, summed, along_u, along_v, _CORNER_COST * len(inside), SHAPES.index(name))
        for name in (shape, "any")
    )
    return next(path for path in paths if len(path)) @ axes


def snapped(corners: np.ndarray, grey: np.ndarray) -> np.ndarray:
    """Move each side of a squared outline to the steepest change of tone beside it.

    A region stops wherever its limit cuts a blurred edge, which is seldom the edge's middle.
    """
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * (1, -1) / np.linalg.norm(sides, axis=1, keepdims=True)
    offsets = np.arange(-2, 2.01, 0.25)
    along = corners[:, None] + sides[:, None] * np.linspace(0.15, 0.85, 9)[:, None]
    places = along[:, None] + offsets[:, None, None] * normals[:, None, None]
    profiles = ndimage.map_coordinates(
        np.nan_to_num(grey), places.transpose(3, 0, 1, 2)[::-1], order=1, mode="nearest"
    ).mean(axis=2)
    steepness = np.abs(profiles[:, 4:] - profiles[:, :-4])
    shifts = normals * (offsets[2:-2][steepness.argmax(axis=1)] * (steepness.max(axis=1) > _LOW_CONTRAST))[:, None]
    moved = corners + shifts + np.roll(shifts, 1, axis=0)
    return moved if is_simple(moved) else corners


def _hough_direction(boundary: np.ndarray) -> float:
    """The column of the Hough transform that, with the one at a right angle to it, has the sharpest peaks."""
    angles = np.radians(np.arange(0, 180, 1.0))
    rho = (boundary - boundary.mean(axis=0)) @ [np.cos(angles), np.sin(angles)]
    width = int(2 * np.ptp(rho)) + 2
    cells = (2 * (rho - rho.min())).astype(int) + np.arange(180) * width
    votes = ndimage.gaussian_filter1d(
        np.bincount(cells.ravel(), minlength=180 * width).reshape(180, width).astype(float), 1.5
    )
    sharpness = (votes**3).sum(axis=1)
    return float(angles[np.argmax(sharpness[:90] + sharpness[90:])])


def _peaks(offsets: np.ndarray, facing: np.ndarray) -> np.ndarray:
    """Where the lines of one family lie. The boundary's extremes stand in for a side with no peak."""
    left = offsets[facing]
    found = list[float]()
    while len(left) >= 3 and len(found) < _MOST_LINES - 2:
        close = np.abs(left[:, None] - left) <= 1.0
        best = close[close.sum(axis=1).argmax()]
        if best.sum() < 3:
            break
        found.append(left[best].mean())
        left = left[np.abs(left - found[-1]) > 2.5]
    for extreme in np.percentile(offsets, [2, 98]) + np.array([-0.01, 0.01]):
        if len(found) < 2 or min(abs(extreme - line) for line in found) > 2:
            found.append(extreme)
    return np.unique(found)


def _dropped(
    lines: np.ndarray, crossings: np.ndarray, axes: np.ndarray, grey: np.ndarray, region: np.ndarray
) -> np.ndarray:
    """Along each line, the running cost of its edges whose two sides look alike."""
    along = crossings[:-1, None] + np.diff(crossings)[:, None] * np.linspace(0.1, 0.9, 7)
    across = lines[:, None, None, None] + np.array([-2.0, 2.0])[:, None, None]
    places = (across[..., None] * axes[0] + along[..., None] * axes[1]).transpose(4, 0, 1, 2, 3)[::-1]
    tone, member = (
        ndimage.map_coordinates(image, places, float, order=0, mode="nearest").mean(axis=3) for image in (grey, region)
    )
    alike = ~(np.abs(tone[:, 0] - tone[:, 1]) >= _LOW_CONTRAST) & (np.abs(member[:, 0] - member[:, 1]) < 0.5)
    return np.pad((alike * np.diff(crossings) * _DROPPED_COST).cumsum(axis=1), [(0, 0), (1, 0)])


@leaf
def _shape_of(ring: np.ndarray) -> int:
    """The place in SHAPES, from the corner sequence.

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
    summed: np.ndarray,
    along_u: np.ndarray,
    along_v: np.ndarray,
    corner_cost: float,
    shape: int,
) -> np.ndarray:
    """Search every closed path of four to eight corners, clockwise from a top-left corner."""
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
            i, j, pi, pj = nodes[depth, 0], nodes[depth, 1], nodes[depth - 1, 0], nodes[depth - 1, 1]
            if nodes[depth, axis] >= (len(vs) if axis else len(us)):
                depth -= 1
                continue
            j = nodes[depth, 1] = pj if axis == 0 else j
            if i == pi and j == pj:
                continue
            # By Green's theorem, the gain of the cells inside is a sum over the sides along v.
            gain = (
                summed[i, j] - summed[i, pj] - abs(along_v[i, j] - along_v[i, pj])
                if axis
                else -abs(along_u[j, i] - along_u[j, pi])
            )
            values[depth] = values[depth - 1] + gain - corner_cost
            if axis == 0 and depth >= 3 and i == nodes[0, 0] and j != nodes[0, 1]:
                top = nodes[0, 1]
                value = values[depth] + summed[i, top] - summed[i, j] - abs(along_v[i, top] - along_v[i, j])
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
