"""Grouping things by a key, or by the pairs that connect them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rooftrace.compute.kernels import kernel


def components(count: int, pairs: np.ndarray) -> np.ndarray:
    """Return the connected component of each of `count` nodes, as its lowest node. `pairs` are the (m, 2) edges."""
    links = sparse.coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    component_count, labels = csgraph.connected_components(links, directed=False)
    lowest = np.full(component_count, count)
    np.minimum.at(lowest, labels, np.arange(count))
    return lowest[labels]


@kernel
def group(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `order` and `starts`, such that `order[starts[k]:starts[k + 1]]` are the indices where `keys` is k.

    This is a stable counting sort of keys from 0 to `count` - 1.
    """
    starts = np.zeros(count + 2, np.int64)
    for key in keys:
        starts[key + 2] += 1
    for k in range(2, count + 2):
        starts[k] += starts[k - 1]
    order = np.empty(len(keys), np.int64)
    for index in range(len(keys)):
        order[starts[keys[index] + 1]] = index
        starts[keys[index] + 1] += 1
    return order, starts[:-1]
