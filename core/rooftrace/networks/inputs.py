"""The pixels that a roof network is given."""

import numpy as np

from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene, luminance

COARSEST_M = 5.0  # the largest pixel size on which a network is run
MID_TONE = 0.42  # the tone, from 0 to 1, that a scene's median is brought towards


def is_fine_enough(scene: Scene) -> bool:
    """Return whether the image is fine enough for a network. In coarser imagery a house is a pixel or two."""
    return max(scene.nominal_size) <= COARSEST_M


def network_input(scene: Scene, grid: Grid, window: Window) -> np.ndarray:
    """Return a window of a grid as a network's input: (rows, columns, 3) from 0 to 1, with NaN for no-data.

    Each band is stretched alone, and a gamma brings the scene's median near a fixed tone, so that raw satellite counts
    and a finished aerial print look alike.
    """
    darkest, brightest = scene.tone_range
    low, high = (scene.percentiles(0.5) - darkest) / (brightest - darkest)
    span = np.maximum(high - low, np.float32(0.25))
    middle = (scene.percentiles(50)[0] - darkest) / (brightest - darkest)
    median = float(np.clip(luminance((middle - low) / span), 0.05, 0.95))
    gamma = np.float32(np.clip(np.log(MID_TONE) / np.log(median), 0.55, 1.3))
    pixels = ((scene.read_grid(grid, window) - low) / span).clip(0, 1) ** gamma
    return np.broadcast_to(pixels, (*window.shape, 3))
