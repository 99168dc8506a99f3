"""The strongest case for a change in each building, before any threshold is applied."""

import math
from typing import Any, NamedTuple

import numpy as np

from rooftrace.changes.rules import Case
from rooftrace.evidence.footprint import measure_outlines
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import CORRECT, MISSED, UNREVIEWED, with_status
from rooftrace.review.kinds import SAME, UNSEEN
from rooftrace.table import Table, objects, repeated

LEAST_SEEN = 0.6  # of a building, the share that both dates must show


class Finding(NamedTuple):
    """A case for a change, with the measures that it was judged on."""

    case: Case
    measures: dict[str, Any]


class Findings:
    """The strongest finding for each of some buildings. One that is not `is_seen` gets none."""

    def __init__(self, is_seen: np.ndarray) -> None:
        self._is_seen = is_seen
        self._findings = repeated(None, len(is_seen))
        self._scores = np.full(len(is_seen), np.nan)
        self._is_doubtful = np.zeros(len(is_seen), bool)

    def consider(self, case: Case, buildings: np.ndarray, measures: Table) -> None:
        """Keep a case for each of the `buildings`, by index, if it is its strongest. `measures` has a row for each."""
        for row, (building, score) in enumerate(zip(buildings.tolist(), case.scores(measures).tolist(), strict=True)):
            if self._is_seen[building] and not score <= self._scores[building]:
                self._scores[building] = score
                self._findings[building] = Finding(case, measures.row(row))

    def consider_where(self, case: Case, chosen: np.ndarray, measures: Table) -> None:
        """Do as `consider` does for the buildings that a mask selects. `measures` has a row for every building."""
        self.consider(case, np.flatnonzero(chosen), measures.take(chosen))

    def doubt(self, chosen: np.ndarray) -> None:
        """Make the buildings that a mask selects `unseen` rather than `same`, if they are not taken for changes."""
        self._is_doubtful |= chosen

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns `finding`, `change_score`, and `otherwise`, which is a row's kind if its score is too low."""
        otherwise = np.where(self._is_seen & ~self._is_doubtful, SAME, UNSEEN)
        scores = np.where(self._is_seen, np.nan_to_num(self._scores), np.nan)
        return {"finding": self._findings, "change_score": scores, "otherwise": objects(otherwise.tolist())}


def building_scores(rows: Table) -> np.ndarray:
    """Return how surely each target is a building. The analyst's word counts as 1, and no score is NaN."""
    return np.where(with_status(rows, (CORRECT, MISSED)), 1.0, rows.optional("score"))


def rows_for_outlines(scene: Scene, outlines: np.ndarray, method: np.ndarray) -> Table:
    """Return rows of the target table for outlines of the earlier date, measured on the image."""
    count = len(outlines)
    return Table(
        **measure_outlines(scene, outlines), method=method, status=repeated(UNREVIEWED, count), note=repeated("", count)
    )


def pixel_size_of(scene: Scene) -> float:
    """Return the side in metres of a square with the ground area of one pixel."""
    return math.sqrt(math.prod(scene.nominal_size))
