"""One page of an image file as upright grey or RGB values, with NaN for no-data."""

import itertools
import re
import threading
import warnings
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp, MaskFlags, Resampling

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.plain_names import is_utf8, plainly_named
from rooftrace.files.sources import files_of
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.acquisition import read_acquisition
from rooftrace.imagery.bands import alpha_band, named_bands, usual_bands
from rooftrace.imagery.dataset import Dataset
from rooftrace.imagery.options import NO_NODATA
from rooftrace.imagery.placement import read_georeference
from rooftrace.imagery.scan_dpi import read_dpi
from rooftrace.imagery.validation import validate, validate_compression, validate_page_number, validate_size
from rooftrace.imagery.vendor_metadata import read_vendor_metadata

_GDAL_OPTIONS = {
    "GDAL_CACHEMAX": 256 * 2**20,
    "VRT_NUM_THREADS": 1,  # on other threads, GDAL has none of these options and loses a source's errors
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,  # or a truncated PNG is padded with black
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # nothing that a file refers to may be fetched
    "GDAL_HTTP_PROXY": "none://none",  # no such scheme, so any other request fails before it connects
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
_SPARSE_DRIVERS = ("GTiff", "VRT", "GPKG", "MBTiles")  # their files may leave out empty blocks, and so be tiny
_LARGEST_VALUE = 1e30  # values near the largest float are no-data marks, tagged or not, and would overflow
_LACK_OF_MEMORY = re.compile(
    r"(?i)(cannot|failed to|unable to) allocate|(out of|not enough|insufficient) memory|no space for"
)
# TIFF and EXIF orientation: whether the stored rows, then columns, run backwards, and whether they then swap.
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
    """An open image file. Any thread may read from it.

    `nodata` and `crs` replace the file's own. Bands and pages count from 1. With no `page`, it is the first that is
    no thumbnail.
    """

    def __init__(
        self,
        path: Path,
        bands: Sequence[int] | None = None,
        page: int | None = None,
        *,
        nodata: float | str | None = None,
        crs: pyproj.CRS | None = None,
        ignore_exif: bool = False,
    ) -> None:
        self.path = path
        self.header = validate(path, page)
        self.notices = list(self.header.notices)
        self._lock = threading.Lock()
        with self._gdal():
            self._dataset = dataset = self._open(1 if page is None else page)
            validate_size(path, dataset.height, dataset.width)
            if not dataset.count or "complex" in dataset.dtypes[0]:
                raise RooftraceError(f"{path}: holds no bands of ordinary numbers")
            if self.header.driver not in _SPARSE_DRIVERS:
                validate_compression(path, dataset.height * dataset.width)
            self.band_count: int = dataset.count
            self.overviews: list[int] = dataset.overviews(1)
            self._alpha = alpha_band(dataset)
            vendor = read_vendor_metadata(path)
            self.bands = self._choose_bands(bands, vendor.band_meanings)
            self.dtype: str = dataset.dtypes[self.bands[0] - 1]
            self._palette = self._read_palette()
            self._nodata_values = self._choose_nodata(nodata)
            self._has_mask = dataset.mask_flag_enums[self.bands[0] - 1] == [MaskFlags.per_dataset]
            self._flip_rows, self._flip_cols, self._swap_axes = _ORIENTATIONS[self._orientation(ignore_exif)]
            self.shape: Shape = (dataset.width, dataset.height) if self._swap_axes else (dataset.height, dataset.width)
            self._to_stored = self._orientation_transform()
            self.georeference, georeference_notices = read_georeference(path, dataset, self._to_stored, crs)
            self.notices += georeference_notices
            self.acquisition = read_acquisition(dataset.tags() | vendor.values, dataset.rpcs)
            self.files = [Path(name) for name in dataset.files if Path(name).parent == path.absolute().parent]
            """The files in the image's folder that GDAL reads for it."""

    def hold(self, copy: object) -> None:
        """Keep a temporary copy until this raster is dropped and its file is closed. Windows deletes no open file."""
        weakref.finalize(self, lambda dataset, _: dataset.close(), self._dataset, copy)

    @property
    def channels(self) -> int:
        """The length of the last axis of what `read` returns: 1 or 3."""
        return len(self.bands) if self._palette is None else self._palette.shape[1]

    @property
    def white(self) -> float:
        """The highest value that its pixels can have; 1 for floats."""
        kind = np.dtype("uint8" if self.has_palette else self.dtype)
        return 1.0 if kind.kind == "f" else float(np.iinfo(kind).max)

    @property
    def may_lack_data(self) -> bool:
        """Whether anything in the file can mark a pixel as no-data."""
        has_value = any(value is not None for value in self._nodata_values)
        return bool(has_value or self._has_mask or self._alpha or self.has_palette or np.dtype(self.dtype).kind == "f")

    @property
    def has_palette(self) -> bool:
        """Whether the stored values are indices of colours."""
        return self._palette is not None

    @property
    def is_lossy(self) -> bool:
        """Whether it is compressed as JPEG."""
        compression = self._dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", "")
        return self.header.driver == "JPEG" or compression.endswith("JPEG")

    @property
    def dpi(self) -> float | None:
        """The dots per inch at which the file says that it was scanned, or None."""
        return read_dpi(self.path, self.header)

    @property
    def nodata(self) -> float | None:
        """The no-data value, if the bands in use share one."""
        return self._nodata_values[0] if len(set(self._nodata_values)) == 1 else None

    def read(
        self, window: Window, shape: Shape | None = None, *, tagged: bool = True, dtype: type = np.float32
    ) -> np.ndarray:
        """Return a window as (rows, columns, 1 or 3) values in the file's units, with NaN for no-data.

        With `shape`, the window is thinned out to that shape. With `tagged` off, pixels of the no-data value are read
        as they are.
        """
        rows, cols = (shape or window.shape)[:: -1 if self._swap_axes else 1]
        read_options = {
            "window": self._stored_ranges(window),
            "out_shape": (rows, cols),
            "resampling": Resampling.nearest,
        }
        with self._gdal():
            raw = self._dataset.read(self.bands, **read_options)
            missing = self._nodata_mask(raw) if tagged else np.zeros((rows, cols), bool)
            if self._has_mask:
                missing |= self._dataset.read_masks(self.bands[0], **read_options) == 0
            if self._alpha and self._alpha not in self.bands:
                missing |= self._dataset.read(self._alpha, **read_options) == 0
        pixels = self._to_pixels(raw, missing, dtype)
        pixels = pixels[:: -1 if self._flip_rows else 1, :: -1 if self._flip_cols else 1]
        # Each band stays one block of memory: NumPy is several times slower across an axis as short as the bands.
        bands_first = pixels.transpose(2, 1, 0) if self._swap_axes else pixels.transpose(2, 0, 1)
        return np.ascontiguousarray(bands_first).transpose(1, 2, 0)

    def is_absent(self, window: Window) -> bool:
        """Return whether the file is a sparse TIFF that leaves out every block under a window."""
        if not self.header.is_sparse or self._has_mask:
            return False
        ranges = zip(self._stored_ranges(window), self._dataset.block_shapes[0], strict=True)
        rows, cols = (range(start // side, (stop - 1) // side + 1) for (start, stop), side in ranges)
        with self._gdal():
            blocks = itertools.product(cols, rows, self.bands)
            return not any(self._dataset.get_tag_item(f"BLOCK_OFFSET_{x}_{y}", "TIFF", band) for x, y, band in blocks)

    def _stored_ranges(self, window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
        """Return the start and the stop of a window's rows, and of its columns, in the image as it is stored."""
        (x0, y0), (x1, y1) = (self._to_stored * p for p in (window[1::-1], window[:1:-1]))
        return (int(min(y0, y1)), int(max(y0, y1))), (int(min(x0, x1)), int(max(x0, x1)))

    def _open(self, page: int) -> Any:
        name = self.path.absolute()
        if not is_utf8(name):
            links = ExitStack()
            name = links.enter_context(plainly_named(name, files_of(name)))
            weakref.finalize(self, links.close)
        prefix = f"GTIFF_DIR:{self.header.directory + 1}:" if self.header.directory else ""
        table = {"TABLE": self.header.table} if self.header.table else {}
        dataset = Dataset(f"{prefix}{name}", driver=self.header.driver, **table)
        if self.header.driver == "NITF":
            self.header = replace(self.header, pages=max(len(dataset.subdatasets), 1), page=page)
            validate_page_number(self.path, page, self.header.pages)
            if page > 1:
                return Dataset(f"NITF_IM:{page - 1}:{name}", driver="NITF")
        return dataset

    def _nodata_mask(self, raw: np.ndarray) -> np.ndarray:
        """Return where every band has its no-data value, or any band has a negative one, which no light could give."""
        if all(value is None for value in self._nodata_values):
            return np.zeros(raw.shape[1:], bool)
        with np.errstate(over="ignore"):
            matches = [band == value for band, value in zip(raw, self._nodata_values, strict=True)]
        impossible = [match for match, value in zip(matches, self._nodata_values, strict=True) if (value or 0) < 0]
        return np.logical_or.reduce([np.logical_and.reduce(matches), *impossible])

    def _to_pixels(self, raw: np.ndarray, missing: np.ndarray, dtype: type) -> np.ndarray:
        """Return stored (bands, rows, columns) values as (rows, columns, channels) tones, with NaN where `missing`."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self._palette is not None:
                pixels = self._palette.take(raw[0], axis=0, mode="clip").astype(dtype, copy=False)
            else:
                pixels = raw.astype(dtype).transpose(1, 2, 0)
                if self.header.min_is_white:
                    pixels = (2**self.header.bits - 1 if raw.dtype.kind == "u" else 0) - pixels
            if raw.dtype.kind == "f":
                missing |= ~(np.abs(pixels) < _LARGEST_VALUE).all(axis=2)
        if missing.any():
            np.copyto(pixels.transpose(2, 0, 1), np.nan, where=missing)  # indexing by the mask is much slower
        return pixels

    @contextmanager
    def _gdal(self) -> Iterator[None]:
        """Hold the dataset's lock under Rooftrace's GDAL options, and turn any failure into a `RooftraceError`."""
        # Without this, GDAL pads a damaged JPEG with grey.
        strict = {"GDAL_ERROR_ON_LIBJPEG_WARNING": not self.header.padded_jpeg}
        try:
            with self._lock, rasterio.Env(**_GDAL_OPTIONS, **strict):
                yield
        except RooftraceError:
            raise
        except Exception as error:  # GDAL's and PROJ's errors have no common base
            if _is_lack_of_memory(error):
                advice = "close other programs, or save it in tiles, as with gdal_translate -co TILED=YES"
                raise RooftraceError(f"{self.path}: there is not enough memory to read it; {advice}") from error
            raise RooftraceError(
                f"{self.path}: {self._damaged_file(error)} is truncated or damaged: {cause_of(error)}"
            ) from error

    def _damaged_file(self, error: BaseException | None) -> str:
        """Return the words for the file that failed. For a VRT, GDAL names the source in its chain of errors."""
        sources = files_of(self.path)[1:] if self.header.driver == "VRT" else []
        while error:
            for source in sources:
                if re.search(rf"(^|[\s/\\]){re.escape(source.name)}\b", str(error)):
                    return f"its source {source}"
            error = error.__cause__
        return "the file"

    def _choose_bands(self, wanted: Sequence[int] | None, vendor_meanings: list[str]) -> tuple[int, ...]:
        if wanted:
            if len(wanted) not in (1, 3) or not all(1 <= band <= self.band_count for band in wanted):
                raise RooftraceError(f"{self.path}: choose one band or three, from 1 to {self.band_count}")
            return tuple(wanted)
        if self.band_count > 1 and (named := named_bands(self._dataset, vendor_meanings)):
            return named
        bands = usual_bands(self._dataset)
        if self.band_count - bool(self._alpha) >= 4:
            self.notices.append(
                f"the {self.band_count} bands have no names, so bands {', '.join(map(str, bands))} are used as red, "
                "green and blue; choose others with --bands or in Image properties"
            )
        return bands

    def _choose_nodata(self, given: float | str | None) -> list[float | None]:
        if given is None:
            return [self._dataset.nodatavals[band - 1] for band in self.bands]
        if given == NO_NODATA:
            return [None] * len(self.bands)
        value = float(given)
        if np.dtype(self.dtype).kind in "iu":
            limits = np.iinfo(self.dtype)
            if not (value.is_integer() and limits.min <= value <= limits.max):
                raise RooftraceError(
                    f"{self.path}: its pixels are {self.dtype}, so none has the no-data value {value:g}"
                )
        return [value] * len(self.bands)

    def _orientation(self, ignore_exif: bool) -> int:
        if self.header.driver not in ("JPEG", "PNG") or ignore_exif:
            return self.header.orientation
        tag = self._dataset.tags().get("EXIF_Orientation", "")
        return int(tag) if tag.isdecimal() and int(tag) in _ORIENTATIONS else 1

    def _read_palette(self) -> np.ndarray | None:
        if len(self.bands) > 1 or self._dataset.colorinterp[self.bands[0] - 1] != ColorInterp.palette:
            return None
        entries = self._dataset.colormap(self.bands[0])
        table = np.array([entries[k] for k in range(len(entries))], np.float32)
        colours = np.where(table[:, 3:] == 0, np.float32("nan"), table[:, :3])
        return colours[:, :1] if (table[:, :3] == table[:, :1]).all() else colours

    def _orientation_transform(self) -> Affine:
        transform = Affine(0, 1, 0, 1, 0, 0) if self._swap_axes else Affine.identity()
        if self._flip_rows:
            transform = Affine(1, 0, 0, 0, -1, self._dataset.height) * transform
        if self._flip_cols:
            transform = Affine(-1, 0, self._dataset.width, 0, 1, 0) * transform
        return transform


def _is_lack_of_memory(error: BaseException | None) -> bool:
    """Return whether an error, or one that led to it, says that memory ran out. Each codec has its own words."""
    while error:
        if "Memory" in type(error).__name__ or _LACK_OF_MEMORY.search(str(error)):
            return True
        error = error.__cause__
    return False
