"""A raster of elevations, read onto a model's grid."""

import math
from pathlib import Path

import numpy as np
import pyproj
from affine import Affine
from scipy import ndimage

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.raster import Raster
from rooftrace.surface.grid import FINEST_CELL_M, CellGrid, step_lengths, window_around
from rooftrace.surface.units import HeightUnit, metres_in

_USUAL_NODATA = (-99, -999, -9999, 9999, -32767, -32768, 32767, 65535)
_ELEVATIONS_M = (-500, 9000)  # of all land
_COARSEST_CELL_M = 10.0
_LATTICE_CELLS = 32  # places are transformed at this spacing, and interpolated between
_SAMPLE_SIDE = 256
_WIDEST_8_BIT_RANGE = 100  # a picture uses most of its 256 tones, and whole metres of height do not
_ROUGHEST_M = 1.5  # the lower quartile of the steps between cells of 1 m; even a bare forest's is far less
# Zeros are fill around land that lies clear above 0. In heights above the ground they lie around small things.
_CLEAR_OF_ZERO_M = 1.0
_LEAST_LAND_SHARE = 0.25
_ABOVE_BUILDINGS_M = 100.0


class _ElevationBand(Raster):
    @property
    def scaling(self) -> tuple[float, float, str | None]:
        """The scale and the offset that make elevations of the stored values, and the name of their unit."""
        band = self.bands[0] - 1
        return self._dataset.scales[band] or 1.0, self._dataset.offsets[band], self._dataset.units[band]


