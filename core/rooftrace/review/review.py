"""The review: the project's buildings laid over the targets of a detection."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.pipeline.drawn import OutlineMeasurer, camera_code
from rooftrace.review.buildings import FALSE, REPLACED, Building, Origin, measures_of
from rooftrace.review.claims import Claim, claims_of, pairs_with
from rooftrace.review.identity import IdIndex, new_id
from rooftrace.review.marked_areas import MarkedArea, MarkedAreas
from rooftrace.review.rows import building_rows, measured, no_rows, patched, target_rows
from rooftrace.table import Table, objects

Record: TypeAlias = Building | MarkedArea
"""One thing that a project stores of the analyst's work."""


class Review:
    """Buildings and areas, matched to the targets of a detection. An edit makes only its own rows again.

    It is for one thread at a time, but the tables that it returns are never changed.
    """

    def __init__(self, records: Iterable[Record] = ()) -> None:
        records = list(records)
        self.buildings = {record.id: record for record in records if isinstance(record, Building)}
        self.held = {building.id: building for building in self.buildings.values() if building.is_held}
        self.areas = MarkedAreas(record for record in records if isinstance(record, MarkedArea))
        self.defers_heights = False
        """If set, the rows leave out the heights that `measure_ahead` has not measured, which would be slow."""
        self.revision = 0
        """Counts the changes of buildings and areas."""
        self._index: IdIndex | None = None
        self._rows: Table | None = None
        self.set_targets(no_rows())

    @property
    def records(self) -> list[Record]:
        """All the buildings and areas."""
        return [*self.buildings.values(), *self.areas]

    @property
    def camera(self) -> str:
        """The code of the camera or the view that the targets were found under; empty if there is none."""
        scene = self._measurer.scene if self._measurer else None
        return camera_code(scene.camera_table, scene.view) if scene else ""

    def set_targets(self, targets: Table, measurer: OutlineMeasurer | None = None) -> None:
        """Match the buildings to new targets.

        `measurer` measures the buildings that are not exactly on a target. Without it they get only place and area.
        """
        self._measurer = measurer
        self._targets = targets
        self._tree = cache(lambda: shapely.STRtree(targets["outline"]))
        self._claims: dict[str, Claim] = {}
        self._claim_counts = np.zeros(len(targets), int)
        self._without_heights: set[str] = set()
        self._false: dict[str, Building] = {}  # so that a survey's other marks need not be looked through
        self._claim(list(self.held.values()))
        self._number_targets()

    def change(self, removed: Sequence[Record], added: Sequence[Record]) -> None:
        """Take records away and add others. `Project.change` also saves that."""
        self.revision += 1
        if any(isinstance(record, MarkedArea) for record in [*removed, *added]):
            self._change_areas(removed, added)
        coming = [record for record in added if isinstance(record, Building)]
        ids = dict.fromkeys(record.id for record in [*removed, *coming] if isinstance(record, Building))
        leaving = [self.held.pop(building_id) for building_id in ids if building_id in self.held]
        was_claimed = self._claim_counts > 0
        self._release(leaving)
        for building_id in ids:
            self.buildings.pop(building_id, None)
        self.buildings |= {building.id: building for building in coming}
        if any(building.map_key or not building.is_held for building in coming):
            self._index = None
        held = [building for building in coming if building.is_held]
        self.held |= {building.id: building for building in held}
        self._claim(held)
        if leaving or held:
            self._update_rows(leaving, held, was_claimed)

    def rows(self) -> Table:
        """Return the target table, sorted by number. A held building has its own outline and number."""
        if self._rows is None:
            # The claimed ones are dropped only at the end, since each copy of a survey's table is slow.
            targets = target_rows(self._targets, self._numbers.copy())
            own = self._rows_of(self.held.values())
            rows = Table.concat([targets, own])
            is_shown = (self._claim_counts == 0) & self.areas.rows_in_scope(targets)
            shown = np.flatnonzero(np.concatenate([is_shown, np.ones(len(own), bool)]))
            self._rows = rows.take(shown[np.argsort(rows["target_id"][shown], kind="stable")])
        return self._rows

    def numbered(self, numbers: Sequence[int]) -> Table:
        """Return the rows of the targets with these numbers. Raises if one is not listed."""
        rows = self.rows()
        if unknown := np.setdiff1d(numbers, rows["target_id"]).tolist():
            raise RooftraceError(f"there is no target {unknown[0]}")
        return rows.take(rows["target_id"].searchsorted(numbers))

    def outlines(self, status: str) -> np.ndarray:
        """Return the outlines of the held buildings with this status, listed or not."""
        return objects(building.outline for building in self.held.values() if building.status == status)

    def is_detected(self, building: Building) -> bool:
        """Return whether the detector finds a held building, or one that it was merged or divided from."""
        parents = (self.held[parent] for parent in building.parents if parent in self.held)
        return building.id in self._claims or any(map(self.is_detected, parents))

    def shed(self) -> list[Building]:
        """Return the false positives that the present settings do not find. They have no rows."""
        return [each for each in self._false.values() if not self._is_listed(each)]

    def next_number(self) -> int:
        """Return a target number that no target and no building has."""
        return int(max(self._numbers.max(initial=0), max((each.number for each in self.held.values()), default=0))) + 1

    def measured_rows(self, buildings: Sequence[Building]) -> Table:
        """Return rows for any buildings, in their order, without heights."""
        measures = measured(buildings, self._measurer, self._targets, heights=False)
        return building_rows(buildings, measures, np.zeros(len(buildings), bool), None)

    def without_heights(self) -> list[Building]:
        """Return the buildings whose heights the rows have left out."""
        self.rows()
        return [self.held[building_id] for building_id in self._without_heights]

    def take_heights(self) -> None:
        """Put in the rows those heights that were left out and have been measured since."""
        waiting = self.without_heights()
        self._without_heights = set()
        self._update_rows(waiting, waiting, self._claim_counts > 0)

    def identified(self, rows: Table) -> Table:
        """Return rows of the targets or of a comparison, each with a `rooftrace_id`.

        A row that the project has no building for gets a new id, which lasts only once that building is stored.
        """
        ids = rows["rooftrace_id"].copy()
        unknown = np.flatnonzero(ids == "")
        if len(unknown):
            ids[unknown] = self._ids_of(rows.take(unknown), set(ids.tolist()))
        return rows.adding(rooftrace_id=ids)

    def buildings_of(self, rows: Table) -> list[Building]:
        """Return the building of each row of the targets or of a comparison. It need not be stored yet."""
        rows = self.identified(rows)
        outlines, is_earlier = _own_outlines(rows)
        targets = self._free_targets_at(outlines)
        buildings = []
        for k, building_id in enumerate(rows["rooftrace_id"].tolist()):
            stored = self.buildings.get(building_id)
            target = None if is_earlier[k] else targets.get(k)
            number = 0 if target is None else int(self._numbers[target])
            if stored and stored.is_held:
                building = stored
            elif stored and (stored.verdict or stored.note or stored.attributes):
                building = replace(stored, number=number)
            else:
                found = {} if target is None else self._targets.row(target)
                building = Building(
                    building_id,
                    outlines[k],
                    stored.origin if stored else Origin.MAP if _key_of(rows, k) else Origin.DETECTED,
                    number,
                    method=found.get("method") or "",
                    measures=measures_of(found, self.camera),
                    map_key=stored.map_key if stored else "",
                    is_earlier=bool(is_earlier[k]),
                )
            buildings.append(replace(building, map_key=_key_of(rows, k) or building.map_key))
        return buildings

    def _ids_of(self, rows: Table, taken: set[str]) -> list[str]:
        """Return an id for each row: that of its key in the map, else that of its outline, else a new one."""
        self._index = index = IdIndex(self.buildings.values()) if self._index is None else self._index
        keys = [_key_of(rows, k) for k in range(len(rows))]
        outlines, is_earlier = _own_outlines(rows)
        keyed = {k: self.buildings.get(index.by_key.get(key, "")) for k, key in enumerate(keys) if key}
        ids = {k: each.id for k, each in keyed.items() if each and each.map_key == keys[k] and each.id not in taken}
        taken.update(ids.values())

        def may_take(k: int, building: Building) -> bool:
            is_spoken_for = k in ids or building.id in taken or (keys[k] and building.map_key)
            return not is_spoken_for and building.is_earlier == is_earlier[k]

        if len(index):
            ids |= index.find(outlines, may_take, self._best_free_ious, self.buildings)
        for k in range(len(rows)):
            if k not in ids:
                ids[k] = new_id(outlines[k], self.buildings, taken)
                taken.add(ids[k])
        return [ids[k] for k in range(len(rows))]

    def _best_free_ious(self, outlines: np.ndarray) -> np.ndarray:
        """Return each outline's best IoU with a target that no held building claims."""
        pairs, _ = pairs_with(outlines, self._tree())
        best = np.zeros(len(outlines))
        np.maximum.at(best, pairs.first, pairs.iou * (self._claim_counts[pairs.second] == 0))
        return best

    def _free_targets_at(self, outlines: np.ndarray) -> dict[int, int]:
        """Return the index of the unclaimed target that has each very outline, by the outline's index."""
        pairs, is_exact = pairs_with(outlines, self._tree())
        is_free = is_exact & (self._claim_counts[pairs.second] == 0)
        return dict(zip(pairs.first[is_free].tolist(), pairs.second[is_free].tolist(), strict=True))

    def _change_areas(self, removed: Sequence[Record], added: Sequence[Record]) -> None:
        gone = {record for record in removed if isinstance(record, MarkedArea)}
        new = [record for record in added if isinstance(record, MarkedArea)]
        areas = MarkedAreas([*(area for area in self.areas if area not in gone), *new])
        if areas.limits != self.areas.limits:
            self._rows = None
        self.areas = areas

    def _claim(self, buildings: Sequence[Building]) -> None:
        claims = claims_of(buildings, self._tree()) if buildings else {}
        self._claims |= claims
        self._false |= {building.id: building for building in buildings if building.status == FALSE}
        np.add.at(self._claim_counts, [target for claim in claims.values() for target in claim.targets], 1)

    def _release(self, buildings: Sequence[Building]) -> None:
        """Drop the claims of buildings. A target that comes free takes its building's number."""
        for building in buildings:
            self._without_heights.discard(building.id)
            self._false.pop(building.id, None)
            if claim := self._claims.pop(building.id, None):
                self._claim_counts[claim.targets] -= 1
                self._numbers[claim.targets[0]] = self._numbers[claim.targets[0]] or building.number

    def _number_targets(self) -> None:
        """Give the unclaimed targets the lowest numbers that no building holds, and make the table anew."""
        is_free = self._claim_counts == 0
        numbers = np.arange(1, is_free.sum() + len(self.held) + 1)
        self._numbers = np.zeros(len(is_free), np.int64)
        self._numbers[is_free] = numbers[~np.isin(numbers, self._held_numbers())][: is_free.sum()]
        self._rows = None

    def _held_numbers(self) -> np.ndarray:
        return np.fromiter((building.number for building in self.held.values()), np.int64, len(self.held))

    def _update_rows(self, leaving: Sequence[Building], coming: Sequence[Building], was_claimed: np.ndarray) -> None:
        """Make the rows of some held buildings again, and those of the targets that they have claimed or let go."""
        is_free = self._claim_counts == 0
        freed = np.flatnonzero(is_free & was_claimed)
        new_numbers = [*self._numbers[freed].tolist(), *(building.number for building in coming)]
        in_use = [0, *self._held_numbers().tolist()] if len(freed) else [0]
        # After an undo across a change of settings, a number may have gone to another target.
        is_clash = np.isin(self._numbers[is_free & ~was_claimed], new_numbers).any()
        if is_clash or np.isin(self._numbers[freed], in_use).any() or len(set(self._numbers[freed])) < len(freed):
            self._number_targets()
        if self._rows is not None:
            targets = target_rows(self._targets.take(freed), self._numbers[freed])
            rows = Table.concat([targets.take(self.areas.rows_in_scope(targets)), self._rows_of(coming)])
            gone = [*self._numbers[~is_free & ~was_claimed].tolist(), *(building.number for building in leaving)]
            self._rows = patched(self._rows, gone, rows)

    def _rows_of(self, held: Iterable[Building]) -> Table:
        """Return the rows of those held buildings that are listed, in any order."""
        measurer = self._measurer
        on_target, waiting, others = [], [], []
        for building in filter(self._is_listed, held):
            claim = self._claims.get(building.id)
            if claim and claim.exact is not None:
                on_target.append(building)
            elif self._must_wait(building.outline):
                waiting.append(building)
            else:
                others.append(building)
        self._without_heights.update(building.id for building in waiting)
        groups = [
            (on_target, self._targets.take([self._claims[building.id].exact or 0 for building in on_target])),
            (waiting, measured(waiting, measurer, self._targets, heights=False)),
            (others, measured(others, measurer, self._targets, heights=True)),
        ]
        scene = measurer.scene if measurer else None
        return Table.concat(
            [
                building_rows(buildings, measures, np.array([self.is_detected(b) for b in buildings], bool), scene)
                for buildings, measures in groups
                if buildings or buildings is on_target
            ]
        )

    def _must_wait(self, outline: shapely.Geometry) -> bool:
        """Return whether an outline's height is left for `measure_ahead`. A point has none."""
        measurer = self._measurer
        return bool(self.defers_heights and measurer and outline.area and measurer.must_measure_height(outline))

    def _is_listed(self, building: Building) -> bool:
        # A false positive that is no longer detected waits, unseen, in case it comes back.
        is_shed = building.status == FALSE and not (
            building.is_added or building.is_from_layer or self.is_detected(building)
        )
        return building.status != REPLACED and not is_shed


