"""The photograph as tones on the ground plane, and what a shadow looks like in it.

Tones are logarithms, so that a shadow's edge is about the same step on asphalt as on concrete.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.morphology import highest, lowest
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene

PIXEL_SIZE_M = 0.3  # finer imagery is reduced to this
_BLACK = 0.12  # of the tone range: how far below the darkest shadow no light at all would be
_EDGE_REACH = 1.3  # pixels to either side of an edge
_STRONGEST_EDGES = 0.12  # the share of the pixels from which a shadow's tone is taken


class Shade(NamedTuple):
    """A scene's shadows."""

    tone: float
    step: float  # from a shadow to the same ground in the sun

    def darkness(self, tones: np.ndarray) -> np.ndarray:
        """1 in a usual shadow and 0 in the sun. Shade on a bright surface and sun on a dark one lie between."""
        return ((self.tone + 0.85 * self.step - tones) / (0.5 * self.step)).clip(0, 1)


def tone_grid(scene: Scene) -> Grid:
    """Where tones are read."""
    return scene.grid(PIXEL_SIZE_M)


def shade_of(scene: Scene) -> Shade:
    """From the two sides of the scene's strongest edges, most of which border a shadow."""
    grid = tone_grid(scene)
    darker, lighter = [np.empty(0)], [np.empty(0)]
    for sample in scene.sample_windows:
        window = grid.cover(sample, scene.shape)
        tones = np.pad(_read(scene, grid, window), (1, 0), "edge")
        tones = (tones[1:, 1:] + tones[:-1, 1:] + tones[1:, :-1] + tones[:-1, :-1]) / 4
        low, high = (rank(tones, 5)[::3, ::3] for rank in (lowest, highest))
        known = ~np.isnan(high)
        darker.append(low[known])
        lighter.append(high[known])
    low, high = np.concatenate(darker), np.concatenate(lighter)
    if not len(low):
        return Shade(0.0, 1.0)
    many, few = np.quantile(high - low, [1 - _STRONGEST_EDGES, 0.998])
    strong = high - low >= max(many, 0.45 * few)  # on bare ground, even the strongest tenth is mostly noise
    tone = float(np.median(low[strong]))
    return Shade(tone, max(float(np.quantile(high[strong], 0.35)) - tone, 0.3))


class Tones:
    """A window of the image, read at points of the ground plane. Those are (…, 2) metres east and north."""

    def __init__(self, scene: Scene, window: Window, shade: Shade) -> None:
        grid = tone_grid(scene)
        window = grid.cover(window, scene.shape)
        self.shade = shade
        self._image = np.pad(_read(scene, grid, window), 1, constant_values=np.nan)
        self._to_pixels = scene.camera.on(grid, window.origin - 1).matrix[:, [0, 1, 3]].T

    def pixel_at(self, point: np.ndarray) -> float:
        """The size in metres of a pixel there."""
        x, y = self._pixels(point + np.array([(0, 0), (1, 0), (0, 1)]))
        return float(abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) ** -0.5)

    def at(self, points: np.ndarray) -> np.ndarray:
        """NaN off the image and on no-data."""
        x, y = self._pixels(points)
        return ndimage.map_coordinates(self._image, [y, x], order=1, mode="nearest")

    def across(self, points: np.ndarray, normals: np.ndarray, pixel: float) -> tuple[np.ndarray, np.ndarray]:
        """The tone just behind each point, and the step from there to just ahead of it in shadow's steps."""
        reach = _EDGE_REACH * pixel * normals
        behind, ahead = self.at(np.stack([points - reach, points + reach]))
        return behind, (ahead - behind) / self.shade.step

    def _pixels(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat = points.reshape(-1, 2) @ self._to_pixels[:2] + self._to_pixels[2]
        x, y = (flat[:, :2] / flat[:, 2:]).T
        return x.reshape(points.shape[:-1]), y.reshape(points.shape[:-1])


def _read(scene: Scene, grid: Grid, window: Window) -> np.ndarray:
    return np.log(scene.read_grid(grid, window, grey=True)[..., 0].clip(-_BLACK / 2, 1.5) + np.float32(_BLACK))
