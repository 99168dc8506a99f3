"""Where a target stands. In an oblique view that is not where its roof appears."""

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.table import Table


def footprints(scene: Scene, rows: Table) -> np.ndarray:
    """Return each row's footprint, in the camera's ground metres. A roof of unknown height is taken to be at 0 m."""
    heights = np.repeat(np.nan_to_num(rows.optional("height_m")), shapely.get_num_coordinates(rows["outline"]))
    shapes = shapely.transform(rows["outline"], lambda points: scene.camera.to_ground(points, heights))
    for k in np.flatnonzero(rows.optional("roof") == "peaked") if "plan" in rows else ():
        if isinstance(rows["plan"][k], list):  # a peaked roof's outline is at no one height
            shapes[k] = shapely.Polygon(rows["plan"][k])
    return shapes


def on_the_ground(scene: Scene, rows: Table) -> Table:
    """Return the rows with their footprints' positions if buildings lean, and under a frame camera their areas too."""
    if not (scene.camera.shows_walls and len(rows)):
        return rows
    shapes = footprints(scene, rows)
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    col, row = scene.camera.project(np.column_stack([x, y, np.zeros(len(x))])).T
    return rows.adding(
        area_m2=shapely.area(shapes) if scene.frame_camera else rows["area_m2"], coord_i=row, coord_j=col
    )


def footprints_in_image(scene: Scene, rows: Table) -> np.ndarray:
    """Return each row's footprint in the image's pixels, where it would appear if nothing stood on it."""
    if not scene.camera.shows_walls:
        return rows["outline"]
    return shapely.transform(
        footprints(scene, rows), lambda points: scene.camera.project(np.pad(points, [(0, 0), (0, 1)]))
    )
