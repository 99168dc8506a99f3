"""Finding buildings: in what order to list them, and the one under the cursor."""

from typing import Any

import numpy as np
import shapely

from rooftrace.geometry.matching import SAME_IOU, find_overlaps
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.limits import checks
from rooftrace.pipeline.settings import Settings
from rooftrace.review.buildings import Building
from rooftrace.review.headings import column_of
from rooftrace.review.kinds import is_change
from rooftrace.table import Table, objects, repeated

_TARGET_ORDERS = {"number": "By number", "position": "By position", "doubt": "Doubtful first"}
_CHANGE_ORDERS = {"sureness": "Surest first", "number": "By number", "position": "By position"}
_BOOKMARK_COLUMNS = ("rooftrace_id", "coord_j", "coord_i")
_MOST_BOOKMARKS = 1000
_SWATH_PX = 300  # about a screen's height at the zoom of a review


def orders_of(rows: Table) -> dict[str, str]:
    """Return the title of each order that suits a table, by its name. The first is the usual one."""
    return _CHANGE_ORDERS if "change" in rows else _TARGET_ORDERS


def review_order(rows: Table, order: str, scene: Scene, settings: Settings, *, descending: bool = False) -> np.ndarray:
    """Return the rows' indices in one of `orders_of`, or sorted by a column with the unknown values last."""
    if order == "number":
        return np.arange(len(rows))
    if order == "sureness":
        return np.argsort(-rows["change_score"], kind="stable")
    if order == "position":  # to and fro across the image, so that each step is a short one
        swath = rows["coord_i"] // _SWATH_PX
        return np.lexsort([np.where(swath % 2, -1, 1) * rows["coord_j"], swath])
    if order == "doubt":  # with no score, doubt is how close a target came to a Φ limit
        phi_checks = [check for check in checks(rows, settings) if check.setting.startswith("phi")]
        share_of_limit = np.fmax.reduce([check.values / np.maximum(check.limits, 1e-9) for check in phi_checks])
        return np.argsort(
            np.where(np.isnan(rows.optional("score")), 1 - share_of_limit, rows.optional("score")), kind="stable"
        )
    values = column_of(rows, order, scene)
    if values.dtype == object:
        texts = {text for text in values if isinstance(text, str)}
        ranks = {text: rank for rank, text in enumerate(sorted(texts, key=str.casefold))}
        values = np.array([ranks.get(text, np.nan) for text in values], float)
    return np.argsort(-values if descending else values, kind="stable")


def picks_at(
    rows: Table, detection: Detection | None, point: np.ndarray, reach: float, candidates_first: bool
) -> list[tuple[int | None, int | None]]:
    """Return what a click at (x, y) may mean, the likeliest first. `reach` is in source pixels.

    Each pick is a target's number and a candidate's index, either of which may be None.
    """
    hit = rows.take(_outlines_at(rows["outline"], point, reach))
    if "change" in hit:  # a change comes before what lies under it, and candidates are not under review
        hit, detection = hit.take(np.argsort(~is_change(hit), kind="stable")), None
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


def same_buildings(chosen: Table, rows: Table) -> list[int]:
    """Return the sorted numbers that the `chosen` rows have in a later table. One that it lacks is left out."""
    if not len(chosen):
        return []
    then, now = (table["coord_j"] + 1j * table["coord_i"] for table in (chosen, rows))
    is_same = np.isin(now, then)
    for name in ("rooftrace_id", "map_key"):
        if name in chosen and name in rows and (known := set(filter(None, chosen[name]))):
            is_same &= ~np.isin(now, then[chosen[name] != ""])
            is_same |= np.fromiter((value in known for value in rows[name].tolist()), bool, len(rows))
    if len(chosen) == 1 and not is_same.any():
        near = _outlines_at(rows["outline"], np.array([then[0].real, then[0].imag]), 0)
        pairs = find_overlaps(chosen["outline"], rows["outline"][near])
        is_same[near[pairs.second[pairs.iou >= SAME_IOU][:1]]] = True
    return rows["target_id"][is_same].tolist()


def bookmarks_of(rows: Table) -> list[list[Any]]:
    """Return JSON values by which `numbers_at` finds some rows again: each one's id, if it has one, and its centre."""
    rows = rows.take(slice(_MOST_BOOKMARKS))
    return [list(values) for values in zip(*(rows[name].tolist() for name in _BOOKMARK_COLUMNS), strict=True)]


def numbers_at(rows: Table, bookmarks: list[list[Any]]) -> list[int]:
    """Return the sorted numbers of the rows that have these bookmarks."""
    chosen = Table.of_rows([dict(zip(_BOOKMARK_COLUMNS, values, strict=True)) for values in bookmarks])
    return same_buildings(chosen.adding(outline=repeated(None, len(chosen))), rows)


def numbers_of(rows: Table, ids: list[str]) -> list[int]:
    """Return the sorted numbers of the rows of the buildings with these ids."""
    return rows["target_id"][np.isin(rows["rooftrace_id"], objects(ids))].tolist()


def numbers_under(rows: Table, buildings: list[Building]) -> list[int]:
    """Return the numbers of the rows that lie under the middle of each of some buildings, the smallest first."""
    points = shapely.get_coordinates([building.outline.representative_point() for building in buildings])
    return [int(rows["target_id"][k]) for point in points for k in _outlines_at(rows["outline"], point, 0)]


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
