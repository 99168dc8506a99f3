"""Pieces joined into houses, the likeliest pairs first."""

from collections.abc import Callable

import numpy as np

from rooftrace.proposers.walls.graph import PieceGraph

Judge = Callable[[PieceGraph, np.ndarray], np.ndarray]
"""Gives, for a graph's borders with some indices, the chance that the two pieces are of one building."""


def join_pieces(graph: PieceGraph, judge: Judge, least_chance: float) -> np.ndarray:
    """Return the index of each piece's house, from 0 with no gaps.

    In each round, two pieces are joined if each is the other's likeliest neighbour, and the borders of their union are
    judged again. So a house depends only on the pieces around it, and not on where a tile ends.
    """
    houses = np.arange(len(graph.pieces.sums))
    chances = judge(graph, np.arange(len(graph.pairs)))
    while len(chosen := _mutually_likeliest(graph, chances, least_chance)):
        leaders = np.arange(len(graph.pieces.sums))
        leaders[chosen[:, 1]] = chosen[:, 0]
        groups = np.unique(leaders, return_inverse=True)[1]
        houses = groups[houses]
        graph, sources = graph.joined(groups)
        chances = chances[sources]
        changed = np.flatnonzero(np.isin(graph.pairs, groups[chosen[:, 0]]).any(axis=1))
        chances[changed] = judge(graph, changed)
    return houses


def _mutually_likeliest(graph: PieceGraph, chances: np.ndarray, least_chance: float) -> np.ndarray:
    """Return the (n, 2) pairs that are likely enough, and likelier than any other pair of either piece."""
    likely = np.flatnonzero(chances >= least_chance)
    pairs = graph.pairs[likely[np.argsort(chances[likely], kind="stable")]]
    ranks = np.arange(len(pairs))
    best = np.full(len(graph.pieces.sums), -1)
    np.maximum.at(best, pairs.ravel(), ranks.repeat(2))
    return pairs[(best[pairs] == ranks[:, None]).all(axis=1)]
