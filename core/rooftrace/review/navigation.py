"""Finding targets: which to list, in what order, and the one under the cursor."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import find_overlaps
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.limits import checks
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import CHOICES, with_status
from rooftrace.table import Table, objects

ORDERS = {"number": "By number", "position": "By position", "doubt": "Doubtful first"}
_SWATH_PX = 300  # about a screen's height at the zoom of a review
_CONDITION = re.compile(r"([a-z_2]+)\s*(<=|>=|<|>|=)\s*(-?\d*[.,]?\d+)")
_OPERATORS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "=": np.equal}
_SHORT_NAMES = {
    "area": "area_m2",
    "height": "height_m",
    "luminance": "mean_luminance",
    "row": "coord_i",
    "column": "coord_j",
}


class Filter(NamedTuple):
    """Which targets to list."""

    statuses: tuple[str, ...] = CHOICES["all"]
    text: str = ""  # conditions such as `area > 200`, and words that the note or the number must have

    def passes(self, rows: Table) -> np.ndarray:
        """Return whether each row is to be listed."""
        text = self.text.casefold()
        passed = np.ones(len(rows), bool) if self.statuses == CHOICES["all"] else with_status(rows, self.statuses)
        for name, operator, number in _CONDITION.findall(text):
            values = rows.optional(_SHORT_NAMES.get(name, name))
            passed &= values.dtype != object and _OPERATORS[operator](values, float(number.replace(",", ".")))
        for word in _CONDITION.sub("", text).split():
            noted = np.array([word in note.casefold() for note in rows["note"]], bool)
            passed &= noted | (rows["target_id"] == (int(word[:15]) if word.isdecimal() else 0))
        return passed


def review_order(rows: Table, order: str, settings: Settings, *, descending: bool = False) -> np.ndarray:
    """Return the rows' indices in one of `ORDERS`, or sorted by a column with the unknown values last."""
    if order == "number":
        return np.arange(len(rows))
    if order == "position":  # to and fro across the image, so that each step is a short one
        swath = rows["coord_i"] // _SWATH_PX
        return np.lexsort([np.where(swath % 2, -1, 1) * rows["coord_j"], swath])
    if order == "doubt":  # with no score, doubt is how close a target came to a Φ limit
        phi_checks = [check for check in checks(rows, settings) if check.setting.startswith("phi")]
        share_of_limit = np.fmax.reduce([check.values / np.maximum(check.limits, 1e-9) for check in phi_checks])
        return np.argsort(
            np.where(np.isnan(rows.optional("score")), 1 - share_of_limit, rows.optional("score")), kind="stable"
        )
    values = rows.optional(order)
    if values.dtype == object:
        ranks = {text: rank for rank, text in enumerate(sorted(set(values), key=str.casefold))}
        values = np.array([ranks[text] for text in values])
    return np.argsort(-values if descending else values, kind="stable")


def picks_at(
    rows: Table, detection: Detection | None, point: np.ndarray, reach: float, candidates_first: bool
) -> list[tuple[int | None, int | None]]:
    """Return what a click at (x, y) may mean, the likeliest first. `reach` is in source pixels.

    Each pick is a target's number and a candidate's index, either of which may be None.
    """
    hit = rows.take(_outlines_at(rows["outline"], point, reach))
    targets: list[tuple[int | None, int | None]] = [(number, None) for number in hit["target_id"].tolist()]
    if detection is None:
        return targets
    near = detection.pool.tree.query(shapely.Point(point), "dwithin", reach)
    candidates: list[tuple[int | None, int | None]] = []
    for index in near[np.argsort(detection.candidates["area_px"][near], kind="stable")].tolist():
        if detection.leaders[index] < 0:
            candidates.append((None, index))
        elif candidates_first:
            outline = detection.candidates["outline"][index]
            own = shapely.area(shapely.intersection(hit["outline"], outline)) > 0.9 * outline.area
            candidates.append((int(hit["target_id"][own][0]) if own.any() else None, index))
    if not candidates_first:
        return targets + candidates
    return candidates + [pick for pick in targets if pick[0] not in [number for number, _ in candidates]]


def candidates_near(detection: Detection, x: float, y: float, count: int = 12) -> list[int]:
    """Return the indices of the candidates whose centres are nearest to a point, the nearest first."""
    distances = np.hypot(detection.candidates["coord_j"] - x, detection.candidates["coord_i"] - y)
    return np.argsort(distances)[:count].tolist()


def same_targets(chosen: Table, rows: Table) -> list[int]:
    """Return the numbers that the `chosen` targets have in a later table. One whose centre has moved is left out."""
    if not len(chosen):
        return []
    then, now = (table["coord_j"] + 1j * table["coord_i"] for table in (chosen, rows))
    return rows["target_id"][np.isin(now, then)].tolist()


def candidate_of(detection: Detection, outline: shapely.Geometry, least_iou: float = 0.0) -> int | None:
    """Return the index of the candidate that is most like an outline, or None if no IoU is over `least_iou`.

    With no `least_iou`, a candidate that is part of a target and lies mostly in the outline comes before any other.
    """
    pairs = find_overlaps(objects([outline]), detection.pool.tree)
    if not (pairs.iou > least_iou).any():
        return None
    is_member = (detection.leaders[pairs.second] >= 0) & (pairs.shared > 0.5 * pairs.second_area) & (not least_iou)
    return int(pairs.second[np.argmax(pairs.iou + is_member)])


def _outlines_at(outlines: np.ndarray, point: np.ndarray, reach: float) -> np.ndarray:
    """Return the indices of the outlines within reach of a point, the smallest first."""
    low, high = np.hsplit(shapely.bounds(outlines), 2)
    near = np.flatnonzero(((low - reach <= point) & (point <= high + reach)).all(axis=1))
    near = near[shapely.dwithin(outlines[near], shapely.Point(point), reach)]
    return near[np.argsort(shapely.area(outlines[near]), kind="stable")]
