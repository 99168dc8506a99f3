"""The depth-first search for cycles, and the outline of each."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rooftrace.compute.kernels import CORES, kernel, leaf, on_threads, with_room
from rooftrace.geometry.graphs import group
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import append_vertex, is_simple
from rooftrace.geometry.segments import LENGTH, axes, crossing, gap, locate
from rooftrace.proposers.cycles.graph import CORNER, TEE
from rooftrace.proposers.outlines import Outlines

_LONGEST_PATH = 256  # lines; a city block on roof edges has over a hundred
_Graph = tuple[np.ndarray, np.ndarray, np.ndarray]  # where each end's links start; their other ends; their types


class Cycles(NamedTuple):
    """The result of a search."""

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
    """Search depth first from each line that is in no cycle yet, the longest first (Cardoso 1999, IV.F).

    Args:
        lines: (n, 2, 2), in pixels.
        clusters: (n,).
        links: (m, 3), from `endpoint_links`.
        most_branches: The most ends on one path at which the search may have a choice.
        fewest_lines: In a cycle.
        work_limit: Steps after which the search from one line is given up.
    """
    ends, axis = lines.reshape(-1, 2), axes(lines)
    graph = _adjacency(links, len(ends))
    order = np.argsort(-axis[:, LENGTH].astype(np.float32), kind="stable")
    # No link leaves a cluster, so clusters can be searched at the same time.
    shares = [order[clusters[order] % CORES == k] for k in range(CORES)]
    rules = most_branches, fewest_lines, work_limit
    found = on_threads(lambda roots: _search(ends, axis, graph, roots, rules), shares)
    *arrays, abandoned = zip(*found, strict=True)
    steps, vertices, records = map(np.concatenate, arrays)
    line_counts, vertex_counts, unsupported = records.reshape(-1, 3).T
    members = Ragged.sized(steps >> 1, line_counts)
    rings = Ragged.sized(vertices.reshape(-1, 2), vertex_counts.astype(np.int64))
    kept = np.flatnonzero(_are_minimal(members, len(lines)))
    kept = kept[np.argsort(members.values[members.starts[kept]])]  # the same order on any number of cores
    support = Ragged(lines.take(members.values, axis=0), members.starts)
    return Cycles(Outlines(rings, support, unsupported).take(kept), sum(abandoned))


def _adjacency(links: np.ndarray, count: int) -> _Graph:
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
    ends: np.ndarray, axis: np.ndarray, graph: _Graph, roots: np.ndarray, rules: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """All paths and all vertices, end to end; for each cycle its two counts and f; the searches given up."""
    used = np.zeros(len(axis), np.bool_)
    closed = np.zeros(len(ends), np.uint8)
    stacks = np.zeros((5, _LONGEST_PATH + 1), np.int64)
    ring = np.empty((2 * _LONGEST_PATH, 2))
    link_starts, other_ends, _ = graph
    options = np.empty(len(other_ends) + 1, np.int64)
    distances = np.empty(len(other_ends) + 1)
    steps = np.empty(1024, np.int64)
    vertices = np.empty(1024)
    records = np.empty(1024)
    step_count = vertex_count = record_count = abandoned = 0
    for line in roots:
        if used[line] or link_starts[2 * line] == link_starts[2 * line + 1]:
            continue
        length, count, f = _search_from(2 * line, ends, axis, graph, rules, closed, stacks, options, distances, ring)
        abandoned += length < 0
        if length > 0:
            steps = with_room(steps, step_count + length)
            vertices = with_room(vertices, vertex_count + 2 * count)
            records = with_room(records, record_count + 3)
            for k in range(length):
                steps[step_count + k] = stacks[0, k]
                used[stacks[0, k] >> 1] = True
            for k in range(2 * count):
                vertices[vertex_count + k] = ring[k >> 1, k & 1]
            records[record_count], records[record_count + 1], records[record_count + 2] = length, count, f
            step_count = step_count + length
            vertex_count = vertex_count + 2 * count
            record_count = record_count + 3
    return steps[:step_count], vertices[:vertex_count], records[:record_count], abandoned


@leaf
def _search_from(
    root: int,
    ends: np.ndarray,
    axis: np.ndarray,
    graph: _Graph,
    rules: tuple[int, int, int],
    closed: np.ndarray,
    stacks: np.ndarray,
    options: np.ndarray,
    distances: np.ndarray,
    ring: np.ndarray,
) -> tuple[int, int, float]:
    """The first cycle from an end: its line count (0 for none, -1 if given up), its vertex count and f.

    A path is the ends at which it enters each line; it always leaves a line by the other end. `closed`
    marks the ends that are visited or prohibited.
    """
    starts, targets, kinds = graph
    most_branches, fewest_lines, work_limit = rules
    path = stacks[0]
    joins = stacks[1]
    first = stacks[2]
    cursor = stacks[3]
    branches = stacks[4]
    path[0] = root
    closed[root] = 1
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
            size = first[depth]
            leaving = path[depth] ^ 1
            for link in range(starts[leaving], starts[leaving + 1]):
                v = targets[link]
                if v == root and depth + 1 >= fewest_lines:
                    joins[depth] = kinds[link]
                    count, f = _outline(ends, axis, path[: depth + 1], joins, ring)
                    length = depth + 1 if count else 0
                elif not (closed[v] | closed[v ^ 1]):
                    distance = gap(ends, v ^ 1, root)
                    place = size
                    while place > first[depth] and distances[place - 1] > distance:
                        options[place] = options[place - 1]
                        distances[place] = distances[place - 1]
                        place -= 1
                    options[place] = link
                    distances[place] = distance
                    size += 1
            branches[depth + 1] = branches[depth] + (size - first[depth] > 1)
            if branches[depth + 1] > most_branches or depth + 1 == _LONGEST_PATH:
                size = first[depth]
            # The option that is taken is visited, and the others are prohibited for the rest of the path.
            for k in range(first[depth], size):
                closed[targets[options[k]]] = 1
            cursor[depth] = first[depth]
            first[depth + 1] = size
            if work >= work_limit and not length:
                length = -1
        if length or cursor[depth] == first[depth + 1]:
            for k in range(first[depth], first[depth + 1]):
                closed[targets[options[k]]] = 0
            depth -= 1
        else:
            link = options[cursor[depth]]
            cursor[depth] += 1
            joins[depth] = kinds[link]
            path[depth + 1] = targets[link]
            depth = depth + 1
            arrived = True
    closed[root] = 0
    return length, count, f


@leaf
def _outline(
    ends: np.ndarray, axis: np.ndarray, path: np.ndarray, joins: np.ndarray, ring: np.ndarray
) -> tuple[int, float]:
    """Fill `ring`, and give its vertex count and f. The count is 0 if the path folds or crosses itself."""
    count = 0
    supported = 0.0
    for k in range(len(path)):
        line = path[k] >> 1
        before = (k - 1) % len(path)
        x0, y0, x1, y1 = ends[path[k], 0], ends[path[k], 1], ends[path[k] ^ 1, 0], ends[path[k] ^ 1, 1]
        if joins[before] == CORNER or joins[before] == TEE:
            x0, y0 = crossing(ends, axis, path[before] >> 1, line)
        if joins[k] == CORNER or joins[k] == TEE:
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
    """Where touching lines overshoot each other, the short side between them runs backwards: close it up."""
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
    """False for each cycle whose lines include all of another's."""
    count = len(members.sizes)
    uses = sparse.csr_array(
        (np.ones(len(members.values), np.int32), members.values, members.starts), (count, line_count)
    )
    shared = (uses @ uses.T).tocoo()
    includes = (shared.row != shared.col) & (shared.data == members.sizes[shared.col])
    return np.bincount(shared.row[includes], minlength=count) == 0
