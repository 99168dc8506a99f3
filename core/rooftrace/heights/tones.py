"""The photograph as tones on the ground plane, and the tone of its shadows.

Tones are logarithms, so that a shadow's edge is about the same step on asphalt as on concrete.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum, square_minimum
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene

PIXEL_SIZE_M = 0.3  # finer imagery is reduced to this
_BLACK_OFFSET = 0.12  # of the brightness range: how far below the darkest shadow no light at all would be
_EDGE_REACH_PX = 1.3  # to either side of an edge, at which its two tones are read
_STRONG_EDGE_SHARE = 0.12  # of the pixels, from which a shadow's tone is taken


class Shade(NamedTuple):
    """The typical tone of a scene's shadows, and their contrast with sunlit ground."""

    tone: float
    contrast: float  # the rise in tone from a shadow to the same ground in the sun

    def darkness(self, tones: np.ndarray) -> np.ndarray:
        """Return how shaded each tone looks: 1 in a typical shadow and 0 in the sun.

        Shade on a bright surface and sun on a dark one lie between.
        """
        return ((self.tone + 0.85 * self.contrast - tones) / (0.5 * self.contrast)).clip(0, 1)


def tone_grid(scene: Scene) -> Grid:
    """Return the working grid on which tones are read."""
    return scene.grid(PIXEL_SIZE_M)


def shade_of(scene: Scene) -> Shade:
    """Estimate the scene's `Shade` from the two sides of its strongest edges, most of which border a shadow."""
    grid = tone_grid(scene)
    darker, lighter = [np.empty(0)], [np.empty(0)]
    for sample in scene.sample_windows:
        window = grid.cover(sample, scene.shape)
        tones = np.pad(_read_tones(scene, grid, window), (1, 0), "edge")
        tones = (tones[1:, 1:] + tones[:-1, 1:] + tones[1:, :-1] + tones[:-1, :-1]) / 4
        low, high = (rank_filter(tones, 5)[::3, ::3] for rank_filter in (square_minimum, square_maximum))
        is_valid = ~np.isnan(high)
        darker.append(low[is_valid])
        lighter.append(high[is_valid])
    low, high = np.concatenate(darker), np.concatenate(lighter)
    if not len(low):
        return Shade(0.0, 1.0)
    strong_range, extreme_range = np.quantile(high - low, [1 - _STRONG_EDGE_SHARE, 0.998])
    # On bare ground, even the strongest tenth is mostly noise.
    is_strong = high - low >= max(strong_range, 0.45 * extreme_range)
    tone = float(np.median(low[is_strong]))
    return Shade(tone, max(float(np.quantile(high[is_strong], 0.35)) - tone, 0.3))


class Tones:
    """A window of the image as tones, read at (…, 2) points of the ground plane in metres east and north."""

    def __init__(self, scene: Scene, window: Window, shade: Shade) -> None:
        grid = tone_grid(scene)
        window = grid.cover(window, scene.shape)
        self.shade = shade
        self._image = np.pad(_read_tones(scene, grid, window), 1, constant_values=np.nan)
        self._homography = scene.camera.on(grid, window.origin - 1).matrix[:, [0, 1, 3]].T

    def pixel_size_at(self, point: np.ndarray) -> float:
        """Return the size in metres of a pixel at a point."""
        x, y = self._project(point + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) ** -0.5)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the interpolated tone at each point, or NaN off the window and on no-data."""
        x, y = self._project(points)
        return ndimage.map_coordinates(self._image, [y, x], order=1, mode="nearest")

    def step_across(self, points: np.ndarray, normals: np.ndarray, pixel_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the tone just behind each point, and the step in tone from there to just ahead of it.

        Ahead is along the unit `normals`. The step is in units of the shadow contrast.
        """
        reach = _EDGE_REACH_PX * pixel_m * normals
        behind, ahead = self.at(np.stack([points - reach, points + reach]))
        return behind, (ahead - behind) / self.shade.contrast

    def _project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and the y in `_image` of points of the ground plane."""
        homogeneous = points.reshape(-1, 2) @ self._homography[:2] + self._homography[2]
        x, y = (homogeneous[:, :2] / homogeneous[:, 2:]).T
        return x.reshape(points.shape[:-1]), y.reshape(points.shape[:-1])


def _read_tones(scene: Scene, grid: Grid, window: Window) -> np.ndarray:
    brightness = scene.read_grid(grid, window, grey=True)[..., 0]
    return np.log(brightness.clip(-_BLACK_OFFSET / 2, 1.5) + np.float32(_BLACK_OFFSET))
