"""Rings as lists of nodes, which neighbours share along their common walls."""

from collections import defaultdict

import numpy as np
import shapely

from rooftrace.geometry.graphs import components


def shared_nodes(rings: np.ndarray, tolerance: float) -> tuple[np.ndarray, list[list[int]]]:
    """Return (n, 2) nodes, and each ring as indices of them, without the closing one and with none twice in a row.

    Corners within `tolerance` of each other are one node. A corner that close to another ring's side, at a T-junction,
    is a node of that side too.
    """
    corners, owners = shapely.get_coordinates(rings, return_index=True)
    points = shapely.points(corners)
    pairs = shapely.STRtree(points).query(points, "dwithin", tolerance)
    leaders, corner_nodes = np.unique(components(len(points), np.ascontiguousarray(pairs.T)), return_inverse=True)
    nodes = corners[leaders]
    sides = np.flatnonzero((owners[:-1] == owners[1:]) & (corner_nodes[:-1] != corner_nodes[1:]))
    starts, ends = nodes[corner_nodes[sides]], nodes[corner_nodes[sides + 1]]
    lines = shapely.linestrings(np.stack([starts, ends], axis=1))
    side, node = shapely.STRtree(points[leaders]).query(lines, "dwithin", tolerance)
    along = ((nodes[node] - starts[side]) * (ends - starts)[side]).sum(axis=1)
    order = np.lexsort([along, side])
    junctions = defaultdict(list)
    for own_side, own_node in zip(sides[side[order]].tolist(), node[order].tolist(), strict=True):
        junctions[own_side].append(own_node)

    used = set(zip(owners.tolist(), corner_nodes.tolist(), strict=True))
    paths: list[list[int]] = [[] for _ in rings]
    for own_side, ring, start in zip(sides.tolist(), owners[sides].tolist(), corner_nodes[sides].tolist(), strict=True):
        between = [each for each in junctions[own_side] if (ring, each) not in used]
        used.update((ring, each) for each in between)
        paths[ring] += [start, *between]
    return nodes, paths
