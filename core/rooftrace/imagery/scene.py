"""An image together with what is known about it: its scale, its place and its range of tones."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.sheet_files import ImageSource, locate
from rooftrace.files.sources import files_of, stamp_of
from rooftrace.geometry.windows import Grid, Shape, Window, split
from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.fill import Pixels
from rooftrace.imagery.foreign_tones import picture_mask
from rooftrace.imagery.options import SceneOptions, parse_nodata
from rooftrace.imagery.photo_scale import is_photo_scale, parse_photo_scale, scan_pixel_size
from rooftrace.imagery.placement import is_crs_file, parse_crs, read_crs
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.resample import resample
from rooftrace.imagery.sampling import contact_sheet, sample_windows
from rooftrace.imagery.scene_file import (
    LARGEST_PIXEL_M,
    SMALLEST_PIXEL_M,
    SceneFile,
    parse_camera,
    read_scene_file,
    scene_file_of,
)
from rooftrace.imagery.sheets import cache as sheet_cache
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


def _normalised(options: SceneOptions) -> SceneOptions:
    """Return the options in the form that JSON gives back, so that stored options compare equal."""
    return replace(
        options,
        bands=list(options.bands) if options.bands else None,
        sun=list(options.sun) if options.sun else None,
        view=list(options.view) if options.view else None,
        camera=dict(options.camera) if options.camera else None,
        nodata=None if options.nodata is None else parse_nodata(options.nodata),
        crs=None if options.crs is None else str(options.crs),
        sheets=list(options.sheets) if options.sheets else None,
    )


class Scene:
    """An open image. Any thread may use it. Keywords replace single fields of `options`.

    `source` is a file, or the sheets of a mosaic: a folder, a pattern or a list. The `path` of a mosaic is the folder
    of its sheets. `path` and `options` together open the same image again.
    """

    def __init__(self, source: ImageSource, options: SceneOptions | None = None, **changes: Any) -> None:
        self.path, sheets = locate(source)
        options = replace(options or SceneOptions(), **changes)
        self.options = options = _normalised(replace(options, sheets=sheets or options.sheets))
        camera = options.camera
        self.files = files_of(self.path)
        """Every file that the image consists of."""
        scene_file = read_scene_file(self.path)
        self.stated_nodata = self._find_nodata(scene_file)
        self.is_negative = scene_file.invert if options.invert is None else options.invert
        """Whether the file is a film negative, whose tones are inverted as it is read."""
        self.mosaic: Mosaic | None = None
        self.raster = self._open(self._find_crs(scene_file))
        """The image's file, or the first sheet of a mosaic. Only its bands and its format are those of the whole."""
        whole = self.mosaic or self.raster
        self.files = list(dict.fromkeys([*self.files, *whole.files]))
        self.shape: Shape = whole.shape
        self.georeference = whole.georeference
        self._acquisition = whole.acquisition
        self.camera_table = parse_camera(camera) if camera else scene_file.camera
        try:
            self.frame_camera = Camera.frame(self.camera_table, self.shape) if self.camera_table else None
        except RooftraceError as error:
            raise RooftraceError(f"{self.path if camera else scene_file_of(self.path)}: {error}") from error
        self.stated_size = self._find_stated_size(scene_file)
        self.pixel_size = self._find_pixel_size()
        """Metres on the ground along a row and down a column, at the centre; None if unknown."""
        self.sun = self._find_sun(
            options.sun or (scene_file.sun_azimuth_deg, scene_file.sun_elevation_deg), scene_file.acquired
        )
        self.view = None if self.frame_camera else self._find_view(scene_file)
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
    def has_overviews(self) -> bool:
        """Whether the image is one file that holds reduced copies of itself."""
        return not self.mosaic and bool(self.raster.overviews)

    @property
    def coverage(self) -> shapely.Geometry | None:
        """The part of a mosaic that has sheets, in pixels, or None for a single file."""
        return self.mosaic.coverage if self.mosaic else None

    def stamp(self) -> str:
        """Return a short hash that changes with the image's files, or with the sheets of a mosaic and their layout."""
        if self.mosaic:
            return f"{self.mosaic.stamp_of(Window.whole(self.shape))} {self.mosaic.layout.stored()}"
        return stamp_of(self.files)

    def split(self, size: int) -> list[Window]:
        """Return windows of at most `size` pixels a side that cover the image row by row, but for a mosaic's gaps."""
        return self.mosaic.split(size) if self.mosaic else split(self.shape, size)

    @cached_property
    def pixels(self) -> Pixels:
        """The reader of `raster` that gives NaN for undeclared fill too. The fill is sought on first use."""
        guess = self.stated_nodata is None and not self.mosaic  # a mosaic seeks each sheet's own collar
        return Pixels(self.raster, guess=guess, invert=self.is_negative)

    @cached_property
    def sample_windows(self) -> list[Window]:
        """The windows from which scene-wide statistics are taken."""
        return sample_windows(self.shape, self.mosaic.read_for_sampling if self.mosaic else self.pixels.read)

    def read(self, window: Window) -> np.ndarray:
        """Return a window as float32 (rows, columns, 1 or 3) in the file's units, with NaN for no-data."""
        return (self.mosaic or self.pixels).read(window)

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
        if not (self.mosaic or self.pixels.fills or self.raster.may_lack_data):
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
        if not self.mosaic:
            return self._take_samples()
        # They come from dozens of sheets, and the first picture must wait for them.
        key = repr((self.stamp(), self.options, self.stated_nodata, self.is_negative, self.nominal_size))
        samples = sheet_cache.load_array(key)
        if samples is None:
            samples = self._take_samples()
            if not self.mosaic.has_failed(Window.whole(self.shape)):
                sheet_cache.save_array(key, samples)
        return samples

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

    def _open(self, crs: pyproj.CRS | None) -> Raster:
        """Open the image's file and return it, or open `mosaic` and return its first sheet."""
        options = self.options
        nodata = self.stated_nodata
        if options.sheets or os.path.isdir(self.path):  # noqa: PTH112 (it is False for a name that is too long)
            self.mosaic = Mosaic(self.path, options, nodata=nodata, crs=crs, invert=self.is_negative)
            self.options = replace(options, layout=self.mosaic.layout.stored())
            return self.mosaic.first
        page = 1 if options.page is None else options.page
        return Raster(self.path, options.bands, page, nodata=nodata, crs=crs, ignore_exif=bool(options.ignore_exif))

    def _find_stated_size(self, scene_file: SceneFile) -> float | None:
        """Return the pixel size in metres that the user gave, as a length or as a photo scale."""
        size = self.options.pixel_size
        if isinstance(size, str):
            if not is_photo_scale(size):
                raise RooftraceError(f"{self.path}: the pixel size '{size}' is no number, nor a scale such as 1:10000")
            denominator, dpi = parse_photo_scale(size)
            size = self._scan_pixel_size(denominator, dpi or scene_file.scan_dpi)
            self.options = replace(self.options, pixel_size=size)
        elif size is None:
            size = scene_file.pixel_size_m
        if size is None and scene_file.photo_scale:
            size = self._scan_pixel_size(scene_file.photo_scale, scene_file.scan_dpi)
        if size is not None and not SMALLEST_PIXEL_M <= size <= LARGEST_PIXEL_M:
            limits = f"{SMALLEST_PIXEL_M:g} to {LARGEST_PIXEL_M:g} m"
            raise RooftraceError(f"{self.path}: a pixel size of {size:g} m is outside {limits}")
        return size

    def _scan_pixel_size(self, denominator: float, dpi: float | None) -> float:
        if not (dpi := dpi or self.raster.dpi):
            advice = f"give it with the photo scale, as in 1:{denominator:.0f}@1200, or as scan_dpi in a scene file"
            raise RooftraceError(f"{self.path}: the file does not say at how many dpi it was scanned; {advice}")
        return scan_pixel_size(denominator, dpi)

    def _find_nodata(self, scene_file: SceneFile) -> float | str | None:
        if self.options.nodata is not None or scene_file.nodata is None:
            return self.options.nodata
        try:
            return parse_nodata(scene_file.nodata)
        except RooftraceError as error:
            raise RooftraceError(f"{scene_file_of(self.path)}: {error}") from error

    def _find_crs(self, scene_file: SceneFile) -> pyproj.CRS | None:
        given = self.options.crs is not None
        if not given and scene_file.crs is None:
            return None
        text = str(self.options.crs if given else scene_file.crs)
        if is_crs_file(text):
            file = Path(text) if given else self.path.parent / text
            crs = read_crs(file)
            self.files.append(file)
            if given:  # a project must open after that file has gone
                self.options = replace(self.options, crs=crs.to_wkt())
            return crs
        try:
            return parse_crs(text)
        except RooftraceError as error:
            raise RooftraceError(f"{self.path if given else scene_file_of(self.path)}: {error}") from error

    def _find_pixel_size(self) -> tuple[float, float] | None:
        if self.stated_size:
            return self.stated_size, self.stated_size
        if self.frame_camera:
            # One size, so that an oblique view is never resampled as if it were a map.
            size = math.sqrt(abs(np.linalg.det(self.frame_camera.ground_steps(self.centre)[0])))
            return size, size
        return self.georeferenced_size

    def _find_sun(self, angles: Sequence[float | None], acquired: datetime | None) -> Sun | None:
        azimuth, elevation = (*angles, None)[:2]
        try:
            if azimuth is not None:
                return Sun(azimuth, elevation).checked()
            return self.sun_at(acquired) if acquired else self._acquisition.sun
        except RooftraceError as error:
            raise RooftraceError(f"{self.path if self.options.sun else scene_file_of(self.path)}: {error}") from error

    def _find_view(self, scene_file: SceneFile) -> ViewDirection | None:
        if self.options.view:
            try:
                return ViewDirection(*self.options.view).checked()
            except (RooftraceError, TypeError) as error:
                raise RooftraceError(f"{self.path}: {error}") from error
        if scene_file.off_nadir_deg is None and scene_file.view_azimuth_deg is None:
            return self._acquisition.view
        if scene_file.off_nadir_deg is None or (scene_file.off_nadir_deg and scene_file.view_azimuth_deg is None):
            raise RooftraceError(f"{scene_file_of(self.path)}: give both view_azimuth_deg and off_nadir_deg")
        return ViewDirection(scene_file.view_azimuth_deg or 0.0, scene_file.off_nadir_deg)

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
