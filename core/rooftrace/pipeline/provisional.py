"""Rough outlines from the quick network, to show while the thorough one runs or the kernels are compiled."""

import numpy as np
import shapely
from rasterio.features import shapes

from rooftrace.compute.preparation import prepare
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import chosen_network, roof_network
from rooftrace.networks.description import QUICK
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import RoofNetwork
from rooftrace.networks.runtime import memory_kept
from rooftrace.pipeline.presets import uses_network
from rooftrace.pipeline.settings import Settings
from rooftrace.table import objects

# In pixels of the network's grid.
_REACH_PX = 600  # from the middle of the view
_SMALLEST_PX = 25  # an area
_INSET_PX = 1.5  # of a roof's interior from its outline
_SIMPLIFIED_PX = 1.2


def provisional_sides(scene: Scene, settings: Settings, view: Window | None) -> np.ndarray | None:
    """Return the (n, 2, 2) sides of rough roof outlines around the middle of the view, in source pixels.

    The result is None if the run uses no network, or if the real targets will come soon.
    """
    if not (uses_network(settings) and is_fine_enough(scene)):
        return None
    if chosen_network(settings) != QUICK:
        network = RoofNetwork.for_scene(scene, QUICK)
    elif prepare(settings.preset).result():
        network = roof_network(scene, settings)
    else:
        return None
    grid = network.grid(scene)
    in_view = grid.cover((view or Window.whole(scene.shape)).clipped(scene.shape), scene.shape)
    row, col = (in_view.top + in_view.bottom) // 2, (in_view.left + in_view.right) // 2
    window = Window(row, col, row, col).grown(_REACH_PX).clipped(grid.shape_of(scene.shape))
    with memory_kept():
        inside = network.evidence(network_input(scene, grid, window)).interior > 0.5
    patches = objects(shapely.geometry.shape(patch) for patch, _ in shapes(inside.view(np.uint8), inside))
    patches = shapely.simplify(patches[shapely.area(patches) >= _SMALLEST_PX], _SIMPLIFIED_PX)
    outlines = shapely.buffer(patches, _INSET_PX, join_style="mitre", mitre_limit=2)
    return grid.to_source(sides_of(outlines)[0] + window.origin - 0.5)
