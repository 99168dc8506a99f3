"""The depth-first search for cycles, and the outline of each."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rooftrace.compute.kernels import CORES, grown_to_fit, kernel, leaf, on_threads
from rooftrace.geometry.graphs import group
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import append_vertex, is_simple
from rooftrace.geometry.segments import LENGTH, axes, crossing, gap, locate
from rooftrace.proposers.cycles.graph import CORNER, TEE
from rooftrace.proposers.outlines import Outlines

_LONGEST_PATH = 256  # lines; a city block on roof edges has over a hundred
_Graph = tuple[np.ndarray, np.ndarray, np.ndarray]  # where each end's links start; their other ends; their types


class Cycles(NamedTuple):
    """The cycles that were found, and the number of searches that were given up."""

    outlines: Outlines
    abandoned: int  # searches that reached the work limit


def find_cycles(
    lines: np.ndarray,
    clusters: np.ndarray,
    links: np.ndarray,
    *,
    most_branches: int = 7,
    fewest_lines: int = 3,
    work_limit: int = 500,
) -> Cycles:
    """Return the cycles of the endpoint graph, except those that include all the lines of another.

    The search is depth first, from each line that is in no cycle yet, the longest first (Cardoso 1999, IV.F).

    Args:
        lines: (n, 2, 2), in pixels.
        clusters: (n,), the cluster of each line.
        links: (m, 3), from `endpoint_links`.
        most_branches: The most ends on one path at which the search may have a choice.
        fewest_lines: The fewest lines that a cycle may have.
        work_limit: Steps after which the search from one line is given up.
    """
    ends, axis = lines.reshape(-1, 2), axes(lines)
    graph = _adjacency(links, len(ends))
    order = np.argsort(-axis[:, LENGTH].astype(np.float32), kind="stable")
    # No link leaves a cluster, so clusters can be searched at the same time.
    roots_by_core = [order[clusters[order] % CORES == k] for k in range(CORES)]
    parameters = most_branches, fewest_lines, work_limit
    found = on_threads(lambda roots: _search(ends, axis, graph, roots, parameters), roots_by_core)
    *arrays, abandoned = zip(*found, strict=True)
    paths, vertices, records = map(np.concatenate, arrays)
    line_counts, vertex_counts, unsupported = records.reshape(-1, 3).T
    members = Ragged.sized(paths >> 1, line_counts)
    rings = Ragged.sized(vertices.reshape(-1, 2), vertex_counts.astype(np.int64))
    kept = np.flatnonzero(_are_minimal(members, len(lines)))
    kept = kept[np.argsort(members.values[members.starts[kept]])]  # the same order on any number of cores
    support = Ragged(lines.take(members.values, axis=0), members.starts)
    return Cycles(Outlines(rings, support, unsupported).take(kept), sum(abandoned))


def _adjacency(links: np.ndarray, count: int) -> _Graph:
    """Return the links of each of `count` ends, without those of lines that cannot be in a cycle."""
    # A line with an unlinked end is in no cycle, and taking it away can leave others so.
    while True:
        linked = np.bincount(links[:, 0], minlength=count) + np.bincount(links[:, 1], minlength=count) > 0
        useful = linked[links[:, 0] ^ 1] & linked[links[:, 1] ^ 1]
        if useful.all():
            break
        links = links.compress(useful, axis=0)
    order, starts = group(np.ascontiguousarray(links[:, :2]).ravel(), count)
    return starts, links[:, 1::-1].ravel()[order], links[:, 2][order >> 1]


@kernel
def _search(
    ends: np.ndarray, axis: np.ndarray, graph: _Graph, roots: np.ndarray, parameters: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Search from each of the lines `roots` that is in no cycle yet.

    Return three flat arrays: the cycles' paths, their vertices, and each cycle's line count, vertex count and f. The
    fourth value is the number of searches that were given up.
    """
    used = np.zeros(len(axis), np.bool_)
    blocked = np.zeros(len(ends), np.uint8)
    stacks = np.zeros((5, _LONGEST_PATH + 1), np.int64)
    ring = np.empty((2 * _LONGEST_PATH, 2))
    link_starts, other_ends, _ = graph
    options = np.empty(len(other_ends) + 1, np.int64)
    distances = np.empty(len(other_ends) + 1)
    paths = np.empty(1024, np.int64)
    vertices = np.empty(1024)
    records = np.empty(1024)
    path_size = vertex_count = record_count = abandoned = 0
    for line in roots:
        if used[line] or link_starts[2 * line] == link_starts[2 * line + 1]:
            continue
        length, count, f = _search_from(
            2 * line, ends, axis, graph, parameters, blocked, stacks, options, distances, ring
        )
        abandoned += length < 0
        if length > 0:
            paths = grown_to_fit(paths, path_size + length)
            vertices = grown_to_fit(vertices, vertex_count + 2 * count)
            records = grown_to_fit(records, record_count + 3)
            for k in range(length):
                paths[path_size + k] = stacks[0, k]
                used[stacks[0, k] >> 1] = True
            for k in range(2 * count):
                vertices[vertex_count + k] = ring[k >> 1, k & 1]
            records[record_count], records[record_count + 1], records[record_count + 2] = length, count, f
            path_size = path_size + length
            vertex_count = vertex_count + 2 * count
            record_count = record_count + 3
    return paths[:path_size], vertices[:vertex_count], records[:record_count], abandoned


