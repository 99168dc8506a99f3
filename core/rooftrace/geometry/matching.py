"""Which outlines of one set overlap which of another, and by how much: the test of "is this the same building?"."""

from typing import NamedTuple

import numpy as np
import shapely

SAME_IOU = 0.5
"""Two outlines with at least this intersection over union are the same building."""
DUPLICATE_SHARE = 0.3
"""Two detections that share this much of the smaller one are rivals for one building, and only one should stay."""


class Overlaps(NamedTuple):
    """Pairs of outlines, as (pairs,) arrays. Areas are in the square of the outlines' unit."""

    first: np.ndarray  # index in the first set
    second: np.ndarray  # index in the second set
    shared: np.ndarray  # the area of the intersection
    first_area: np.ndarray
    second_area: np.ndarray

    @property
    def iou(self) -> np.ndarray:
        """Each pair's intersection over union."""
        return iou_of_areas(self.shared, self.first_area, self.second_area)


def iou_of_areas(shared: np.ndarray, first_area: np.ndarray, second_area: np.ndarray) -> np.ndarray:
    """Return the intersection over union of pairs with these areas."""
    return shared / (first_area + second_area - shared)


def find_overlaps(outlines: np.ndarray, others: np.ndarray | shapely.STRtree) -> Overlaps:
    """Return the pairs whose bounding boxes meet. A pair that does not overlap has a shared area of 0."""
    tree = others if isinstance(others, shapely.STRtree) else shapely.STRtree(others)
    return measure_overlaps(outlines, tree.geometries, *tree.query(outlines))


def measure_overlaps(outlines: np.ndarray, others: np.ndarray, first: np.ndarray, second: np.ndarray) -> Overlaps:
    """Return the areas of the pairs `outlines[first]` and `others[second]`."""
    ours, theirs = outlines[first], others[second]
    return Overlaps(first, second, shapely.area(ours & theirs), shapely.area(ours), shapely.area(theirs))


def best_ious(outlines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return each outline's highest intersection over union with one of the others, or 0."""
    pairs = find_overlaps(outlines, others)
    best = np.zeros(len(outlines))
    np.maximum.at(best, pairs.first, pairs.iou)
    return best


def covered_shares(outlines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the share of each outline that lies under the others, which must not overlap each other."""
    pairs = find_overlaps(outlines, others)
    return np.bincount(pairs.first, pairs.shared / pairs.first_area, len(outlines))


def are_duplicates(
    shared: np.ndarray, first_area: np.ndarray, second_area: np.ndarray, share: float = DUPLICATE_SHARE
) -> np.ndarray:
    """Return which pairs have more than this share of the smaller outline in common."""
    return shared > share * np.minimum(first_area, second_area)


def has_centre_nearby(centres: np.ndarray, areas: np.ndarray, other_centres: np.ndarray) -> np.ndarray:
    """Return which outlines have one of the other centres within half their width, the square root of their area.

    This is rougher than an overlap, and quick enough for each step of a slider.
    """
    near = shapely.STRtree(other_centres).query(centres, "dwithin", 0.5 * np.sqrt(areas))[0]
    return np.isin(np.arange(len(centres)), near)
