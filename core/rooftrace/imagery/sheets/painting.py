"""Laying one sheet's pixels on a window of a mosaic."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.warp import reproject

from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.sheets.headers import Sheet
from rooftrace.imagery.sheets.layout import ON_GRID_PX

_KERNEL_REACH_PX = 2  # of the coarser of the two grids
_REDUCTION = 0.9  # a sheet whose pixels are smaller than this share of the mosaic's is averaged
_PLANE = CRS.from_wkt('LOCAL_CS["pixels",UNIT["metre",1]]')  # GDAL's warper wants a CRS, even if it does not change
# Over this many pixels, a change of CRS is affine to within a few hundredths of a pixel.
_CELL_PX = 512

_Read = Callable[[Window], np.ndarray]


def sheet_pixels(read: _Read, sheet: Sheet, grid: Affine, window: Window) -> np.ndarray:
    """Return a sheet's pixels on a window of the mosaic, as (rows, columns, channels) with NaN where it has none.

    `read` returns a window of the sheet. `grid` maps the corners of the mosaic's pixels to the map. `window` lies
    within the window that holds the sheet. A sheet on the mosaic's grid keeps its values exactly, and GDAL warps any
    other.
    """
    to_mosaic = ~grid * sheet.transform
    left, top = round(to_mosaic.c), round(to_mosaic.f)
    own_corners = _corners(Window.whole(sheet.shape))
    if all(math.dist(to_mosaic * (x, y), (x + left, y + top)) < ON_GRID_PX for x, y in own_corners):
        return read(window.relative_to(Window(top, left, top + sheet.shape[0], left + sheet.shape[1])))
    if sheet.reprojection:
        return _reprojected(read, sheet, to_mosaic, grid, window)
    return _warped(read, sheet.shape, to_mosaic, window)


def _reprojected(read: _Read, sheet: Sheet, to_mosaic: Affine, grid: Affine, window: Window) -> np.ndarray:
    """Return the pixels of a sheet in another CRS. Its cells are fixed, so that no value depends on the window."""
    assert sheet.reprojection
    parts = []
    for cell in _cells(window):
        middle = np.array(~to_mosaic * ((cell.left + cell.right) / 2, (cell.top + cell.bottom) / 2))
        local = ~grid * sheet.reprojection.affine_near(middle.clip(0, sheet.shape[::-1]))
        part = cell.intersection(window)
        parts.append((part, _warped(read, sheet.shape, local, part)))
    pixels = np.empty((*window.shape, max(own.shape[2] for _, own in parts)), np.float32)
    for part, own in parts:
        pixels[part.relative_to(window).slices] = own
    return pixels


def _cells(window: Window) -> Iterator[Window]:
    for top in range(window.top - window.top % _CELL_PX, window.bottom, _CELL_PX):
        for left in range(window.left - window.left % _CELL_PX, window.right, _CELL_PX):
            yield Window(top, left, top + _CELL_PX, left + _CELL_PX)


def _warped(read: _Read, shape: Shape, to_mosaic: Affine, window: Window) -> np.ndarray:
    scale = math.sqrt(abs(to_mosaic.determinant))
    corners = np.array([~to_mosaic * corner for corner in _corners(window)])
    reach = math.ceil(_KERNEL_REACH_PX * max(1, 1 / scale))
    part = Window.around((*corners.min(axis=0), *corners.max(axis=0))).grown(reach).clipped(shape)
    if min(part.shape) <= 0:  # the window lies in a corner beside a turned sheet
        return np.full((*window.shape, 1), np.nan, np.float32)
    pixels = read(part).transpose(2, 0, 1)
    # GDAL takes a transform with steps of 1 for a missing one, so neither grid may have such steps.
    plane = Affine.scale(4 * max(1, 2 ** math.ceil(-math.log2(scale)))) * Affine.scale(1, -1)
    bands = list(range(1, len(pixels) + 1))
    # Given arrays, rasterio would wrap them under `warnings.catch_warnings`, which is not safe on threads.
    with (
        _in_memory(len(bands), part.shape, plane * to_mosaic * Affine.translation(part.left, part.top)) as source,
        _in_memory(len(bands), window.shape, plane * Affine.translation(window.left, window.top)) as warped,
    ):
        source.write(pixels)
        reproject(
            rasterio.band(source, bands),
            rasterio.band(warped, bands),
            src_nodata=np.nan,
            dst_nodata=np.nan,
            resampling=Resampling.average if scale < _REDUCTION else Resampling.bilinear,
            # Or GDAL works the scale out from each window, and a pixel's value depends on the window.
            XSCALE=1,
            YSCALE=1,
        )
        return np.asarray(warped.read().transpose(1, 2, 0))


def _in_memory(count: int, shape: Shape, transform: Affine) -> rasterio.io.DatasetWriter:
    rows, cols = shape
    return rasterio.open("pixels", "w+", "MEM", cols, rows, count, _PLANE, transform, "float32", np.nan)


def _corners(window: Window) -> list[tuple[int, int]]:
    return [(x, y) for x in (window.left, window.right) for y in (window.top, window.bottom)]
