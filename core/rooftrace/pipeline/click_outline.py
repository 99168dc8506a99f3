"""Tracing by tone, with no model: from one click to an outline, with looser and tighter ones on offer."""

import numpy as np

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.trace.growth import grow, median_filtered, tidied
from rooftrace.proposers.trace.node_matrix import SHAPES, squared_outline

_REACHES_PX = (80, 240)  # working pixels; the larger is tried if a roof runs out of the smaller
_PIXEL_SIZE_M = 0.6  # of the working grid
_SNAP_REACH_PX = 1.5
_MOST_STABLE_GROWTH = 0.12  # of its area; a region that grows faster as its limit rises has not found its border


class Trace:
    """The outlines of the region of one tone around a click at (x, y) in source pixels."""

    def __init__(self, scene: Scene, x: float, y: float) -> None:
        point = np.array([[x, y]])
        if not Window.whole(scene.shape).holds(point)[0]:
            raise RooftraceError(f"{scene.path}: row {y:g}, column {x:g} is off the image")
        self._grid = grid = scene.grid(_PIXEL_SIZE_M, enlarge=is_fine_enough(scene))
        shape = grid.shape_of(scene.shape)
        col, row = np.round(grid.from_source(point)[0]).clip(0, np.array(shape[::-1]) - 1).astype(int).tolist()
        near, far = (Window(row, col, row, col).grown(reach).clipped(shape) for reach in _REACHES_PX)
        if np.isnan(scene.read_grid(grid, Window(row, col, row + 1, col + 1))).any():
            raise RooftraceError(f"{scene.path}: row {y:g}, column {x:g} has no data")
        self._click_window = _ClickWindow(scene, grid, near, (row, col))
        if self._click_window.may_be_larger() and far != near:
            wider = _ClickWindow(scene, grid, far, (row, col))
            self._click_window = self._click_window if wider.may_be_larger() else wider

    def outline(self, step: int = 0, shape: str = "any") -> np.ndarray:
        """Return (n, 2) corners in source pixels. A `step` above 0 grows the region further, and one below 0 less."""
        if shape not in SHAPES:
            raise RooftraceError(f"{unknown_name('shape', shape, SHAPES)}; use {', '.join(SHAPES)}")
        region = self._click_window.region(step)
        points, starts, _ = trace_boundaries(region.astype(np.int32), region.astype(np.float32), np.array([0.5, 0.5]))
        boundary = Ragged(points, starts).take(np.array([0]))
        brightness = luminance(self._click_window.pixels)
        outline = Ragged.of([squared_outline(region, boundary.values, brightness, shape)])
        # A region of one tone stops wherever its limit cuts a blurred edge, which is seldom the edge's middle.
        outline = snapped_to_edges(outline, brightness, _SNAP_REACH_PX)
        return self._grid.to_source(outline.values + self._click_window.window.origin)


class _ClickWindow:
    """A window around the click, with the growth of its region."""

    def __init__(self, scene: Scene, grid: Grid, window: Window, click: tuple[int, int]) -> None:
        self.window = window
        self.pixels = scene.read_grid(grid, window)
        self._seed = (click[0] - window.top, click[1] - window.left)
        open_sides = tuple(bool(a != b) for a, b in zip(window, Window.whole(grid.shape_of(scene.shape)), strict=True))
        self._growth = grow(median_filtered(self.pixels), self._seed, open_sides)

    def may_be_larger(self) -> bool:
        """Return whether the roof may go on beyond this window."""
        return self._growth.least_growth_rate > _MOST_STABLE_GROWTH

    def region(self, step: int) -> np.ndarray:
        """Return the region around the click as a boolean image. See `Trace.outline` for `step`."""
        joins, limits, stable, _ = self._growth
        region = joins <= limits[np.clip(stable + step, 0, len(limits) - 1)]
        row, col = self._seed
        region[max(row - 2, 0) : row + 3, max(col - 2, 0) : col + 3] = True
        return tidied(region, self._seed)
