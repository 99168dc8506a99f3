"""Boosted decision trees. They are stored as JSON, which runs no code when loaded."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from rooftrace.compute.kernels import leaf
from rooftrace.errors import RooftraceError
from rooftrace.files.text import read_text


@dataclass(frozen=True, eq=False)
class BoostedTrees:
    """Complete binary trees of one depth, whose leaves add up to a logit. Node k has the children 2k + 1 and 2k + 2."""

    names: list[str]  # of the features
    features: np.ndarray  # (trees, inner nodes): the index of the feature that each node tests
    thresholds: np.ndarray  # (trees, inner nodes): a greater value goes to the second child
    leaves: np.ndarray  # (trees, inner nodes + 1)

    def chances(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the (n,) chances, from 0 to 1, for n values of each named feature."""
        values = np.column_stack([features[name] for name in self.names]).astype(np.float32)
        logits = np.zeros(len(values))
        _add_leaves(values, self.features, self.thresholds, self.leaves, logits)
        return expit(logits)

    def to_json(self) -> str:
        """Return the text of a file of trees."""
        thresholds, leaves = (
            [[float(f"{value:.5g}") for value in tree] for tree in array] for array in (self.thresholds, self.leaves)
        )
        stored = {"names": self.names, "features": self.features.tolist(), "thresholds": thresholds, "leaves": leaves}
        return json.dumps(stored, separators=(",", ":"))


@lru_cache(maxsize=2)
def read_trees(path: Path) -> BoostedTrees:
    """Read a file of trees."""
    try:
        stored = json.loads(read_text(path))
        features = np.array(stored["features"], np.int64)
        trees = BoostedTrees(stored["names"], features, *(np.array(stored[k], float) for k in ("thresholds", "leaves")))
        count, nodes = features.shape
        if (trees.thresholds.shape, trees.leaves.shape) != ((count, nodes), (count, nodes + 1)):
            raise ValueError("its arrays have the wrong shapes")
        if features.min() < 0 or features.max() >= len(trees.names):
            raise ValueError("it tests features that it does not name")
    except (ValueError, TypeError, KeyError) as error:
        raise RooftraceError(f"{path}: not a file of decision trees, or a damaged one: {error}") from error
    return trees


@leaf
def _add_leaves(
    values: np.ndarray, features: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, logits: np.ndarray
) -> None:
    trees, inner_nodes = features.shape
    for tree in range(trees):
        for row in range(len(values)):
            node = 0
            while node < inner_nodes:
                node = 2 * node + 1 + (values[row, features[tree, node]] > thresholds[tree, node])
            logits[row] += leaves[tree, node - inner_nodes]
