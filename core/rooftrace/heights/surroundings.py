"""The other buildings near a roof: what they hide, and at what height a shadow falls on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from PIL import Image, ImageDraw

from rooftrace.imagery.camera import Camera

_CELL_M = 0.5  # the cell size of the height map
_RIM_CELLS = 5  # the width of the band along a roof's edge, where a step in tone is that roof's own


class Neighbour(NamedTuple):
    """Another target near the roof that is being measured."""

    outline: bytes  # WKB, in source pixels
    height: float | None  # metres, if it is known


class Surroundings:
    """A raster of the height of the level surface that is seen at each point of the ground plane."""

    def __init__(self, neighbours: Sequence[Neighbour], camera: Camera) -> None:
        rings = [
            (shapely.get_coordinates(part.exterior), height)
            for outline, height in sorted(neighbours, key=lambda neighbour: neighbour.height or 0)
            for part in shapely.get_parts(shapely.from_wkb(outline))
        ]
        solids = [(camera.to_ground(ring), camera.to_ground(ring, height or 0), height) for ring, height in rings]
        points = np.concatenate([np.zeros((0, 2)), *(ring for top, foot, _ in solids for ring in (top, foot))])
        self._origin = (points.min(axis=0) if solids else 0) - _RIM_CELLS * _CELL_M
        size = self._to_cells(points).max(axis=0, initial=0).astype(int) + _RIM_CELLS
        image = Image.new("F", tuple(size.tolist()))
        draw = ImageDraw.Draw(image)
        for top, foot, height in solids:
            for wall in np.stack([top[:-1], top[1:], foot[1:], foot[:-1]], axis=1) if height else ():
                draw.polygon(self._to_cells(wall).ravel().tolist(), np.nan)
            roof = self._to_cells(top).ravel().tolist()
            draw.polygon(roof, height or np.nan)
            draw.line(roof, np.nan, _RIM_CELLS)
        self._levels = np.asarray(image)

    def level_at(self, points: np.ndarray) -> np.ndarray:
        """Return the height in metres of the surface at (…, 2) points.

        It is 0 on the ground, and NaN on a wall, along a roof's edge, and on a roof of unknown height.
        """
        col, row = np.moveaxis(self._to_cells(points).astype(int), -1, 0)
        rows, cols = self._levels.shape
        return self._levels[row.clip(0, rows - 1), col.clip(0, cols - 1)]

    def _to_cells(self, points: np.ndarray) -> np.ndarray:
        return (points - self._origin) / _CELL_M
