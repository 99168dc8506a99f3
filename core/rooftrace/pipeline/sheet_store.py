"""The store of a mosaic, in which a tile's result outlives changes to the sheets that it was not made from."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.sheets.layout import enclosing
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Stage, Tile
from rooftrace.pipeline.store import StoredEntry, TileStore
from rooftrace.table import objects


class SheetStore(TileStore):
    """A `TileStore` that knows tiles by their ground and by the sheets under them, and not by their folder.

    A kept result was found under the contrast stretch of the sheets as they were then.
    """

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        assert scene.mosaic
        self._mosaic = scene.mosaic

    def load(self, stage: Stage[Any], tile: Tile, settings: Settings) -> tuple[Any, list[str]] | None:
        assert stage.packing
        if not (entry := super().read(self._tile_name(stage, tile), settings)):
            return None
        layout = self._mosaic.layout
        line, _, content = entry.content.partition(b"\n")
        extent, reach, stamp = json.loads(line)
        extent = Window(*extent)
        if stamp != self._mosaic.stamp_of(Window(*reach).relative_to(layout.extent)):
            return None
        value = stage.packing.unpack(content)
        if extent == layout.extent:
            return value, entry.depends_on
        # Arrays of pixels and fitted 3-D models are tied to the extent. Plain outlines only have to be moved.
        if isinstance(value, Proposal) and "plan" not in value.candidates:
            return _moved(value, extent.origin - layout.extent.origin), entry.depends_on
        return None

    def save(self, stage: Stage[Any], tile: Tile, settings: Settings, value: Any, names: list[str]) -> None:
        assert stage.packing
        mosaic = self._mosaic
        reach = _reach_of(tile, value)
        if not mosaic.has_failed(reach):  # the sheet may be readable next time, and if not it must be named again
            line = json.dumps([mosaic.layout.extent, mosaic.layout.to_fixed(reach), mosaic.stamp_of(reach)])
            content = line.encode() + b"\n" + stage.packing.pack(value)
            super().write(self._tile_name(stage, tile), settings, names, content)

    def read(self, name: str, settings: Settings) -> StoredEntry | None:
        """Return what is stored of the whole mosaic under a name, or None if any of its sheets has changed."""
        return super().read(name + self._image_stamp, settings)

    def write(self, name: str, settings: Settings, depends_on: list[str], content: bytes) -> None:
        """Store bytes that depend on all the sheets."""
        if not self._mosaic.has_failed(Window.whole(self._mosaic.shape)):
            super().write(name + self._image_stamp, settings, depends_on, content)

    @cached_property
    def _image_identity(self) -> list[Any]:
        scene = self._scene
        options = self._stored_options | {"sheets": None, "layout": self._mosaic.layout.fixed_transform[:6]}
        # A scene file can give these too.
        stated = [scene.stated_size, scene.stated_nodata, scene.is_negative, scene.sun, scene.view, scene.camera_table]
        return [options, scene.nominal_size, repr(stated)]

    def _tile_name(self, stage: Stage[Any], tile: Tile) -> str:
        # A margin that grows only into a gap changes nothing.
        windows = tile.core, self._mosaic.covered_part(tile.window) or tile.window
        ground = [self._mosaic.layout.to_fixed(window) for window in windows]
        # The two dates of a comparison have the same ground, and would otherwise replace each other's results.
        sheets = self._mosaic.stamp_of(tile.window)
        return json.dumps([stage.function.__module__, stage.function.__name__, *ground, sheets])


def store_for(scene: Scene) -> TileStore:
    """Return the store that suits a scene."""
    return SheetStore(scene) if scene.mosaic else TileStore(scene)


def _reach_of(tile: Tile, value: Any) -> Window:
    """Return the window that a result was made from. A large roof is followed beyond its tile's own."""
    if not (isinstance(value, Proposal) and len(value.candidates)):
        return tile.window
    around_outlines = Window.around(shapely.total_bounds(value.candidates["outline"]))
    return enclosing(np.array([tile.window, around_outlines]))


def _moved(proposal: Proposal, shift: np.ndarray) -> Proposal:
    """Return a proposal whose candidates are moved by an (x, y) shift in pixels."""
    candidates = proposal.candidates
    return proposal._replace(
        candidates=candidates.adding(
            outline=shapely.transform(candidates["outline"], lambda points: points + shift),
            support=objects(lines + shift for lines in candidates["support"]),
            coord_j=candidates["coord_j"] + shift[0],
            coord_i=candidates["coord_i"] + shift[1],
        )
    )