@leaf
def _search_from(
    root: int,
    ends: np.ndarray,
    axis: np.ndarray,
    graph: _Graph,
    parameters: tuple[int, int, int],
    blocked: np.ndarray,
    stacks: np.ndarray,
    options: np.ndarray,
    distances: np.ndarray,
    ring: np.ndarray,
) -> tuple[int, int, float]:
    """Find the first cycle from the end `root`, and return its line count, its vertex count and f.

    The line count is 0 if there is no cycle, and -1 if the search was given up. The cycle's path is left in
    `stacks[0]`, and its outline in `ring`.

    A path is the ends at which it enters each line; it always leaves a line by the other end. `blocked` marks the ends
    that are visited or prohibited. `options` holds the links that may be taken at each depth, in order of their
    `distances` back to the root.
    """
    starts, targets, kinds = graph
    most_branches, fewest_lines, work_limit = parameters
    path = stacks[0]
    link_types = stacks[1]  # the type of the link that leaves each line
    option_starts = stacks[2]  # where each depth's options start
    cursor = stacks[3]  # each depth's next option
    branches = stacks[4]  # how many ends before each depth gave a choice
    path[0] = root
    blocked[root] = 1
    depth = 0
    work = 0
    arrived = True
    length = 0
    count = 0
    f = 0.0
    while depth >= 0:
        if arrived:
            arrived = False
            work = work + 1
            size = option_starts[depth]
            leaving = path[depth] ^ 1
            for link in range(starts[leaving], starts[leaving + 1]):
                v = targets[link]
                if v == root and depth + 1 >= fewest_lines:
                    link_types[depth] = kinds[link]
                    count, f = _outline(ends, axis, path[: depth + 1], link_types, ring)
                    length = depth + 1 if count else 0
                elif not (blocked[v] | blocked[v ^ 1]):
                    distance = gap(ends, v ^ 1, root)
                    place = size
                    while place > option_starts[depth] and distances[place - 1] > distance:
                        options[place] = options[place - 1]
                        distances[place] = distances[place - 1]
                        place -= 1
                    options[place] = link
                    distances[place] = distance
                    size += 1
            branches[depth + 1] = branches[depth] + (size - option_starts[depth] > 1)
            if branches[depth + 1] > most_branches or depth + 1 == _LONGEST_PATH:
                size = option_starts[depth]
            # The option that is taken is visited, and the others are prohibited for the rest of the path.
            for k in range(option_starts[depth], size):
                blocked[targets[options[k]]] = 1
            cursor[depth] = option_starts[depth]
            option_starts[depth + 1] = size
            if work >= work_limit and not length:
                length = -1
        if length or cursor[depth] == option_starts[depth + 1]:
            for k in range(option_starts[depth], option_starts[depth + 1]):
                blocked[targets[options[k]]] = 0
            depth -= 1
        else:
            link = options[cursor[depth]]
            cursor[depth] += 1
            link_types[depth] = kinds[link]
            path[depth + 1] = targets[link]
            depth = depth + 1
            arrived = True
    blocked[root] = 0
    return length, count, f


