"""The grid of pixels that a mosaic's sheets are laid on."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.sheets.headers import Sheet

ON_GRID_PX = 0.01  # a corner this near to a pixel's corner is on it, since world files are rounded
_SIZE_DIGITS = 6  # pixel sizes that agree to this many digits are the same
_GRIDS_TRIED = 20  # scans that were placed one by one have a grid each, and none is better than another


class Layout(NamedTuple):
    """A mosaic's grid. A project stores it, so that marks and tiles keep their ground when the sheets change.

    Fixed pixels count from the top-left corner that the mosaic had when it was first opened. The image's own pixels
    count from the corner of `extent`, which moves if a sheet is added to the north or to the west.
    """

    fixed_transform: Affine  # from the corners of fixed pixels to map coordinates
    first_shape: Shape
    extent: Window  # in fixed pixels; it grows, and never shrinks

    @classmethod
    def around(cls, sheets: Sequence[Sheet]) -> "Layout":
        """Return the layout that just holds the sheets, on the grid that most of them share."""
        grid = _commonest_grid([sheet for sheet in sheets if not sheet.reprojection] or sheets)
        extent = enclosing(windows_on(grid, sheets))
        return cls(grid * Affine.translation(extent.left, extent.top), extent.shape, Window.whole(extent.shape))

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Layout":
        """Return the layout that `stored` gave these values for."""
        try:
            rows, cols = stored["first_shape"]
            return cls(Affine(*stored["fixed_transform"]), (rows, cols), Window(*stored["extent"]))
        except (LookupError, TypeError, ValueError) as error:
            raise RooftraceError(f"the stored layout of the sheets cannot be read: {error}") from error

    def stored(self) -> dict[str, Any]:
        """Return the layout as values that JSON holds."""
        return {
            "fixed_transform": list(self.fixed_transform[:6]),
            "first_shape": list(self.first_shape),
            "extent": list(self.extent),
        }

    @property
    def transform(self) -> Affine:
        """The transform from the corners of the image's own pixels to map coordinates."""
        return self.fixed_transform * Affine.translation(self.extent.left, self.extent.top)

    def holding(self, sheets: Sequence[Sheet]) -> "Layout":
        """Return the layout with its extent grown to hold these sheets too."""
        return self._replace(extent=enclosing(np.vstack([windows_on(self.fixed_transform, sheets), self.extent])))

    def to_fixed(self, window: Window) -> Window:
        """Return a window of the image's own pixels in fixed pixels."""
        top, left = self.extent[:2]
        return Window(window.top + top, window.left + left, window.bottom + top, window.right + left)

    def split(self, size: int) -> list[Window]:
        """Return windows of at most `size` pixels a side that cover the image, row by row.

        Those on the first extent are the ones that a single file would have, and they stay when the extent grows.
        """
        top, left, bottom, right = self.extent
        rows = _edges(top, bottom, self.first_shape[0], size)
        cols = _edges(left, right, self.first_shape[1], size)
        return [Window(y0, x0, y1, x1) for y0, y1 in pairwise(rows) for x0, x1 in pairwise(cols)]


def pixel_area_of(sheet: Sheet) -> float:
    """Return the rounded area of a sheet's pixel, in square map units."""
    return float(f"{abs(sheet.transform.determinant):.{_SIZE_DIGITS}g}")


def corners_on(grid: Affine, sheets: Sequence[Sheet]) -> np.ndarray:
    """Return (n, 4, 2): the (x, y) of each sheet's corners, counted from the corner of a grid's first pixel."""
    transforms = np.array([sheet.transform[:6] for sheet in sheets]).reshape(-1, 2, 3)
    sizes = np.array([sheet.shape[::-1] for sheet in sheets])
    own = sizes[:, None] * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    from_origin = own @ transforms[:, :, :2].swapaxes(1, 2) + (transforms[:, None, :, 2] - (grid.c, grid.f))
    return np.asarray(from_origin @ np.linalg.inv([[grid.a, grid.b], [grid.d, grid.e]]).T)


def windows_on(grid: Affine, sheets: Sequence[Sheet]) -> np.ndarray:
    """Return (n, 4): the top, left, bottom and right of the window of a grid that holds each sheet."""
    corners = corners_on(grid, sheets)[..., ::-1]
    first = np.floor(corners.min(axis=1) + ON_GRID_PX)
    last = np.ceil(corners.max(axis=1) - ON_GRID_PX)
    return np.hstack([first, last]).astype(np.int64)


def enclosing(windows: np.ndarray) -> Window:
    """Return the smallest window that holds all of (n, 4) windows."""
    return Window(*windows[:, :2].min(axis=0).tolist(), *windows[:, 2:].max(axis=0).tolist())


def overlapping(windows: np.ndarray, window: Window) -> np.ndarray:
    """Return which of (n, 4) windows have a pixel in common with another."""
    top, left, bottom, right = windows.T
    return np.asarray((top < window.bottom) & (window.top < bottom) & (left < window.right) & (window.left < right))


def reaching(windows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the sorted indices of those of (n, 4) windows that have a pixel in common with any of (m, 4) others."""
    # These boxes join the centres of the outermost pixels, so windows that only lie side by side do not meet.
    boxes, other_boxes = (shapely.box(*(own - (0, 0, 1, 1)).T) for own in (windows, others))
    return np.unique(shapely.STRtree(other_boxes).query(boxes)[0])


def _commonest_grid(sheets: Sequence[Sheet]) -> Affine:
    """Return the transform of a sheet of the commonest pixel size, or else the finer, that most of those line up with.

    Then one turned or shifted sheet is resampled, and not all the others.
    """
    counts = Counter(map(pixel_area_of, sheets))
    area = min(counts, key=lambda area: (-counts[area], area))
    unaligned = [sheet for sheet in sheets if pixel_area_of(sheet) == area]
    best, best_count = unaligned[0].transform, 0
    for _ in range(_GRIDS_TRIED):
        if len(unaligned) <= best_count:
            break
        grid = unaligned[0].transform
        corners = corners_on(grid, unaligned)
        is_aligned = (np.abs(corners - corners.round()) < ON_GRID_PX).all(axis=(1, 2))
        if is_aligned.sum() > best_count:
            best, best_count = grid, int(is_aligned.sum())
        unaligned = list(compress(unaligned, ~is_aligned))
    return best


def _edges(start: int, stop: int, first_length: int, size: int) -> list[int]:
    """Return where tiles meet along one axis, counted from `start`. The arguments are in fixed pixels."""
    count = math.ceil(first_length / size)
    first = [first_length * k // count for k in range(count + 1)]
    edges = {start, *range(0, start, -size), *first, *range(first_length, stop, size), stop}
    return [edge - start for edge in sorted(edges)]
