"""Global selection among the good rectangles (section 4.2). The rules are filters, applied in the paper's order."""

import numpy as np

_CONTAINED_SHARE = 0.95  # of a rectangle's area that must lie in another, for it to be contained
_GOODNESS_MARGIN = 0.15  # an outer rectangle that scores this much less than an inner one is dropped
_LEAST_ADDED_SUPPORT = 0.6  # the share on lines of the perimeter that an outer rectangle adds to an inner one


def select(
    good: np.ndarray,
    pairs: np.ndarray,
    shared: np.ndarray,
    area: np.ndarray,
    perimeter: np.ndarray,
    unsupported: np.ndarray,
    goodness: np.ndarray,
) -> np.ndarray:
    """Return an (n,) mask of the rectangles that remain, of those in the mask `good`.

    `pairs` are the (m, 2) good ones that overlap, and `shared` their common areas. `area` and `perimeter` are in
    pixels, `unsupported` is f, and `goodness` is the score of local selection.
    """
    kept = good.copy()
    inside = shared[:, None] > _CONTAINED_SHARE * area[pairs]  # whether each of the pair is contained by the other
    # Duplicates are the extreme case of mutual containment: the best one stays.
    mutual = pairs[inside.all(axis=1)]
    for a, b in mutual[np.argsort(-goodness[mutual].max(axis=1), kind="stable")].tolist():
        if kept[a] and kept[b]:
            kept[b if goodness[a] >= goodness[b] else a] = False
    nested = np.where(inside[:, :1], pairs, pairs[:, ::-1])[inside[:, 0] != inside[:, 1]]
    inner, outer = nested[kept[nested].all(axis=1)].T
    # Overlap: the inner rectangle has priority, unless the outer one brings evidence of its own.
    support = perimeter * (1 - unsupported)
    weak = support[outer] - support[inner] < _LEAST_ADDED_SUPPORT * (perimeter[outer] - perimeter[inner])
    kept[outer[weak | (goodness[outer] < goodness[inner] - _GOODNESS_MARGIN)]] = False
    # Contained evidence: what lies within a rectangle that remains adds nothing to the description.
    kept[inner[kept[outer]]] = False
    return kept
