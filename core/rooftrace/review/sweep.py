"""The sweep for misses: the image a screen at a time, each recorded as checked."""

import numpy as np
import shapely

from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import CHECKED, Mark, Review
from rooftrace.review.project import Project
from rooftrace.table import Table

_SCREEN_PIXEL_M = 0.3  # a house is then about 35 screen pixels long
_MOST_MAGNIFICATION = 3.0
_COARSEST_SCREEN_PIXEL_M = 0.8
_OVERLAP = 0.9  # a step is this share of a screen, so that no house hides on a border
_NEGLIGIBLE = 0.002  # of a screen


def sweep_magnification(scene: Scene) -> float:
    """Screen pixels to one of the image, at which a missed house can be seen."""
    return min(min(scene.nominal_size) / _SCREEN_PIXEL_M, _MOST_MAGNIFICATION)


def is_close_enough(scene: Scene, magnification: float) -> bool:
    """Whether a view at this zoom can count as checked."""
    return magnification >= sweep_magnification(scene) * _SCREEN_PIXEL_M / _COARSEST_SCREEN_PIXEL_M


def check_off(project: Project, view: Window, shape: Shape) -> None:
    """Record the part of an image that is in view as checked."""
    seen = _box(view.clipped(shape))
    if seen.area and not shapely.union_all(project.review.outlines(CHECKED)).covers(seen):
        project.change_marks("checking of a screen", [], [Mark(project.new_id(), CHECKED, seen)])


def forget_checks(project: Project) -> None:
    """Start the sweep afresh. Other marks stay."""
    checks = [mark for mark in project.review.marks.values() if mark.status == CHECKED]
    project.change_marks("new sweep", checks, [])


def progress_of(review: Review, shape: Shape) -> float:
    """The share that is checked. Zones, and what lies outside any regions, need no checking."""
    wanted = review.part_in_scope(_box(Window.whole(shape)))
    checked = shapely.union_all(review.outlines(CHECKED))
    return float((wanted & checked).area / wanted.area) if wanted.area else 1.0


def next_screen(review: Review, shape: Shape, screen: Shape, candidates: Table | None = None) -> np.ndarray | None:
    """(x, y) of the middle of the next screen with something unchecked, or None if all is checked.

    Screens go to and fro from the top. With `candidates`, the one where their scores are least sure comes first.
    """
    down, across = (
        np.linspace(-0.5, whole - 0.5, int(np.ceil(whole / (_OVERLAP * part))) + 1)
        for whole, part in zip(shape, screen, strict=True)
    )
    cells = shapely.box(across[:-1], down[:-1, None], across[1:], down[1:, None])
    order = np.arange(cells.size).reshape(cells.shape)
    order[1::2] = order[1::2, ::-1].copy()
    order = order.ravel()
    if candidates is not None:
        places = candidates["coord_i"], candidates["coord_j"]
        doubt = np.histogram2d(*places, [down, across], weights=_doubt(candidates))[0].ravel()
        order = order[np.argsort(-doubt[order], kind="stable")]
    left = review.part_in_scope(_box(Window.whole(shape))) - shapely.union_all(review.outlines(CHECKED))
    shapely.prepare(left)
    for cell in cells.ravel()[order]:
        if left.intersects(cell) and (left & cell).area > _NEGLIGIBLE * cell.area:
            return shapely.get_coordinates(cell.centroid)[0]
    return None


def _doubt(candidates: Table) -> np.ndarray:
    """Highest for a large candidate that scores one half. With no score, each counts by its size."""
    score = np.nan_to_num(candidates.optional("score"), nan=0.5)
    return score * (1 - score) * np.sqrt(candidates["area_px"])


def _box(window: Window) -> shapely.Polygon:
    return shapely.box(window.left - 0.5, window.top - 0.5, window.right - 0.5, window.bottom - 0.5)
