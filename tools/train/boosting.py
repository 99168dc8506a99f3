"""Boosted trees, fitted by scikit-learn and copied into the form that Rooftrace runs."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from rooftrace.networks.trees import BoostedTrees
from rooftrace.table import Table

_TREES = 200
_DEPTH = 5
_BINS = 48


def fit_trees(examples: Table, labels: np.ndarray, weights: np.ndarray, trends: dict[str, int]) -> BoostedTrees:
    """Return trees fitted to examples with a column for each feature.

    `trends` gives 1 for a feature with which the chance may only rise, and -1 for one with which it may only fall.
    """
    names = list(examples.columns)
    values = np.column_stack([examples[name] for name in names]).astype(np.float32)
    # Binned here, since scikit-learn takes longer over weighted quantiles than over the trees.
    cuts = np.quantile(values, np.arange(1, _BINS) / _BINS, axis=0).T
    bins = np.column_stack([np.searchsorted(own, column) for own, column in zip(cuts, values.T, strict=True)])
    model = HistGradientBoostingClassifier(
        learning_rate=0.07,
        max_iter=_TREES,
        max_depth=_DEPTH,
        min_samples_leaf=40,
        l2_regularization=10,
        max_features=0.3,
        monotonic_cst=[trends.get(name, 0) for name in names],
        early_stopping=False,
        random_state=0,
    ).fit(bins, labels, sample_weight=weights)
    inner_nodes = 2**_DEPTH - 1
    features, thresholds = np.zeros((_TREES, inner_nodes), np.int64), np.zeros((_TREES, inner_nodes))
    leaves = np.zeros((_TREES, inner_nodes + 1))
    # scikit-learn has no public way to these trees, so the copy is checked against the model below.
    for tree, (predictor,) in enumerate(model._predictors):
        nodes = [predictor.nodes[0]]
        for place in range(inner_nodes):
            node = nodes[place]
            features[tree, place] = node["feature_idx"]
            thresholds[tree, place] = cuts[node["feature_idx"], int(node["num_threshold"])]
            nodes += [node, node] if node["is_leaf"] else [predictor.nodes[node[side]] for side in ("left", "right")]
        leaves[tree] = [node["value"] for node in nodes[inner_nodes:]]
    leaves[0] += model._baseline_prediction.item()
    trees = BoostedTrees(names, features, thresholds, leaves)
    np.testing.assert_allclose(trees.chances(examples.columns), model.predict_proba(bins)[:, 1])
    return trees


def averaged(first: BoostedTrees, second: BoostedTrees) -> BoostedTrees:
    """Return the trees that give the mean of two logits. The second's features must be among the first's."""
    renumbered = np.array([first.names.index(name) for name in second.names])[second.features]
    return BoostedTrees(
        first.names,
        np.vstack([first.features, renumbered]),
        np.vstack([first.thresholds, second.thresholds]),
        np.vstack([first.leaves, second.leaves]) / 2,
    )
