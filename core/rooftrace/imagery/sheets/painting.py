"""Laying one sheet's pixels on a window of a mosaic."""

import math
from collections.abc import Callable

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.warp import reproject

from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.sheets.layout import ON_GRID_PX

_KERNEL_REACH_PX = 2  # of the coarser of the two grids
_REDUCTION = 0.9  # a sheet whose pixels are smaller than this share of the mosaic's is averaged
_PLANE = CRS.from_wkt('LOCAL_CS["pixels",UNIT["metre",1]]')  # GDAL's warper wants a CRS, even if it does not change
_AWAY_FROM_IDENTITY = Affine.scale(2, -2)  # GDAL takes an identity transform for a missing one


def sheet_pixels(read: Callable[[Window], np.ndarray], shape: Shape, to_mosaic: Affine, window: Window) -> np.ndarray:
    """Return a sheet's pixels on a window of the mosaic, as (rows, columns, channels) with NaN where it has none.

    `read` returns a window of the sheet, whose shape is `shape`. `to_mosaic` maps the corners of its pixels to those of
    the mosaic's. `window` lies within the window that holds the sheet. A sheet on the mosaic's grid keeps its values
    exactly, and GDAL warps any other.
    """
    left, top = round(to_mosaic.c), round(to_mosaic.f)
    own_corners = _corners(Window.whole(shape))
    if all(math.dist(to_mosaic * (x, y), (x + left, y + top)) < ON_GRID_PX for x, y in own_corners):
        return read(window.relative_to(Window(top, left, top + shape[0], left + shape[1])))
    scale = math.sqrt(abs(to_mosaic.determinant))
    corners = np.array([~to_mosaic * corner for corner in _corners(window)])
    reach = math.ceil(_KERNEL_REACH_PX * max(1, 1 / scale))
    part = Window.around((*corners.min(axis=0), *corners.max(axis=0))).grown(reach).clipped(shape)
    if not min(part.shape):  # the window lies in a corner beside a turned sheet
        return np.full((*window.shape, 1), np.nan, np.float32)
    source = np.ascontiguousarray(read(part).transpose(2, 0, 1))
    warped = np.full((len(source), *window.shape), np.nan, np.float32)
    reproject(
        source,
        warped,
        src_transform=_AWAY_FROM_IDENTITY * to_mosaic * Affine.translation(part.left, part.top),
        dst_transform=_AWAY_FROM_IDENTITY * Affine.translation(window.left, window.top),
        src_crs=_PLANE,
        dst_crs=_PLANE,
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=Resampling.average if scale < _REDUCTION else Resampling.bilinear,
        # Or GDAL works the scale out from each window, and a pixel's value depends on the window that it is read in.
        XSCALE=1,
        YSCALE=1,
    )
    return warped.transpose(1, 2, 0)


def _corners(window: Window) -> list[tuple[int, int]]:
    return [(x, y) for x in (window.left, window.right) for y in (window.top, window.bottom)]
