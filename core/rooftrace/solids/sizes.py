"""The length, the width and the orientation of each building, and whether the image shows the whole of it."""

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.solids.footprints import footprints
from rooftrace.table import Table

SIZE_COLUMNS = ("length_m", "width_m", "orientation_deg", "cut_by_frame")
_FRAME_REACH_M = 1.0  # an outline that the frame cuts may end this far short of it
_LEAST_REACH_PX = 1.5


def sizes_of(scene: Scene, rows: Table) -> dict[str, np.ndarray]:
    """Return `SIZE_COLUMNS`. The first three are those of the smallest rectangle around each footprint, on the ground.

    The orientation is that of its long side, in degrees clockwise from north, from 0 to under 180. They are NaN for a
    building that is only a point, and the lengths are without a pixel size. `cut_by_frame` is 1 or 0.
    """
    sides = np.full((len(rows), 2, 2), np.nan)
    has_area = shapely.area(rows["outline"]) > 0
    rectangles = shapely.oriented_envelope(footprints(scene, rows.take(has_area)))
    sides[has_area] = np.diff(shapely.get_coordinates(rectangles).reshape(-1, 5, 2)[:, :3], axis=1)
    lengths = np.linalg.norm(sides, axis=2)
    east, north = sides[np.arange(len(rows)), (lengths[:, 1] > lengths[:, 0]).astype(int)].T
    lengths *= 1 if scene.pixel_size or scene.frame_camera else np.nan
    frame = shapely.box(-0.5, -0.5, scene.shape[1] - 0.5, scene.shape[0] - 0.5)
    inner = (frame if scene.coverage is None else frame & scene.coverage).buffer(
        -max(_FRAME_REACH_M / min(scene.nominal_size), _LEAST_REACH_PX), join_style="mitre"
    )
    shapely.prepare(inner)
    return {
        "length_m": lengths.max(axis=1),
        "width_m": lengths.min(axis=1),
        "orientation_deg": np.degrees(np.arctan2(east, north)).round(1) % 180,
        "cut_by_frame": (~shapely.contains(inner, rows["outline"])).astype(float),
    }
