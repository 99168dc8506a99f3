"""The photograph itself, stretched for the eye. It needs no compiled kernel, so it shows at once."""

import math
import threading
from typing import NamedTuple

import numpy as np

from rooftrace.display.overviews import Overviews
from rooftrace.display.tones import Histogram, Stretch, clipping_ends, coded, histogram_of, toned
from rooftrace.display.view import View
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.scene import Scene

_WHOLE_PIXELS = 4_500_000  # a level up to this size is drawn whole, and panning then costs nothing
_OPENING_SIDE_PX = 1024
_SAMPLE_COUNT = 100_000  # about how many of the pixels in view make its histogram
_HISTOGRAM_CLIP = 0.05  # percent; a few glints would squeeze all else into one corner of the histogram


class Viewport(NamedTuple):
    """A picture's place on the image: its top-left corner, and its pixels per image pixel."""

    x: float
    y: float
    scale: float
    width: int
    height: int

    @classmethod
    def around(cls, view: View, density: float = 1) -> "Viewport":
        """Return the viewport that covers a view, with `density` pixels for each of the screen's."""
        x0, y0, x1, y1 = view.bounds
        scale = view.magnification * density
        return cls(x0, y0, scale, max(round((x1 - x0) * scale), 1), max(round((y1 - y0) * scale), 1))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounds (xmin, ymin, xmax, ymax), in image pixels."""
        return self.x, self.y, self.x + self.width / self.scale, self.y + self.height / self.scale

    def clipped(self, shape: Shape) -> "Viewport":
        """Return the part that lies on an image of this shape. It has at least one pixel."""
        (x0, y0), (x1, y1) = np.clip(np.reshape(self.bounds, (2, 2)), -0.5, np.array(shape[::-1]) - 0.5).tolist()
        return Viewport(x0, y0, self.scale, max(int((x1 - x0) * self.scale), 1), max(int((y1 - y0) * self.scale), 1))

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


def default_stretch(scene: Scene) -> Stretch:
    """Return the stretch to start with. Raw sensor counts look too dark without a gamma; 8-bit images have theirs."""
    return Stretch(0.5, 1.0 if scene.raster.dtype == "uint8" else 1.5)


class ViewTones(NamedTuple):
    """The values that are in view, in the file's units."""

    histogram: Histogram
    ends: np.ndarray  # (bands, 2): the black and white values of the present stretch
    ends_for_view: np.ndarray | None  # those that would stretch what is in view; None if that is empty or flat


