"""How far a map of buildings lies off the roofs in an image."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.registration import ImagePair, ShiftSearch
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.networks.description import QUICK
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import RoofNetwork
from rooftrace.networks.targets import on_outlines

LARGEST_OFFSET_M = 20.0
# Lengths in pixels of the network's grid.
_PATCH_SIDE = 384
_SLACK = 4  # the search goes this far beyond the largest offset, so that a peak there is not on its border
_LEAST_SHIFT = 0.75  # a smaller shift counts as none
_EDGE_SIGMA = 0.8
_RIVAL_DISTANCE = 8  # another peak is a rival if it is farther than this from the best
_BACKGROUND_SIGMA = 8

_MOST_PATCHES = 6
_LEAST_PEAK_RATIO = 1.3  # how many times higher the peak must stand than any rival


class MapOffset(NamedTuple):
    """What to add to a map's outlines to lay them on the roofs. It is zero where it is under a pixel."""

    pixels: np.ndarray  # (x, y) in source pixels
    metres: np.ndarray | None  # east and north on the ground; None if the pixel size is unknown
    is_clear: bool  # False if some other shift fits nearly as well

    def __str__(self) -> str:
        if self.metres is None:
            return f"{np.hypot(*self.pixels):.1f} pixels"
        return f"{np.hypot(*self.metres):.1f} m"


def find_map_offset(scene: Scene, outlines: np.ndarray) -> MapOffset | None:
    """Return the one shift, up to `LARGEST_OFFSET_M`, that fits outlines in source pixels to the image.

    The outlines are correlated with the quick network's roofs and edges, and with the photograph's own edges, which
    serve where the network fails. The result is None if the best shift is beyond that reach.
    """
    if not (len(outlines) and is_fine_enough(scene)):
        return None
    network = RoofNetwork.for_scene(scene, QUICK)
    grid = network.grid(scene)
    search = ShiftSearch(math.ceil(LARGEST_OFFSET_M / network.pixel_size) + _SLACK, _BACKGROUND_SIGMA, _RIVAL_DISTANCE)
    tree = shapely.STRtree(shapely.transform(outlines, grid.from_source))
    patches = _patches(tree.geometries, grid, scene)
    by_patch = [_image_pairs(scene, network, tree, patch, search.reach) for patch in patches]
    peak = search.peak(search.scores(list(zip(*by_patch, strict=True)))) if patches else None
    if peak is None:
        return None
    pixels = peak.shift * np.array(grid) if np.hypot(*peak.shift) >= _LEAST_SHIFT else np.zeros(2)
    metres = pixels @ scene.camera.ground_steps(scene.centre)[0] if scene.pixel_size else None
    return MapOffset(pixels, metres, peak.ratio >= _LEAST_PEAK_RATIO)


def _patches(outlines: np.ndarray, grid: Grid, scene: Scene) -> list[Window]:
    """Return the squares of the grid that hold the most outlines."""
    cells = shapely.get_coordinates(shapely.centroid(outlines)).clip(min=0) // _PATCH_SIDE
    cells, counts = np.unique(cells.astype(int), axis=0, return_counts=True)
    corners = (cells[np.argsort(-counts, kind="stable")[:_MOST_PATCHES]] * _PATCH_SIDE).tolist()
    shape = grid.shape_of(scene.shape)
    patches = [Window(top, left, top + _PATCH_SIDE, left + _PATCH_SIDE).clipped(shape) for left, top in corners]
    return [patch for patch in patches if min(patch.shape)]


def _image_pairs(
    scene: Scene, network: RoofNetwork, tree: shapely.STRtree, patch: Window, reach: int
) -> list[ImagePair]:
    """Return pairs of a picture of the map over `patch`, and one of the image over `patch.grown(reach)`."""
    grid = network.grid(scene)
    near = np.sort(tree.query(shapely.box(patch.left - 1, patch.top - 1, patch.right, patch.bottom)))
    labels = paint_labels(tree.geometries[near], near + 1, patch)
    borders = ndimage.gaussian_filter(on_outlines(labels).astype(np.float32), _EDGE_SIGMA)

    around = patch.grown(reach)
    on_image = around.clipped(grid.shape_of(scene.shape))
    pixels = network_input(scene, grid, on_image)
    evidence = network.evidence(pixels)
    gradient = np.sqrt(ndimage.gaussian_gradient_magnitude(luminance(pixels), _EDGE_SIGMA))
    planes = np.full((3, *around.shape), np.nan, np.float32)
    planes[:, *on_image.relative_to(around).slices] = np.where(
        np.isnan(gradient), np.nan, [evidence.roof, evidence.edge, gradient]
    )
    return list(zip([(labels > 0).astype(np.float32), borders, borders], planes, strict=True))
