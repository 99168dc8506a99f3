"""Estimates of the sun's azimuth from the image, in degrees clockwise from north."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.morphology import square_maximum
from rooftrace.geometry.rings import largest_part
from rooftrace.geometry.windows import Grid, Window
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.heights.surroundings import Surroundings
from rooftrace.heights.trials import HeightSearch
from rooftrace.heights.verdict import bundled_weights, trial_probabilities
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.sun import Sun
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import RoofEvidence, RoofNetwork
from rooftrace.proposers.roofs.regions import roof_labels, roof_regions
from rooftrace.table import objects

_WINDOW_SIDE_PX = 768  # on the network's grid
_LONGEST_SHADOW_PX = 32
_LEAST_SCORE = 15  # the score of `_best_azimuth` at or below which no shadows are taken to show
_DARK_LUMINANCE = 0.2  # on a scale from 0 to 1
_MOST_PIXELS = 16_000  # beside roofs; more are subsampled
_MOST_ROOFS = 24
_SEARCH_OFFSETS_DEG = np.arange(-90, 91, 10), np.arange(-6, 7, 2)  # a coarse search, then a fine one
_ROUGH_ERROR_DEG = 25.0  # of a prior around the rough azimuth, which a few chance edges cannot overcome
_DEFAULT_ELEVATION_DEG = 58.0
_TALLEST_M = 150.0
_SIMPLIFY_TOLERANCE_PX = 1.2


class _CentralWindow(NamedTuple):
    """The central window of a scene, with the network's output for it."""

    grid: Grid
    window: Window
    evidence: RoofEvidence
    is_dark: np.ndarray


def rough_azimuth(scene: Scene, network: RoofNetwork) -> float | None:
    """Return the azimuth at which the roofs, moved along their shadows, best cover the dark pixels.

    It tells which sides are in shade, but is biased towards the direction of the streets, and by any lean. Return None
    if the image is too coarse for the network, or if no roof shows a shadow.
    """
    return _rough_azimuth_in(scene, _central_window(scene, network)) if is_fine_enough(scene) else None


def estimate_azimuth(scene: Scene, network: RoofNetwork) -> float | None:
    """Return the azimuth near the rough one under which the largest roofs are likeliest to have a height.

    It takes a few seconds. Return None where `rough_azimuth` does.
    """
    if not is_fine_enough(scene):
        return None
    central = _central_window(scene, network)
    rough = _rough_azimuth_in(scene, central)
    if rough is None:
        return None
    height_estimator = HeightEstimator(scene, _TALLEST_M)
    roofs = [height_estimator.roof(outline) for outline in _largest_outlines(central)]
    elevation = (scene.sun and scene.sun.elevation) or _DEFAULT_ELEVATION_DEG
    no_neighbours = Surroundings([], scene.camera)

    def score(azimuth: float) -> float:
        sun = Sun(azimuth, elevation)
        searches = (HeightSearch(roof, sun.shadow_direction / sun.height_per_length, _TALLEST_M) for roof in roofs)
        trials = (search.trials(search.upper_bound(no_neighbours), no_neighbours) for search in searches)
        probabilities_of_none = [1 - trial_probabilities(tried, bundled_weights()).sum() for tried in trials]
        return float(-np.log(probabilities_of_none).sum()) - ((azimuth - rough) / _ROUGH_ERROR_DEG) ** 2 / 2

    azimuth = rough
    for offsets in _SEARCH_OFFSETS_DEG:
        azimuth = max((azimuth + offset for offset in offsets.tolist()), key=score)
    return azimuth % 360


def _central_window(scene: Scene, network: RoofNetwork) -> _CentralWindow:
    grid = network.grid(scene)
    rows, cols = shape = grid.shape_of(scene.shape)
    window = Window(rows // 2, cols // 2, rows // 2, cols // 2).grown(_WINDOW_SIDE_PX // 2).clipped(shape)
    pixels = network_input(scene, grid, window)
    return _CentralWindow(grid, window, network.evidence(pixels), luminance(pixels) < _DARK_LUMINANCE)


def _largest_outlines(central: _CentralWindow) -> np.ndarray:
    """Return the outlines of the largest roofs in the window, in source pixels."""
    found = roof_labels(central.evidence, roof_level=0.5, interior_level=0.5)
    rings = roof_regions(found, central.evidence.roof).outer.column()
    outlines = objects(largest_part(shapely.Polygon(ring).simplify(_SIMPLIFY_TOLERANCE_PX).buffer(0)) for ring in rings)
    outlines = outlines[np.argsort(-shapely.area(outlines), kind="stable")[:_MOST_ROOFS]]
    return shapely.transform(outlines, lambda points: central.grid.to_source(points + central.window.origin))


def _rough_azimuth_in(scene: Scene, central: _CentralWindow) -> float | None:
    # The network may take a tower's dark side, and the start of its shadow, for roof.
    roof = (central.evidence.roof > 0.5) & ~central.is_dark
    centre = np.array([central.window.shape[::-1]]) / 2
    ground_steps = scene.camera.on(central.grid, central.window.origin).ground_steps(centre)[0]
    score, azimuth = _best_azimuth(roof, central.is_dark, ground_steps, _LONGEST_SHADOW_PX)
    return azimuth if score > _LEAST_SCORE else None


def _best_azimuth(roof: np.ndarray, is_dark: np.ndarray, ground_steps: np.ndarray, reach: int) -> tuple[float, float]:
    """Return the best score of any azimuth, and that azimuth.

    The score counts the dark pixels in the roofs' predicted shadows, less a penalty for the lit ones. `ground_steps` is
    (2, 2): the ground vectors of one column and of one row. Shadows are up to `reach` pixels long.
    """
    is_near_roof = square_maximum(roof, 2 * reach + 1) & ~roof
    stride = 1 + is_near_roof.sum() // _MOST_PIXELS
    row, col = (indices[::stride] for indices in np.nonzero(is_near_roof))
    gain = np.where(is_dark[row, col], 1.0, -0.7) * stride
    padded = np.pad(roof, reach)
    flat_indices = (row + reach) * padded.shape[1] + col + reach
    flat = padded.ravel()

    def score(azimuth: float) -> float:
        """Return the score at the best length of shadow. A pixel is shaded if a roof lies towards the sun from it."""
        step = np.linalg.solve(ground_steps.T, -Sun(azimuth).shadow_direction)
        shaded = np.zeros(len(flat_indices), bool)
        best = 0.0
        for x, y in np.round(np.outer(np.arange(1, reach + 1), step / np.hypot(*step))).astype(int):
            shaded |= flat[flat_indices + y * padded.shape[1] + x]
            best = max(best, float(gain @ shaded))
        return best

    coarse = max(range(0, 360, 15), key=score)
    return max((score(azimuth), float(azimuth % 360)) for azimuth in range(coarse - 12, coarse + 13, 2))
