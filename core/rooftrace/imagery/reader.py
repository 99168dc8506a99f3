"""What a scene reads its pixels from: one image file, or a mosaic of sheets."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pyproj
import shapely

from rooftrace.files.sources import files_of, stamp_of
from rooftrace.geometry.windows import Shape, Window, split
from rooftrace.imagery.acquisition import Acquisition
from rooftrace.imagery.fill import Pixels
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.raster import Raster


class Findings(NamedTuple):
    """What reading has found out so far. It can be sent from one process to another."""

    unreadable: tuple[tuple[str, str], ...] = ()  # a sheet's name, and the reason
    failed_windows: tuple[Window, ...] = ()  # where a read gave no-data in place of a sheet's pixels
    collar_values: tuple[float, ...] = ()


class Reader(Protocol):
    """The pixels of an image, and where they lie. Any thread may use it."""

    raster: Raster
    """The image's file, or the first sheet of a mosaic. Only its bands and its format are those of the whole."""
    shape: Shape
    files: list[Path]
    has_overviews: bool
    """Whether the image is one file that holds reduced copies of itself."""

    @property
    def georeference(self) -> Georeference | None:
        """Where the image lies on a map, if that is known."""

    @property
    def acquisition(self) -> Acquisition:
        """The sun and the view that the files give."""

    @property
    def coverage(self) -> shapely.Geometry | None:
        """The part of the image that has sheets, in pixels, or None for a single file."""

    @property
    def nodata(self) -> float | None:
        """The value that stands for no-data in the whole image, if one does."""

    @property
    def may_lack_data(self) -> bool:
        """Whether any pixel can be no-data."""

    @property
    def notices(self) -> list[str]:
        """What has been assumed or found wrong so far."""

    def read(self, window: Window) -> np.ndarray:
        """Return a window as float32 (rows, columns, 1 or 3) in the file's units, with NaN for no-data."""

    def read_thinned(self, window: Window, shape: Shape | None) -> np.ndarray:
        """Return what `read` does, or with `shape` a quick sketch of that shape that is NaN where no imagery lies."""

    def covered_part(self, window: Window) -> Window | None:
        """Return a part of a window that holds all of its imagery, or None if it has none. It is quick."""

    def split(self, size: int) -> list[Window]:
        """Return windows of at most `size` pixels a side that cover the image row by row, but for its gaps."""

    def middle(self) -> np.ndarray:
        """Return the (x, y) of the image's middle, or if that is in a gap, of the nearest imagery."""

    def findings(self) -> Findings:
        """Return what reading has found out so far."""

    def add_findings(self, findings: Findings) -> None:
        """Take over what another reader of the same image has found out."""

    def has_failed(self, window: Window) -> bool:
        """Return whether a read under a window has so far given no-data in place of pixels that could not be read."""

    def stamp(self) -> str:
        """Return a short text that changes with the image's files, or with the sheets of a mosaic and their layout."""

    def remembered(self, key: tuple[object, ...], compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Return an array that is computed from all over the image, from the user's cache where that is faster."""


class Reading(NamedTuple):
    """How the files of an image are read."""

    options: SceneOptions  # the user's, over the scene file's
    crs: pyproj.CRS | None  # the one that `options` names

    def raster(self, path: Path) -> Raster:
        """Open one file."""
        own = self.options
        return Raster(path, own.bands, own.page, nodata=own.nodata, crs=self.crs, ignore_exif=bool(own.ignore_exif))

    def pixels(self, raster: Raster, *, is_sheet: bool = False) -> Pixels:
        """Return the reader of a raster that gives NaN for undeclared fill too."""
        return Pixels(raster, guess=self.options.nodata is None, invert=bool(self.options.invert), is_sheet=is_sheet)


class SingleImage:
    """The `Reader` of one image file."""

    coverage = None

    def __init__(self, path: Path, reading: Reading) -> None:
        self._reading = reading
        self.raster = raster = reading.raster(path)
        self.shape = raster.shape
        self.files = list(dict.fromkeys([*files_of(path), *raster.files]))
        self.has_overviews = bool(raster.overviews)
        self.georeference = raster.georeference
        self.acquisition = raster.acquisition

    @cached_property
    def _pixels(self) -> Pixels:
        return self._reading.pixels(self.raster)  # the fill is sought on first use

    @property
    def nodata(self) -> float | None:
        values = [self.raster.nodata, *(fill.value for fill in self._pixels.fills)]
        return next((value for value in values if value is not None and np.isfinite(value)), None)

    @property
    def may_lack_data(self) -> bool:
        return bool(self._pixels.fills or self.raster.may_lack_data)

    @property
    def notices(self) -> list[str]:
        return [*self.raster.notices, *self._pixels.notices()]

    def read(self, window: Window) -> np.ndarray:
        return self._pixels.read(window)

    def read_thinned(self, window: Window, shape: Shape | None) -> np.ndarray:
        return self._pixels.read(window, shape)

    def covered_part(self, window: Window) -> Window | None:
        return None if self.raster.is_absent(window) and self._is_nodata_at(window) else window

    def split(self, size: int) -> list[Window]:
        return split(self.shape, size)

    def middle(self) -> np.ndarray:
        return (np.array(self.shape[::-1]) - 1) / 2

    def findings(self) -> Findings:
        return Findings()  # a read that fails raises

    def add_findings(self, findings: Findings) -> None:
        pass

    def has_failed(self, window: Window) -> bool:
        return False

    def stamp(self) -> str:
        return stamp_of(self.files)

    def remembered(self, key: tuple[object, ...], compute: Callable[[], np.ndarray]) -> np.ndarray:
        return compute()

    def _is_nodata_at(self, window: Window) -> bool:
        """Return whether a window's first pixel is no-data. GDAL fills all the blocks that a file leaves out alike."""
        return bool(np.isnan(self.read(Window(window.top, window.left, window.top + 1, window.left + 1))).all())
