"""Cutting a courtyard out of a building, and filling one. Each function is one undo step, and returns the id."""

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.review import editing
from rooftrace.review.project import Project
from rooftrace.review.tracing import neighbours_in
from rooftrace.table import Table


def cut(project: Project, rows: Table, courtyard: shapely.Polygon) -> str:
    """Cut a shape out of the building among `rows` that has most of it. One that crosses a wall leaves a notch."""
    near = np.flatnonzero(shapely.intersects(courtyard, rows["outline"]))
    shared = shapely.area(shapely.intersection(rows["outline"][near], courtyard))
    if not (shared >= editing.SMALLEST_PX).any():
        raise RooftraceError("draw the courtyard inside a building")
    index = int(near[shared.argmax()])
    rest = editing.without_specks(rows["outline"][index] - courtyard)
    if rest.is_empty:
        raise RooftraceError("that courtyard would leave nothing of the building")
    return editing.replace_outlines(project, "cutting of a courtyard", rows, [editing.Replacement([index], [rest])])[0]


def fill(project: Project, rows: Table, point: np.ndarray) -> str:
    """Fill the courtyard at (x, y) in source pixels. Another building that stands in it keeps its ground."""
    found = courtyard_at(rows["outline"], point)
    if found is None:
        raise RooftraceError("click inside a courtyard")
    index, courtyard = found
    outline = rows["outline"][index]
    others = neighbours_in(rows.take(np.arange(len(rows)) != index))
    free = courtyard - shapely.union_all([shapely.Polygon(), *others[shapely.intersects(courtyard, others)]])
    if free.area < editing.SMALLEST_PX:
        raise RooftraceError("another building fills that courtyard; select both and merge them")
    filled = editing.Replacement([index], [outline | free])
    return editing.replace_outlines(project, "filling of a courtyard", rows, [filled])[0]


def courtyard_at(outlines: np.ndarray, point: np.ndarray) -> tuple[int, shapely.Polygon] | None:
    """Return the index of the outline with the smallest courtyard around a point, and that courtyard, or None."""
    low, high = np.hsplit(shapely.bounds(outlines), 2)
    courtyards = [
        (index, shapely.Polygon(ring))
        for index in np.flatnonzero(((low <= point) & (point <= high)).all(axis=1)).tolist()
        for part in shapely.get_parts(outlines[index])
        for ring in shapely.get_rings(part)[1:]
    ]
    around = [(index, courtyard) for index, courtyard in courtyards if shapely.intersects_xy(courtyard, *point)]
    return min(around, key=lambda each: each[1].area, default=None)
