"""The sun's azimuth from the image: the direction in which roofs, swept along it, best cover what is dark."""

import numpy as np

from rooftrace.geometry.morphology import highest
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.sun import Sun
from rooftrace.proposers.roofs.network import RoofNetwork, can_see, network_input

_SIDE = 768  # pixels of the network's grid
_REACH = 32
_LEAST_FIT = 15
_DARK = 0.2
_MOST_PIXELS = 16_000


def estimate_azimuth(scene: Scene) -> float | None:
    """Degrees clockwise from north, from the middle of the image; None if it shows no roof with a shadow.

    Where buildings lean, it is turned towards the way from their roofs to their shadows.
    """
    if not can_see(scene):
        return None
    network = RoofNetwork.for_scene(scene)
    grid = network.grid(scene)
    rows, cols = shape = grid.shape_of(scene.shape)
    window = Window(rows // 2, cols // 2, rows // 2, cols // 2).grown(_SIDE // 2).clipped(shape)
    pixels = network_input(scene, grid, window)
    is_dark = luminance(pixels) < _DARK
    # The network may take a tower's dark side, and the start of its shadow, for roof.
    roof = (network.evidence(pixels).roof > 0.5) & ~is_dark
    steps = scene.camera.on(grid, window.origin).ground_steps(np.array([window.shape[::-1]]) / 2)[0]
    fit, azimuth = _best_azimuth(roof, is_dark, steps, _REACH)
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
