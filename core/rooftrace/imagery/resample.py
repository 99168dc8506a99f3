"""Resampling onto a working grid, with the same values whichever window is asked for."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rooftrace.geometry.windows import Grid, Shape, Window

# Bounds the source pixels in memory at once, however strong the reduction.
_STRIP_PIXELS = 2_000_000


def resample(read: Callable[[Window], np.ndarray], shape: Shape, grid: Grid, window: Window) -> np.ndarray:
    """Return a window of the working grid, as (rows, columns, bands). A pixel that is mostly on no-data is NaN.

    `read` returns a window of the source image, whose shape is `shape`. An image is reduced by averaging over each
    working pixel's area, and enlarged by Catmull-Rom interpolation.
    """
    if grid == Grid():
        return read(window)
    across, left, right = _weights(window.left, window.right, grid.step_x, shape[1])
    height = max(1, int(_STRIP_PIXELS / (right - left) / grid.step_y))
    strips = []
    for start in range(window.top, window.bottom, height):
        down, top, bottom = _weights(start, min(start + height, window.bottom), grid.step_y, shape[0])
        source = read(Window(top, left, bottom, right))
        if np.isnan(source[0, 0]).all() and np.isnan(source).all():
            strips.append(np.full((down.shape[0], across.shape[0], source.shape[2]), np.nan, source.dtype))
            continue
        strip = _apply_weights(down, across, source)
        if (touched := np.isnan(strip)).any():  # these take the mean of their valid pixels
            valid = _apply_weights(down, across, (~np.isnan(source)).astype(np.float32))[touched]
            total = _apply_weights(down, across, np.nan_to_num(source))[touched]
            strip[touched] = total / np.where(valid >= 0.5, valid, np.nan)
        strips.append(strip)
    return np.concatenate(strips) if len(strips) > 1 else strips[0]


def _apply_weights(down: sparse.csr_array, across: sparse.csr_array, pixels: np.ndarray) -> np.ndarray:
    bands = np.empty((pixels.shape[2], down.shape[0], across.shape[0]), np.result_type(pixels, np.float32))
    for k, band in enumerate(bands):
        band[:] = (across @ (down @ pixels[..., k]).T).T
    return bands.transpose(1, 2, 0)


def _weights(start: int, stop: int, step: float, length: int) -> tuple[sparse.csr_array, int, int]:
    """Return the weights of working pixels `start` to `stop` along one axis, and the source range that they cover.

    The weights are (working pixels, source pixels). `length` is the source's along this axis.
    """
    centres = (np.arange(start, stop) + 0.5) * step - 0.5
    reach = int(np.ceil(max(2.0, step / 2 + 1)))
    taps = np.floor(centres).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = np.abs(taps - centres[:, None])
    if step >= 1:  # the share of each source pixel that the working pixel covers
        weights = np.clip((step + 1) / 2 - distance, 0, 1)
    else:  # Catmull-Rom
        weights = np.where(
            distance < 1,
            (1.5 * distance - 2.5) * distance * distance + 1,
            ((2.5 - 0.5 * distance) * distance - 4) * distance + 2,
        ) * (distance < 2)
    weights /= weights.sum(axis=1, keepdims=True)
    row, tap = np.nonzero(weights)
    source = np.clip(taps[row, tap], 0, length - 1)
    first, last = int(source.min()), int(source.max()) + 1
    entries = (weights[row, tap].astype(np.float32), (row, source - first))
    return sparse.csr_array(entries, shape=(stop - start, last - first)), first, last
