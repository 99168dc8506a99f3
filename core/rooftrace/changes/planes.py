"""Each date's brightness and roof probability, on one grid over the image."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.changes.observation import Observation
from rooftrace.changes.warping import Mapping, warped_plane
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene

_FINEST_M = 0.6  # finer detail, such as tiles and chimneys, differs between any two dates
_SMOOTHING_PX = 0.7
_WEAK_GRADIENT = 0.02  # of the range of tones, for each pixel; an edge weaker than this counts for little


class CommonGrid(NamedTuple):
    """A grid over the image, as coarse as the coarser date."""

    grid: Grid
    pixel_size: float  # metres

    @classmethod
    def of(cls, image: Scene, *others: Scene) -> "CommonGrid":
        """Return the grid on which `image` is compared with the others."""
        size = max(_FINEST_M, *(max(scene.nominal_size) for scene in (image, *others)))
        return cls(image.grid(size), size)


class DatePlanes(NamedTuple):
    """A reader of one date on the common grid. Each plane is float32 (rows, columns), and NaN where it is unknown."""

    observation: Observation
    common: CommonGrid
    from_image: Mapping | None = None  # from the image's pixels to this date's; None for the image itself

    def brightness(self, window: Window) -> np.ndarray:
        """Return the luminance, scaled so that the scene's range of tones is 0 to 1."""
        grid = self.observation.scene.grid(self.common.pixel_size)
        return self._warped(partial(self.observation.read_brightness, grid), grid, window)

    def roofs(self, window: Window) -> np.ndarray:
        """Return the roof probability."""
        return self._warped(self.observation.read_roofs, self.observation.roof_grid, window)

    def _warped(self, read: Callable[[Window], np.ndarray], grid: Grid, window: Window) -> np.ndarray:
        shape = self.observation.scene.shape
        if self.from_image or grid != self.common.grid:
            return warped_plane(read, grid, shape, self.from_image or np.asarray, self.common.grid, window)
        plane = np.full(window.shape, np.nan, np.float32)
        on_image = window.clipped(grid.shape_of(shape))
        if min(on_image.shape):
            plane[on_image.relative_to(window).slices] = read(on_image)
        return plane


def smoothed(plane: np.ndarray) -> np.ndarray:
    """Return a plane with its noise smoothed away. NaN spreads by one pixel."""
    return ndimage.gaussian_filter(plane, _SMOOTHING_PX, radius=1)


def edge_directions(smooth: np.ndarray) -> np.ndarray:
    """Return each pixel's gradient as complex64 x + iy, with its angle doubled and its length levelled off at 1.

    An edge then looks the same whichever side of it is the brighter, as it must under other light or on other film.
    """
    down, across = np.gradient(smooth)
    scale = 1 / (across**2 + down**2 + np.float32(_WEAK_GRADIENT**2))
    return (across + np.complex64(1j) * down) ** 2 * scale
