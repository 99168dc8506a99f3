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
    """Roof faces on some grid."""

    outlines: np.ndarray
    planes: np.ndarray  # (n, 3): a face's height is a·x + b·y + c

    @classmethod
    def of(cls, solids: Iterable[Solid], to_grid: Callable[[np.ndarray], np.ndarray]) -> "Facets":
        """`to_grid` takes (n, 3) points to (n, 2)."""
        roofs = [face.rings for solid in solids for face in solid if face.kind == ROOF]
        flat = [[to_grid(ring) for ring in rings] for rings in roofs]
        planes = [
            np.linalg.lstsq(np.column_stack([seen[0], np.ones(len(seen[0]))]), rings[0][:, 2])[0]
            for seen, rings in zip(flat, roofs, strict=True)
        ]
        return cls(objects(shapely.Polygon(rings[0], rings[1:]) for rings in flat), np.reshape(planes, (-1, 3)))

    def heights(self, near: np.ndarray, window: Window) -> np.ndarray:
        """Of the facets with these indices; 0 where there is none."""
        labels = paint_labels(self.outlines[near], near + 1, window)
        heights = np.zeros(window.shape, np.float32)
        rows, cols = np.nonzero(labels)
        a, b, c = self.planes[labels[rows, cols] - 1].T
        heights[rows, cols] = a * (cols + window.left) + b * (rows + window.top) + c
        return heights
