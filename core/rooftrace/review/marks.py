"""Marks, and the target table that results from laying them over a detection.

A mark is an outline, never a target's number, so no change of settings can erase or move one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import shapely

from rooftrace.geometry.matching import SAME_IOU, measure_overlaps
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.heights.estimator import Height, height_table
from rooftrace.pipeline.drawn import MODEL_COLUMNS, Drawn, OutlineMeasurer, camera_code
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects, repeated

UNREVIEWED = ""
CORRECT = "correct"
FALSE = "false"
UNSURE = "unsure"
MISSED = "missed"
REPLACED = "replaced"  # a target that was edited, merged or split; it hides the detection and holds its number
ZONE = "zone"  # an area in which targets are ignored
SEARCH_AREA = "region"  # if there are any, targets are sought only in them; the value is stored in projects
CHECKED = "checked"  # an area in which every building has a target or a mark
AREAS = (ZONE, SEARCH_AREA, CHECKED)
VERDICT = "verdict"  # what the analyst said of a change; it leaves the targets alone

CHOICES = {
    "all": (UNREVIEWED, CORRECT, FALSE, UNSURE, MISSED),
    "not-rejected": (UNREVIEWED, CORRECT, UNSURE, MISSED),
    "confirmed": (CORRECT, MISSED),
}
DRAWN, TRACED, PROMOTED, EDITED = "drawn", "trace", "promoted", "edited"  # the analyst's own methods
_MARK, _TARGET, _EXACT = range(3)  # the columns of a claim: see `Review._match`
# A target is a part of a mark if it has both of these.
_LEAST_INSIDE = 0.8  # the share of the target that lies inside the mark
_LEAST_PART = 0.25  # the target's area, as a share of the mark's
_MEASURES = ("coord_i", "coord_j", "area_px", "area_m2", "f", "w", "wmax", "n")  # in every table of rows
_ORIGIN_COLUMNS = ("method", "f", "w", "wmax", "n", "score")


@dataclass(frozen=True)
class Mark:
    """What the analyst said of an outline. Whatever can be measured from the image is measured when it is needed."""

    id: int
    status: str
    outline: shapely.Geometry
    number: int = 0  # its target's number
    note: str = ""
    origin: dict[str, Any] = field(default_factory=dict)  # see `origin_of`
    height: OwnHeight | None = None


def origin_of(row: dict[str, Any], camera: str = "") -> dict[str, Any]:
    """Return how a target came about, as JSON values: its method, shape measures and score.

    They include any model that was fitted to it under the camera whose `camera_code` is `camera`.
    """
    names = (*_ORIGIN_COLUMNS, *(MODEL_COLUMNS if camera and row.get("height_source", "model") == "model" else ()))
    known = {name: value for name in names if (value := row.get(name)) is not None and value == value}
    if "height_m" in known and "height_source" in row:
        known.setdefault("shadow_match", 0.0)
    return known | {"camera": camera} if "height_m" in known else known


def with_status(rows: Table, statuses: Sequence[str]) -> np.ndarray:
    """Return whether each row has one of the statuses."""
    return np.logical_or.reduce([rows["status"] == status for status in statuses])


class Review:
    """Marks matched to the targets of a detection. A change costs time for the changed marks only."""

    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        self.marks: dict[int, Mark] = {}
        self.table = _as_table([])
        self.defers_heights = False
        """If set, `rows` leaves out the heights that `measure_ahead` has not measured, which would be slow."""
        self.set_targets(Table(outline=np.empty(0, object), **dict.fromkeys(_MEASURES, np.empty(0))))
        self.change([], list(marks))

    def set_targets(self, targets: Table, measurer: OutlineMeasurer | None = None) -> None:
        """Match the marks to new targets.

        `measurer` measures the marks that are not exactly on a target. Without it they get only their place and area.
        """
        self._measurer = measurer
        self._targets = targets
        self._tree = cache(lambda: shapely.STRtree(targets["outline"]))
        self._claims = self._match(self.table)
        self._rows: Table | None = None

    def change(self, removed: Sequence[Mark], added: Sequence[Mark]) -> None:
        """Take marks away and add others. `Project.change_marks` also saves that."""
        gone = [self.marks.pop(mark.id).id for mark in removed]
        self.marks.update({mark.id: mark for mark in added})
        new = _as_table(added)
        self.table = Table.concat([self.table.take(~np.isin(self.table["mark"], gone)), new])
        self._claims = np.concatenate([self._claims[~np.isin(self._claims[:, _MARK], gone)], self._match(new)])
        self._rows = None

    @property
    def camera(self) -> str:
        """The code of the camera or the view that the targets were found under; empty if there is none."""
        scene = self._measurer.scene if self._measurer else None
        return camera_code(scene.camera_table, scene.view) if scene else ""

    def outlines(self, status: str) -> np.ndarray:
        """Return the outlines of the marks with this status."""
        return self.table["outline"][self.table["status"] == status]

    def in_scope(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return which points are in no zone and, if there are search areas, in one of them."""
        search_areas = self.outlines(SEARCH_AREA)
        inside = np.full(len(x), not len(search_areas))
        shapely.prepare(search_areas)
        for search_area in search_areas:
            inside |= shapely.intersects_xy(search_area, x, y)
        for zone in self.outlines(ZONE):
            inside &= ~shapely.intersects_xy(zone, x, y)
        return inside

    def part_in_scope(self, area: shapely.Geometry) -> shapely.Geometry:
        """Return the part of an area that is in scope."""
        search_areas = self.outlines(SEARCH_AREA)
        inside = area & shapely.union_all(search_areas) if len(search_areas) else area
        return inside - shapely.union_all([shapely.Polygon(), *self.outlines(ZONE)])

    def rows_in_scope(self, rows: Table) -> np.ndarray:
        """Return whether each row's centre is in scope."""
        return self.in_scope(rows["coord_j"], rows["coord_i"])

    def next_number(self) -> int:
        """Return a target number that no target and no mark has."""
        unmarked_count = len(self._targets) - len(np.unique(self._claims[:, _TARGET]))
        return int(max(self._free_numbers(unmarked_count).max(initial=0), self.table["target_id"].max(initial=0))) + 1

    def marks_without_heights(self) -> list[Mark]:
        """Return the marks whose heights `rows` has left out."""
        self.rows()
        return self._without_heights

    def forget_rows(self) -> None:
        """Make the table anew when it is next asked for."""
        self._rows = None

    def rows(self) -> Table:
        """Return the target table, sorted by number. A marked target has its mark's outline and number."""
        if self._rows is None:
            self._without_heights: list[Mark] = []
            is_unmarked = np.ones(len(self._targets), bool)
            is_unmarked[self._claims[:, _TARGET]] = False
            count = len(self._targets)
            numbers = np.zeros(count, np.int64)
            numbers[is_unmarked] = self._free_numbers(int(is_unmarked.sum()))
            # The marked ones are dropped only at the end, since each copy of a survey's table is slow.
            targets = self._targets.adding(
                target_id=numbers,
                status=repeated(UNREVIEWED, count),
                note=repeated("", count),
                mark=np.zeros(count, np.int64),
                detected=np.ones(count, bool),
            )
            marked = self.table.adding(detected=np.isin(self.table["mark"], self._claims[:, _MARK]))
            # A false positive that is no longer detected waits, unseen, in case it comes back.
            listed = with_status(marked, CHOICES["not-rejected"]) | ((marked["status"] == FALSE) & marked["detected"])
            rows = Table.concat([targets, *map(self._with_own_heights, self._measured(marked.take(listed)))])
            is_shown = is_unmarked & self.rows_in_scope(targets)
            shown = np.flatnonzero(np.concatenate([is_shown, np.ones(listed.sum(), bool)]))
            self._rows = rows.take(shown[np.argsort(rows["target_id"][shown], kind="stable")])
        return self._rows

    def _measured(self, marks: Table) -> list[Table]:
        """Return the rows of the marks that are on the very outline of a target, and of the others."""
        exact = self._claims[self._claims[:, _EXACT] == 1]
        exact = exact[np.unique(exact[:, _MARK], return_index=True)[1]]
        on_target = np.isin(marks["mark"], exact[:, _MARK])
        same, others = marks.take(on_target), marks.take(~on_target)
        targets = self._targets.take(exact[np.searchsorted(exact[:, _MARK], same["mark"]), _TARGET])
        same = same.adding(**targets.without("outline", "method").columns)
        x, y = shapely.get_coordinates(shapely.centroid(others["outline"])).T
        others = others.adding(coord_i=y, coord_j=x, area_px=shapely.area(others["outline"]))
        if not (self._measurer and len(others)):
            return [same, others]
        is_deferred = np.array(
            [self.defers_heights and self._measurer.must_measure_height(outline) for outline in others["outline"]]
        )
        self._without_heights = [self.marks[k] for k in others["mark"][is_deferred].tolist()]
        tables = [same]
        for part, heights in ((others.take(~is_deferred), True), (others.take(is_deferred), False)):
            drawn = [Drawn(self.marks[k].outline, self.marks[k].origin) for k in part["mark"].tolist()]
            measures = Table.of_rows(self._measurer.rows(drawn, self._targets, heights=heights))
            tables.append(part.adding(**measures.without("outline").columns))
        return tables

    def _with_own_heights(self, rows: Table) -> Table:
        """Return the rows with the analyst's heights in place of the measured ones.

        A ridge keeps its rise over the eaves.
        """
        own = [self.marks[k].height for k in rows["mark"].tolist()]
        if self._measurer is None or not any(own):
            return rows
        scene = self._measurer.scene
        is_own = np.array([height is not None for height in own])
        heights = height_table([height.height(scene) if height else Height() for height in own]).without("roof")
        rise = np.where(
            rows.optional("roof") == "peaked", rows.optional("ridge_height_m") - rows.optional("height_m"), 0
        )
        heights = heights.adding(ridge_height_m=heights["height_m"] + rise, plan=repeated(None, len(rows)))
        with_own = on_the_ground(scene, rows.adding(**heights.columns).take(is_own))
        return Table.concat([rows.take(~is_own), with_own])

    def _free_numbers(self, count: int) -> np.ndarray:
        """Return the lowest `count` target numbers that no mark holds."""
        held = self.table["target_id"]
        numbers = np.arange(1, count + len(held) + 1)
        return numbers[~np.isin(numbers, held)][:count]

    def _match(self, marks: Table) -> np.ndarray:
        """Return (k, 3) claims: a mark's id, the index of a target that it stands for, and 1 if they are equal."""
        marks = marks.take(~with_status(marks, (*AREAS, VERDICT)))
        if not len(marks):
            return np.empty((0, 3), np.int64)
        mark, target = self._tree().query(marks["outline"])
        mark_outlines, target_outlines = marks["outline"][mark], self._targets["outline"][target]
        # A mark that finds the very outline it was made on leaves the overlapping ones alone.
        exact = shapely.equals_exact(mark_outlines, target_outlines, 1e-6)
        claimed = exact.copy()
        inexact = np.flatnonzero(~np.isin(mark, mark[claimed]))
        pairs = measure_overlaps(mark_outlines, target_outlines, inexact, inexact)
        is_part = pairs.shared >= _LEAST_INSIDE * pairs.second_area
        is_part &= pairs.second_area >= _LEAST_PART * pairs.first_area
        claimed[inexact] = (pairs.iou >= SAME_IOU) | is_part
        return np.column_stack([marks["mark"][mark[claimed]], target[claimed], exact[claimed]])


