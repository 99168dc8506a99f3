"""What detection found on one date: its buildings, and the roof network's answer everywhere."""

import itertools
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Grid, Window, split
from rooftrace.imagery.scene import Scene
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.networks.network import FULL_BYTE
from rooftrace.pipeline.presets import uses_network
from rooftrace.pipeline.recipes.roof_stages import roof_evidence
from rooftrace.pipeline.stages import TileRun
from rooftrace.table import Table

_PIECE_PX = 256


class RoofTile(NamedTuple):
    """The roof probability over one tile's core. It is compressed, so that a whole mosaic's fits in memory."""

    grid: Grid
    pieces: list[tuple[Window, bytes]]  # small, so that little is unpacked in vain


def roof_tile(run: TileRun) -> RoofTile | None:
    """Return a tile's roof probability, or None if the method has no network. After detection it costs little."""
    if not (uses_network(run.settings) and is_fine_enough(run.scene)):
        return None
    (_, window, grid), evidence, _ = run(roof_evidence)
    core = grid.cover(run.tile.core, run.scene.shape)
    roof = (evidence.roof[core.relative_to(window).slices] * FULL_BYTE).round().astype(np.uint8)
    pieces = [
        (
            Window(*np.add(piece, [core.top, core.left, core.top, core.left]).tolist()),
            zlib.compress(roof[piece.slices].tobytes(), 1),
        )
        for piece in split(core.shape, _PIECE_PX)
    ]
    return RoofTile(grid, pieces)


def _everywhere(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.ones(len(x), bool)


class Observation(NamedTuple):
    """One date's image with its buildings."""

    scene: Scene
    rows: Table  # its targets, with any marks applied
    roof_tiles: Sequence[RoofTile] = ()  # empty for a method that has no network
    in_scope: Callable[[np.ndarray, np.ndarray], np.ndarray] = _everywhere  # which pixels (x, y) were searched
    unread: Sequence[Window] = ()  # where a sheet could not be read during detection, even if it can be now

    @property
    def roof_grid(self) -> Grid:
        """The grid that `read_roofs` reads from."""
        return self.roof_tiles[0].grid if self.roof_tiles else self.scene.grid(1.0)

    def read_brightness(self, grid: Grid, window: Window) -> np.ndarray:
        """Return the scaled luminance over a window of a grid, as float32 (rows, columns), as detection saw it."""
        brightness = self.scene.read_grid(grid, window, grey=True)[..., 0]
        for unread in (grid.cover(own, self.scene.shape) for own in self.unread):
            if unread.overlaps(window):
                brightness[unread.intersection(window).relative_to(window).slices] = np.nan
        return brightness

    def read_roofs(self, window: Window) -> np.ndarray:
        """Return the roof probability over a window of `roof_grid`, as float32 (rows, columns).

        With no network it is 1 on the targets and 0 elsewhere.
        """
        if not self.roof_tiles:
            return paint_mask(self.rows["outline"], self.roof_grid, window)
        roofs = np.zeros(window.shape, np.float32)
        for piece, content in itertools.chain.from_iterable(tile.pieces for tile in self.roof_tiles):
            if piece.overlaps(window):
                shared = piece.intersection(window)
                pixels = np.frombuffer(zlib.decompress(content), np.uint8).reshape(piece.shape)
                roofs[shared.relative_to(window).slices] = pixels[shared.relative_to(piece).slices] / FULL_BYTE
        return roofs


def paint_mask(outlines: np.ndarray, grid: Grid, window: Window) -> np.ndarray:
    """Return a float32 window of a grid that is 1 inside outlines in source pixels, and 0 elsewhere."""
    low, high = np.hsplit(shapely.bounds(outlines).reshape(-1, 4), 2)
    corners = grid.to_source(np.array([(window.left - 1, window.top - 1), (window.right, window.bottom)]))
    near = outlines[((high >= corners[0]) & (low <= corners[1])).all(axis=1)]
    return paint_labels(shapely.transform(near, grid.from_source), np.ones(len(near), int), window).astype(np.float32)
