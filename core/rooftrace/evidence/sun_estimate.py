"""The sun's azimuth from the image: the direction in which roofs, swept along it, best cover what is dark."""

import math

import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.proposers.roofs.network import RoofNetwork, can_see, network_input

_SIDE, _LONGEST = 640, 24  # pixels of the network's grid
_DARK = 0.2
_MOST_PIXELS = 4000


def estimate_azimuth(scene: Scene) -> float | None:
    """Degrees clockwise from north, from the middle of the image; None if it shows no roof with a shadow."""
    if not can_see(scene):
        return None
    network = RoofNetwork.for_scene(scene)
    grid = network.grid(scene)
    rows, cols = shape = grid.shape_of(scene.shape)
    window = Window(rows // 2, cols // 2, rows // 2, cols // 2).grown(_SIDE // 2).clipped(shape)
    pixels = network_input(scene, grid, window)
    roof = network.evidence(pixels).roof > 0.5
    # Each shadow pixel looks towards the sun for a roof. Lit pixels that would find one count against.
    near = ndimage.maximum_filter(roof, 2 * _LONGEST + 1) & ~roof
    gain = np.where(luminance(pixels) < _DARK, 1.0, -0.7)
    roof = np.pad(roof, _LONGEST)
    row, col = (place[:: 1 + near.sum() // (4 * _MOST_PIXELS)] for place in np.nonzero(near))
    gain = gain[row, col]
    places = (row + _LONGEST) * roof.shape[1] + col + _LONGEST
    flat = roof.ravel()
    camera = scene.camera.on(grid, window.origin)

    def fit(azimuth: float) -> float:
        east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
        step = np.linalg.solve(camera.ground_steps(np.array([window.shape[::-1]]) / 2)[0].T, (east, north))
        shaded = np.zeros(len(places), bool)
        best = 0.0
        for x, y in np.round(np.outer(np.arange(1, _LONGEST + 1), step / np.hypot(*step))).astype(int):
            shaded |= flat[places + y * roof.shape[1] + x]
            best = max(best, float(gain.sum(where=shaded)))
        return best

    rough = max(range(0, 360, 15), key=fit)
    return float(max(range(rough - 12, rough + 13, 3), key=fit) % 360) if fit(rough) > 10 else None
