"""The sun's azimuth from the image. It is in degrees clockwise from north, and None if no roof shows a shadow."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.morphology import highest
from rooftrace.geometry.rings import largest_part
from rooftrace.geometry.windows import Grid, Window
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.heights.surroundings import Surroundings
from rooftrace.heights.trials import Search
from rooftrace.heights.verdict import bundled_weights, chances
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.sun import Sun
from rooftrace.networks.inputs import can_see, network_input
from rooftrace.networks.network import RoofEvidence, RoofNetwork
from rooftrace.proposers.roofs.regions import roof_labels, roof_regions
from rooftrace.table import objects

_SIDE = 768  # pixels of the network's grid
_REACH = 32
_LEAST_FIT = 15
_DARK = 0.2
_MOST_PIXELS = 16_000
_ROOFS = 24
_TURNS_DEG = np.arange(-90, 91, 10), np.arange(-6, 7, 2)
_ROUGH_ERROR_DEG = 25.0  # so that a few chance edges do not draw it far away
_USUAL_ELEVATION = 58.0
_TALLEST_M = 150.0
_SIMPLER_PX = 1.2


class _Middle(NamedTuple):
    """The middle of a scene, as the network sees it."""

    grid: Grid
    window: Window
    evidence: RoofEvidence
    is_dark: np.ndarray


def rough_azimuth(scene: Scene, network: RoofNetwork) -> float | None:
    """The direction in which the roofs, swept along it, best cover what is dark.

    It tells which sides are in shade. It is drawn towards the direction of the streets, and by any lean.
    """
    return _rough(scene, _middle(scene, network)) if can_see(scene) else None


def estimate_azimuth(scene: Scene, network: RoofNetwork) -> float | None:
    """The direction near the rough one under which most shadows give a height. It takes a few seconds."""
    if not can_see(scene):
        return None
    middle = _middle(scene, network)
    rough = _rough(scene, middle)
    if rough is None:
        return None
    height_estimator = HeightEstimator(scene, _TALLEST_M)
    roofs = [height_estimator.roof(outline) for outline in _largest_outlines(middle)]
    elevation = (scene.sun and scene.sun.elevation) or _USUAL_ELEVATION
    alone = Surroundings([], scene.camera)

    def fit(azimuth: float) -> float:
        sun = Sun(azimuth, elevation)
        searches = (Search(roof, sun.shadow_direction / sun.height_per_length, _TALLEST_M) for roof in roofs)
        trials = (search.trials(search.ceiling(alone), alone) for search in searches)
        chances_of_none = [1 - chances(tried, bundled_weights()).sum() for tried in trials]
        return float(-np.log(chances_of_none).sum()) - ((azimuth - rough) / _ROUGH_ERROR_DEG) ** 2 / 2

    azimuth = rough
    for turns in _TURNS_DEG:
        azimuth = max((azimuth + turn for turn in turns.tolist()), key=fit)
    return azimuth % 360


def _middle(scene: Scene, network: RoofNetwork) -> _Middle:
    grid = network.grid(scene)
    rows, cols = shape = grid.shape_of(scene.shape)
    window = Window(rows // 2, cols // 2, rows // 2, cols // 2).grown(_SIDE // 2).clipped(shape)
    pixels = network_input(scene, grid, window)
    return _Middle(grid, window, network.evidence(pixels), luminance(pixels) < _DARK)


def _largest_outlines(middle: _Middle) -> np.ndarray:
    """In source pixels."""
    found = roof_labels(middle.evidence, roof_level=0.5, interior_level=0.5)
    rings = roof_regions(found, middle.evidence.roof).outer.column()
    outlines = objects(largest_part(shapely.Polygon(ring).simplify(_SIMPLER_PX).buffer(0)) for ring in rings)
    outlines = outlines[np.argsort(-shapely.area(outlines), kind="stable")[:_ROOFS]]
    return shapely.transform(outlines, lambda points: middle.grid.to_source(points + middle.window.origin))


def _rough(scene: Scene, middle: _Middle) -> float | None:
    # The network may take a tower's dark side, and the start of its shadow, for roof.
    roof = (middle.evidence.roof > 0.5) & ~middle.is_dark
    centre = np.array([middle.window.shape[::-1]]) / 2
    steps = scene.camera.on(middle.grid, middle.window.origin).ground_steps(centre)[0]
    fit, azimuth = _best_azimuth(roof, middle.is_dark, steps, _REACH)
    return azimuth if fit > _LEAST_FIT else None


def _best_azimuth(roof: np.ndarray, is_dark: np.ndarray, steps: np.ndarray, reach: int) -> tuple[float, float]:
    """The dark pixels that are explained, less the lit ones that should be dark, and the azimuth that does it."""
    near = highest(roof, 2 * reach + 1) & ~roof
    one_in = 1 + near.sum() // _MOST_PIXELS
    row, col = (place[::one_in] for place in np.nonzero(near))
    gain = np.where(is_dark[row, col], 1.0, -0.7) * one_in
    padded = np.pad(roof, reach)
    places = (row + reach) * padded.shape[1] + col + reach
    flat = padded.ravel()

    def fit(azimuth: float) -> float:
        """Each pixel looks towards the sun for a roof."""
        step = np.linalg.solve(steps.T, -Sun(azimuth).shadow_direction)
        shaded = np.zeros(len(places), bool)
        best = 0.0
        for x, y in np.round(np.outer(np.arange(1, reach + 1), step / np.hypot(*step))).astype(int):
            shaded |= flat[places + y * padded.shape[1] + x]
            best = max(best, float(gain @ shaded))
        return best

    rough = max(range(0, 360, 15), key=fit)
    return max((fit(azimuth), float(azimuth % 360)) for azimuth in range(rough - 12, rough + 13, 2))
