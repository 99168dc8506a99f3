"""The heights of roofs as an image."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.solids.faces import ROOF, Solid
from rooftrace.table import objects


class Facets(NamedTuple):
    """The faces of roofs, projected onto a grid of pixels."""

    outlines: np.ndarray  # (n,) polygons, in the grid's pixels
    planes: np.ndarray  # (n, 3): a face's height in metres is a·x + b·y + c

    @classmethod
    def of(cls, solids: Iterable[Solid], to_grid: Callable[[np.ndarray], np.ndarray]) -> "Facets":
        """Return the roof faces of solids. `to_grid` projects (n, 3) ground points to (n, 2) pixels."""
        roofs = [face.rings for solid in solids for face in solid if face.kind == ROOF]
        projected = [[to_grid(ring) for ring in rings] for rings in roofs]
        planes = [
            np.linalg.lstsq(np.column_stack([on_grid[0], np.ones(len(on_grid[0]))]), rings[0][:, 2])[0]
            for on_grid, rings in zip(projected, roofs, strict=True)
        ]
        return cls(objects(shapely.Polygon(rings[0], rings[1:]) for rings in projected), np.reshape(planes, (-1, 3)))

    def heights(self, near: np.ndarray, window: Window) -> np.ndarray:
        """Return a float32 image of the window: the heights of the facets with the indices `near`, and 0 elsewhere."""
        labels = paint_labels(self.outlines[near], near + 1, window)
        heights = np.zeros(window.shape, np.float32)
        rows, cols = np.nonzero(labels)
        a, b, c = self.planes[labels[rows, cols] - 1].T
        heights[rows, cols] = a * (cols + window.left) + b * (rows + window.top) + c
        return heights