def measure_ahead(marks: Iterable[Mark], targets: Table, measurer: OutlineMeasurer) -> None:
    """Do on a worker thread the measuring that `Review.rows` will ask for, given these targets."""
    listed = [mark for mark in marks if mark.status in CHOICES["all"]]
    if not listed:
        return
    outlines = objects(mark.outline for mark in listed)
    # An area is quick to compare, but a target that was only moved keeps it.
    areas = shapely.area(outlines)
    alike = targets["outline"][np.isin(targets["area_px"], areas)]
    on_target = np.isin(areas, targets["area_px"])
    on_target &= np.isin(shapely.bounds(outlines)[:, :2] @ [1, 1j], shapely.bounds(alike)[:, :2] @ [1, 1j])
    measurer.rows(
        [Drawn(mark.outline, mark.origin) for mark, found in zip(listed, on_target, strict=True) if not found], targets
    )


def _as_table(marks: Sequence[Mark]) -> Table:
    origins = Table.of_rows([{name: mark.origin.get(name) for name in _ORIGIN_COLUMNS[1:]} for mark in marks])
    return Table(
        outline=objects(mark.outline for mark in marks),
        target_id=np.array([mark.number for mark in marks], np.int64),
        status=objects(mark.status for mark in marks),
        note=objects(mark.note for mark in marks),
        mark=np.array([mark.id for mark in marks], np.int64),
        method=objects(mark.origin.get("method") for mark in marks),
        **origins.columns,
    )


def scope_of(review: Review) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return `Review.in_scope` for the zones and search areas as they are now, safe to use on another thread."""
    return Review(mark for mark in review.marks.values() if not mark.number).in_scope
