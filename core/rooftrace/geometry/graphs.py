"""Grouping things by a key, or by the pairs that connect them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rooftrace.compute.kernels import kernel


def components(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each of `count` things, the lowest-numbered one that (m, 2) pairs connect it with."""
    links = sparse.coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    found, labels = csgraph.connected_components(links, directed=False)
    lowest = np.full(found, count)
    np.minimum.at(lowest, labels, np.arange(count))
    return lowest[labels]


@kernel
def group(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: order[starts[k]:starts[k + 1]] are the places where `keys` is k."""
    starts = np.zeros(count + 2, np.int64)
    for key in keys:
        starts[key + 2] += 1
    for k in range(2, count + 2):
        starts[k] += starts[k - 1]
    order = np.empty(len(keys), np.int64)
    for place in range(len(keys)):
        order[starts[keys[place] + 1]] = place
        starts[keys[place] + 1] += 1
    return order, starts[:-1]
