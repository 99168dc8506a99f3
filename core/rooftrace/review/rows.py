"""The rows of a review: their columns, and how buildings and targets become rows."""

from collections.abc import Sequence

import numpy as np
import shapely

from rooftrace.heights.estimator import Height, height_table
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.drawn import Drawn, OutlineMeasurer
from rooftrace.review.buildings import SHAPE_MEASURES, UNREVIEWED, Building
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects, repeated

COLUMNS: dict[str, type] = {
    "target_id": np.int64,  # the row's number; only a held building keeps its number from run to run
    "rooftrace_id": object,  # empty until the building is held, or `Review.identified` is asked
    "outline": object,  # in source pixels
    "status": object,
    "note": object,
    "attributes": object,  # a mapping, or None
    "method": object,
    "detected": bool,  # whether the detector finds the building at the present settings
    "coord_i": float,
    "coord_j": float,
    "area_px": float,
    "area_m2": float,
    **dict.fromkeys(SHAPE_MEASURES, float),
}
"""The columns that every table of a review has. Methods and heights add others."""


def no_rows() -> Table:
    """Return a table with no rows."""
    return Table(**{name: np.empty(0, dtype) for name, dtype in COLUMNS.items()})


def target_rows(targets: Table, numbers: np.ndarray) -> Table:
    """Return the rows of targets that no held building claims."""
    count = len(targets)
    return targets.adding(
        target_id=numbers,
        rooftrace_id=repeated("", count),
        status=repeated(UNREVIEWED, count),
        note=repeated("", count),
        attributes=repeated(None, count),
        detected=np.ones(count, bool),
    )


def said_of(buildings: Sequence[Building]) -> dict[str, np.ndarray]:
    """Return the columns that hold what the analyst said of these buildings."""
    return {
        "rooftrace_id": objects(building.id for building in buildings),
        "status": objects(building.status for building in buildings),
        "note": objects(building.note for building in buildings),
        "attributes": objects(building.attributes or None for building in buildings),
    }


def building_rows(buildings: Sequence[Building], measures: Table, detected: np.ndarray, scene: Scene | None) -> Table:
    """Return the rows of buildings, given a row of measures for each. The analyst's own heights need the scene."""
    rows = measures.adding(
        **said_of(buildings),
        target_id=np.array([building.number for building in buildings], np.int64),
        outline=objects(building.outline for building in buildings),
        method=objects(building.method or None for building in buildings),
        detected=detected,
    )
    if any(building.roof for building in buildings):
        own = objects(building.roof for building in buildings)
        rows = rows.adding(roof=np.where(own != "", own, rows.columns.get("roof", repeated(None, len(rows)))))
    return _with_own_heights(rows, buildings, scene) if scene else rows


def measured(buildings: Sequence[Building], measurer: OutlineMeasurer | None, targets: Table, heights: bool) -> Table:
    """Return a row of measures for each building. With no measurer it holds only the place and the area."""
    outlines = objects(building.outline for building in buildings)
    x, y = shapely.get_coordinates(shapely.centroid(outlines)).T
    rows = Table.of_rows([{name: each.measures.get(name) for name in SHAPE_MEASURES} for each in buildings])
    rows = rows.adding(coord_i=y, coord_j=x, area_px=shapely.area(outlines))
    if measurer is None or not buildings:
        return rows
    outlined = np.flatnonzero(rows["area_px"] > 0).tolist()  # a miss that is only counted has nothing to measure
    drawn = [Drawn(buildings[k].outline, dict(buildings[k].measures)) for k in outlined]
    measures = dict(zip(outlined, measurer.rows(drawn, targets, heights=heights) if drawn else [], strict=True))
    return Table.of_rows([rows.row(k) | {"area_m2": None} | measures.get(k, {}) for k in range(len(rows))])


def patched(rows: Table, leaving: Sequence[int], coming: Table) -> Table:
    """Return rows, sorted by number, without those of the numbers `leaving` and with the rows `coming`.

    If rows only take each other's places, the columns that do not change are shared with the old table.
    """
    coming = Table.concat([rows.take(slice(0)), coming.take(np.argsort(coming["target_id"]))])
    numbers = rows["target_id"]
    places = np.flatnonzero(np.isin(numbers, leaving))
    if not np.array_equal(numbers[places], coming["target_id"]):
        order = np.delete(np.arange(len(rows)), places)
        order = np.insert(order, numbers[order].searchsorted(coming["target_id"]), len(rows) + np.arange(len(coming)))
        return Table.concat([rows, coming]).take(order)
    columns = {}
    for name, values in coming.columns.items():
        if name not in rows or not _are_same(rows[name][places], values):
            column = rows[name] if name in rows else np.full(len(rows), None if values.dtype == object else np.nan)
            columns[name] = column.astype(values.dtype)
            columns[name][places] = values
    return rows.adding(**columns)


def _are_same(old: np.ndarray, new: np.ndarray) -> bool:
    if new.dtype != object:
        return bool(np.array_equal(old, new, equal_nan=True))
    return all(a is b or (isinstance(a, str) and isinstance(b, str) and a == b) for a, b in zip(old, new, strict=True))


def _with_own_heights(rows: Table, buildings: Sequence[Building], scene: Scene) -> Table:
    """Return the rows with the analyst's heights in place of the measured ones, and those rows last.

    A ridge keeps its rise over the eaves.
    """
    is_own = np.array([building.height is not None for building in buildings], bool)
    if not is_own.any():
        return rows
    heights = height_table([each.height.height(scene) if each.height else Height() for each in buildings])
    rise = np.where(rows.optional("roof") == "peaked", rows.optional("ridge_height_m") - rows.optional("height_m"), 0)
    heights = heights.without("roof").adding(ridge_height_m=heights["height_m"] + rise, plan=repeated(None, len(rows)))
    return Table.concat([rows.take(~is_own), on_the_ground(scene, rows.adding(**heights.columns).take(is_own))])
