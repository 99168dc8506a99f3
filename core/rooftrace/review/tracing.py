"""Tracing among the buildings of a review: where an outline stops, and which buildings it corrects."""

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry.rings import largest_part
from rooftrace.imagery.scene import Scene
from rooftrace.networks.trace_layout import PointKind
from rooftrace.pipeline.neighbours import fitted_against
from rooftrace.proposers.trace.prompts import Prompt
from rooftrace.review import editing
from rooftrace.review.buildings import FALSE
from rooftrace.review.kinds import GONE
from rooftrace.review.project import Project
from rooftrace.surface.on_image import SceneSurface
from rooftrace.table import Table

_SLIVER_M = 1.0  # a narrower gap between an outline and its neighbour is closed


def neighbours_in(rows: Table) -> np.ndarray:
    """Return the outlines at which a traced one stops: those of the buildings that stand."""
    is_standing = (rows["status"] != FALSE) & (rows["area_px"] > 0) & (rows.optional("change") != GONE)
    return rows["outline"][is_standing]


def aim_of(prompt: Prompt) -> np.ndarray:
    """Return the (n, 2) points that a prompt says are on its building: its clicks there, and the middle of its box."""
    middles = [prompt.corners.mean(axis=0)] if prompt.box else []
    return np.array([*prompt.points_of(PointKind.INSIDE), *middles]).reshape(-1, 2)


def is_within(outline: shapely.Geometry, point: np.ndarray) -> bool:
    """Return whether an outline holds an (x, y) point."""
    return bool(shapely.intersects_xy(outline, *point))


def stopped_at(scene: Scene, corners: np.ndarray, prompt: Prompt, neighbours: np.ndarray) -> shapely.Polygon:
    """Return the outline with (n, 2) corners, ending at those neighbours that the prompt does not point at."""
    outline = editing.outline_on(scene, corners)
    sliver = _SLIVER_M / min(scene.nominal_size)
    near = neighbours[shapely.dwithin(outline, neighbours, sliver)]
    others = near[~shapely.intersects(shapely.multipoints(aim_of(prompt)), near)]
    if len(others):
        outline = largest_part(fitted_against(outline, list(others), sliver))
    if outline.area < editing.SMALLEST_PX:
        raise RooftraceError("there is no room for a building there")
    return outline


def parts_between_steps(surface: SceneSurface, block: shapely.Geometry) -> np.ndarray:
    """Return the parts into which the steps in a block's height divide it, or none if they leave it whole."""
    lines = [shapely.LineString(step.line) for step in surface.height_steps(block)]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([block.boundary, *lines])]))
    is_inside = shapely.contains(block, shapely.point_on_surface(faces))
    parts = faces[is_inside & (shapely.area(faces) >= editing.SMALLEST_PX)]
    return parts if len(parts) > shapely.get_num_geometries(block) else parts[:0]


def divide_block(project: Project, rows: Table, block: shapely.Geometry, houses: np.ndarray) -> list[str]:
    """Divide the building among `rows` that has the outline `block` into houses, and return their ids."""
    row = rows.take(shapely.equals_exact(rows["outline"], block))
    if not len(row):
        raise RooftraceError("that block has changed since it was clicked; click its houses again")
    return editing.divide(project, row, list(houses))
