"""One page of an image file as upright grey or RGB values, with NaN for no-data."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp, MaskFlags, Resampling

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.imagery.georeference import read_georeference
from rooftrace.imagery.vetting import vet, vet_compression, vet_size
from rooftrace.imagery.windows import Shape, Window

_GDAL = {
    "GDAL_CACHEMAX": 256 * 2**20,
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,  # or a truncated JPEG is padded with grey
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,  # or a truncated PNG is padded with black
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # nothing that a file refers to may be fetched
    "GDAL_HTTP_PROXY": "none://none",  # no such scheme, so any other request fails before it connects
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
# TIFF orientation: whether the stored rows, then columns, run backwards, and whether they then swap.
_ORIENTATIONS = {
    1: (False, False, False),
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}

warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
warnings.filterwarnings("ignore", category=rasterio.errors.NodataShadowWarning)


class Raster:
    """An open image file. Any thread may read from it."""

    def __init__(self, path: Path, bands: Sequence[int] | None = None, page: int = 1) -> None:
        self.path = path
        self.header = vet(path, page)
        self._lock = threading.Lock()
        name = str(path.absolute())
        if self.header.directory:
            name = f"GTIFF_DIR:{self.header.directory + 1}:{name}"
        with self._gdal():
            self._dataset = data = rasterio.open(name, driver=self.header.driver)
            vet_size(path, data.height, data.width)
            if not data.count or "complex" in data.dtypes[0]:
                raise RooftraceError(f"{path}: holds no bands of ordinary numbers")
            if self.header.driver not in ("GTiff", "VRT"):
                vet_compression(path, data.height * data.width)
            self.band_count: int = data.count
            self.dtype: str = data.dtypes[0]
            self.overviews: list[int] = data.overviews(1)
            self.bands = self._choose_bands(bands)
            self._palette = self._read_palette()
            flags = data.mask_flag_enums[self.bands[0] - 1]
            self._nodata = data.nodata
            self._alpha = next((k for k, c in enumerate(data.colorinterp, 1) if c == ColorInterp.alpha), None)
            self._has_mask = flags == [MaskFlags.per_dataset]
            self._flip_rows, self._flip_cols, self._swap = _ORIENTATIONS[self.header.orientation]
            self.shape: Shape = (data.width, data.height) if self._swap else (data.height, data.width)
            self._to_stored = self._orientation_transform()
            self.georeference = read_georeference(data, self._to_stored)

    @property
    def channels(self) -> int:
        return len(self.bands) if self._palette is None else self._palette.shape[1]

    def read(self, window: Window, shape: Shape | None = None) -> np.ndarray:
        """float32 (rows, columns, 1 or 3) in the file's units. With `shape`, thinned out to that shape."""
        (x0, y0), (x1, y1) = (self._to_stored * p for p in (window[1::-1], window[:1:-1]))
        rows, cols = (shape or window.shape)[:: -1 if self._swap else 1]
        place = {
            "window": ((int(min(y0, y1)), int(max(y0, y1))), (int(min(x0, x1)), int(max(x0, x1)))),
            "out_shape": (rows, cols),
            "resampling": Resampling.nearest,
        }
        with self._gdal():
            raw = self._dataset.read(self.bands, **place)
            missing = np.zeros((rows, cols), bool)
            if self._has_mask:
                missing |= self._dataset.read_masks(self.bands[0], **place) == 0
            if self._alpha and self._alpha not in self.bands:
                missing |= self._dataset.read(self._alpha, **place) == 0
        pixels = self._interpret(raw, missing)
        pixels = pixels[:: -1 if self._flip_rows else 1, :: -1 if self._flip_cols else 1]
        return np.ascontiguousarray(pixels.transpose(1, 0, 2) if self._swap else pixels)

    def _interpret(self, raw: np.ndarray, missing: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            if self._nodata is not None:
                missing |= (raw == self._nodata).all(axis=0)
            if self._palette is not None:
                pixels = self._palette.take(raw[0], axis=0, mode="clip")
            else:
                pixels = np.stack(list(raw), axis=-1, dtype=np.float32, casting="unsafe")
                if self.header.min_is_white:
                    pixels = (2**self.header.bits - 1 if raw.dtype.kind == "u" else 0) - pixels
            if raw.dtype.kind == "f":
                # Values near the largest float are no-data marks, tagged or not, and would overflow.
                missing |= ~(np.abs(pixels) < 1e30).all(axis=2)
        pixels[missing] = np.nan
        return pixels

    @contextmanager
    def _gdal(self) -> Iterator[None]:
        try:
            with self._lock, rasterio.Env(**_GDAL):
                yield
        except RooftraceError:
            raise
        except Exception as error:  # GDAL's and PROJ's errors have no common base
            message = f"{self.path}: the file is truncated or damaged: {cause_of(error)}"
            raise RooftraceError(message) from error

    def _choose_bands(self, wanted: Sequence[int] | None) -> tuple[int, ...]:
        if wanted:
            if len(wanted) not in (1, 3) or not all(1 <= band <= self.band_count for band in wanted):
                raise RooftraceError(f"{self.path}: choose one band or three, from 1 to {self.band_count}")
            return tuple(wanted)
        meanings = list(self._dataset.colorinterp)
        if all(colour in meanings for colour in _RGB):
            return tuple(meanings.index(colour) + 1 for colour in _RGB)
        return (1, 2, 3) if len(meanings) >= 3 else (1,)

    def _read_palette(self) -> np.ndarray | None:
        if len(self.bands) > 1 or self._dataset.colorinterp[self.bands[0] - 1] != ColorInterp.palette:
            return None
        entries = self._dataset.colormap(self.bands[0])
        table = np.array([entries[k] for k in range(len(entries))], np.float32)
        colours = np.where(table[:, 3:] == 0, np.float32("nan"), table[:, :3])
        return colours[:, :1] if (table[:, :3] == table[:, :1]).all() else colours

    def _orientation_transform(self) -> Affine:
        transform = Affine(0, 1, 0, 1, 0, 0) if self._swap else Affine.identity()
        if self._flip_rows:
            transform = Affine(1, 0, 0, 0, -1, self._dataset.height) * transform
        if self._flip_cols:
            transform = Affine(-1, 0, self._dataset.width, 0, 1, 0) * transform
        return transform
