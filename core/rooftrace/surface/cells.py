"""The cells of a model that an outline covers."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.windows import Window
from rooftrace.surface.grid import CellGrid

SURROUNDINGS_M = 5.0
_MOST_CELLS = 4_000_000


class Cells(NamedTuple):
    """An outline as cells, with `SURROUNDINGS_M` of land around it."""

    window: Window
    inside: np.ndarray  # (rows, columns): whose centres are in the outline; if none is, the one nearest its middle
    area_m2: float  # of the outline itself

    @classmethod
    def of(cls, outline: shapely.Geometry, grid: CellGrid) -> "Cells | None":
        """Return those of an outline on the grid, or None if it has no place there or is too large to read."""
        bounds = outline.bounds
        if not math.isfinite(sum(bounds)):
            return None
        tight = Window.around(bounds)
        window = tight.grown(grid.cells(SURROUNDINGS_M))
        if math.prod(window.shape) > _MOST_CELLS:
            return None
        inside = np.zeros(window.shape, bool)
        own = inside[tight.relative_to(window).slices]
        own[:] = shapely.contains_xy(
            outline, np.arange(tight.left, tight.right), np.arange(tight.top, tight.bottom)[:, None]
        )
        own[len(own) // 2, own.shape[1] // 2] |= not own.any()
        return cls(window, inside, outline.area * grid.cell_m**2)

    @property
    def points(self) -> np.ndarray:
        """The (n, 2) places of the cells inside."""
        return np.argwhere(self.inside)[:, ::-1] + self.window.origin

    def moved(self, shift: np.ndarray) -> "Cells":
        """Return the same cells, moved by the whole number of them that is nearest to an (x, y) shift."""
        x, y = round(shift[0]), round(shift[1])
        top, left, bottom, right = self.window
        return self._replace(window=Window(top + y, left + x, bottom + y, right + x))


def grown(mask: np.ndarray, steps: int) -> np.ndarray:
    """Return a (rows, columns) mask grown by some cells each way. On a small one this is far quicker than a filter."""
    mask = mask.copy()
    for lines in (mask, mask.T) * steps:
        lines[1:] |= lines[:-1]
        lines[:-1] |= lines[1:]
    return mask


def percentile(values: np.ndarray, percent: float) -> float:
    """Return what `np.percentile` does for (n,) values, in a tenth of its time on the few that a building has."""
    ordered = np.sort(values)
    low, share = divmod(percent / 100 * (len(ordered) - 1), 1)
    return float(ordered[int(low)] * (1 - share) + ordered[int(low) + (share > 0)] * share)
