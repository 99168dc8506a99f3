"""The pixels whose centres lie inside polygons, as runs along rows."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.compute.kernels import grown_to_fit, kernel
from rooftrace.geometry.windows import Window


def sides_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (m, 2, 2) sides of all rings of polygons and multipolygons, and the index of each side's shape."""
    is_polygon = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    is_one_ring = is_polygon & (shapely.get_num_interior_rings(shapes) == 0)
    # Most shapes are one ring, and taking those apart would cost more than all the rest.
    parts, owner = shapely.get_parts(shapes[~is_one_ring], return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    owners = np.concatenate([np.flatnonzero(is_one_ring), np.flatnonzero(~is_one_ring)[owner[part]]])
    order = np.argsort(owners, kind="stable")
    points, ring = shapely.get_coordinates(np.concatenate([shapes[is_one_ring], rings])[order], return_index=True)
    first = np.flatnonzero(ring[:-1] == ring[1:])
    return points.take(np.add.outer(first, [0, 1]), axis=0), owners[order][ring[first]]


def pixel_runs(shapes: np.ndarray, window: Window) -> np.ndarray:
    """Return the runs of pixels inside the shapes, as (k, 4) integers.

    A run is its shape's index, its row, its first column, and the column after its last, all within the window and
    counted from the window's first pixel.
    """
    sides, owners = sides_of(shapes)
    return runs_within(sides - window.origin, owners, *window.shape)


def paint_labels(shapes: np.ndarray, labels: np.ndarray, window: Window) -> np.ndarray:
    """Return a uint32 image of the window, with each shape's label in it. Where shapes overlap, the smaller shows."""
    order = np.argsort(-shapely.area(shapes), kind="stable")
    image = np.zeros(window.shape, np.uint32)
    numbers = labels[order].tolist()
    for owner, row, left, right in pixel_runs(shapes[order], window).tolist():
        image[row, left:right] = numbers[owner]
    return image


@kernel
def runs_within(sides: np.ndarray, owners: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """Return runs as `pixel_runs` does, from the result of `sides_of`, in an image of `rows` by `cols` pixels."""
    runs = np.empty(1024, np.int64)
    size = 0
    crossings = np.empty(len(sides) + 1)
    start = 0
    while start < len(sides):
        stop = start
        top = math.inf
        bottom = -math.inf
        while stop < len(sides) and owners[stop] == owners[start]:
            top, bottom = min(top, sides[stop, 0, 1]), max(bottom, sides[stop, 0, 1])
            stop += 1
        first_row = max(math.ceil(top), 0)
        stop_row = min(math.ceil(bottom), rows)
        runs = grown_to_fit(runs, size + 2 * (stop - start) * max(stop_row - first_row, 0))
        for row in range(first_row, stop_row):
            count = 0
            for k in range(start, stop):
                x0, y0, x1, y1 = sides[k, 0, 0], sides[k, 0, 1], sides[k, 1, 0], sides[k, 1, 1]
                if (y0 <= row) != (y1 <= row):
                    x = x0 + (row - y0) * (x1 - x0) / (y1 - y0)
                    slot = count
                    while slot and crossings[slot - 1] > x:
                        crossings[slot] = crossings[slot - 1]
                        slot -= 1
                    crossings[slot] = x
                    count += 1
            for k in range(0, count - 1, 2):
                left, right = max(math.ceil(crossings[k]), 0), min(math.ceil(crossings[k + 1]), cols)
                runs[size], runs[size + 1], runs[size + 2], runs[size + 3] = (
                    owners[start],
                    row,
                    left,
                    right,
                )
                size += 4 * (left < right)
        start = stop
    return runs[:size].reshape(-1, 4)


class Moments(NamedTuple):
    """Sums over each shape's valid pixels, as (shapes,) arrays.

    A field's name is the product that is summed: v is a pixel's value, x and y are its position, and rr is x² + y².
    """

    pixels: np.ndarray  # their count
    v: np.ndarray
    vv: np.ndarray
    x: np.ndarray
    y: np.ndarray
    rr: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    vrr: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The mean of each shape's values, or NaN if it has no valid pixel."""
        return self.v / self._divisor

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of the values."""
        return np.sqrt(np.maximum(self.vv / self._divisor - self.mean**2, 0))

    @property
    def _divisor(self) -> np.ndarray:
        return np.where(self.pixels > 0, self.pixels, np.nan)


def moments(runs: np.ndarray, image: np.ndarray, count: int) -> Moments:
    """Return the moments of a (rows, columns) image inside `count` shapes, from their `pixel_runs`. NaN is left out."""
    return Moments(*_sums(runs, np.ascontiguousarray(image), count).T)


@kernel
def _sums(runs: np.ndarray, image: np.ndarray, count: int) -> np.ndarray:
    """Return the fields of `Moments`, as (count, 9)."""
    sums = np.zeros((count, 9))
    for k in range(len(runs)):
        y = runs[k, 1]
        n = sum_v = sum_vv = sum_x = sum_xx = sum_vx = sum_vxx = 0.0
        for x in range(runs[k, 2], runs[k, 3]):
            v = np.float64(image[y, x])
            if v == v:  # it is not NaN
                n = n + 1
                sum_v = sum_v + v
                sum_vv = sum_vv + v * v
                sum_x = sum_x + x
                sum_xx = sum_xx + x * x
                sum_vx = sum_vx + v * x
                sum_vxx = sum_vxx + v * x * x
        run_sums = (n, sum_v, sum_vv, sum_x, n * y, sum_xx + n * y * y, sum_vx, sum_v * y, sum_vxx + sum_v * y * y)
        for j in range(9):
            sums[runs[k, 0], j] += run_sums[j]
    return sums
