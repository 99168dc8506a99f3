"""The tiles of a web map, which are placed by their names alone: ZOOM/X/Y.png, in Web Mercator."""

import math
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from affine import Affine

from rooftrace.errors import RooftraceError
from rooftrace.files.sheet_files import SheetFiles, tile_numbers
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.raster import Raster

WEB_MERCATOR = "EPSG:3857"
TILE_SHAPES = [(side, side) for side in (128, 256, 512, 768, 1024, 2048)]
_WORLD_M = 2 * math.pi * 6_378_137
_SEAMS_TRIED = 12
_CLEARLY_SMOOTHER = 0.6  # the steps across another scheme's seams must be under this share of the usual one's
_TMS_DESCRIPTION = "tilemapresource.xml"


class Scheme(Enum):
    """What the last two numbers of a tile's path count."""

    XYZ = auto()  # the column, and the row from the north
    TMS = auto()  # the column, and the row from the south, as gdal2tiles writes by default
    ZYX = auto()  # the row from the north, and the column, as ArcGIS serves them


class _Seam(NamedTuple):
    """The mean difference of tone across the seam of two tiles, if they lie as each scheme says."""

    xyz: float
    tms: float
    zyx: float


def tile_transform(numbers: tuple[int, int, int], scheme: Scheme, shape: Shape) -> Affine:
    """Return the transform from the corners of a tile's pixels to Web Mercator. `numbers` are those of its path."""
    zoom, first, last = numbers
    col, row = {Scheme.XYZ: (first, last), Scheme.TMS: (first, 2**zoom - 1 - last), Scheme.ZYX: (last, first)}[scheme]
    side = _WORLD_M / 2**zoom
    return Affine(side / shape[1], 0, col * side - _WORLD_M / 2, 0, -side / shape[0], _WORLD_M / 2 - row * side)


def scheme_of(found: list[SheetFiles], open_raster: Callable[[SheetFiles], Raster]) -> Scheme:
    """Return the scheme under which neighbouring tiles join. Their names do not tell."""
    tiles = {numbers: files for files in found if (numbers := tile_numbers(files))}
    pairs = [(files, tiles[z, x, y + 1]) for (z, x, y), files in tiles.items() if (z, x, y + 1) in tiles]
    seams = []
    for first, second in pairs[:: max(1, len(pairs) // _SEAMS_TRIED)]:
        with suppress(RooftraceError, ValueError):  # a tile that is damaged, or of another size, is named later
            seams.append(_seam(open_raster(first), open_raster(second)))
    is_described = any((folder / _TMS_DESCRIPTION).exists() for files in found[:1] for folder in files.path.parents[:3])
    usual = Scheme.TMS if is_described else Scheme.XYZ
    rows = np.reshape(seams, (-1, len(Scheme)))
    steps = dict(zip(Scheme, rows[np.isfinite(rows).all(axis=1)].sum(axis=0), strict=True))
    best = min(steps, key=lambda scheme: steps[scheme])
    return best if steps[best] < _CLEARLY_SMOOTHER * steps[usual] else usual


def _seam(first: Raster, second: Raster) -> _Seam:
    a, b = (raster.read(Window.whole(raster.shape)).mean(axis=2) for raster in (first, second))
    return _Seam(*(float(np.abs(step).mean()) for step in (a[-1] - b[0], a[0] - b[-1], a[:, -1] - b[:, 0])))
