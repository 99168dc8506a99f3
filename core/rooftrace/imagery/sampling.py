"""The windows that scene-wide statistics come from. They depend on the image alone, never on its tiles."""

import math
from collections.abc import Callable

import numpy as np

from rooftrace.geometry.windows import Shape, Window

SMALL_IMAGE_PIXELS = 6_000_000  # up to here the sample is the whole image
_WINDOW_PX = 320  # the side of a sample window
_WINDOWS_A_SIDE = 5
_MIN_WINDOWS_WITH_DATA = 8  # in whole windows' worth of pixels
_SCAN_STEP = 16  # the search for valid pixels reads every so many rows and columns
_SCAN_ROWS = 8 * _WINDOW_PX  # it reads a strip of this many rows at a time

ThinnedReader = Callable[[Window, Shape | None], np.ndarray]
"""A function that returns a window's pixels with NaN for no-data, thinned out to a shape if one is given."""


def sample_windows(shape: Shape, read: ThinnedReader) -> list[Window]:
    """Return the windows to sample: the whole of a small image, or a lattice of windows over a large one.

    If the lattice lies mostly on no-data, the image is searched for windows that hold imagery.
    """
    if math.prod(shape) <= SMALL_IMAGE_PIXELS:
        return [Window.whole(shape)]
    lattice = _lattice(shape)
    with_data = 0.0
    for window in lattice:
        with_data += float(np.mean(~np.isnan(read(window, None)[..., 0])))
        if with_data >= min(_MIN_WINDOWS_WITH_DATA, len(lattice) / 2):
            return lattice
    return _windows_on_data(shape, read) or lattice


def contact_sheet(parts: list[np.ndarray]) -> np.ndarray:
    """Return the (rows, columns, channels) pixels of the sample windows side by side, with NaN between them."""
    if len(parts) == 1:
        return parts[0]
    rows, cols, channels = np.max([part.shape for part in parts], axis=0).tolist()
    sheet = np.full(
        (math.ceil(len(parts) / _WINDOWS_A_SIDE) * rows, _WINDOWS_A_SIDE * cols, channels), np.nan, np.float32
    )
    for number, part in enumerate(parts):
        top, left = number // _WINDOWS_A_SIDE * rows, number % _WINDOWS_A_SIDE * cols
        sheet[top : top + part.shape[0], left : left + part.shape[1]] = part
    return sheet


def _lattice(shape: Shape) -> list[Window]:
    tops, lefts = (
        sorted(
            {max(0, (2 * k + 1) * length // (2 * _WINDOWS_A_SIDE) - _WINDOW_PX // 2) for k in range(_WINDOWS_A_SIDE)}
        )
        for length in shape
    )
    return [Window(top, left, top + _WINDOW_PX, left + _WINDOW_PX).clipped(shape) for top in tops for left in lefts]


def _windows_on_data(shape: Shape, read: ThinnedReader) -> list[Window]:
    """Return windows that are spread evenly over the image's valid pixels, or none if it finds no valid pixel."""
    cells_across = math.ceil(shape[1] / _WINDOW_PX)
    counts = np.zeros(math.ceil(shape[0] / _WINDOW_PX) * cells_across, int)
    for top in range(0, shape[0], _SCAN_ROWS):
        strip = Window(top, 0, top + _SCAN_ROWS, shape[1]).clipped(shape)
        thinned = math.ceil(strip.shape[0] / _SCAN_STEP), math.ceil(strip.shape[1] / _SCAN_STEP)
        rows, cols = np.nonzero(~np.isnan(read(strip, thinned)[..., 0]))
        cells = (top + rows * _SCAN_STEP) // _WINDOW_PX * cells_across + cols * _SCAN_STEP // _WINDOW_PX
        counts += np.bincount(cells, minlength=len(counts))
    if not counts.any():
        return []
    quantiles = (np.arange(_WINDOWS_A_SIDE**2) + 0.5) / _WINDOWS_A_SIDE**2 * counts.sum()
    chosen = np.unique(np.searchsorted(counts.cumsum(), quantiles))
    corners = (np.column_stack(np.divmod(chosen, cells_across)) * _WINDOW_PX).tolist()
    return [Window(top, left, top + _WINDOW_PX, left + _WINDOW_PX).clipped(shape) for top, left in corners]
