"""From the regions that a threshold gives to one label for each house."""

from typing import NamedTuple

import numpy as np

from rooftrace.networks.network import NetworkAnswer
from rooftrace.networks.trees import BoostedTrees
from rooftrace.proposers.roofs.regions import RoofLabels
from rooftrace.proposers.walls.features import Imagery, pair_features
from rooftrace.proposers.walls.graph import PieceGraph, piece_graph
from rooftrace.proposers.walls.joining import join_pieces
from rooftrace.proposers.walls.pieces import cut_at_valleys

# On unfamiliar ground the network is the better judge of the walls that it sees plainly. So roofs that the interior
# level parts are joined only at a low Separation.
_PARTED_DISCOUNT = 0.5


class CutRoofs(NamedTuple):
    """Roofs in pieces. The label k + 1 is the graph's piece k."""

    pieces: RoofLabels
    graph: PieceGraph
    imagery: Imagery


def cut_roofs(regions: RoofLabels, pixels: np.ndarray, answer: NetworkAnswer, imagery: Imagery) -> CutRoofs:
    """Cut the regions into pieces, and measure those. `pixels` is the network's (rows, columns, 3) input."""
    is_faint = regions.levels < regions.levels[0]
    pieces = cut_at_valleys(answer.evidence, regions.labels, whole=is_faint)
    levels = np.full(pieces.max() + 1, regions.levels[0])
    levels[pieces] = regions.levels[regions.labels]
    return CutRoofs(RoofLabels(pieces, levels), piece_graph(pieces, regions.labels, pixels, answer), imagery)


def house_labels(roofs: CutRoofs, classifier: BoostedTrees, separation: float) -> RoofLabels:
    """Return the houses: pieces are joined if the chance that they are one building is at least `separation`."""

    def judge(graph: PieceGraph, borders: np.ndarray) -> np.ndarray:
        features = pair_features(graph, borders, roofs.imagery)
        return classifier.chances(features) * (1 - _PARTED_DISCOUNT * features["parted"])

    houses = np.r_[0, join_pieces(roofs.graph, judge, separation) + 1].astype(np.int32)
    levels = np.zeros(houses.max() + 1)
    levels[houses] = roofs.pieces.levels
    return RoofLabels(houses[roofs.pieces.labels], levels)
