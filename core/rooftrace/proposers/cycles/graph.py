"""The endpoint graph (Cardoso 1999, IV.F). Type 1, which links the two ends of a line, is implied and not listed."""

import math

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, in_ranges, kernel, leaf
from rooftrace.geometry.neighbours import Index, gather, index_points, result_buffer
from rooftrace.geometry.segments import LENGTH, RESOLUTION, UX, UY, axes, cosine, crossing, gap, locate

# The types of link, numbered as in the paper.
NEAR = 2
CORNER = 3
TEE = 4
PARALLEL = 5
_NEAR_RADIUS_PX = math.hypot(3, 2)  # the search radius that finds every link of type 2
_GREATEST_LINK_RATIO = 2.5  # of a free end's links to its shortest corner link


def endpoint_links(
    lines: np.ndarray,
    clusters: np.ndarray,
    *,
    corner_tolerance: float = 22.5,
    tee_tolerance: float = 22.5,
    tee_distance: float = RESOLUTION,
    parallel_tolerance: float = 10.0,
) -> np.ndarray:
    """Return the (m, 3) links between (n, 2, 2) lines: two ends and a type. A pair has its lowest type only.

    Args:
        clusters: (n,). Only lines of one cluster are linked.
        corner_tolerance: Degrees from perpendicular, for a corner (type 3).
        tee_tolerance: Degrees from perpendicular, for a T (type 4).
        tee_distance: Pixels from the stem's end to the bar of a T.
        parallel_tolerance: Degrees from parallel and from facing, for the mouth of a U (type 5).
    """
    ends, axis = lines.reshape(-1, 2), axes(lines)
    index = index_points(ends)
    near = near_links(lines, clusters, index)
    is_free = np.bincount(near[:, :2].ravel(), minlength=len(ends)) == 0
    corner_cosine = math.sin(math.radians(corner_tolerance))
    tee_cosine = math.sin(math.radians(tee_tolerance))
    parallel_sine = math.sin(math.radians(parallel_tolerance))
    tolerances = corner_cosine, tee_cosine, float(tee_distance), parallel_sine
    far = in_ranges(lambda a, b: _far_links(ends, axis, clusters, is_free, index, tolerances, a, b), len(ends), 4096)
    return np.concatenate([near, _without_distant_links(np.concatenate(far).reshape(-1, 3), ends, is_free)])


def near_links(lines: np.ndarray, clusters: np.ndarray, index: Index | None = None) -> np.ndarray:
    """Return only the (m, 3) links of type 2, between ends that touch. `index` is of the ends, if there is one."""
    ends = lines.reshape(-1, 2)
    known = index or index_points(ends)
    return np.concatenate(in_ranges(lambda a, b: _near_links(ends, clusters, known, a, b), len(ends), 4096)).reshape(
        -1, 3
    )


