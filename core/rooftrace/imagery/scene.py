"""An image together with what is known about it: its scale, its place and its range of tones."""

import glob
import math
import os
import sys
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.sheet_files import ImageSource, is_zip_of_sheets, locate
from rooftrace.files.sources import files_of, stamp_of
from rooftrace.geometry.windows import Grid, Shape, Window
from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.foreign_tones import picture_mask
from rooftrace.imagery.options import LARGEST_PIXEL_M, NO_OPTIONS, OPTIONS, SMALLEST_PIXEL_M, SceneOptions
from rooftrace.imagery.photo_scale import is_photo_scale, parse_photo_scale, scan_pixel_size
from rooftrace.imagery.placement import is_crs_file, parse_crs, read_crs
from rooftrace.imagery.reader import Reader, Reading, SingleImage
from rooftrace.imagery.resample import resample
from rooftrace.imagery.sampling import contact_sheet, sample_windows
from rooftrace.imagery.scene_file import (
    parse_camera,
    read_scene_file,
    scene_file_of,
)
from rooftrace.imagery.sheets.mosaic import Mosaic
from rooftrace.imagery.sun import Sun, sun_at

_MAX_CACHED_PIXELS = 17_000_000  # up to here the whole luminance image stays in memory
_SAMPLE_COUNT = 100_000  # about how many pixels `Scene.samples` keeps
_PROBE_BLOCK_PX = 1024  # `has_data_at` reads one window for all the points in a block
_PROBE_REACH_PX = 2  # around a point, since a lone pixel of the no-data value hides no building


def luminance(pixels: np.ndarray) -> np.ndarray:
    """Return the Rec. 601 luma of (…, 3) pixels, or the only band of (…, 1) pixels, without the last axis."""
    if pixels.shape[-1] == 1:
        return pixels[..., 0]
    # Written around green so that three equal bands give exactly that value.
    red, green, blue = pixels[..., 0], pixels[..., 1], pixels[..., 2]
    return green + np.float32(0.299) * (red - green) + np.float32(0.114) * (blue - green)


