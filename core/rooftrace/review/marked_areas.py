"""The areas that the analyst has marked: zones to ignore, areas to search, and screens that are checked."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from rooftrace.geometry.windows import Window
from rooftrace.table import Table, objects

# These values are stored in projects.
ZONE = "zone"  # targets in it are ignored
SEARCH_AREA = "region"  # if there are any, targets are sought only in them
CHECKED = "checked"  # every building in it has a target or a mark
AREA_NAMES = {ZONE: "zone", SEARCH_AREA: "search area", CHECKED: "checked screen"}


@dataclass(frozen=True)
class MarkedArea:
    """One area, in source pixels."""

    kind: str
    outline: shapely.Geometry


class MarkedAreas:
    """A project's areas. It is never changed, so any thread may use it."""

    def __init__(self, areas: Iterable[MarkedArea] = ()) -> None:
        self._areas = dict.fromkeys(areas)

    def __iter__(self) -> Iterator[MarkedArea]:
        return iter(self._areas)

    def __len__(self) -> int:
        return len(self._areas)

    def __contains__(self, area: MarkedArea) -> bool:
        return area in self._areas

    def of_kind(self, kind: str) -> list[MarkedArea]:
        """Return the areas of one kind."""
        return [area for area in self._areas if area.kind == kind]

    def outlines(self, kind: str) -> np.ndarray:
        """Return the outlines of the areas of one kind."""
        return objects(area.outline for area in self.of_kind(kind))

    @cached_property
    def limits(self) -> frozenset[MarkedArea]:
        """The zones and the search areas, which decide what is in scope."""
        return frozenset(area for area in self._areas if area.kind != CHECKED)

    @cached_property
    def checked(self) -> shapely.Geometry:
        """All the ground that is checked."""
        return shapely.union_all([shapely.Polygon(), *self.outlines(CHECKED)])

    @cached_property
    def search_window(self) -> Window | None:
        """The window around the search areas, or None if there are none."""
        search_areas = self.outlines(SEARCH_AREA)
        return Window.around(shapely.total_bounds(search_areas)) if len(search_areas) else None

    def holds(self, kind: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return which points lie in an area of one kind."""
        inside = np.zeros(len(x), bool)
        for outline in [self.checked] if kind == CHECKED else self.outlines(kind):
            left, top, right, bottom = outline.bounds
            near = np.flatnonzero((x >= left) & (x <= right) & (y >= top) & (y <= bottom))
            shapely.prepare(outline)
            inside[near] |= shapely.intersects_xy(outline, x[near], y[near])
        return inside

    def in_scope(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return which points are in no zone and, if there are search areas, in one of them."""
        is_searched = self.holds(SEARCH_AREA, x, y) | (self.search_window is None)
        return is_searched & ~self.holds(ZONE, x, y)

    def why_out_of_scope(self, point: np.ndarray) -> str:
        """Return why an (x, y) point is out of scope, or an empty text if it is not."""
        if self.holds(ZONE, *point[:, None])[0]:
            return "This is in a zone that you told Rooftrace to ignore"
        return "" if self.in_scope(*point[:, None])[0] else "This is outside the search area"

    def rows_in_scope(self, rows: Table) -> np.ndarray:
        """Return whether each row's centre is in scope."""
        return self.in_scope(rows["coord_j"], rows["coord_i"])

    def part_in_scope(self, area: shapely.Geometry) -> shapely.Geometry:
        """Return the part of an area that is in scope."""
        search_areas = self.outlines(SEARCH_AREA)
        inside = area & shapely.union_all(search_areas) if len(search_areas) else area
        return inside - shapely.union_all([shapely.Polygon(), *self.outlines(ZONE)])
