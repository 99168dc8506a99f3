"""The sweep for misses: the image a screen at a time, each recorded as checked."""

import numpy as np
import shapely

from rooftrace.geometry.turning import turning_by
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.scene import Scene
from rooftrace.review import marking
from rooftrace.review.buildings import CORRECT
from rooftrace.review.filtering import is_reviewed
from rooftrace.review.kinds import is_change
from rooftrace.review.marked_areas import CHECKED, MarkedArea, MarkedAreas
from rooftrace.review.project import Project
from rooftrace.table import Table

_SCREEN_PIXEL_M = 0.3  # a house is then about 35 screen pixels long
_MOST_MAGNIFICATION = 3.0
_COARSEST_SCREEN_PIXEL_M = 0.8
_STEP_SHARE = 0.9  # a step is this share of a screen, so that no house hides on a border
_NEGLIGIBLE_SHARE = 0.002  # of a screen; one with less unchecked is skipped
_NEGLIGIBLE_AREA_PX = 0.01


def sweep_magnification(scene: Scene) -> float:
    """Return the zoom at which a missed house can be seen, in screen pixels for each source pixel."""
    return min(min(scene.nominal_size) / _SCREEN_PIXEL_M, _MOST_MAGNIFICATION)


def is_close_enough(scene: Scene, magnification: float) -> bool:
    """Return whether a view at this zoom can count as checked."""
    return magnification >= sweep_magnification(scene) * _SCREEN_PIXEL_M / _COARSEST_SCREEN_PIXEL_M


def check_off(project: Project, corners: np.ndarray, shape: Shape) -> None:
    """Record the part of an image within a screen's (4, 2) corners as checked."""
    seen = shapely.Polygon(corners) & _box(Window.whole(shape))
    if seen.area and not project.review.areas.checked.covers(seen):
        project.change("checking of a screen", [], [MarkedArea(CHECKED, seen)])


def accept_screen(project: Project, rows: Table, corners: np.ndarray, shape: Shape) -> int:
    """Accept the unreviewed targets or changes that are centred on a screen, and check it off, as one undo step.

    Return how many were accepted.
    """
    on_screen = shapely.intersects_xy(shapely.Polygon(corners), rows["coord_j"], rows["coord_i"])
    waiting = rows.take(on_screen & ~is_reviewed(rows))
    with project.one_step("acceptance of a screen"):
        if "change" in rows:
            waiting = waiting.take(is_change(waiting))
            marking.confirm(project, waiting)
        else:
            marking.set_status(project, waiting, CORRECT)
        check_off(project, corners, shape)
    return len(waiting)


def forget_checks(project: Project) -> None:
    """Start the sweep afresh. Other marks stay."""
    project.change("new sweep", project.review.areas.of_kind(CHECKED), [])


def progress_of(areas: MarkedAreas, shape: Shape, *, covered: shapely.Geometry | None = None) -> float:
    """Return the checked share of the part of the image that is in scope. `covered` is as for `next_screen`."""
    in_scope = _to_be_swept(areas, shape, covered)
    return float((in_scope & areas.checked).area / in_scope.area) if in_scope.area else 1.0


def next_screen(
    areas: MarkedAreas,
    shape: Shape,
    screen: Shape,
    candidates: Table | None = None,
    *,
    covered: shapely.Geometry | None = None,
    angle: float = 0,
) -> np.ndarray | None:
    """Return the (x, y) middle of the next screen with something unchecked, or None if all is checked.

    `shape` and `screen` are the sizes of the image and of a screen, in source pixels. Screens go to and fro from the
    top. With `candidates`, the one where their scores are least sure comes first. `covered` is the part of a mosaic
    that has sheets, so that its gaps are passed over. `angle` is the degrees by which the view is turned clockwise.
    """
    turning = turning_by(angle)  # all that follows is on the screen's axes
    image, unchecked = shapely.transform(
        np.array([_box(Window.whole(shape)), _to_be_swept(areas, shape, covered) - areas.checked]),
        lambda points: points @ turning,
    )
    left, top, right, bottom = image.bounds
    row_edges, col_edges = (
        np.linspace(start, end, int(np.ceil((end - start) / (_STEP_SHARE * part))) + 1)
        for start, end, part in ((top, bottom, screen[0]), (left, right, screen[1]))
    )
    cells = shapely.box(col_edges[:-1], row_edges[:-1, None], col_edges[1:], row_edges[1:, None])
    order = np.arange(cells.size).reshape(cells.shape)
    order[1::2] = order[1::2, ::-1].copy()
    order = order.ravel()
    if candidates is not None:
        x, y = (np.column_stack([candidates["coord_j"], candidates["coord_i"]]) @ turning).T
        doubt = np.histogram2d(y, x, [row_edges, col_edges], weights=_doubt(candidates))[0].ravel()
        order = order[np.argsort(-doubt[order], kind="stable")]
    unchecked = shapely.make_valid(unchecked)  # turning rounds its points, which may fold a sliver over
    shapely.prepare(unchecked)
    for cell in cells.ravel()[order]:
        if not unchecked.intersects(cell):
            continue
        if (unchecked & cell).area > max(_NEGLIGIBLE_SHARE * (image & cell).area, _NEGLIGIBLE_AREA_PX):
            # The cell's own middle may be off a turned image, where no view can be centred.
            return np.reshape((image & cell).bounds, (2, 2)).mean(axis=0) @ turning.T
    return None


def _to_be_swept(areas: MarkedAreas, shape: Shape, covered: shapely.Geometry | None) -> shapely.Geometry:
    whole = _box(Window.whole(shape))
    return areas.part_in_scope(whole if covered is None else whole & covered)


def _doubt(candidates: Table) -> np.ndarray:
    """Return each candidate's doubt, highest for a large one that scores one half. With no score, only size counts."""
    score = np.nan_to_num(candidates.optional("score"), nan=0.5)
    return score * (1 - score) * np.sqrt(candidates["area_px"])


def _box(window: Window) -> shapely.Polygon:
    return shapely.box(window.left - 0.5, window.top - 0.5, window.right - 0.5, window.bottom - 0.5)