class RasterFile:
    """One raster of elevations. It is open only while it is read, so that a folder may hold thousands.

    `unit` is the user's, and `assumed_crs` serves if the file has none.
    """

    def __init__(self, path: Path, unit: str | None, assumed_crs: pyproj.CRS | None) -> None:
        self.path = path
        raster = _ElevationBand(path)
        if raster.channels > 1 or raster.has_palette:
            raise _is_picture(path)
        if not (raster.georeference and (transform := raster.georeference.transform)):
            raise RooftraceError(f"{path}: is not on a map grid, so it cannot be laid on the buildings")
        self.has_crs = raster.georeference.crs is not None
        self._shape = raster.shape
        crs = raster.georeference.crs or assumed_crs
        centre = np.array([raster.shape[::-1]]) / 2
        self._georeference = Georeference(crs, transform * raster.georeference.to_stored, centre=centre)
        self._scale, self._offset, unit_name = raster.scaling
        self.unit = HeightUnit.of(unit, metres_in(unit_name), crs)

    def check(self) -> None:
        """Raise if a sample from the file's middle is a picture and not elevations."""
        raster = _ElevationBand(self.path)
        row, col = (length // 2 for length in self._shape)
        sample = self._elevations(raster, Window(row, col, row, col).grown(_SAMPLE_SIDE).clipped(self._shape))
        steps = np.abs(np.diff(sample))
        if not np.isfinite(steps).any():
            return
        tones = np.ptp(np.nanpercentile(sample, [1, 99])) / (self._scale * self.unit.metres)
        is_8_bit_picture = raster.dtype == "uint8" and self._scale == 1 and tones > _WIDEST_8_BIT_RANGE
        roughest = _ROUGHEST_M * max(step_lengths(self._georeference).max(), 1)
        if is_8_bit_picture or np.nanpercentile(steps, 25) > roughest:
            raise _is_picture(self.path)

    def natural_grid(self) -> CellGrid:
        """Return the file's own grid, thinned if it is very fine. One with oblong cells or in degrees is replaced."""
        georeference = self._georeference
        lengths = step_lengths(georeference)
        if not lengths.max() <= _COARSEST_CELL_M:
            raise RooftraceError(f"{self.path}: its cells of {lengths.max():.3g} m are too coarse to show buildings")
        if (georeference.crs and georeference.crs.is_geographic) or not math.isclose(*lengths, rel_tol=0.02):
            middle = georeference.to_map(georeference.centre)[0]
            return CellGrid.at(georeference.crs, middle, max(lengths.min(), FINEST_CELL_M))
        assert georeference.transform
        step = math.ceil(round(FINEST_CELL_M / lengths.mean(), 1)) or 1
        transform = georeference.transform * Affine.scale(step)
        return CellGrid.of(Georeference(georeference.crs, transform, centre=georeference.centre / step))

    def window_on(self, grid: CellGrid) -> Window | None:
        """Return the cells that the file covers, or None if it has no place on the grid."""
        rows, cols = self._shape
        corners = self._georeference.to_map(np.array([(0, 0), (cols, 0), (0, rows), (cols, rows)]) - 0.5)
        return grid.window_over((*corners.min(axis=0), *corners.max(axis=0)), self._georeference.crs)

    def read(self, grid: CellGrid, window: Window) -> tuple[np.ndarray, None, None]:
        """Return the fields of `Elevations`. Each cell takes the file's nearest value."""
        places = self._places(grid, window)
        around = window_around(places[:, :: window.shape[0] - 1 or 1, :: window.shape[1] - 1 or 1].reshape(2, -1).T)
        part = around.grown(_LATTICE_CELLS).clipped(self._shape) if around else Window(0, 0, 0, 0)
        if not min(part.shape):
            return np.full(window.shape, np.nan, np.float32), None, None
        thinning = max(int(grid.cell_m / step_lengths(self._georeference).max() / 2), 1)
        values = self._elevations(_ElevationBand(self.path), part, thinning)
        scales = np.divide(values.shape, part.shape)
        rows, cols = (
            np.floor((np.nan_to_num(own, nan=-1) + 0.501 - start) * scale).clip(-1, length).astype(np.int32)
            for own, start, scale, length in zip(places[::-1], part[:2], scales, values.shape, strict=True)
        )
        return np.pad(values, (0, 1), constant_values=np.nan)[rows, cols], None, None

    def _places(self, grid: CellGrid, window: Window) -> np.ndarray:
        """Return (2, rows, columns): the x and the y in the file of each cell's centre."""
        rows, cols = window.shape
        ys, xs = (np.arange(length // _LATTICE_CELLS + 2) * _LATTICE_CELLS for length in window.shape)
        lattice = np.stack(np.meshgrid(xs, ys), -1).reshape(-1, 2) + window.origin
        places = self._georeference.from_crs(grid.georeference.to_map(lattice), grid.crs).T.reshape(2, len(ys), len(xs))
        for axis, length in ((1, rows), (2, cols)):
            index, rest = np.divmod(np.arange(length), _LATTICE_CELLS)
            share = (rest / _LATTICE_CELLS)[:, None] if axis == 1 else rest / _LATTICE_CELLS
            places = places.take(index, axis) + np.diff(places, axis=axis).take(index, axis) * share
        return places

    def _elevations(self, raster: Raster, window: Window, thinning: int = 1) -> np.ndarray:
        """Return a window in metres as float32 (rows, columns), with NaN for no-data, tagged or not."""
        rows, cols = (math.ceil(length / thinning) for length in window.shape)
        stored = raster.read(window, (rows, cols))[..., 0]
        metres = (stored * np.float32(self._scale) + np.float32(self._offset)) * np.float32(self.unit.metres)
        metres[np.isin(stored, _USUAL_NODATA) | (metres < _ELEVATIONS_M[0]) | (metres > _ELEVATIONS_M[1])] = np.nan
        if _is_fill(stored == 0, metres):
            metres[stored == 0] = np.nan
        return metres


def _is_fill(is_zero: np.ndarray, metres: np.ndarray) -> bool:
    """Return whether the zeros among some elevations stand for no-data."""
    is_land = ~is_zero & np.isfinite(metres)
    if not (is_zero.any() and is_land.any()):
        return False
    lowest = np.percentile(metres[is_land], 1)
    if lowest < _CLEAR_OF_ZERO_M:
        return False
    largest_piece = np.bincount(ndimage.label(is_land)[0][is_land]).max()
    return bool(lowest > _ABOVE_BUILDINGS_M or largest_piece > _LEAST_LAND_SHARE * is_land.size)


def _is_picture(path: Path) -> RooftraceError:
    return RooftraceError(f"{path}: is a picture and not heights; a model has one band of elevations in metres or feet")
