"""The findings of a comparison with the project's buildings laid over them."""

from collections.abc import Sequence

import numpy as np
import shapely

from rooftrace.changes.comparison import Comparison
from rooftrace.geometry.matching import SAME_IOU
from rooftrace.review.buildings import REPLACED, Building
from rooftrace.review.claims import one_to_one, pairs_with
from rooftrace.review.kinds import ALTERED, CHANGES
from rooftrace.review.review import Review
from rooftrace.review.rows import said_of
from rooftrace.table import Table, objects, repeated


class ReviewedChanges:
    """Makes the table of a comparison. It measures nothing again, so it suits a slider or a key."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        findings = comparison.findings
        self._keys = findings["map_key"] if "map_key" in findings else repeated("", len(findings))
        self._rows_by_key = {key: k for k, key in enumerate(self._keys.tolist()) if key}
        self._target_outlines = _target_outlines(findings, comparison.after.rows["outline"])
        self._later = shapely.STRtree(self._target_outlines)
        self._earlier = shapely.STRtree(_only(findings["is_earlier"], findings["outline"]))

    def rows(self, sensitivity: float, review: Review) -> Table:
        """Return a row for each building of either date, with what the analyst has said of it.

        `found_change` and `found_outline` are the comparison's own. `target_outline` is the building's outline among
        the targets, or None. An accepted change keeps its row even if the comparison no longer finds its building.
        """
        buildings = [b for b in review.buildings.values() if b.is_held or b.verdict or b.note or b.attributes]
        matched, doubled = self._match(buildings)
        rows = _with_buildings(self._unreviewed(sensitivity), matched)
        is_stale = np.zeros(len(rows), bool)
        is_stale[[k for k, building in matched.items() if building.status == REPLACED]] = True
        is_stale[doubled] = True
        rows = rows.take(~is_stale | (self._keys != "")) if is_stale.any() else rows
        found = {building.id for building in matched.values()}
        lost = [
            b for b in buildings if b.id not in found and not b.map_key and b.verdict and b.verdict.change in CHANGES
        ]
        return Table.concat([rows, _rows_of_lost(lost, review, rows)]) if lost else rows

    def _unreviewed(self, sensitivity: float) -> Table:
        """Return the comparison's rows without what was said of its targets, which may have been undone since."""
        rows = self.comparison.rows(sensitivity)
        is_target = ~shapely.is_missing(self._target_outlines)
        return rows.adding(
            target_outline=self._target_outlines,
            detected=is_target,
            rooftrace_id=repeated("", len(rows)),
            status=np.where(is_target, "", rows["status"]),
            note=np.where(is_target, "", rows["note"]),
            attributes=repeated(None, len(rows)),
        )

    def _match(self, buildings: Sequence[Building]) -> tuple[dict[int, Building], list[int]]:
        """Return the building of each row that has one, and the rows that would list one of them a second time."""
        matched = {self._rows_by_key[b.map_key]: b for b in buildings if b.map_key in self._rows_by_key}
        keyed = objects(b.outline for b in matched.values() if b.is_held and b.status != REPLACED)
        pairs, _ = pairs_with(keyed, self._later)
        doubled = [k for k in pairs.second[pairs.iou >= SAME_IOU].tolist() if k not in matched and not self._keys[k]]
        keyless = [building for building in buildings if not building.map_key]
        earlier = [building for building in keyless if building.is_earlier]
        later = [building for building in keyless if not building.is_earlier]
        self._match_by_overlap(matched, earlier, objects(building.outline for building in earlier), self._earlier)
        self._match_by_overlap(matched, later, objects(building.outline for building in later), self._later)
        # Until the next comparison, the findings have a corrected building as it was.
        self._match_by_overlap(matched, later, objects(building.found_outline for building in later), self._later)
        return matched, [k for k in doubled if k not in matched]

    def _match_by_overlap(
        self, matched: dict[int, Building], buildings: Sequence[Building], outlines: np.ndarray, rows: shapely.STRtree
    ) -> None:
        """Add to `matched` each building that is not in it yet and has an outline like that of a free row."""
        used = {building.id for building in matched.values()}
        pairs, _ = pairs_with(outlines, rows)

        def is_open(building: Building, row: int) -> bool:
            # A verdict on a building that the map lacks says nothing of one of the map's features.
            is_misplaced = building.verdict and self._keys[row] and not building.is_earlier
            return not (is_misplaced or building.id in used or row in matched)

        is_allowed = np.array([is_open(buildings[b], k) for b, k in zip(pairs.first, pairs.second, strict=True)], bool)
        matched |= {k: buildings[b] for b, k in one_to_one(pairs, is_allowed & (pairs.iou >= SAME_IOU)).items()}


