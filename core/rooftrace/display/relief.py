"""A picture of the height above the ground, with hill shading."""

import math
from collections.abc import Callable

import numpy as np

from rooftrace.display.backdrop import Picture, Viewport
from rooftrace.geometry.turning import turning_by
from rooftrace.surface.on_image import SceneSurface

HEIGHT_COLOURS = {
    0.0: (225, 225, 215),
    1.5: (190, 215, 190),
    3.0: (90, 175, 190),
    6.0: (70, 125, 200),
    12.0: (150, 90, 185),
    25.0: (225, 100, 100),
    50.0: (250, 200, 60),
}
"""The red, green and blue at some heights in metres, for the legend too. Those between are blended."""
_MOST_PIXELS = 1_500_000
_LIGHT = np.array([-0.5, -0.5, math.sqrt(0.5)])  # towards the top left of the screen, and 45° up
_AMBIENT = 0.45


def relief_picture(
    surface: SceneSurface, viewport: Viewport, check_cancelled: Callable[[], None] = lambda: None, *, angle: float = 0
) -> Picture:
    """Return an opaque picture that covers a viewport, and is clear where the model is unknown.

    It is no finer than the model's cells, so it may have fewer pixels than the viewport. `angle` is the degrees by
    which the view is turned clockwise; the light stays at the top left of the screen, or roofs would look like pits.
    """
    left, top, right, bottom = viewport.bounds
    step = max(surface.cell_px, 1 / viewport.scale, math.sqrt((right - left) * (bottom - top) / _MOST_PIXELS))
    # Pixels keep their places on the image, or the shading would shimmer during a pan.
    xs, ys = (
        (np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 1) + 0.5) * step - 0.5
        for low, high in ((left, right), (top, bottom))
    )
    values = surface.values_at(np.stack(np.meshgrid(xs, ys), -1).reshape(-1, 2), check_cancelled)
    height, ground = values.reshape(2, len(ys), len(xs))
    pixels = shaded_heights(height, ground, step / surface.cell_px * surface.cell_m, angle)
    return Picture(pixels, Viewport(xs[0] - step / 2, ys[0] - step / 2, 1 / step, len(xs), len(ys)))


def shaded_heights(height: np.ndarray, ground: np.ndarray, step_m: float, angle: float = 0) -> np.ndarray:
    """Return the pixels of a `Picture`, from (rows, columns) heights and ground elevations `step_m` apart."""
    down, across = (np.nan_to_num(slope) for slope in np.gradient(height + np.nan_to_num(ground), step_m))
    light_x, light_y = _LIGHT[:2] @ turning_by(-angle)
    lit = (_LIGHT[2] - light_x * across - light_y * down) / np.sqrt(1 + across**2 + down**2)
    is_known = ~np.isnan(height)
    shade = (_AMBIENT + (1 - _AMBIENT) * lit.clip(0) / _LIGHT[2]) * is_known
    colours = np.array(list(HEIGHT_COLOURS.values()))
    bands = [np.interp(np.nan_to_num(height), list(HEIGHT_COLOURS), band) * shade for band in colours.T[::-1]]
    return np.dstack([*bands, 255 * is_known]).clip(0, 255).astype(np.uint8)