def measure_ahead(buildings: Iterable[Building], targets: Table, measurer: OutlineMeasurer) -> None:
    """Do on a worker thread the measuring that `Review.rows` will ask for, given these targets."""
    listed = [building for building in buildings if building.status != REPLACED]
    if not listed:
        return
    outlines = objects(building.outline for building in listed)
    # An area is quick to compare, but a target that was only moved keeps it.
    areas = shapely.area(outlines)
    alike = targets["outline"][np.isin(targets["area_px"], areas)]
    on_target = np.isin(areas, targets["area_px"])
    on_target &= np.isin(shapely.bounds(outlines)[:, :2] @ [1, 1j], shapely.bounds(alike)[:, :2] @ [1, 1j])
    measured([each for each, found in zip(listed, on_target, strict=True) if not found], measurer, targets, True)


def _own_outlines(rows: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's outline as a target, or else on the earlier date, and which rows have only the latter."""
    if "target_outline" not in rows:
        return rows["outline"], np.zeros(len(rows), bool)
    is_earlier = shapely.is_missing(rows["target_outline"])
    return np.where(is_earlier, rows["found_outline"], rows["target_outline"]), is_earlier


def _key_of(rows: Table, index: int) -> str:
    return (rows["map_key"][index] or "") if "map_key" in rows else ""