def _only(is_kept: np.ndarray, outlines: np.ndarray) -> np.ndarray:
    """Return the outlines, with None in place of those that are not kept."""
    return np.where(is_kept, outlines, repeated(None, len(outlines)))


def _target_outlines(findings: Table, targets: np.ndarray) -> np.ndarray:
    """Return each finding's outline among the targets, or None. A map's feature has that of the target most like it."""
    outlines = _only(~findings["is_earlier"], findings["outline"])
    if "present_outline" in findings:
        features = np.flatnonzero(findings["is_earlier"])
        pairs, _ = pairs_with(findings["present_outline"][features], shapely.STRtree(targets))
        partners = one_to_one(pairs, pairs.iou >= SAME_IOU)
        outlines[features[list(partners)]] = targets[list(partners.values())]
    return outlines


def _with_buildings(rows: Table, matched: dict[int, Building]) -> Table:
    """Return the rows with the ids, the notes, the verdicts and the outlines of their buildings."""
    if not matched:
        return rows
    said = said_of(list(matched.values()))
    columns = {name: rows[name].copy() for name in (*said, "change", "change_review", "outline")}
    for index, (k, building) in enumerate(matched.items()):
        for name, values in said.items():
            if values[index] and values[index] != REPLACED:
                columns[name][k] = values[index]
        if building.verdict:
            columns["change"][k], columns["change_review"][k] = building.verdict
        is_feature = "map_key" in rows and rows["map_key"][k]
        if not is_feature:
            columns["outline"][k] = building.outline
        elif building.verdict and building.verdict.change == ALTERED:
            columns["outline"][k] = rows["present_outline"][k] if building.is_earlier else building.outline
        elif building.verdict:
            columns["outline"][k] = rows["found_outline"][k]
    places = np.array([k for k in matched if rows["area_px"][k] > 0], int)
    growth = np.ones(len(rows))
    growth[places] = shapely.area(columns["outline"][places]) / shapely.area(rows["outline"][places])
    return rows.adding(**columns, area_px=rows["area_px"] * growth, area_m2=rows["area_m2"] * growth)


def _rows_of_lost(buildings: Sequence[Building], review: Review, others: Table) -> Table:
    """Return rows, to follow `others`, for the accepted changes whose buildings the comparison does not have."""
    count = len(buildings)
    verdicts = [building.verdict for building in buildings if building.verdict]
    is_earlier = np.array([building.is_earlier for building in buildings])
    rows = review.measured_rows(buildings)
    blanks = {name: np.zeros(count, bool) for name, column in others.columns.items() if column.dtype == bool}
    blanks |= {"map_key": repeated("", count)} if "map_key" in others else {}
    return Table(**blanks | rows.columns).adding(
        target_id=others["target_id"].max(initial=0) + 1 + np.arange(count),
        is_earlier=is_earlier,
        found_change=repeated("", count),
        found_outline=rows["outline"],
        target_outline=_only(~is_earlier, rows["outline"]),
        change=objects(verdict.change for verdict in verdicts),
        change_review=objects(verdict.review for verdict in verdicts),
    )
