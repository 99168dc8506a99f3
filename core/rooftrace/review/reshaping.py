"""Correcting whole outlines: squaring, moving and copying. Each function is one change that can be undone."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry import regularising
from rooftrace.geometry.sketching import middle_of
from rooftrace.imagery.scene import Scene
from rooftrace.review import editing
from rooftrace.review.ground_plane import GroundPlane
from rooftrace.review.project import Project
from rooftrace.table import Table, objects

_SAME_PX = 0.01  # an outline that moves less than this has not changed


def square(project: Project, scene: Scene, rows: Table) -> list[str]:
    """Square the nearly square corners of buildings, on the ground. Return the ids of those that changed."""
    ground = GroundPlane(scene.camera)
    rows = _with_outlines(rows)
    outlines = rows["outline"]
    squared = regularising.squared(ground.in_metres(outlines), ground.pixel_size_at(middle_of(outlines)))
    # Squaring can close a narrow neck, and leave a loop where a short side was.
    repaired = shapely.make_valid(ground.in_pixels(squared), method="structure", keep_collapsed=False)
    return set_outlines(project, scene, "squaring", rows, repaired)


def make_rectangles(project: Project, scene: Scene, rows: Table) -> list[str]:
    """Make each building a rectangle on the ground. Return the ids of those that changed."""
    return _fit(project, scene, "making of rectangles", rows, regularising.fitted_rectangle)


def make_circles(project: Project, scene: Scene, rows: Table) -> list[str]:
    """Make each building a circle on the ground. Return the ids of those that changed."""
    return _fit(project, scene, "making of circles", rows, regularising.fitted_circle)


def set_outlines(project: Project, scene: Scene, label: str, rows: Table, outlines: np.ndarray) -> list[str]:
    """Give buildings new outlines, and return the ids of those that changed. `label` names the undo step.

    If any outline is invalid or off the image, it raises `RooftraceError` and changes nothing.
    """
    replacements = []
    for k, (old, new) in enumerate(zip(rows["outline"], outlines, strict=True)):
        if new.is_empty or not new.is_valid:
            raise RooftraceError(f"the sides of target {rows['target_id'][k]} would cross, so nothing was changed")
        on_image = editing.part_on(scene, new)
        if shapely.hausdorff_distance(old, on_image) > _SAME_PX:
            replacements.append(editing.Replacement([k], [on_image]))
    return editing.replace_outlines(project, label, rows, replacements)


def add_copies(
    project: Project, scene: Scene, rows: Table, copies: Iterable[shapely.Geometry], sources: Sequence[int]
) -> list[str]:
    """Add copies of the outlines of the rows with the numbers `sources`, and return their buildings' ids.

    A copy takes the place of the rows that it covers. Elsewhere it is a missed building. If one covers a source, it
    raises `RooftraceError` and changes nothing.
    """
    replacements = []
    taken: set[int] = set()
    for outline in (editing.part_on(scene, copy) for copy in copies):
        covered = editing.covered_by(outline, rows)
        if np.isin(rows["target_id"][covered], sources).any():
            raise RooftraceError("the copy lies on its original; click another roof")
        replacements.append(editing.Replacement(sorted(set(covered) - taken), [outline]))
        taken.update(covered)
    return editing.replace_outlines(project, "copy of outlines", rows, replacements)


def _fit(
    project: Project,
    scene: Scene,
    label: str,
    rows: Table,
    fit: Callable[[shapely.Polygon], shapely.Polygon],
) -> list[str]:
    """Replace the outer ring of each part of each target with `fit` of it, in metres. Courtyards stay as they are."""
    ground = GroundPlane(scene.camera)
    rows = _with_outlines(rows)
    outlines = []
    for number, outline in zip(rows["target_id"], ground.in_metres(rows["outline"]), strict=True):
        parts = [
            shapely.Polygon(fit(shapely.Polygon(part.exterior)).exterior, part.interiors)
            for part in shapely.get_parts(outline)
        ]
        if not shapely.is_valid(parts).all():
            raise RooftraceError(f"a courtyard of target {number} would not fit in that shape, so nothing was changed")
        outlines.append(shapely.union_all(parts))
    return set_outlines(project, scene, label, rows, ground.in_pixels(objects(outlines)))


def _with_outlines(rows: Table) -> Table:
    """Return those rows that are more than a point. Raises if there are none."""
    rows = rows.take(shapely.area(rows["outline"]) > 0)
    if not len(rows):
        raise RooftraceError("select one or more targets that have outlines")
    return rows
