"""The measures of outlines that no method proposed: drawn, traced or edited ones."""

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.windows import Grid, Window
from rooftrace.pipeline.recipes.shadow_stages import LONGEST_SHADOW_M, with_shadows
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Cache, Context, Job, Tile
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects, repeated


def measure_drawn(scene: Scene, settings: Settings, outline: shapely.Geometry, height: float = np.nan) -> Table:
    """One row. Its height is from its shadow where that can be measured; `height` serves in an oblique view."""
    row = Table(**measure(scene, objects([outline])))
    window = Window.around(outline.bounds).grown(round(LONGEST_SHADOW_M / min(scene.nominal_size))).clipped(scene.shape)
    run = Context(Job(scene, Tile(window, window), settings, Cache(0)), "shadows")
    if isinstance(outline, shapely.Polygon):
        # With no lines there is no confidence worth reporting.
        row = with_shadows(run, row, np.empty((0, 2, 2)), Grid(), scene.sun).without(
            "shadow", "shadow_points", "shadow_cues"
        )
    if scene.frame_camera and "height_m" not in row and height > 0:
        row = row.adding(height_m=np.array([height]), ridge_height_m=np.array([height]), roof=repeated("flat", 1))
    return on_the_ground(scene, row)
