"""How far a photograph's roofs lie off their places in a surface model: all together, and then each by its lean."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from rooftrace.geometry.registration import ImagePair, ShiftSearch
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import QUICK
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import RoofNetwork
from rooftrace.surface.cells import Cells, grown, percentile
from rooftrace.surface.evidence import roof_labels
from rooftrace.surface.grid import window_around
from rooftrace.surface.model import SurfaceModel
from rooftrace.surface.texture import RAISED_M

_LARGEST_OFFSET_M = 8.0
# Lengths in pixels of the network's grid.
_PATCH_SIDE = 320
_BACKGROUND_SIGMA = 8
_RIVAL_DISTANCE = 8
_MOST_PATCHES = 3
_MOST_TRIED = 12
_LEAST_ROOF_SHARE = 0.02  # of a patch
_LEAST_PEAK_RATIO = 1.3
_LEAST_SCORE = 0.02  # within so short a reach, even a peak of chance may have no rival

# A roof is moved by at most the first, and the second for each metre of its height, up to the third.
_LEAST_REACH_M, _USUAL_LEAN, _MOST_REACH_M = 1.0, 0.15, 5.0
_RIM_M = 1.5
_COST_PER_M = 0.03  # of a fit from 0 to 1; without it, a house would slide along its terrace
_TALLEST_M = 300.0
_LEAN_SAMPLES = 50
_LEAST_AGREEING_SHARE = 0.4


def find_offset(
    scene: Scene, model: SurfaceModel, to_cells: Callable[[np.ndarray], np.ndarray], covered: Window
) -> np.ndarray:
    """Return the (x, y) in source pixels from where the model has the roofs to where the image shows them.

    The model's raised planes are correlated with the quick network's roofs, in the middle of the `covered` pixels. The
    offset is zero if none is clear.
    """
    if not is_fine_enough(scene):
        return np.zeros(2)
    network = RoofNetwork.for_scene(scene, QUICK)
    grid = network.grid(scene)
    search = ShiftSearch(math.ceil(_LARGEST_OFFSET_M / network.pixel_size), _BACKGROUND_SIGMA, _RIVAL_DISTANCE)
    pairs: list[ImagePair] = []
    for patch in _patches(grid.cover(covered, scene.shape)):
        roofs = _roofs_at(model, to_cells(grid.to_source(_centres(patch)))).reshape(patch.shape)
        if np.nansum(roofs) < _LEAST_ROOF_SHARE * roofs.size:
            continue
        around = patch.grown(search.reach)
        on_image = around.clipped(grid.shape_of(scene.shape))
        pixels = network_input(scene, grid, on_image)
        seen = np.full(around.shape, np.nan, np.float32)
        seen[on_image.relative_to(around).slices] = np.where(
            np.isnan(pixels[..., 0]), np.nan, network.evidence(pixels).roof
        )
        pairs.append((roofs, seen))
        if len(pairs) == _MOST_PATCHES:
            break
    scores = search.scores([pairs])
    peak = search.peak(scores)
    is_clear = peak and peak.ratio >= _LEAST_PEAK_RATIO and scores.max() >= _LEAST_SCORE
    return peak.shift * np.array(grid) if peak and is_clear else np.zeros(2)


def off_its_lean(model: SurfaceModel, cells: Cells, lean: np.ndarray) -> Cells:
    """Return a roof's cells, moved back along a known lean to where the model is as high as that needs.

    `lean` is the (x, y) in cells by which the roof appears displaced for each metre of its height.
    """
    points = cells.points
    points = points[:: math.ceil(len(points) / _LEAN_SAMPLES)]
    heights = np.arange(RAISED_M, _TALLEST_M)
    found = model.values_at((points - heights[:, None, None] * lean).reshape(-1, 2))[0].reshape(len(heights), -1)
    agrees = (np.abs(found - heights[:, None]) <= 2 + _USUAL_LEAN * heights[:, None]) & (found >= RAISED_M)
    best = agrees.mean(axis=1).argmax()
    if agrees[best].mean() < _LEAST_AGREEING_SHARE:
        return cells
    return cells.moved(-np.median(found[best][agrees[best]]) * lean)


def onto_its_roof(model: SurfaceModel, cells: Cells) -> Cells:
    """Return a roof's cells, moved a little so that what is raised lies in them and not on their rim."""
    inside = cells.inside
    own_heights = model.read(cells.window).height[inside]
    level = percentile(np.fmax(own_heights, 0), 75)
    if level < RAISED_M:
        return cells
    rim = grown(inside, model.grid.cells(_RIM_M)) & ~inside
    template = (inside / inside.sum() - rim / rim.sum()).astype(np.float32)
    reach = model.grid.cells(min(_LEAST_REACH_M + _USUAL_LEAN * level, _MOST_REACH_M))
    relief = model.read(cells.window.grown(reach))
    raised = (relief.height * (2 / level)).clip(0, 1)
    raised[relief.texture.is_crown | np.isnan(raised)] = 0.5  # a crown or a hole says nothing either way
    fits = np.einsum("ijkl,kl->ij", sliding_window_view(raised, inside.shape), template)
    steps = np.arange(-reach, reach + 1)
    row, col = divmod(np.argmax(fits - _COST_PER_M * model.grid.cell_m * np.hypot(steps, steps[:, None])), len(steps))
    return cells.moved(steps[[col, row]])


def _patches(window: Window) -> list[Window]:
    """Return squares within a window, those in its middle first."""
    corners = _centres(Window(0, 0, *(math.ceil(length / _PATCH_SIDE) for length in window.shape))) * _PATCH_SIDE
    distances = np.hypot(*(corners + _PATCH_SIDE / 2 - np.array(window.shape[::-1]) / 2).T)
    nearest = (corners[np.argsort(distances, kind="stable")[:_MOST_TRIED]] + window.origin).astype(int).tolist()
    return [Window(top, left, top + _PATCH_SIDE, left + _PATCH_SIDE).intersection(window) for left, top in nearest]


def _centres(window: Window) -> np.ndarray:
    """Return the (n, 2) pixels of a window, row by row."""
    return np.indices(window.shape)[::-1].reshape(2, -1).T + window.origin


def _roofs_at(model: SurfaceModel, points: np.ndarray) -> np.ndarray:
    """Return, at (n, 2) cells, 1 on raised planes and 0 off them, with NaN where the model is unknown."""
    window = window_around(points)
    if window is None:
        return np.full(len(points), np.nan)
    relief = model.read(window)
    is_roof = roof_labels(relief, model.grid.cell_m) > 0
    roofs = np.where(np.isnan(relief.height), np.nan, is_roof)
    return ndimage.map_coordinates(roofs, np.nan_to_num(points - window.origin).T[::-1], order=1)
