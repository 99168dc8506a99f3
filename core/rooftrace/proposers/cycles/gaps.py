"""The links between the sides of a roof, and the angle tolerances that decide which gaps are bridged."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rooftrace.geometry.segments import LENGTH, UX, UY, axes
from rooftrace.proposers.cycles.graph import CORNER, NEAR, PARALLEL
from rooftrace.proposers.cycles.sides import Sides

_LEAST_GAP_PX = 3.0  # ends that are closer than this touch, at any angle
_LEAST_GAP_SHARE = 0.02  # the same, of the roof's perimeter; or a large roof would fail at one of its many gaps
_SHORTEST_ARM_PX = 4.0  # a shorter line has no direction to make a corner with
_CORNER_COSINE = 0.6  # sides whose angle has a smaller cosine make a corner


class Tolerances(NamedTuple):
    """By how many degrees the sides of a gap may differ from square, and from parallel."""

    corner: float
    parallel: float


class Links(NamedTuple):
    """The links of an endpoint graph. Line k has the ends 2k and 2k + 1."""

    bridged: np.ndarray  # (m, 3): two ends, and the type of their link
    refused: np.ndarray  # (k, 2): the ends of each gap that the tolerances leave open


def onward_links(sides: Sides, links: np.ndarray, *, greatest_gap: float, tolerances: Tolerances | None) -> Links:
    """Return those of the (m, 3) `endpoint_links` that lead from the end of one side to the start of another.

    An end that is left with no link is joined to the nearest that could continue it, within `greatest_gap` pixels,
    if their sides are square or parallel within the `tolerances`. With None, they are joined at any angle.
    Sides that meet at a rounded corner get a corner link, so that the outline has the corner back.
    """
    links = links[(links[:, 0] ^ links[:, 1]) & 1 == 1]
    gaps = _gaps(sides, links, greatest_gap)
    kinds = _kinds_of_gap(sides, gaps, tolerances) if tolerances else np.full(len(gaps), NEAR)
    links = np.concatenate([links, np.column_stack([gaps, kinds])[kinds > 0]])
    is_angled = np.abs(_cosines(sides, links[:, :2])) < _CORNER_COSINE
    links[(links[:, 2] == NEAR) & is_angled & _have_directions(sides, links[:, :2]), 2] = CORNER
    return Links(links, gaps[kinds == 0])


def meeting_angles(sides: Sides, pairs: np.ndarray) -> np.ndarray:
    """Return the degrees between the sides of (k, 2) pairs of ends: 180 if one runs straight on, and 0 for a U."""
    return np.degrees(np.arccos(np.clip(-_cosines(sides, pairs), -1, 1)))


def _kinds_of_gap(sides: Sides, gaps: np.ndarray, tolerances: Tolerances) -> np.ndarray:
    """Return the type of link that bridges each of (k, 2) gaps, or 0 for none."""
    ends = sides.lines.reshape(-1, 2)
    perimeters = np.bincount(sides.roofs, axes(sides.lines)[:, LENGTH])[sides.roofs[gaps[:, 0] >> 1]]
    widths = np.hypot(*(ends[gaps[:, 0]] - ends[gaps[:, 1]]).T)
    is_wide = widths >= np.maximum(_LEAST_GAP_PX, _LEAST_GAP_SHARE * perimeters)
    from_square = np.abs(meeting_angles(sides, gaps) - 90)
    is_tested = is_wide & _have_directions(sides, gaps)
    return np.select(
        [~is_tested | (from_square <= tolerances.corner), 90 - from_square <= tolerances.parallel], [NEAR, PARALLEL], 0
    )


def _cosines(sides: Sides, pairs: np.ndarray) -> np.ndarray:
    a, b = axes(sides.lines)[pairs.T >> 1]
    return a[:, UX] * b[:, UX] + a[:, UY] * b[:, UY]


def _have_directions(sides: Sides, pairs: np.ndarray) -> np.ndarray:
    return (axes(sides.lines)[pairs >> 1, LENGTH] >= _SHORTEST_ARM_PX).all(axis=1)


def _gaps(sides: Sides, links: np.ndarray, greatest_gap: float) -> np.ndarray:
    """Return (k, 2) pairs: each unlinked end, and the nearest end that could continue it in its cluster."""
    ends = sides.lines.reshape(-1, 2)
    unlinked = np.flatnonzero(np.bincount(links[:, :2].ravel(), minlength=len(ends)) == 0)
    if not len(unlinked):
        return np.empty((0, 2), np.int64)
    # A third coordinate keeps the clusters, and starts from ends, out of each other's reach.
    separation = 2 * greatest_gap + 1
    end_group = 2 * np.repeat(sides.clusters, 2) + np.arange(len(ends)) % 2
    tree = KDTree(np.column_stack([ends, end_group * separation]))
    queries = np.column_stack([ends[unlinked], (end_group[unlinked] ^ 1) * separation])
    nearest = tree.query(queries, 2, distance_upper_bound=greatest_gap)[1]
    other = np.where(nearest[:, 0] == unlinked ^ 1, nearest[:, 1], nearest[:, 0])  # not its own other end
    return np.unique(np.sort(np.column_stack([unlinked, other])[other < len(ends)], axis=1), axis=0)
