"""The buildings under check, and the geometry that several checks share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.complex_points import as_complex
from rooftrace.geometry.matching import iou_of_areas
from rooftrace.geometry.ragged import Ragged
from rooftrace.table import Table

ROUNDING_M = 0.02
"""A thinner gap or overlap may come from the rounding of coordinates in a file, and is no fault."""
JOINED_M = 0.5
"""Walls that are closer than this are meant to be one."""
_SAME_POINT_M = 1e-6


class Sides(NamedTuple):
    """The sides of all rings, as (n,) arrays, building by building. A building lies to the left of its sides."""

    starts: np.ndarray  # complex
    vectors: np.ndarray  # complex
    previous: np.ndarray  # the index of the side before it in its ring
    owners: np.ndarray  # the index of its building


class SharedGround(NamedTuple):
    """The pairs of buildings that overlap, as (pairs,) arrays."""

    first: np.ndarray
    second: np.ndarray
    ground: np.ndarray  # what they share
    iou: np.ndarray  # 1 where one is a point in the other


@dataclass(frozen=True)
class CheckedLayer:
    """Buildings in their own coordinates, which are an image's pixels or a file's.

    The columns of `buildings` are:

    - `outline`, which may be invalid, or a counted point;
    - `exact`, if some come from the user's layer: the shape that is exported in place of the outline, or None;
    - `name`, by which the user knows it;
    - `attributes`, a mapping or None;
    - `remarks`, a set of whatever else the analyst has said of it;
    - `trust`, a number: of two buildings, a fix changes the one with less;
    - `is_open`, if it still waits for the analyst's decision.
    """

    buildings: Table
    to_metres: Callable[[np.ndarray], np.ndarray]  # for (n, 2) points
    from_metres: Callable[[np.ndarray], np.ndarray]
    required_fields: Sequence[str] = ()
    unswept: shapely.Geometry | None = None  # in their own coordinates; None if the layer is under no review
    frame: shapely.Geometry | None = None  # the ground that its image shows, likewise

    def name_of(self, index: int) -> str:
        """Return what the user calls a building."""
        return str(self.buildings["name"][index])

    def in_own_coordinates(self, shape: Any) -> Any:
        """Return in the layer's own coordinates a shape, or an array of them, that is given in metres."""
        return shapely.transform(shape, self.from_metres)

    def yielding_first(self, first: int, second: int) -> tuple[int, int]:
        """Return two buildings with the one first that should give way: the less trusted, or else the smaller."""
        trust = self.buildings["trust"]
        is_in_order = (trust[first], self.areas[first]) < (trust[second], self.areas[second])
        return (first, second) if is_in_order else (second, first)

    @cached_property
    def is_exact(self) -> np.ndarray:
        """Whether each building has an `exact` shape."""
        return shapely.is_geometry(self.buildings.optional("exact").astype(object))

    @cached_property
    def delivered(self) -> np.ndarray:
        """The shapes as a client would get them. They need not all be in the same coordinates."""
        return np.where(self.is_exact, self.buildings.optional("exact"), self.buildings["outline"])

    @cached_property
    def is_valid(self) -> np.ndarray:
        """Whether each of `delivered` is valid."""
        return shapely.is_valid(self.delivered)

    @cached_property
    def outlines(self) -> np.ndarray:
        """The outlines in metres, made valid. One that encloses nothing is empty."""
        outlines = shapely.transform(self.buildings["outline"], self.to_metres)
        broken = ~shapely.is_valid(outlines)
        outlines[broken] = shapely.make_valid(outlines[broken], method="structure", keep_collapsed=False)
        return outlines

    @cached_property
    def areas(self) -> np.ndarray:
        """Each outline's square metres."""
        return shapely.area(self.outlines)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """The index of `outlines`."""
        return shapely.STRtree(self.outlines)

    @cached_property
    def reaches(self) -> np.ndarray:
        """Each outline's (n, 4) bounds, grown by `JOINED_M`."""
        return shapely.bounds(self.outlines) + JOINED_M * np.array([-1, -1, 1, 1])

    @cached_property
    def near_pairs(self) -> np.ndarray:
        """The (2, pairs) indices of the outlines whose bounds come within `JOINED_M`, each pair once."""
        pairs = self.tree.query(shapely.box(*self.reaches.T))
        return pairs[:, pairs[0] < pairs[1]]

    @cached_property
    def shared_ground(self) -> SharedGround:
        """The pairs that overlap by more than rounding."""
        first, second = self.near_pairs
        # Most near pairs only share a wall, and to intersect them all would be most of the check's time.
        cores = self.outlines.copy()
        shrunk = np.unique(first[self.areas[first] > 0])
        cores[shrunk] = shapely.buffer(cores[shrunk], -ROUNDING_M, join_style="mitre")
        first, second = self.near_pairs[:, shapely.intersects(cores[first], self.outlines[second])]
        ground = shapely.intersection(self.outlines[first], self.outlines[second])
        iou = np.ones(len(ground))
        solid = (self.areas[first] > 0) & (self.areas[second] > 0)
        iou[solid] = iou_of_areas(shapely.area(ground[solid]), self.areas[first[solid]], self.areas[second[solid]])
        return SharedGround(first, second, ground, iou)

    @cached_property
    def sides(self) -> Sides:
        """The sides of `outlines`, without any of no length."""
        parts, owners = shapely.get_parts(shapely.orient_polygons(self.outlines), return_index=True)
        rings, ring_parts = shapely.get_rings(parts, return_index=True)
        points, point_rings = shapely.get_coordinates(rings, return_index=True)
        corners = as_complex(points)
        vectors = np.diff(corners)
        kept = np.flatnonzero((np.diff(point_rings) == 0) & (np.abs(vectors) > _SAME_POINT_M))
        by_ring = Ragged.sized(kept, np.bincount(point_rings[kept], minlength=len(rings)))
        return Sides(corners[kept], vectors[kept], by_ring.shifted_indices(-1), owners[ring_parts[point_rings[kept]]])
