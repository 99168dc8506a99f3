"""Reduced copies of an image, for views that take in more pixels than could be read in time."""

import math
from collections.abc import Callable

import numpy as np

from rooftrace.errors import Cancelled, never
from rooftrace.files.store import user_store
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene

FIRST_LEVEL = 4  # the smallest reduction factor that is stored
_LAST_LEVEL = 256
_MOST_STORED_PIXELS = 40_000_000  # in one level, which is in memory while it is built
_STRIP_COLUMNS = 8192
# Only a few sheets are open at once, so those of a wide mosaic would be opened again for every row of strips.
_MOSAIC_BAND_ROWS = 8 * _LAST_LEVEL
_LARGE = 20_000_000  # pixels; a smaller image is reduced whenever it is needed
_STRIP_PIXELS = 4_000_000


class Overviews:
    """Windows of a scene, reduced by a power of two and scaled as `Scene.read_grid` scales them.

    One thread may `build` while others `read`.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.needed = math.prod(scene.shape) > _LARGE and not scene.has_overviews
        self._levels: dict[int, np.ndarray] = {}
        self._rows_done = 0
        self._first_level = FIRST_LEVEL
        while math.prod(self.shape(self._first_level)) > _MOST_STORED_PIXELS:
            self._first_level *= 2
        self._factors = [1 << k for k in range(self._first_level.bit_length() - 1, _LAST_LEVEL.bit_length())]
        if self.needed:
            reading = scene.raster.bands, scene.options.page, scene.stated_nodata, scene.options.ignore_exif
            self._key = "overview", scene.stamp(), scene.shape, reading, scene.is_negative, scene.tone_range
            self._load()

    @property
    def share_done(self) -> float:
        """The share of the image that has been reduced so far. It is 1 if no overviews are needed."""
        return self._rows_done / self.scene.shape[0] if self.needed else 1.0

    def shape(self, level: int) -> tuple[int, int]:
        """Return the rows and columns of the image reduced by `level`."""
        rows, cols = self.scene.shape
        return math.ceil(rows / level), math.ceil(cols / level)

    def read(self, level: int, window: Window) -> np.ndarray:
        """Return (rows, columns, bands) of a window in the level's own pixels. What is not built yet is NaN."""
        if self.needed and level >= self._first_level:
            pixels = np.full((*window.shape, self.scene.raster.channels), np.nan, np.float32)
            if levels := self._levels:
                stored = max(k for k in levels if k <= level)
                step = level // stored
                rows = max(math.ceil(self._rows_done / level) - window.top, 0)
                pixels[:rows] = levels[stored][::step, ::step][window.slices][:rows]
            return pixels
        source = Window(*(edge * level for edge in window)).clipped(self.scene.shape)
        if level > 1 and self.scene.has_overviews and math.prod(self.scene.shape) > _LARGE:
            return self._scaled(self.scene.reader.read_thinned(source, window.shape))
        height = max(1, _STRIP_PIXELS // (source.shape[1] * level)) * level
        strips = [
            source._replace(top=top, bottom=min(top + height, source.bottom))
            for top in range(source.top, source.bottom, height)
        ]
        return np.concatenate([self._scaled(_reduce(self.scene.read(strip), level)) for strip in strips])

    def build(
        self, cancelled: Callable[[], bool] = never, progress: Callable[[float], None] = lambda share: None
    ) -> None:
        """Read the whole image once, from the top, and keep the result for the next time it is opened."""
        if self.share_done == 1:
            return
        rows, cols = self.scene.shape
        # A handle of its own, or the viewer and the detector would wait for each strip.
        scene = Scene(self.scene.path, self.scene.options)
        self._levels = {k: np.full((*self.shape(k), scene.raster.channels), np.nan, np.float16) for k in self._factors}
        band_rows = _MOSAIC_BAND_ROWS if scene.mosaic else _LAST_LEVEL
        for top in range(0, rows, band_rows):
            band = Window(top, 0, top + band_rows, cols).clipped(scene.shape)
            for strip in _strips_of(band):
                if cancelled():
                    raise Cancelled
                if scene.reader.covered_part(strip):
                    self._put(strip, scene.read(strip))
            self._rows_done = band.bottom
            progress(self.share_done)
        if not scene.reader.has_failed(Window.whole(scene.shape)):  # it may be readable next time
            self._save()

    def _put(self, strip: Window, pixels: np.ndarray) -> None:
        """Reduce a strip's (rows, columns, bands) pixels into every level."""
        pixels = self._scaled(_reduce(pixels, self._first_level // 2)).clip(-1000, 1000)
        for k, level in self._levels.items():
            pixels = _reduce(pixels, 2)
            level[strip.top // k :, strip.left // k :][: pixels.shape[0], : pixels.shape[1]] = pixels

    def _scaled(self, pixels: np.ndarray) -> np.ndarray:
        low, high = self.scene.tone_range
        return (pixels - low) / (high - low)

    def _load(self) -> None:
        """Map the stored levels, if all are there. They are evicted one by one."""
        stored = {k: user_store().mapped_array((*self._key, k)) for k in self._factors}
        levels = {k: pixels for k, pixels in stored.items() if pixels is not None}
        if len(levels) == len(stored):
            self._levels = levels
            self._rows_done = self.scene.shape[0]

    def _save(self) -> None:
        for k, pixels in self._levels.items():
            user_store().write_array((*self._key, k), pixels)
        self._load()  # if that fails, the copy in memory serves until the image is closed


def _strips_of(band: Window) -> list[Window]:
    """Return the strips that cover a band of whole rows, each column of them from the top down."""
    return [
        Window(top, left, top + _LAST_LEVEL, left + _STRIP_COLUMNS).intersection(band)
        for left in range(0, band.right, _STRIP_COLUMNS)
        for top in range(band.top, band.bottom, _LAST_LEVEL)
    ]


def _reduce(pixels: np.ndarray, factor: int) -> np.ndarray:
    """Return the means of square blocks, by repeated halving. `factor` is a power of two."""
    while factor > 1:
        if pixels.shape[0] % 2 or pixels.shape[1] % 2:
            pixels = np.pad(pixels, [(0, pixels.shape[0] % 2), (0, pixels.shape[1] % 2), (0, 0)], "edge")
        pairs = pixels[::2] + pixels[1::2]
        halved = np.empty((len(pairs), pairs.shape[1] // 2, pairs.shape[2]), np.float32)
        for band in range(pairs.shape[2]):  # NumPy is slow along an axis as short as the bands
            np.add(pairs[:, ::2, band], pairs[:, 1::2, band], out=halved[..., band])
        pixels = halved * np.float32(0.25)
        factor = factor // 2
    return pixels
