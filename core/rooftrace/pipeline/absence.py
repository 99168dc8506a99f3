"""Why nothing is outlined at a place."""

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.pipeline.presets import uses_network
from rooftrace.pipeline.recipes.roof_stages import RoofSettings, roof_evidence
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import TileRun

_REACH_PX = 3  # of the network's grid: a click means the place around it


def explain_absence(pipeline: Pipeline, settings: Settings, point: np.ndarray) -> str:
    """Return a few sentences for an (x, y) point that has no candidate. Only the cache of the `pipeline` is used."""
    scene = pipeline.scene
    tiles = [tile for tile in pipeline.tiles(settings) if tile.core.holds(point[None])[0]]
    if not tiles:
        return "This is off the image."
    if not (uses_network(settings) and is_fine_enough(scene)):
        return "No lines close an outline here. Step through the stages with ] to see where they break."
    (_, window, grid), evidence, _ = TileRun(scene, tiles[0], settings, pipeline.cache)(roof_evidence)
    around = Window.around(np.tile(grid.from_source(point), 2)).grown(_REACH_PX).intersection(window)
    roof = float(evidence.roof[around.relative_to(window).slices].max(initial=0))
    level = settings.of(RoofSettings).roof_level
    amount = f"the network gives it at most a {roof:.0%} chance of being a roof, and an outline needs {level:.0%}"
    if roof < level:
        return f"There is no roof evidence here: {amount}."
    return f"There is some roof evidence here, but too small a patch to outline: {amount}."
