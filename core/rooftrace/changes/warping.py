"""Resampling a picture of one date onto pixels of the other."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from rooftrace.geometry.windows import Grid, Shape, Window, split

Mapping = Callable[[np.ndarray], np.ndarray]
"""A function from (n, 2) points in one set of pixels to the same places in another."""

_CELL_PX = 256  # within a cell of this side, any mapping between two images of the ground is as good as bilinear
_BORDER_PX = 2  # read around the wanted pixels, for the interpolation


class Warp:
    """The resampling that fills an array of `shape`, each of whose pixels `to_source` finds in a source image."""

    def __init__(self, shape: Shape, to_source: Mapping) -> None:
        self._shape = shape
        self._cells = split(shape, _CELL_PX)
        edges = [[(c.left, c.top), (c.left, c.bottom), (c.right, c.bottom), (c.right, c.top)] for c in self._cells]
        # A cell's corners lie half a pixel before the centres of its pixels.
        self._corners = to_source(np.reshape(edges, (-1, 2)) - 0.5)

    def source_window(self, source_shape: Shape) -> Window | None:
        """Return the source pixels that are needed, or None if the source lies elsewhere."""
        if not np.isfinite(self._corners).all():
            return None
        bounds = (*self._corners.min(axis=0), *self._corners.max(axis=0))
        window = Window.around(bounds).grown(_BORDER_PX).clipped(source_shape)
        return window if min(window.shape) else None

    def apply(self, pixels: np.ndarray, window: Window) -> np.ndarray:
        """Return the resampled `pixels`, which are those of `window` in the source.

        They are float32 (rows, columns), and NaN off the source, or else uint8 (rows, columns, 4), and clear off it.
        """
        quads = (self._corners - window.origin + 0.5).reshape(-1, 8).tolist()
        mesh = [((c.left, c.top, c.right, c.bottom), quad) for c, quad in zip(self._cells, quads, strict=True)]
        blank = np.nan if pixels.ndim == 2 else 0
        image = Image.fromarray(np.ascontiguousarray(pixels))
        warped = image.transform(
            self._shape[::-1], Image.Transform.MESH, mesh, Image.Resampling.BILINEAR, fillcolor=blank
        )
        return np.array(warped)


def warped_plane(
    read: Callable[[Window], np.ndarray],
    source_grid: Grid,
    source_shape: Shape,
    to_source: Mapping,
    grid: Grid,
    window: Window,
) -> np.ndarray:
    """Return one band of an image over a window of another image's grid, as float32 with NaN where it has none.

    `read` returns a window of `source_grid`, and `source_shape` is in that image's own pixels. `to_source` takes the
    other image's own pixels to those. The window may reach off either image.
    """
    warp = Warp(window.shape, lambda points: source_grid.from_source(to_source(grid.to_source(points + window.origin))))
    needed = warp.source_window(source_grid.shape_of(source_shape))
    if needed is None:
        return np.full(window.shape, np.nan, np.float32)
    return warp.apply(read(needed).astype(np.float32), needed)
