"""The pixels whose centres lie inside polygons, as runs along rows."""

import math

import numpy as np
import shapely

from rooftrace.imagery.windows import Window
from rooftrace.kernels import kernel, with_room


def sides_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(m, 2, 2) sides of all the rings of polygons and multipolygons, and the shape that each is from."""
    plain = (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON) & (
        shapely.get_num_interior_rings(shapes) == 0
    )
    # Most shapes are one ring, and taking those apart would cost more than all the rest.
    parts, owner = shapely.get_parts(shapes[~plain], return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    owners = np.concatenate([np.flatnonzero(plain), np.flatnonzero(~plain)[owner[part]]])
    order = np.argsort(owners, kind="stable")
    points, ring = shapely.get_coordinates(np.concatenate([shapes[plain], rings])[order], return_index=True)
    first = np.flatnonzero(ring[:-1] == ring[1:])
    return points.take(np.add.outer(first, [0, 1]), axis=0), owners[order][ring[first]]


def spans_of(shapes: np.ndarray, window: Window) -> np.ndarray:
    """(k, 4): the shape, the row, the first column and the one past the last, counted from the window."""
    sides, owners = sides_of(shapes)
    return spans_within(sides - window.origin, owners, *window.shape)


def paint_labels(shapes: np.ndarray, labels: np.ndarray, window: Window) -> np.ndarray:
    """A window of the label image. Where shapes overlap, the smaller one shows."""
    order = np.argsort(-shapely.area(shapes), kind="stable")
    image = np.zeros(window.shape, np.uint32)
    _paint(spans_of(shapes[order], window), labels[order].astype(np.uint32), image)
    return image


@kernel
def spans_within(sides: np.ndarray, owners: np.ndarray, rows: int, cols: int) -> np.ndarray:
    spans, size, crossings = np.empty(1024, np.int64), 0, np.empty(len(sides) + 1)
    start = 0
    while start < len(sides):
        stop, top, bottom = start, math.inf, -math.inf
        while stop < len(sides) and owners[stop] == owners[start]:
            top, bottom = min(top, sides[stop, 0, 1]), max(bottom, sides[stop, 0, 1])
            stop += 1
        first_row, last_row = max(math.ceil(top), 0), min(math.ceil(bottom), rows)
        spans = with_room(spans, size + 2 * (stop - start) * max(last_row - first_row, 0))
        for row in range(first_row, last_row):
            count = 0
            for k in range(start, stop):
                x0, y0, x1, y1 = sides[k, 0, 0], sides[k, 0, 1], sides[k, 1, 0], sides[k, 1, 1]
                if (y0 <= row) != (y1 <= row):
                    x, place = x0 + (row - y0) * (x1 - x0) / (y1 - y0), count
                    while place and crossings[place - 1] > x:
                        crossings[place] = crossings[place - 1]
                        place -= 1
                    crossings[place] = x
                    count += 1
            for k in range(0, count - 1, 2):
                left, right = max(math.ceil(crossings[k]), 0), min(math.ceil(crossings[k + 1]), cols)
                spans[size], spans[size + 1], spans[size + 2], spans[size + 3] = (
                    owners[start],
                    row,
                    left,
                    right,
                )
                size += 4 * (left < right)
        start = stop
    return spans[:size].reshape(-1, 4)


@kernel
def moments(spans: np.ndarray, image: np.ndarray, count: int) -> np.ndarray:
    """(count, 9): for each shape, the sums of 1, v, v², x, y, x² + y², vx, vy and v(x² + y²) over valid pixels."""
    sums = np.zeros((count, 9))
    for k in range(len(spans)):
        y = spans[k, 1]
        n = sv = svv = sx = sxx = svx = svxx = 0.0
        for x in range(spans[k, 2], spans[k, 3]):
            v = np.float64(image[y, x])
            if v == v:
                n, sv, svv, sx, sxx = n + 1, sv + v, svv + v * v, sx + x, sxx + x * x
                svx, svxx = svx + v * x, svxx + v * x * x
        row = (n, sv, svv, sx, n * y, sxx + n * y * y, svx, sv * y, svxx + sv * y * y)
        for j in range(9):
            sums[spans[k, 0], j] += row[j]
    return sums


def mean_and_deviation(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From `moments`; NaN for a shape with no valid pixel."""
    count = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
    mean = sums[:, 1] / count
    return mean, np.sqrt(np.maximum(sums[:, 2] / count - mean**2, 0))


@kernel
def _paint(spans: np.ndarray, labels: np.ndarray, image: np.ndarray) -> None:
    for k in range(len(spans)):
        image[spans[k, 1], spans[k, 2] : spans[k, 3]] = labels[spans[k, 0]]
