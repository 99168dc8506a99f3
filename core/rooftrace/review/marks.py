"""Marks, and the target table that results from laying them over a detection.

A mark is an outline, never a target's number, so no change of settings can erase or move one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import shapely

from rooftrace.table import Table, objects, repeated

UNREVIEWED, CORRECT, FALSE, UNSURE, MISSED = "", "correct", "false", "unsure", "missed"
REPLACED = "replaced"  # a target that was edited, merged or split; it hides the detection and holds its number
ZONE, REGION = "zone", "region"  # where to ignore targets, and the only places to look for them

CHOICES = {
    "all": (UNREVIEWED, CORRECT, FALSE, UNSURE, MISSED),
    "not-rejected": (UNREVIEWED, CORRECT, UNSURE, MISSED),
    "confirmed": (CORRECT, MISSED),
}
_OWN_COLUMNS = ("outline", "support", "target_id", "status", "note", "mark", "detected")


@dataclass(frozen=True)
class Mark:
    id: int
    status: str
    outline: shapely.Geometry
    number: int = 0  # its target's number
    note: str = ""
    measures: dict[str, Any] = field(default_factory=dict)  # the target's columns, in a form that JSON holds


def measures_of(row: dict[str, Any]) -> dict[str, Any]:
    known = {name: value for name, value in row.items() if name not in _OWN_COLUMNS and value is not None}
    return {name: value for name, value in known.items() if not isinstance(value, float) or math.isfinite(value)}


def with_status(rows: Table, statuses: Sequence[str]) -> np.ndarray:
    return np.logical_or.reduce([rows["status"] == status for status in statuses])


def ratios(correct: int, false: int, missed: int) -> tuple[float, float]:
    """The false alarm ratio and the miss ratio of Cardoso 1999, V.A; NaN with nothing to count."""
    return (
        false / (correct + false) if correct + false else math.nan,
        missed / (correct + missed) if correct + missed else math.nan,
    )


class Ledger:
    """Marks matched to the targets of a detection. A change costs time for the changed marks only."""

    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        self.marks: dict[int, Mark] = {}
        self.table = _as_table([])
        self.set_targets(Table(outline=np.empty(0, object)))
        self.change([], list(marks))

    def set_targets(self, targets: Table) -> None:
        self._targets, self._tree = targets, cache(lambda: shapely.STRtree(targets["outline"]))
        self._claims = self._match(self.table)
        self._rows: Table | None = None

    def change(self, removed: Sequence[Mark], added: Sequence[Mark]) -> None:
        gone = [self.marks.pop(mark.id).id for mark in removed]
        self.marks.update({mark.id: mark for mark in added})
        new = _as_table(added)
        self.table = Table.concat([self.table.take(~np.isin(self.table["mark"], gone)), new])
        self._claims = np.concatenate([self._claims[~np.isin(self._claims[:, 0], gone)], self._match(new)])
        self._rows = None

    def outlines(self, status: str) -> np.ndarray:
        return self.table["outline"][self.table["status"] == status]

    def in_survey(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which points are in no ignored zone, and in a region if any is drawn."""
        regions = self.outlines(REGION)
        inside = np.full(len(x), not len(regions))
        for region in regions:
            inside |= shapely.intersects_xy(region, x, y)
        for zone in self.outlines(ZONE):
            inside &= ~shapely.intersects_xy(zone, x, y)
        return inside

    def surveyed(self, rows: Table) -> np.ndarray:
        return self.in_survey(rows["coord_j"], rows["coord_i"])

    def next_number(self) -> int:
        free = len(self._targets) - len(np.unique(self._claims[:, 1]))
        return int(max(self._free_numbers(free).max(initial=0), self.table["target_id"].max(initial=0))) + 1

    def rows(self) -> Table:
        """The target table, by number. A marked target has its mark's outline and number."""
        if self._rows is None:
            free = np.ones(len(self._targets), bool)
            free[self._claims[:, 1]] = False
            count = int(free.sum())
            plain = self._targets.take(free).adding(
                target_id=self._free_numbers(count),
                status=repeated(UNREVIEWED, count),
                note=repeated("", count),
                mark=np.zeros(count, np.int64),
                detected=np.ones(count, bool),
            )
            marked = self.table.adding(detected=np.isin(self.table["mark"], self._claims[:, 0]))
            # A false positive that is no longer detected waits, unseen, in case it comes back.
            listed = with_status(marked, CHOICES["not-rejected"]) | ((marked["status"] == FALSE) & marked["detected"])
            rows = Table.concat([plain, marked])
            shown = np.flatnonzero(np.concatenate([self.surveyed(plain), listed]))
            self._rows = rows.take(shown[np.argsort(rows["target_id"][shown], kind="stable")])
        return self._rows

    def _free_numbers(self, count: int) -> np.ndarray:
        held = self.table["target_id"]
        numbers = np.arange(1, count + len(held) + 1)
        return numbers[~np.isin(numbers, held)][:count]

    def _match(self, marks: Table) -> np.ndarray:
        """(k, 2): a mark's id and a target that it stands for."""
        marks = marks.take(~with_status(marks, (ZONE, REGION)))
        if not len(marks):
            return np.empty((0, 2), np.int64)
        mark, target = self._tree().query(marks["outline"])
        ours, theirs = marks["outline"][mark], self._targets["outline"][target]
        # A mark that finds the very outline it was made on leaves the overlapping ones alone.
        claimed = shapely.equals_exact(ours, theirs, 1e-6)
        loose = np.flatnonzero(~np.isin(mark, mark[claimed]))
        shared = shapely.area(shapely.intersection(ours[loose], theirs[loose]))
        own, other = shapely.area(ours[loose]), shapely.area(theirs[loose])
        claimed[loose] = (shared >= 0.5 * (own + other - shared)) | ((shared >= 0.8 * other) & (other >= 0.25 * own))
        return np.column_stack([marks["mark"][mark[claimed]], target[claimed]])


def _as_table(marks: Sequence[Mark]) -> Table:
    kinds = {name: type(value) for mark in marks for name, value in mark.measures.items()}
    measured = {
        name: np.array([mark.measures.get(name, np.nan) for mark in marks], float)
        if kind in (float, int)
        else objects(mark.measures.get(name) for mark in marks)
        for name, kind in kinds.items()
    }
    return Table(
        outline=objects(mark.outline for mark in marks),
        target_id=np.array([mark.number for mark in marks], np.int64),
        status=objects(mark.status for mark in marks),
        note=objects(mark.note for mark in marks),
        mark=np.array([mark.id for mark in marks], np.int64),
        **measured,
    )
