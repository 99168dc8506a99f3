"""A surface with the ground under it, worked out block by block so that any area fits in memory."""

import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from scipy import ndimage

from rooftrace.compute.kernels import CORES
from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.geometry.morphology import square_maximum, square_minimum
from rooftrace.geometry.windows import Window
from rooftrace.imagery.crs import ballpark_notices
from rooftrace.imagery.sheets.layout import enclosing
from rooftrace.surface.files import ElevationFiles, Elevations
from rooftrace.surface.grid import window_around
from rooftrace.surface.ground import FILTER_CELL_M, WIDEST_RADIUS_M, enlarged, ground_cells, interpolated, pooled
from rooftrace.surface.texture import Texture, texture_of

GROUND_REACH_M = 30.0  # ground that is farther from a building than this says little of its own
_BLOCK_CELLS = 1200
_MARGIN_M = WIDEST_RADIUS_M + 16
_KEPT_BLOCKS = 6  # of about 40 MB each
_BLOCKS_AT_ONCE = min(CORES, 3)
_SAMPLE_BLOCKS = 4  # at most; the first with enough ground tells what kind of model it is
_LEAST_SAMPLE_CELLS = 200
_AT_ZERO_M = 0.15  # if most of the ground is this near to 0, the values are heights already
_AT_ZERO_SHARE = 0.75
_SMOOTH_GROUND_M = 0.4  # the sum of a cell's differences from its four neighbours
_LEAST_DATUM_SHIFT_M = 0.4  # grass and the highest point of each cell explain less than this
_WIDEST_DATUM_SPREAD_M = 3.0  # between the quartiles


class Relief(NamedTuple):
    """A window of a model. The arrays are (rows, columns), and NaN is unknown."""

    window: Window
    height: np.ndarray  # float32 metres of the surface above the ground
    ground: np.ndarray  # float32 elevations in metres; all NaN if the files hold heights alone
    is_ground: np.ndarray  # whether the ground was seen there, and not interpolated
    texture: Texture

    @classmethod
    def unknown(cls, window: Window) -> "Relief":
        """Return a window of which nothing is known."""
        height, ground, slope = np.full((3, *window.shape), np.nan, np.float32)
        is_ground, *masks = np.zeros((4, *window.shape), bool)
        return cls(window, height, ground, is_ground, Texture(slope, *masks))

    @property
    def arrays(self) -> list[np.ndarray]:
        """All of its arrays."""
        return [self.height, self.ground, self.is_ground, *self.texture]

    def part(self, window: Window) -> "Relief":
        """Return a window that lies within this one."""
        slices = window.relative_to(self.window).slices
        height, ground, is_ground, *texture = (array[slices] for array in self.arrays)
        return Relief(window, height, ground, is_ground, Texture(*texture))