def _without_distant_links(links: np.ndarray, ends: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Return the links without those, other than Ts, that reach far past a free end's nearest corner.

    Such a link would be an option that the search does not take, and would prohibit a line that the outline needs
    later.
    """
    u, v, kind = links.T
    length = np.hypot(*(ends[u] - ends[v]).T)
    is_corner = kind == CORNER
    nearest_corner = np.full(len(ends), np.inf)
    for end in (u, v):
        np.minimum.at(nearest_corner, end[is_corner], length[is_corner])
    reach = np.where(is_free, _GREATEST_LINK_RATIO * nearest_corner, 0)
    return links[(kind == TEE) | (length <= np.maximum(reach[u], reach[v]))]


@leaf
def _are_near(ends: np.ndarray, u: int, v: int) -> bool:
    """Return whether one end's pixel is among the 21 around the other's: a 5×5 block less its corners."""
    dx = abs(math.floor(ends[u, 0] + 0.5) - math.floor(ends[v, 0] + 0.5))
    dy = abs(math.floor(ends[u, 1] + 0.5) - math.floor(ends[v, 1] + 0.5))
    return dx * dx + dy * dy <= 5


@kernel
def _near_links(ends: np.ndarray, clusters: np.ndarray, index: Index, start: int, stop: int) -> np.ndarray:
    """Return the links of type 2 from the ends `start` to `stop`, as a flat array with three values for each."""
    near = result_buffer(index)
    links = np.empty(6 * (stop - start), np.int64)
    size = 0
    for u in range(start, stop):
        count = gather(index, ends[u, 0], ends[u, 1], _NEAR_RADIUS_PX, near)
        links = grown_to_fit(links, size + 3 * count)
        for k in range(count):
            v = near[k]
            if v >> 1 > u >> 1 and clusters[u >> 1] == clusters[v >> 1] and _are_near(ends, u, v):
                links[size], links[size + 1], links[size + 2] = u, v, NEAR
                size += 3
    return links[:size]


@kernel
def _far_links(
    ends: np.ndarray,
    axis: np.ndarray,
    clusters: np.ndarray,
    is_free: np.ndarray,
    index: Index,
    tolerances: tuple[float, float, float, float],
    start: int,
    stop: int,
) -> np.ndarray:
    """Return the links of types 3 to 5 from the ends `start` to `stop`, as a flat array with three values for each.

    `is_free` says which ends have no link of type 2.
    """
    corner_cosine, tee_cosine, tee_distance, parallel_sine = tolerances
    near = result_buffer(index)
    links = np.empty(6 * (stop - start), np.int64)
    size = 0
    for u in range(start, stop):
        a = u >> 1
        reach = math.sqrt(axis[a, LENGTH] ** 2 + tee_distance**2)
        count = gather(index, ends[u, 0], ends[u, 1], reach, near)
        links = grown_to_fit(links, size + 3 * count)
        for k in range(count):
            v, b = near[k], near[k] >> 1
            cos = cosine(axis, a, b)
            kind = 0
            if (cos > max(corner_cosine, tee_cosine) and 1 - cos * cos > parallel_sine * parallel_sine) or a == b:
                continue
            # No link reaches farther than the longer line's search does, so that line lists it.
            if axis[a, LENGTH] < axis[b, LENGTH] or (axis[a, LENGTH] == axis[b, LENGTH] and a > b):
                continue
            if clusters[a] != clusters[b] or _are_near(ends, u, v):
                continue
            either_free = is_free[u] or is_free[v]
            if either_free and cos <= corner_cosine and _is_corner(ends, axis, u, v):
                kind = CORNER
            elif cos <= tee_cosine and (
                _is_tee(ends, axis, u, b, tee_distance) or _is_tee(ends, axis, v, a, tee_distance)
            ):
                kind = TEE
            elif (
                either_free
                and 1 - cos * cos <= parallel_sine * parallel_sine
                and _are_facing(ends, axis, u, v, parallel_sine)
            ):
                kind = PARALLEL
            if kind:
                links[size], links[size + 1], links[size + 2] = u, v, kind
                size += 3
    return links[:size]


@leaf
def _is_corner(ends: np.ndarray, axis: np.ndarray, u: int, v: int) -> bool:
    """Return whether two ends point at their lines' crossing, and are closer than the lengths' geometric mean."""
    if gap(ends, u, v) ** 2 >= axis[u >> 1, LENGTH] * axis[v >> 1, LENGTH]:
        return False
    x, y = crossing(ends, axis, u >> 1, v >> 1)
    for end in (u, v):  # a corner joins the ends that point at the crossing
        if (locate(ends, axis, end >> 1, x, y)[0] > axis[end >> 1, LENGTH] / 2) != (end & 1 == 1):
            return False
    return True


@leaf
def _is_tee(ends: np.ndarray, axis: np.ndarray, stem: int, bar: int, distance: float) -> bool:
    """Return whether the end `stem` makes a T with the line `bar`, within `distance` pixels."""
    along, across = locate(ends, axis, bar, ends[stem, 0], ends[stem, 1])
    if abs(across) >= distance or not 0 <= along <= axis[bar, LENGTH]:
        return False
    # A stem that touches an end of the bar makes a corner, which type 2 has already.
    return not (_are_near(ends, stem, 2 * bar) or _are_near(ends, stem, 2 * bar + 1))


@leaf
def _are_facing(ends: np.ndarray, axis: np.ndarray, u: int, v: int, greatest_sine: float) -> bool:
    """Return whether two ends of parallels are the mouth of a U. `u` is on the longer line."""
    a = u >> 1
    b = v >> 1
    distance = gap(ends, u, v)
    along = (ends[v, 0] - ends[u, 0]) * axis[a, UX] + (ends[v, 1] - ends[u, 1]) * axis[a, UY]
    same_way = (axis[a, UX] * axis[b, UX] + axis[a, UY] * axis[b, UY] > 0) == (u & 1 == v & 1)
    return same_way and distance < axis[b, LENGTH] and abs(along) <= greatest_sine * distance
