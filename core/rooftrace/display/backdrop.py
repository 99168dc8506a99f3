"""The photograph itself, stretched for the eye. It needs no compiled kernel, so it shows at once."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.display.overviews import Overviews
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene

_WHOLE_PIXELS = 4_500_000  # a level up to this size is drawn whole, and panning then costs nothing
_OPENING_SIDE_PX = 1024


class Viewport(NamedTuple):
    """A picture's place on the image: its top-left corner, and its pixels per image pixel."""

    x: float
    y: float
    scale: float
    width: int
    height: int

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounds (xmin, ymin, xmax, ymax), in image pixels."""
        return self.x, self.y, self.x + self.width / self.scale, self.y + self.height / self.scale

    @property
    def window(self) -> Window:
        """The image pixels that it touches."""
        return Window.around(self.bounds)


class Picture(NamedTuple):
    """Pixels for the screen, and their place on the image.

    They are uint8 (rows, columns, 4): blue, green, red and alpha, premultiplied, which is what screens take.
    """

    pixels: np.ndarray
    viewport: Viewport


class Stretch(NamedTuple):
    """How the file's values become tones on the screen."""

    clip: float = 0.5  # the percent of pixels that become black, and that become white
    gamma: float = 1.0


def default_stretch(scene: Scene) -> Stretch:
    """Return the stretch to start with. Raw sensor counts look too dark without a gamma; 8-bit images have theirs."""
    return Stretch(0.5, 1.0 if scene.raster.dtype == "uint8" else 1.5)


class Backdrop:
    """Makes pictures of one scene. For one thread at a time."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.overviews = Overviews(scene)
        self._whole: dict[int, tuple[tuple[Stretch, float], Picture]] = {}

    def picture(self, viewport: Viewport, stretch: Stretch) -> Picture | None:
        """Return a picture that covers the viewport at about its resolution or finer, or None off the image."""
        level = 2 ** max(0, math.floor(-math.log2(viewport.scale) + 0.15))
        shape = self.overviews.shape(level)
        if math.prod(shape) <= _WHOLE_PIXELS and not self.scene.has_overviews:
            state = stretch, self.overviews.share_done
            if level not in self._whole or self._whole[level][0] != state:
                self._whole[level] = state, self.part(level, Window.whole(shape), stretch)
            return self._whole[level][1]
        window = Window.around(tuple(edge / level for edge in viewport.bounds)).clipped(shape)
        return self.part(level, window, stretch) if min(window.shape) else None

    def whole(self, longest: int, stretch: Stretch) -> Picture:
        """Return the whole image, reduced if need be to at most `longest` pixels a side."""
        level = 2 ** max(0, math.ceil(math.log2(max(self.scene.shape) / longest)))
        return self.part(level, Window.whole(self.overviews.shape(level)), stretch)

    def part(self, level: int, window: Window, stretch: Stretch) -> Picture:
        """Return a window of the image reduced by the factor `level`. The window is in that level's pixels."""
        values = self.overviews.read(level, window)
        darkest, brightest = self.scene.tone_range
        low, high = (self.scene.percentiles(stretch.clip) - darkest) / (brightest - darkest)
        if self.scene.raster.dtype == "uint8" or (high <= low).any():  # a finished picture keeps its colours
            flat = high.max() <= low.min()
            low[:], high[:] = (0, 1) if flat else (low.min(), high.max())
        curve = (np.linspace(0, 1, 1024) ** (1 / stretch.gamma) * 255).round().astype(np.uint8)
        valid = ~np.isnan(values[..., 0])
        pixels = np.empty((*window.shape, 4), np.uint8)
        for band in range(values.shape[2]):
            steps = np.fmin(np.fmax((values[..., band] - low[band]) * (1023 / (high[band] - low[band])), 0), 1023)
            tones = curve.take(steps.astype(np.intp))
            for channel in range(3) if values.shape[2] == 1 else [2 - band]:
                pixels[..., channel] = tones
        pixels[..., 3] = valid.view(np.uint8) * np.uint8(255)
        corner = window.left * level - 0.5, window.top * level - 0.5
        return Picture(pixels, Viewport(*corner, 1 / level, *window.shape[::-1]))


def opening_centre(scene: Scene) -> np.ndarray:
    """Return the (x, y) to look at while a large image has no overviews. It is never in a gap between sheets."""
    return scene.mosaic.middle() if scene.mosaic else scene.centre[0]


def opening_picture(scene: Scene) -> Picture | None:
    """Return what to show first of a large image, or None for a small one. It is the middle, until overviews are built.

    Made before detection starts, it does not have to wait for a core.
    """
    backdrop = Backdrop(scene)
    if not backdrop.overviews.needed:
        return None
    if backdrop.overviews.share_done == 1:
        return backdrop.whole(_OPENING_SIDE_PX, default_stretch(scene))
    col, row = np.ceil(opening_centre(scene)).astype(int).tolist()
    middle = Window(row, col, row, col).grown(_OPENING_SIDE_PX // 2).clipped(scene.shape)
    return backdrop.part(1, middle, default_stretch(scene))
