"""A LAS or LAZ point cloud, gridded a part at a time so that its size hardly matters."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.sources import beside, stamp_of
from rooftrace.files.store import user_store
from rooftrace.geometry.windows import Window
from rooftrace.imagery.options import METRES_PER_HEIGHT_UNIT
from rooftrace.imagery.placement import read_crs
from rooftrace.surface.grid import CellGrid
from rooftrace.surface.units import HeightUnit

CLOUD_ENDINGS = (".las", ".laz")
_CHUNK_POINTS = 1_000_000
_SQUARE_CELLS = 128  # the side of the squares in which cells are kept, so that a strip of land takes little room
_POINTS_IN_A_CELL = 2
_CELL_STEP_M = 0.25
_FINEST_CELL_M = 0.5
_DENSITY_CELL_M = 5.0
# From the LAS specification, and from GeoTIFF's, whose keys LAS uses.
_GROUND_CLASS = 2
_NOISE_CLASSES = (7, 18)
_VERTICAL_CRS_KEY, _VERTICAL_UNIT_KEY = 4096, 4099
_UNITS_BY_CODE = {9001: "m", 9002: "ft", 9003: "us-ft"}


class _Squares(NamedTuple):
    """A gridded cloud."""

    places: np.ndarray  # (n, 3): each square's row and column, and 1 if the cloud has points classed as ground
    cells: np.ndarray  # float32 (n, 2, side, side): the highest point; the highest of the ground, or else the lowest


class CloudFile:
    """One point cloud. `unit` is the user's, and `assumed_crs` serves if neither the file nor a .prj has one."""

    def __init__(self, path: Path, unit: str | None, assumed_crs: pyproj.CRS | None) -> None:
        self.path = path
        with self._reader() as reader:
            header = reader.header
        if not header.point_count:
            raise RooftraceError(f"{path}: holds no points")
        crs = _crs_in(header) or next(map(read_crs, beside(path, ".prj")), None)
        self.has_crs = crs is not None
        self.unit = HeightUnit.of(unit, _vertical_unit_in(header), crs or assumed_crs)
        self._crs = crs.to_2d() if crs else assumed_crs
        self._bounds = (*header.mins[:2], *header.maxs[:2])
        self._count = header.point_count
        self._lock = threading.Lock()
        self._unstored: _Squares | None = None  # if the store cannot keep them

    def check(self) -> None:
        """Do nothing, since any cloud holds elevations."""

    def natural_grid(self) -> CellGrid:
        """Return a grid whose cells hold about two points each."""
        middle = np.reshape(self._bounds, (2, 2)).mean(axis=0)
        coarse = CellGrid.at(self._crs, middle, _DENSITY_CELL_M)
        places, _, _ = next(self._chunks(coarse))
        extent = self.window_on(coarse)
        # The first is too low for a strip of land, and the second for points in no order.
        per_cell = max(
            self._count / math.prod(extent.shape) if extent else 0,
            len(places) / max(len(np.unique(places @ [1, 2**32])), 1),
        )
        cell_m = _DENSITY_CELL_M * math.sqrt(_POINTS_IN_A_CELL / max(per_cell, 1))
        return CellGrid.at(self._crs, middle, max(round(cell_m / _CELL_STEP_M) * _CELL_STEP_M, _FINEST_CELL_M))

    def window_on(self, grid: CellGrid) -> Window | None:
        """Return the cells that the file covers, or None if it has no place on the grid."""
        return grid.window_over(self._bounds, self._crs)

    def read(self, grid: CellGrid, window: Window) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """Return the fields of `Elevations`."""
        with self._lock:  # or each thread would grid the file
            squares = self._squares(grid)
        planes = np.full((2, *window.shape), np.nan, np.float32)
        for (row, col, _), cells in zip(squares.places.tolist(), squares.cells, strict=True):
            square = Window(*(edge * _SQUARE_CELLS for edge in (row, col, row + 1, col + 1)))
            if square.overlaps(window):
                part = square.intersection(window)
                planes[:, *part.relative_to(window).slices] = cells[:, *part.relative_to(square).slices]
        return (planes[0], None, planes[1]) if squares.places[:, 2].any() else (planes[0], planes[1], None)

    def _squares(self, grid: CellGrid) -> _Squares:
        """Return the gridded cloud, which lies in the user's store so that it need not stay in memory."""
        if self._unstored:
            return self._unstored
        store = user_store()
        crss = [crs and crs.srs for crs in (self._crs, grid.crs)]
        key = "cloud", stamp_of([self.path]), self.unit.metres, crss, tuple(grid.georeference.transform or ())
        places, cells = store.read_array((key, "places")), store.mapped_array((key, "cells"))
        if places is not None and cells is not None:
            return _Squares(places, cells)
        squares = self._gridded(grid)
        store.write_array((key, "places"), squares.places)
        store.write_array((key, "cells"), squares.cells)
        if store.mapped_array((key, "cells")) is None:
            self._unstored = squares
        return squares

    def _gridded(self, grid: CellGrid) -> _Squares:
        squares: dict[tuple[int, int], np.ndarray] = {}
        is_classified = False
        for places, elevations, is_ground in self._chunks(grid):
            if is_ground.any() and not is_classified:
                is_classified = True
                for cells in squares.values():
                    cells[1] = np.nan
            lows = np.where(is_ground, elevations, np.nan) if is_classified else elevations
            (cols, rows), (x, y) = np.divmod(places.T, _SQUARE_CELLS)
            codes = rows * 2**32 + cols
            order = np.argsort(codes, kind="stable")
            for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
                square = int(rows[own[0]]), int(cols[own[0]])
                if square not in squares:
                    squares[square] = np.full((2, _SQUARE_CELLS**2), np.nan, np.float32)
                index = y[own] * _SQUARE_CELLS + x[own]
                np.fmax.at(squares[square][0], index, elevations[own])
                (np.fmax if is_classified else np.fmin).at(squares[square][1], index, lows[own])
        places = np.array([(*square, is_classified) for square in squares], int).reshape(-1, 3)
        cells = np.array(list(squares.values()), np.float32)
        return _Squares(places, cells.reshape(-1, 2, _SQUARE_CELLS, _SQUARE_CELLS))

    def _chunks(self, grid: CellGrid) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the points that are not noise: their (n, 2) cells, their elevations, and whether each is ground."""
        count = 0
        with self._reader() as reader:
            for points in reader.chunk_iterator(_CHUNK_POINTS):
                count += len(points)
                classes = np.asarray(points.classification)
                places = grid.georeference.from_crs(np.column_stack([points.x, points.y]), self._crs)
                kept = ~np.isin(classes, _NOISE_CLASSES) & (np.asarray(points.withheld) == 0) & ~np.isnan(places[:, 0])
                elevations = (np.asarray(points.z)[kept] * self.unit.metres).astype(np.float32)
                yield np.floor(places[kept] + 0.5).astype(np.int64), elevations, classes[kept] == _GROUND_CLASS
        if count < self._count:
            raise RooftraceError(f"{self.path}: the file is truncated: it has {count:,} of {self._count:,} points")

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        import laspy

        try:
            with laspy.open(self.path) as reader:
                yield reader
        except (RooftraceError, MemoryError):
            raise
        except Exception as error:  # the errors of laspy and of lazrs have no common base
            raise RooftraceError(f"{self.path}: cannot be read as LAS or LAZ: {cause_of(error)}") from error


def _crs_in(header: Any) -> pyproj.CRS | None:
    try:
        return header.parse_crs()
    except pyproj.exceptions.CRSError:
        return None


def _vertical_unit_in(header: Any) -> float | None:
    """Return the metres in the vertical unit of a header's GeoTIFF keys, or None if they name none."""
    keys = {key.id: key.value_offset for record in header.vlrs.get("GeoKeyDirectoryVlr") for key in record.geo_keys}
    if name := _UNITS_BY_CODE.get(keys.get(_VERTICAL_UNIT_KEY, 0)):
        return METRES_PER_HEIGHT_UNIT[name]
    try:
        crs = pyproj.CRS.from_epsg(keys[_VERTICAL_CRS_KEY])
    except (KeyError, pyproj.exceptions.CRSError):
        return None
    return crs.axis_info[0].unit_conversion_factor if crs.is_vertical else None
