"""Which fresh detection belongs to which building. This is all that overlap decides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import SAME_IOU, Overlaps
from rooftrace.review.buildings import Building
from rooftrace.table import objects

# A target is a part of a building if it has both of these.
_LEAST_INSIDE = 0.8  # the share of the target that lies inside the building
_LEAST_PART = 0.25  # the target's area, as a share of the building's
LEAST_TAKEN = 0.1  # a feature of the user's layer claims any target that it covers this share of
_SAME_PX = 1e-6


class Claim(NamedTuple):
    """The targets that belong to one building, by their indices."""

    targets: list[int]
    exact: int | None  # the one that has the building's very outline


def claims_of(buildings: Sequence[Building], targets: shapely.STRtree) -> dict[str, Claim]:
    """Return the claim of each building that has one, by its id.

    A building claims what is like its outline, and what is like the outline that it had before it was corrected. One
    that is only a point claims the target under it.
    """
    corrected = [building for building in buildings if building.found_outline is not None]
    owners = [*buildings, *corrected]
    outlines = objects([*(building.outline for building in buildings), *(each.found_outline for each in corrected)])
    pairs, is_exact = pairs_with(outlines, targets)
    is_part = pairs.shared >= _LEAST_INSIDE * pairs.second_area
    is_part &= pairs.second_area >= _LEAST_PART * pairs.first_area
    is_claimed = (pairs.iou >= SAME_IOU) | is_part | (pairs.first_area == 0)
    is_from_layer = np.array([building.is_from_layer for building in owners], bool)[pairs.first]
    is_claimed |= is_from_layer & (pairs.shared >= LEAST_TAKEN * pairs.second_area)
    is_exact &= pairs.first < len(buildings)
    claims: dict[str, Claim] = {}
    for owner, target, exact in np.column_stack([pairs.first, pairs.second, is_exact])[is_claimed].tolist():
        earlier = claims.get(owners[owner].id, Claim([], None))
        if target not in earlier.targets:
            claims[owners[owner].id] = Claim([*earlier.targets, target], target if exact else earlier.exact)
    return claims


def pairs_with(outlines: np.ndarray, others: shapely.STRtree) -> tuple[Overlaps, np.ndarray]:
    """Return the pairs that meet, and which of them are equal. An outline that finds its equal has no other pair."""
    first, second = others.query(outlines)
    is_exact = shapely.equals_exact(outlines[first], others.geometries[second], _SAME_PX)
    is_kept = is_exact.copy()
    inexact = np.flatnonzero(~np.isin(first, first[is_exact]))
    is_kept[inexact] = shapely.intersects(outlines[first[inexact]], others.geometries[second[inexact]])
    first, second, is_exact = first[is_kept], second[is_kept], is_exact[is_kept]
    ours, theirs = outlines[first], others.geometries[second]
    areas = shapely.area(ours)
    shared = areas.copy()
    shared[~is_exact] = shapely.area(ours[~is_exact] & theirs[~is_exact])
    return Overlaps(first, second, shared, areas, shapely.area(theirs)), is_exact


def one_to_one(pairs: Overlaps, is_allowed: np.ndarray) -> dict[int, int]:
    """Return the index of each first outline's partner. Of the allowed pairs, those with the best IoU choose first."""
    allowed = np.flatnonzero(is_allowed)
    order = allowed[np.argsort(-pairs.iou[allowed], kind="stable")]
    partners: dict[int, int] = {}
    taken = set()
    for first, second in zip(pairs.first[order].tolist(), pairs.second[order].tolist(), strict=True):
        if first not in partners and second not in taken:
            partners[first] = second
            taken.add(second)
    return partners
