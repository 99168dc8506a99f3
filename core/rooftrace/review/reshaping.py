"""Correcting whole outlines: squaring, moving and copying. Each function is one change that can be undone."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry import regularising
from rooftrace.geometry.matching import measure_overlaps
from rooftrace.geometry.sketching import middle_of
from rooftrace.imagery.scene import Scene
from rooftrace.review import editing
from rooftrace.review.ground_plane import GroundPlane
from rooftrace.review.project import Project
from rooftrace.table import objects

_SAME_PX = 0.01  # an outline that moves less than this has not changed
# A copy takes the place of a target if it has either of these.
_LEAST_IOU = 0.4
_LEAST_COVERED = 0.6  # the share of the target that lies under the copy


def square(project: Project, scene: Scene, numbers: Sequence[int]) -> list[int]:
    """Square the nearly square corners of targets, on the ground. Return the numbers of those that changed."""
    ground = GroundPlane(scene.camera)
    outlines = _outlines_of(project, numbers)
    squared = regularising.squared(ground.in_metres(outlines), ground.pixel_size_at(middle_of(outlines)))
    # Squaring can close a narrow neck, and leave a loop where a short side was.
    repaired = shapely.make_valid(ground.in_pixels(squared), method="structure", keep_collapsed=False)
    return set_outlines(project, scene, "squaring", numbers, repaired)


def make_rectangles(project: Project, scene: Scene, numbers: Sequence[int]) -> list[int]:
    """Make each target a rectangle on the ground. Return the numbers of those that changed."""
    return _fit(project, scene, "making of rectangles", numbers, regularising.fitted_rectangle)


def make_circles(project: Project, scene: Scene, numbers: Sequence[int]) -> list[int]:
    """Make each target a circle on the ground. Return the numbers of those that changed."""
    return _fit(project, scene, "making of circles", numbers, regularising.fitted_circle)


def set_outlines(project: Project, scene: Scene, label: str, numbers: Sequence[int], outlines: np.ndarray) -> list[int]:
    """Give targets new outlines, and return the numbers of those that changed. `label` names the undo step.

    If any outline is invalid or off the image, it raises `RooftraceError` and changes nothing.
    """
    changes: list[tuple[Sequence[int], shapely.Geometry]] = []
    for number, old, new in zip(numbers, _outlines_of(project, numbers), outlines, strict=True):
        if new.is_empty or not new.is_valid:
            raise RooftraceError(f"the sides of target {number} would cross, so nothing was changed")
        on_image = editing.part_on(scene, new)
        if shapely.hausdorff_distance(old, on_image) > _SAME_PX:
            changes.append(([number], on_image))
    return editing.put_outlines(project, label, changes)


def add_copies(project: Project, scene: Scene, copies: Iterable[shapely.Geometry], sources: Sequence[int]) -> list[int]:
    """Add copies of the outlines of the targets `sources`, and return their numbers.

    A copy takes the place of the targets that it covers, with their notes and heights. Elsewhere it is a missed
    building. If one covers a source, it raises `RooftraceError` and changes nothing.
    """
    rows = project.review.rows()
    outlines = objects(editing.part_on(scene, copy) for copy in copies)
    changes: list[tuple[Sequence[int], shapely.Geometry]] = []
    taken: set[int] = set()
    for k, outline in enumerate(outlines):
        near = np.flatnonzero(shapely.intersects(outline, rows["outline"]))
        pairs = measure_overlaps(outlines, rows["outline"], np.full(len(near), k), near)
        is_covered = (pairs.iou >= _LEAST_IOU) | (pairs.shared >= _LEAST_COVERED * pairs.second_area)
        covered = set(rows["target_id"][near[is_covered]].tolist())
        if covered & set(sources):
            raise RooftraceError("the copy lies on its original; click another roof")
        changes.append((sorted(covered - taken), outline))
        taken |= covered
    return editing.put_outlines(project, "copy of outlines", changes)


def _fit(
    project: Project,
    scene: Scene,
    label: str,
    numbers: Sequence[int],
    fit: Callable[[shapely.Polygon], shapely.Polygon],
) -> list[int]:
    """Replace the outer ring of each part of each target with `fit` of it, in metres. Courtyards stay as they are."""
    ground = GroundPlane(scene.camera)
    outlines = []
    for number, outline in zip(numbers, ground.in_metres(_outlines_of(project, numbers)), strict=True):
        parts = [
            shapely.Polygon(fit(shapely.Polygon(part.exterior)).exterior, part.interiors)
            for part in shapely.get_parts(outline)
        ]
        if not shapely.is_valid(parts).all():
            raise RooftraceError(f"a courtyard of target {number} would not fit in that shape, so nothing was changed")
        outlines.append(shapely.union_all(parts))
    return set_outlines(project, scene, label, numbers, ground.in_pixels(objects(outlines)))


def _outlines_of(project: Project, numbers: Sequence[int]) -> np.ndarray:
    """Return the outlines of one or more targets."""
    if not len(numbers):
        raise RooftraceError("select one or more targets first")
    rows = project.review.rows()
    if unknown := np.setdiff1d(numbers, rows["target_id"]).tolist():
        raise RooftraceError(f"there is no target {unknown[0]}")
    return rows["outline"][rows["target_id"].searchsorted(numbers)]