class Scene:
    """An open image. Any thread may use it. Keywords replace single fields of `options`.

    `source` is a file, or the sheets of a mosaic: a folder, a pattern or a list. The `path` of a mosaic is the folder
    of its sheets. `path` and `options` together open the same image again.
    """

    def __init__(self, source: ImageSource, options: SceneOptions | None = None, **changes: Any) -> None:
        self.path, sheets = locate(source)
        if is_zip_of_sheets(self.path):
            self.path, sheets = self.path.absolute().parent, [glob.escape(self.path.name)]
        options = replace(options or NO_OPTIONS, **changes)
        self.options = options = replace(options, sheets=sheets or options.sheets).normalised()
        self._scene_file = scene_file = read_scene_file(self.path)
        self.stated = scene_file.options.overridden_by(options)
        """The options, with what the scene file says in place of those that are None."""
        self.is_negative = bool(self.stated.invert)
        """Whether the file is a film negative, whose tones are inverted as it is read."""
        self.files = files_of(self.path)
        """Every file that the image consists of."""
        self._crs_files: list[Path] = []  # one that the scene file names
        reading = Reading(self.stated, self._find_crs())
        is_mosaic = options.sheets or os.path.isdir(self.path)  # noqa: PTH112 (it is False for too long a name)
        self.mosaic = Mosaic(self.path, reading) if is_mosaic else None
        """The reader, for those that need a mosaic's sheets; None for a single file."""
        self.reader: Reader = self.mosaic or SingleImage(self.path, reading)
        if self.mosaic:
            self.options = replace(self.options, layout=self.mosaic.layout.stored())
        self.raster = self.reader.raster
        named = [Path(value) for name, value in self.stated.given().items() if OPTIONS[name].is_path]
        named_files = [file for path in named if os.path.isfile(path) for file in files_of(path)]  # noqa: PTH113
        self.files = list(dict.fromkeys([*self.files, *self.reader.files, *named_files]))
        self.shape: Shape = self.reader.shape
        self.georeference = self.reader.georeference
        self.camera_table = parse_camera(options.camera) if options.camera else scene_file.camera
        try:
            self.frame_camera = Camera.frame(self.camera_table, self.shape) if self.camera_table else None
        except RooftraceError as error:
            raise RooftraceError(f"{self._source_of('camera')}: {error}") from error
        self.stated_size = self._find_stated_size()
        self.pixel_size = self._find_pixel_size()
        """Metres on the ground along a row and down a column, at the centre; None if unknown."""
        self.sun = self._find_sun()
        self.view = None if self.frame_camera else self._find_view()
        """The direction of a distant sensor, if it is known and there is no frame camera."""

    @property
    def centre(self) -> np.ndarray:
        """The (x, y) pixel position of the image's centre, as an array of shape (1, 2)."""
        return (np.array([self.shape[::-1]]) - 1) / 2

    @cached_property
    def camera(self) -> Camera:
        """The frame camera, or else a map seen from `view`. North is up unless the georeferencing says otherwise."""
        if self.frame_camera:
            return self.frame_camera
        steps = np.diag([1.0, -1.0]) * (self.pixel_size or 1.0)
        if self.georeference and (georeferenced := self.georeferenced_size):
            steps = (
                self.georeference.ground_steps(self.centre)[0] * (np.array(self.pixel_size) / georeferenced)[:, None]
            )
        return Camera.looking_down(steps, self.shape, self.view)

    def sun_at(self, moment: datetime) -> Sun:
        """Return the sun's direction at the image's centre. Raises `RooftraceError` if that has no place on Earth."""
        if not (self.georeference and self.georeference.on_earth):
            raise RooftraceError("the image has no place on Earth, so a time does not give the sun")
        return sun_at(moment, *self.georeference.to_lonlat(self.centre)[0])

    def pixel_areas(self, points: np.ndarray) -> np.ndarray:
        """Return the square metres of ground under the pixel at each of (n, 2) points, or NaN if that is unknown."""
        if self.stated_size:
            return np.full(len(points), self.stated_size**2)
        if (model := self.frame_camera or self.georeference) and self.pixel_size and len(points):
            steps = model.ground_steps(points)
            return np.abs(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0])
        return np.full(len(points), np.nan)

    @cached_property
    def nominal_size(self) -> tuple[float, float]:
        """The pixel size that detection goes by, in metres along a row and down a column. It is 1 m if unknown.

        It is rounded, so that one picture gives the same targets in every map projection.
        """
        along, down = self.pixel_size or (1.0, 1.0)
        size = float(f"{math.sqrt(along * down):.2g}")
        elongation = math.exp(round(math.log(along / down) * 25) / 50)
        return size * elongation, size / elongation

    def grid(self, pixel_size: float, *, enlarge: bool = False) -> Grid:
        """Return a grid of square ground pixels of `pixel_size` metres.

        A coarser image keeps its own pixel size, unless `enlarge` is on.
        """
        along, down = self.nominal_size
        size = pixel_size if enlarge else max(pixel_size, min(along, down))
        return Grid(size / along, size / down)

    @property
    def stated_nodata(self) -> float | str | None:
        """The no-data value that the user or the scene file gives."""
        return self.stated.nodata

    @property
    def coverage(self) -> shapely.Geometry | None:
        """The part of a mosaic that has sheets, in pixels, or None for a single file."""
        return self.reader.coverage

    @property
    def has_overviews(self) -> bool:
        """Whether the image is one file that holds reduced copies of itself."""
        return self.reader.has_overviews

    def is_blank(self, window: Window) -> bool:
        """Return whether every pixel of a window is no-data. Where there is imagery, one small read tells."""
        if not self.reader.may_lack_data:
            return False
        part = self.reader.covered_part(window)
        if part is None:
            return True
        row, col = (part.top + part.bottom) // 2, (part.left + part.right) // 2
        step = max(1, _PROBE_BLOCK_PX**2 // part.shape[1])
        strips = [
            part._replace(top=top, bottom=min(top + step, part.bottom)) for top in range(part.top, part.bottom, step)
        ]
        return all(np.isnan(self.read(own)[..., 0]).all() for own in [Window(row, col, row + 1, col + 1), *strips])

    def stamp(self) -> str:
        """Return a short text that changes with the image's files, or with the sheets of a mosaic and their layout."""
        return self.reader.stamp() + (stamp_of(self._crs_files) if self._crs_files else "")

    def split(self, size: int) -> list[Window]:
        """Return windows of at most `size` pixels a side that cover the image row by row, but for its gaps."""
        return self.reader.split(size)

    def overruled(self, offered: SceneOptions) -> list[str]:
        """Return the names of those `offered` options on which this image's files or options say something else.

        Options are offered to both dates of a comparison, and each keeps what it knows of itself.
        """
        known = {
            "pixel_size": self.pixel_size is not None,
            "sun": self.sun is not None,
            "view": bool(self.view or self.frame_camera),
            "crs": bool(self.georeference and self.georeference.on_earth),
            "nodata": self.stated.nodata is not None or self.raster.nodata is not None,
            "bands": bool(self.stated.bands) or max(offered.bands or [0]) > self.raster.band_count,
            "page": bool(self.stated.page) or (offered.page or 0) > self.raster.header.pages,
        }
        shared = offered.for_earlier_date().given()
        return [name for name in shared if known.get(name, name in self.stated.given())]

    @cached_property
    def sample_windows(self) -> list[Window]:
        """The windows from which scene-wide statistics are taken."""
        return sample_windows(self.shape, self.reader.read_thinned)

    def read(self, window: Window) -> np.ndarray:
        """Return a window as float32 (rows, columns, 1 or 3) in the file's units, with NaN for no-data."""
        return self.reader.read(window)

    def read_luminance(self, window: Window) -> np.ndarray:
        """Return a window's luminance as float32 (rows, columns), in the file's units. Do not write to it."""
        if self.shape[0] * self.shape[1] <= _MAX_CACHED_PIXELS:
            return self._whole_luminance[window.slices]
        return luminance(self.read(window))

    def read_grid(self, grid: Grid, window: Window, *, grey: bool = False) -> np.ndarray:
        """Return a window of a working grid as (rows, columns, 1 or 3), scaled so that `tone_range` becomes 0 to 1."""
        low, high = self.tone_range

        def scaled(part: Window) -> np.ndarray:
            pixels = (self.read(part) - low) / (high - low)
            return luminance(pixels)[..., None] if grey else pixels

        return resample(scaled, self.shape, grid, window)

    def has_data_at(self, points: np.ndarray) -> np.ndarray:
        """Return, for (n, 2) points on the image, whether most of the pixels around each are imagery."""
        has_data = np.ones(len(points), bool)
        if not self.reader.may_lack_data:
            return has_data
        positions = np.round(points[:, ::-1]).astype(int).clip(0, np.array(self.shape) - 1)
        blocks, owners = np.unique(positions // _PROBE_BLOCK_PX, axis=0, return_inverse=True)
        for number in range(len(blocks)):
            in_block = np.flatnonzero(owners.ravel() == number)
            window = Window(*positions[in_block].min(axis=0).tolist(), *(positions[in_block].max(axis=0) + 1).tolist())
            window = window.grown(_PROBE_REACH_PX).clipped(self.shape)
            valid = ~np.isnan(self.read(window)[..., 0])
            for k, (row, col) in zip(in_block, (positions[in_block] - window[:2]).tolist(), strict=True):
                around = Window(row, col, row + 1, col + 1).grown(_PROBE_REACH_PX).clipped(valid.shape)
                has_data[k] = valid[around.slices].mean() > 2 / 3
        return has_data

    @cached_property
    def samples(self) -> np.ndarray:
        """A sample of the image's valid values, as (n, channels) with each band sorted on its own.

        Film border and cloud are left out.
        """
        return self.reader.remembered(("samples", self.stated, self.nominal_size), self._take_samples)

    def _take_samples(self) -> np.ndarray:
        pixels = contact_sheet([self.read(window) for window in self.sample_windows])
        valid = ~np.isnan(pixels[..., 0])
        picture = picture_mask(luminance(pixels), min(self.nominal_size))
        if picture is not None:
            valid &= picture
        step = max(1, int(math.sqrt(np.count_nonzero(valid) / _SAMPLE_COUNT)))
        return np.sort(pixels[::step, ::step][valid[::step, ::step]], axis=0)

    @property
    def in_colour(self) -> bool:
        """Whether the image has colour. One with three equal bands is grey."""
        return bool((self.samples != self.samples[:, :1]).any())

    def percentiles(self, clip: float) -> np.ndarray:
        """Return (2, channels): the values with `clip` percent of each band below them, and above them."""
        if not len(self.samples):
            return np.zeros((2, self.raster.channels), np.float32)
        return self.samples[np.round(np.array([clip, 100 - clip]) / 100 * (len(self.samples) - 1)).astype(int)]

    @cached_property
    def tone_range(self) -> tuple[np.float32, np.float32]:
        """The darkest and brightest values, outliers aside. They are never equal."""
        for clip in (0.5, 0.0):
            low, high = self.percentiles(clip)
            if high.max() > low.min():
                return low.min(), high.max()
        return low.min(), low.min() + max(np.float32(1), abs(low.min()))

    @cached_property
    def _whole_luminance(self) -> np.ndarray:
        return np.ascontiguousarray(luminance(self.read(Window.whole(self.shape))))

    def _source_of(self, option: str) -> Path:
        """Return the file that an error in an option is told of: the image if the user gave it, or its scene file."""
        return self.path if option in self.options.given() else scene_file_of(self.path)

    def _find_stated_size(self) -> float | None:
        """Return the pixel size in metres that the user gave, as a length or as a photo scale."""
        size = self.stated.pixel_size
        if isinstance(size, str):
            if not is_photo_scale(size):
                raise RooftraceError(f"{self.path}: the pixel size '{size}' is no number, nor a scale such as 1:10000")
            size = self._scan_pixel_size(*parse_photo_scale(size))
            self.options = replace(self.options, pixel_size=size)
        elif size is None and self._scene_file.photo_scale:
            size = self._scan_pixel_size(self._scene_file.photo_scale, None)
        if size is not None and not SMALLEST_PIXEL_M <= size <= LARGEST_PIXEL_M:
            limits = f"{SMALLEST_PIXEL_M:g} to {LARGEST_PIXEL_M:g} m"
            shown = math.inf if abs(size) > sys.float_info.max else size  # an integer may be larger than any float
            raise RooftraceError(f"{self.path}: a pixel size of {shown:g} m is outside {limits}")
        return size

    def _scan_pixel_size(self, denominator: float, dpi: float | None) -> float:
        if not (dpi := dpi or self._scene_file.scan_dpi or self.raster.dpi):
            advice = f"give it with the photo scale, as in 1:{denominator:.0f}@1200, or as scan_dpi in a scene file"
            raise RooftraceError(f"{self.path}: the file does not say at how many dpi it was scanned; {advice}")
        return scan_pixel_size(denominator, dpi)

    def _find_crs(self) -> pyproj.CRS | None:
        text, given = self.stated.crs, self.options.crs is not None
        if text is None:
            return None
        if is_crs_file(text):
            file = Path(text) if given else self.path.parent / text
            crs = read_crs(file)
            self.files.append(file)
            if given:  # a project must open after that file has gone
                self.options = replace(self.options, crs=crs.to_wkt())
            else:
                self._crs_files.append(file)
            return crs
        try:
            return parse_crs(text)
        except RooftraceError as error:
            raise RooftraceError(f"{self._source_of('crs')}: {error}") from error

    def _find_pixel_size(self) -> tuple[float, float] | None:
        if self.stated_size:
            return self.stated_size, self.stated_size
        if self.frame_camera:
            # One size, so that an oblique view is never resampled as if it were a map.
            size = math.sqrt(abs(np.linalg.det(self.frame_camera.ground_steps(self.centre)[0])))
            return size, size
        return self.georeferenced_size

    def _find_sun(self) -> Sun | None:
        azimuth, elevation = (*(self.stated.sun or ()), None, None)[:2]
        acquired = self._scene_file.acquired
        try:
            if azimuth is not None:
                return Sun(azimuth, elevation).checked()
            return self.sun_at(acquired) if acquired else self.reader.acquisition.sun
        except RooftraceError as error:
            raise RooftraceError(f"{self._source_of('sun')}: {error}") from error

    def _find_view(self) -> ViewDirection | None:
        if not (view := self.stated.view):
            return self.reader.acquisition.view
        try:
            if not self.options.view and None in view:
                if view[1] != 0:
                    raise RooftraceError("give both view_azimuth_deg and off_nadir_deg")
                return ViewDirection(0.0, 0.0)
            return ViewDirection(*view).checked()
        except (RooftraceError, TypeError) as error:
            raise RooftraceError(f"{self._source_of('view')}: {error}") from error

    @cached_property
    def georeferenced_size(self) -> tuple[float, float] | None:
        """The `pixel_size` that the georeferencing alone gives, or None if it gives none that is plausible."""
        if self.georeference is None:
            return None
        along, down = np.linalg.norm(self.georeference.ground_steps(self.centre)[0], axis=1)
        # With no CRS, a tiny step is in degrees rather than in metres.
        smallest = SMALLEST_PIXEL_M if self.georeference.crs else 0.01
        plausible = all(smallest <= size <= 10 * LARGEST_PIXEL_M for size in (along, down))
        return (float(along), float(down)) if plausible and 0.1 <= along / down <= 10 else None