class Backdrop:
    """Makes pictures of one scene. `picture` is for one thread at a time; any thread may call the other methods."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.overviews = Overviews(scene)
        self._lock = threading.Lock()
        self._of_other_bands: Backdrop | None = None
        self._whole: dict[int, tuple[tuple[Stretch, float], Picture]] = {}
        self._codes: tuple[tuple[object, ...], np.ndarray] | None = None  # the last that were read, and for what
        self._last_stretch: Stretch | None = None

    def of_bands(self, bands: tuple[int, ...]) -> "Backdrop":
        """Return the backdrop of one or three bands, which may open the image again. For any others it is this one."""
        scene = self.scene
        exist = len(bands) in (1, 3) and all(1 <= band <= scene.raster.band_count for band in bands)
        if not exist or bands == scene.raster.bands:
            return self
        with self._lock:
            if not self._of_other_bands or self._of_other_bands.scene.raster.bands != bands:
                self._of_other_bands = Backdrop(Scene(scene.path, scene.options, bands=bands))
            return self._of_other_bands

    def picture(self, viewport: Viewport, stretch: Stretch) -> Picture | None:
        """Return a picture that covers the viewport at about its resolution or finer, or None off the image."""
        if (source := self.of_bands(stretch.bands)) is not self:
            return source.picture(viewport, stretch)
        level = _level_for(viewport.scale)
        shape = self.overviews.shape(level)
        window = _window_at(level, viewport.bounds).clipped(shape)
        is_new_stretch = self._last_stretch not in (None, stretch)
        self._last_stretch = stretch
        if not min(window.shape):
            return None
        if math.prod(shape) > _WHOLE_PIXELS or self.scene.has_overviews:
            return self._toned(self._kept_codes(level, window, stretch), level, window, stretch)
        whole, state = Window.whole(shape), (stretch, self.overviews.share_done)
        if level not in self._whole or self._whole[level][0] != state:
            codes = self._kept_codes(level, whole, stretch)
            if is_new_stretch:  # it may be dragged on, so what is out of view waits for a pan
                return self._toned(codes[:, *window.slices], level, window, stretch)
            self._whole[level] = state, self._toned(codes, level, whole, stretch)
        return self._whole[level][1]

    def whole(self, longest: int, stretch: Stretch) -> Picture:
        """Return the whole image, reduced if need be to at most `longest` pixels a side."""
        level = 2 ** max(0, math.ceil(math.log2(max(self.scene.shape) / longest)))
        return self.part(level, Window.whole(self.overviews.shape(level)), stretch)

    def part(self, level: int, window: Window, stretch: Stretch) -> Picture:
        """Return a window of the image reduced by the factor `level`. The window is in that level's pixels."""
        source = self.of_bands(stretch.bands)
        return source._toned(coded(source.overviews.read(level, window), stretch.sharpening), level, window, stretch)

    def tones_in(self, view: View, stretch: Stretch) -> ViewTones:
        """Return the histogram of what a view shows, and the ends that would stretch it."""
        if (source := self.of_bands(stretch.bands)) is not self:
            return source.tones_in(view, stretch)
        scene = self.scene
        values = self._sample_of(view)
        ends = self._ends_of(stretch)
        ends_for_view = None
        if len(values):
            ends_for_view = self._clipping(np.percentile(values, [stretch.clip, 100 - stretch.clip], axis=0))
        spans = [ends, scene.percentiles(_HISTOGRAM_CLIP), *([] if ends_for_view is None else [ends_for_view])]
        low, high = float(min(span.min() for span in spans)), float(max(span.max() for span in spans))
        histogram = histogram_of(values, low, high, are_whole=np.dtype(scene.raster.dtype).kind in "iu")
        return ViewTones(histogram, ends, ends_for_view)

    def values_at(self, row: int, col: int, stretch: Stretch) -> list[float]:
        """Return a pixel's value in each band that is shown, in the file's units, with NaN for no-data."""
        return self.of_bands(stretch.bands).scene.read(Window(row, col, row + 1, col + 1))[0, 0].tolist()

    def _sample_of(self, view: View) -> np.ndarray:
        """Return (n, bands) values from all over a view, in the file's units."""
        level = _level_for(view.magnification)
        window = _window_at(level, view.bounds).clipped(self.overviews.shape(level))
        if not min(window.shape):
            return np.empty((0, self.scene.raster.channels))
        step = max(int(math.sqrt(math.prod(window.shape) / _SAMPLE_COUNT)), 1)
        values = self.overviews.read(level, window)[::step, ::step].reshape(-1, self.scene.raster.channels)
        rows, cols = np.mgrid[window.top : window.bottom : step, window.left : window.right : step]
        points = (np.column_stack([cols.ravel(), rows.ravel()]) + 0.5) * level - 0.5
        darkest, brightest = self.scene.tone_range
        return values[view.holds(points) & ~np.isnan(values[:, 0])] * (brightest - darkest) + darkest

    def _ends_of(self, stretch: Stretch) -> np.ndarray:
        """Return the (bands, 2) values that become black and white, in the file's units."""
        channels = self.scene.raster.channels
        if len(stretch.ends) == channels:
            return np.array(stretch.ends)
        ends = self._clipping(self.scene.percentiles(stretch.clip))
        return np.tile(np.array(self.scene.tone_range, float), (channels, 1)) if ends is None else ends

    def _clipping(self, percentiles: np.ndarray) -> np.ndarray | None:
        return clipping_ends(percentiles, keep_colours=self.scene.raster.dtype == "uint8")  # a finished picture

    def _kept_codes(self, level: int, window: Window, stretch: Stretch) -> np.ndarray:
        """Return a window's coded values. They are read only if they are not the last ones."""
        request = level, window, stretch.sharpening, self.overviews.share_done
        if not self._codes or self._codes[0] != request:
            self._codes = request, coded(self.overviews.read(level, window), stretch.sharpening)
        return self._codes[1]

    def _toned(self, codes: np.ndarray, level: int, window: Window, stretch: Stretch) -> Picture:
        darkest, brightest = self.scene.tone_range
        pixels = toned(codes, (self._ends_of(stretch) - darkest) / (brightest - darkest), stretch.gamma)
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


def _level_for(scale: float) -> int:
    """Return the factor by which the image is reduced for a picture with `scale` pixels per image pixel."""
    return 2 ** max(0, math.floor(-math.log2(scale) + 0.15))


def _window_at(level: int, bounds: tuple[float, ...]) -> Window:
    return Window.around(tuple(edge / level for edge in bounds))