class SurfaceModel:
    """A surface, and perhaps a terrain, under some `places`. Any thread may use it.

    `places` is (n, 2) map coordinates in `crs`, around all that is to be measured, and `subject` names that in errors.
    `unit` is the user's.
    """

    def __init__(
        self,
        surface: Path,
        terrain: Path | None,
        unit: str | None,
        places: np.ndarray,
        crs: pyproj.CRS | None,
        subject: str,
    ) -> None:
        self._surface = ElevationFiles(surface, unit, crs)
        self.grid = grid = self._surface.grid
        self._terrain = ElevationFiles(terrain, unit, crs, grid) if terrain else None
        wanted = grid.window_over((*places.min(axis=0), *places.max(axis=0)), crs)
        self.notices = ballpark_notices(crs, grid.crs, places[0])
        for files in filter(None, (self._surface, self._terrain)):
            if not (wanted and any(window.overlaps(wanted) for window in files.windows)):
                raise RooftraceError(f"{files.path}: does not cover {subject}; check the file and its CRS")
            self.notices += files.notices
        assert wanted
        self.extent = enclosing(np.array(self._surface.windows))
        self._pooling = grid.cells(FILTER_CELL_M)
        self._margin = self._pooling * math.ceil(_MARGIN_M / grid.cell_m / self._pooling)
        self._blocks: dict[Window, Relief] = {}
        self._block_locks: dict[Window, threading.Lock] = {}
        self._lock = threading.Lock()
        self._holds_heights = False
        self._datum_shift = 0.0
        self._sample: dict[Window, tuple[Elevations, np.ndarray]] = {}  # kept from `_examine` for its block
        self._examine(wanted)

    def blocks_over(self, window: Window) -> list[Window]:
        """Return, row by row, the blocks that reach a window and some file of the surface."""
        if not window.overlaps(self.extent):
            return []
        top, left, bottom, right = window.intersection(self.extent).relative_to(self.extent)
        rows, cols = (range(a - a % _BLOCK_CELLS, b, _BLOCK_CELLS) for a, b in ((top, bottom), (left, right)))
        corners = ((row + self.extent.top, col + self.extent.left) for row, col in itertools.product(rows, cols))
        blocks = (Window(row, col, row + _BLOCK_CELLS, col + _BLOCK_CELLS) for row, col in corners)
        return [block for block in blocks if any(map(block.overlaps, self._surface.windows))]

    def within_extent(self, window: Window) -> Window:
        """Return the part of a window that lies within the bounds of all the surface's files. They must overlap."""
        return window.intersection(self.extent)

    def reading_order(self, outlines: np.ndarray) -> Iterator[int]:
        """Yield the indices of outlines in cells, block by block. A few blocks at a time are worked out at once."""
        middles = np.nan_to_num(shapely.bounds(outlines).reshape(-1, 2, 2).mean(axis=1))
        by_block = defaultdict(list)
        for index, (col, row) in enumerate(middles.tolist()):
            by_block[self._block_at(int(row), int(col))].append(index)
        blocks = sorted(by_block)
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            batch = blocks[start : start + _BLOCKS_AT_ONCE]
            with ThreadPoolExecutor(_BLOCKS_AT_ONCE, "rooftrace-surface") as threads:
                list(threads.map(self._block, filter(self.extent.overlaps, batch)))
            yield from (index for block in batch for index in by_block[block])

    def values_at(self, points: np.ndarray, check_cancelled: Callable[[], None] = lambda: None) -> np.ndarray:
        """Return float32 (2, n): the height and the ground's elevation in the cells at (n, 2) points, or NaN."""
        values = np.full((2, len(points)), np.nan, np.float32)
        around = window_around(points)
        for block in self.blocks_over(around) if around else ():
            if (own := np.flatnonzero(self.within_extent(block).holds(points))).size:
                check_cancelled()
                relief = self._block(block)
                cols, rows = np.floor(points[own] + 0.5 - relief.window.origin).astype(int).T
                values[:, own] = relief.height[rows, cols], relief.ground[rows, cols]
        return values

    def read(self, window: Window) -> Relief:
        """Return any window, from one block alone if it fits in that one's margin. Do not write to the arrays."""
        home = self._block_at((window.top + window.bottom) // 2, (window.left + window.right) // 2)
        if home.overlaps(self.extent) and window == window.intersection(self._with_margin(home)):
            return self._block(home).part(window)
        joined = Relief.unknown(window)
        for block in self.blocks_over(window):
            shared = self.within_extent(block).intersection(window)
            for target, source in zip(joined.part(shared).arrays, self._block(block).part(shared).arrays, strict=True):
                target[:] = source
        return joined

    def covers(self, points: np.ndarray) -> bool:
        """Return whether all of (n, 2) cells lie within the bounds of the surface's files."""
        around = window_around(points)
        near = [own for own in self._surface.windows if around and own.overlaps(around)]
        return bool(near) and bool(np.any([own.holds(points) for own in near], axis=0).all())

    def _block_at(self, row: int, col: int) -> Window:
        top, left = row - (row - self.extent.top) % _BLOCK_CELLS, col - (col - self.extent.left) % _BLOCK_CELLS
        return Window(top, left, top + _BLOCK_CELLS, left + _BLOCK_CELLS)

    def _block(self, block: Window) -> Relief:
        """Return a block with its margin. Of two threads that want one, the second waits for the first."""
        with self._block_locks.setdefault(block, threading.Lock()):
            relief = self._blocks.get(block) or self._work_out(self._with_margin(block))
            with self._lock:
                others = [(own, kept) for own, kept in self._blocks.items() if own != block]
                self._blocks = dict([*others, (block, relief)][-_KEPT_BLOCKS:])
        return relief

    def _with_margin(self, block: Window) -> Window:
        return self.within_extent(block.grown(self._margin))

    def _work_out(self, window: Window) -> Relief:
        elevations, found = self._sample.pop(window, None) or (self._surface.read(window), None)
        surface = _without_pinholes(elevations.highest)
        if self._terrain:
            given = _bare(self._terrain.read(window)) + np.float32(self._datum_shift)
        else:
            given = elevations.ground
        if self._holds_heights:
            ground = interpolated(given) if self._terrain else np.full_like(surface, np.nan)
            return Relief(
                window, surface, ground, np.ones(window.shape, bool), texture_of(surface, surface, self.grid.cell_m)
            )
        known = pooled(given, self._pooling)
        is_served = square_maximum(~np.isnan(known), 2 * round(GROUND_REACH_M / self.grid.cell_m / self._pooling) + 1)
        if (~is_served & ~np.isnan(pooled(surface, self._pooling))).any():
            known = np.where(is_served, known, self._found_ground(elevations) if found is None else found)
        ground = np.where(np.isnan(given), enlarged(interpolated(known), self._pooling, window.shape), given)
        is_ground = ~np.isnan(known).repeat(self._pooling, 0).repeat(self._pooling, 1)
        height = surface - ground
        texture = texture_of(surface, height, self.grid.cell_m)
        return Relief(window, height, ground, is_ground[: window.shape[0], : window.shape[1]], texture)

    def _found_ground(self, elevations: Elevations) -> np.ndarray:
        """Return the elevations of the pooled cells that the filter takes for ground, and NaN for the others."""
        lowest = pooled(np.fmin.reduce(elevations), self._pooling)
        return np.where(ground_cells(lowest, self.grid.cell_m * self._pooling), lowest, np.nan)

    def _examine(self, wanted: Window) -> None:
        """Find out from a sample whether the surface holds heights already, and if it has the terrain's datum."""
        middle = np.add(wanted[:2], wanted[2:])
        blocks = sorted(self.blocks_over(wanted), key=lambda own: np.abs(np.add(own[:2], own[2:]) - middle).sum())
        for window in map(self._with_margin, blocks[:_SAMPLE_BLOCKS]):
            elevations = self._surface.read(window)
            found = self._found_ground(elevations)
            self._sample = {window: (elevations, found)}
            if np.isfinite(found).sum() < _LEAST_SAMPLE_CELLS:
                continue
            if np.mean(np.abs(found[np.isfinite(found)]) <= _AT_ZERO_M) >= _AT_ZERO_SHARE:
                self._holds_heights = True
                name = readable(self._surface.path.name)
                self.notices.append(f"the ground in {name} lies at 0, so it is taken for heights above the ground")
                return
            if not self._terrain:
                return
            if self._match_datum(_open(found) - pooled(_bare(self._terrain.read(window)), self._pooling)):
                return

    def _match_datum(self, differences: np.ndarray) -> bool:
        """Shift the terrain onto the surface's open ground, and return whether they have enough of it in common."""
        assert self._terrain
        if np.isfinite(differences).sum() < _LEAST_SAMPLE_CELLS:
            return False
        low, median, high = np.nanpercentile(differences, [25, 50, 75])
        surface, terrain = (readable(files.path.name) for files in (self._surface, self._terrain))
        # Under a closed canopy some of what the filter takes for ground is not, so the lower quartile must be off too.
        if min(abs(low), abs(median)) < _LEAST_DATUM_SHIFT_M:
            return True
        if high - low > _WIDEST_DATUM_SPREAD_M:
            raise RooftraceError(
                f"{self._terrain.path}: does not follow the ground in {surface}; check the two files and their units"
            )
        self._datum_shift = float(median)
        self.notices.append(
            f"on open ground {terrain} lies {abs(median):.1f} m {'below' if median > 0 else 'above'} {surface}, "
            "as on another vertical datum, so it is moved to fit; elevations are those of the surface"
        )
        return True


def _open(ground: np.ndarray) -> np.ndarray:
    """Return the ground with NaN wherever it is rough, as it is where the filter has taken a thicket for it."""
    is_smooth = np.abs(ndimage.laplace(ground)) <= _SMOOTH_GROUND_M
    return np.where(square_minimum(is_smooth, 3), ground, np.nan)


def _bare(terrain: Elevations) -> np.ndarray:
    """Return the ground in a terrain's files. Of a cloud with classes, only the ground's points count."""
    return terrain.ground if np.isfinite(terrain.ground).any() else np.fmin(terrain.highest, terrain.lowest)


def _without_pinholes(surface: np.ndarray) -> np.ndarray:
    """Return a surface in which the cells of gaps under 3 cells wide have a neighbour's value."""
    is_hole = square_maximum(square_minimum(np.isnan(surface), 3), 3)
    around = np.pad(surface, 1, "edge")
    for neighbour in (around[1:-1, :-2], around[:-2, 1:-1], around[1:-1, 2:], around[2:, 1:-1]):
        surface = np.where(np.isnan(surface), neighbour, surface)
    return np.where(is_hole, np.nan, surface)
