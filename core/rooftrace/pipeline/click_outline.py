"""The Trace tool on a scene: from one click to an outline, with looser and tighter ones on offer."""

from functools import cached_property

import numpy as np

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import RoofNetwork
from rooftrace.proposers.roofs.directions import wall_angles, wall_directions
from rooftrace.proposers.roofs.regions import roof_labels
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.roofs.squaring import USUAL_DETAIL, evenly_spaced, square_outlines
from rooftrace.proposers.trace.growth import Growth, grow, median_filtered, tidied
from rooftrace.proposers.trace.node_matrix import SHAPES, squared_outline

_REACHES_PX = (80, 240)  # working pixels; the larger is tried if a roof runs out of the smaller
_TONE_PIXEL_SIZE_M = 0.6  # of the working grid, when there is no network
_SNAP_REACH_PX = 1.5
_LEAST_ROOF_PROBABILITY = 0.1  # at the click; under it, the region grows by tone
_MOST_STABLE_GROWTH = 0.12  # of its area; a region that grows faster as its limit rises has not found its border


class Trace:
    """The outlines around a click at (x, y) in source pixels.

    With a `network`, the region is taken from roof evidence where there is any. Otherwise it grows by tone.
    """

    def __init__(self, scene: Scene, x: float, y: float, network: RoofNetwork | None = None) -> None:
        point = np.array([[x, y]])
        if not Window.whole(scene.shape).holds(point)[0]:
            raise RooftraceError(f"{scene.path}: row {y:g}, column {x:g} is off the image")
        network = network if is_fine_enough(scene) else None
        self._grid = grid = (
            network.grid(scene) if network else scene.grid(_TONE_PIXEL_SIZE_M, enlarge=is_fine_enough(scene))
        )
        self._pixel_size = scene.nominal_size[0] * grid.step_x
        shape = grid.shape_of(scene.shape)
        col, row = np.round(grid.from_source(point)[0]).clip(0, np.array(shape[::-1]) - 1).astype(int).tolist()
        windows = network and network.description.windows
        reaches = (windows.side // 2, (windows.side + windows.step) // 2) if windows else _REACHES_PX
        near, far = (Window(row, col, row, col).grown(reach).clipped(shape) for reach in reaches)
        if np.isnan(scene.read_grid(grid, Window(row, col, row + 1, col + 1))).any():
            raise RooftraceError(f"{scene.path}: row {y:g}, column {x:g} has no data")
        self._click_window = _ClickWindow(scene, grid, near, (row, col), network)
        if self._click_window.may_be_larger() and far != near:
            wider = _ClickWindow(
                scene, grid, far, (row, col), network if self._click_window.evidence is not None else None
            )
            self._click_window = (
                wider if wider.evidence is not None or not wider.may_be_larger() else self._click_window
            )

    def outline(self, step: int = 0, shape: str = "any", detail: float = USUAL_DETAIL) -> np.ndarray:
        """Return (n, 2) corners in source pixels. A `step` above 0 grows the region further, and one below 0 less.

        `detail` is the setting of that name. It applies to an outline of any shape that comes from roof evidence.
        """
        if shape not in SHAPES:
            raise RooftraceError(f"{unknown_name('shape', shape, SHAPES)}; use {', '.join(SHAPES)}")
        click_window = self._click_window
        region = self._click_window.region(step)
        points, starts, _ = trace_boundaries(region.astype(np.int32), region.astype(np.float32), np.array([0.5, 0.5]))
        boundary = Ragged(points, starts).take(np.array([0]))
        brightness = luminance(click_window.pixels)
        if click_window.answer and shape == "any":
            boundary = evenly_spaced(boundary)
            angles = wall_angles(wall_directions(boundary, brightness, click_window.answer.directions))
            outline = square_outlines(boundary, angles, pixel_size=self._pixel_size, detail=detail)
        else:
            outline = Ragged.of([squared_outline(region, boundary.values, brightness, shape)])
        if not click_window.answer:
            # A region of one tone stops wherever its limit cuts a blurred edge, which is seldom the edge's middle.
            outline = snapped_to_edges(outline, brightness, _SNAP_REACH_PX)
        return self._grid.to_source(outline.values + click_window.window.origin)


class _ClickWindow:
    """A window around the click, with its roof evidence or else its growth by tone."""

    def __init__(
        self, scene: Scene, grid: Grid, window: Window, click: tuple[int, int], network: RoofNetwork | None
    ) -> None:
        self.window = window
        self._seed = (click[0] - window.top, click[1] - window.left)
        self._open_sides = tuple(
            bool(a != b) for a, b in zip(window, Window.whole(grid.shape_of(scene.shape)), strict=True)
        )
        self.pixels = scene.read_grid(grid, window)
        answer = network.answer(network_input(scene, grid, window), views=2) if network else None
        evidence = answer.evidence if answer else None
        is_on_roof = evidence and evidence.roof[self._seed] >= _LEAST_ROOF_PROBABILITY
        self.answer = answer if is_on_roof else None
        self.evidence = evidence if is_on_roof else None

    def may_be_larger(self) -> bool:
        """Return whether the roof may go on beyond this window."""
        if self.evidence is None:
            return self._growth.least_growth_rate > _MOST_STABLE_GROWTH
        region = self.region(0)
        return any(
            is_open and side.any()
            for is_open, side in zip(
                self._open_sides, (region[0], region[:, 0], region[-1], region[:, -1]), strict=True
            )
        )

    def region(self, step: int) -> np.ndarray:
        """Return the region around the click as a boolean image. See `Trace.outline` for `step`."""
        if self.evidence is not None:
            at_click = float(self.evidence.roof[self._seed])
            level = min(min(0.5, 0.7 * at_click) * 0.75**step, 0.98 * at_click)
            labels, _ = roof_labels(self.evidence, roof_level=level, interior_level=min(0.5 * 0.75**step, 0.95))
            region = (labels == labels[self._seed]) & (labels > 0)
        else:
            joins, limits, stable, _ = self._growth
            region = joins <= limits[np.clip(stable + step, 0, len(limits) - 1)]
        row, col = self._seed
        region[max(row - 2, 0) : row + 3, max(col - 2, 0) : col + 3] = True
        return tidied(region, self._seed)

    @cached_property
    def _growth(self) -> Growth:
        return grow(median_filtered(self.pixels), self._seed, self._open_sides)
