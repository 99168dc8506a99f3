"""Which buildings of one date are which of the other, and the parts in which they differ."""

import numpy as np
import shapely

from rooftrace.geometry.graphs import components
from rooftrace.geometry.matching import Overlaps, are_duplicates, find_overlaps
from rooftrace.geometry.rings import largest_part
from rooftrace.table import Table, objects

_SLACK_M = 1.5  # outlines of one building differ by this much between two dates
_NARROWEST_PART_M = 3.0
_SMALLEST_PART_M2 = 20
_LEAST_PART_SHARE = 0.08
_HOUSE_M2 = 50  # a part this large counts however long the terrace is


def find_links(earlier: np.ndarray, later: np.ndarray) -> Overlaps:
    """Return the pairs of an earlier and a later outline that stand on much the same ground."""
    pairs = find_overlaps(earlier, later)
    return only(pairs, are_duplicates(pairs.shared, pairs.first_area, pairs.second_area))


def only(links: Overlaps, chosen: np.ndarray) -> Overlaps:
    """Return the links that a mask selects."""
    return Overlaps(*(column[chosen] for column in links))


def reversed_links(links: Overlaps) -> Overlaps:
    """Return the links with their two sets exchanged."""
    return Overlaps(links.second, links.first, links.shared, links.second_area, links.first_area)


def partners(links: Overlaps, count: int) -> np.ndarray:
    """Return, for each of the `count` outlines of the first set, the one it shares most with, or -1."""
    best = np.full(count, -1)
    order = np.argsort(links.shared, kind="stable")
    best[links.first[order]] = links.second[order]
    return best


def group_ious(links: Overlaps, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return, for each link, the intersection over union of the two dates in its whole group of linked outlines.

    A terrace that is one outline on one date and five on the other is one group.
    """
    count = len(earlier) + len(later)
    groups = components(count, np.column_stack([links.first, links.second + len(earlier)]))
    areas = np.bincount(groups, shapely.area(np.concatenate([earlier, later])), count)
    shared = np.bincount(groups[links.first], links.shared, count)
    return (shared / np.maximum(areas - shared, 1e-9))[groups[links.first]]


def parts_beyond(outlines: np.ndarray, chosen: np.ndarray, others: np.ndarray, pixel_size: float) -> Table:
    """Return the sizeable parts of the chosen outlines that are clear of all the others.

    `chosen` are indices, and `pixel_size` is in metres. The columns are `owner`, `outline`, `part_m2`, and
    `part_share`, its share of its owner's area.
    """
    pairs = find_overlaps(outlines[chosen], others)
    covered = np.bincount(pairs.first, pairs.shared / pairs.first_area, len(chosen))
    uncovered_m2 = (1 - covered) * shapely.area(outlines[chosen]) * pixel_size**2
    owners = chosen[_is_sizeable(1 - covered, uncovered_m2) & (uncovered_m2 >= _SMALLEST_PART_M2)]
    tree = shapely.STRtree(others)
    slack, radius = _SLACK_M / pixel_size, _NARROWEST_PART_M / 2 / pixel_size

    def parts_of(outline: shapely.Geometry) -> list[shapely.Geometry]:
        near = shapely.union_all(others[tree.query(outline, "dwithin", slack)])
        cores = (outline - near.buffer(slack, quad_segs=2)).buffer(-radius, join_style="mitre")
        grown = shapely.get_parts(cores.buffer(radius + slack, join_style="mitre"))
        return [largest_part(part & (outline - near)) for part in grown if not part.is_empty]

    groups = [parts_of(outline) for outline in outlines[owners]]
    parts = objects(part for group in groups for part in group)
    owners = np.repeat(owners, np.array([len(group) for group in groups], int))
    areas = shapely.area(parts)
    found = Table(
        owner=owners, outline=parts, part_m2=areas * pixel_size**2, part_share=areas / shapely.area(outlines[owners])
    )
    return found.take(_is_sizeable(found["part_share"], found["part_m2"]))


def _is_sizeable(shares: np.ndarray, areas_m2: np.ndarray) -> np.ndarray:
    return (shares >= _LEAST_PART_SHARE) | (areas_m2 >= _HOUSE_M2)