@leaf
def _outline(
    ends: np.ndarray, axis: np.ndarray, path: np.ndarray, link_types: np.ndarray, ring: np.ndarray
) -> tuple[int, float]:
    """Write a path's outline to `ring`, and return its vertex count and f.

    The count is 0 if the path folds back or crosses itself.
    """
    count = 0
    supported = 0.0
    for k in range(len(path)):
        line = path[k] >> 1
        before = (k - 1) % len(path)
        x0, y0, x1, y1 = ends[path[k], 0], ends[path[k], 1], ends[path[k] ^ 1, 0], ends[path[k] ^ 1, 1]
        if link_types[before] == CORNER or link_types[before] == TEE:
            x0, y0 = crossing(ends, axis, path[before] >> 1, line)
        if link_types[k] == CORNER or link_types[k] == TEE:
            x1, y1 = crossing(ends, axis, line, path[(k + 1) % len(path)] >> 1)
        low, high = locate(ends, axis, line, x0, y0)[0], locate(ends, axis, line, x1, y1)[0]
        if path[k] & 1:
            low, high = high, low
        if high <= low:
            return 0, 0.0
        supported += max(min(high, axis[line, LENGTH]) - max(low, 0.0), 0.0)
        count = append_vertex(ring, append_vertex(ring, count, x0, y0), x1, y1)
    if gap(ring, 0, count - 1) < 1e-3:
        count -= 1
    count = _untangle(ring, count)
    if not is_simple(ring[:count]):
        return 0, 0.0
    perimeter = 0.0
    for k in range(count):
        perimeter += gap(ring, k, (k + 1) % count)
    return count, max(1 - supported / perimeter, 0.0)


@leaf
def _untangle(ring: np.ndarray, count: int) -> int:
    """Replace each short side that runs backwards by its midpoint, and return the new vertex count.

    Such a side arises where two touching lines overshoot each other.
    """
    k = 0
    while k < count and count > 3:
        a, b, c, d = (k - 1) % count, k, (k + 1) % count, (k + 2) % count
        dx, dy = ring[c, 0] - ring[b, 0], ring[c, 1] - ring[b, 1]
        if math.sqrt(dx * dx + dy * dy) < 4 and (
            dx * (ring[b, 0] - ring[a, 0]) + dy * (ring[b, 1] - ring[a, 1]) < 0
            or dx * (ring[d, 0] - ring[c, 0]) + dy * (ring[d, 1] - ring[c, 1]) < 0
        ):
            ring[b, 0], ring[b, 1] = ring[b, 0] + dx / 2, ring[b, 1] + dy / 2
            count -= 1
            for j in range(c, count):
                ring[j, 0], ring[j, 1] = ring[j + 1, 0], ring[j + 1, 1]
        k += 1
    return count


def _are_minimal(members: Ragged, line_count: int) -> np.ndarray:
    """Return a mask that is false for each cycle whose lines include all of another's."""
    count = len(members.sizes)
    incidence = sparse.csr_array(
        (np.ones(len(members.values), np.int32), members.values, members.starts), (count, line_count)
    )
    shared = (incidence @ incidence.T).tocoo()
    includes = (shared.row != shared.col) & (shared.data == members.sizes[shared.col])
    return np.bincount(shared.row[includes], minlength=count) == 0
