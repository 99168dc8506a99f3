"""Counting: a missed building that is recorded as a point, until it is given an outline."""

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import DRAWN, MISSED, Building, Origin
from rooftrace.review.identity import new_id
from rooftrace.review.navigation import picks_at
from rooftrace.review.project import Edit, Project
from rooftrace.table import Table

_SAME_BUILDING_M = 1.5  # no two buildings have their middles closer than this


def count(project: Project, scene: Scene, rows: Table, point: np.ndarray) -> str:
    """Add a missed building at (x, y) in source pixels, and return its id. Raises if one of `rows` is there."""
    if "change" in rows:
        raise RooftraceError("a change needs an outline; draw or trace the building, or count on the Targets layer")
    if not (Window.whole(scene.shape).holds(point[None])[0] and scene.has_data_at(point[None])[0]):
        raise RooftraceError("the image shows nothing there")
    counted = rows.take(rows["area_px"] == 0)
    for others, reach in ((rows, 0), (counted, _SAME_BUILDING_M / min(scene.nominal_size))):
        for number, _ in picks_at(others, None, point, reach, candidates_first=False):
            raise RooftraceError(f"that building is listed already, as target {number}")
    place = shapely.Point(point)
    building = Building(new_id(place, project.review.buildings), place, Origin.DRAWN, status=MISSED, method=DRAWN)
    project.edit("count of a missed building", [Edit(None, building)])
    return building.id
