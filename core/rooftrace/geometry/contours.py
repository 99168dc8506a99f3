"""The boundaries of all the regions of a label image, in one pass."""

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, kernel


def trace_boundaries(
    labels: np.ndarray, field: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return every boundary's (x, y) points end to end, the index at which each boundary starts, and its label.

    `labels` and `field` are (rows, columns), and `levels` is indexed by label. The starts end with the count of points,
    as those of a `Ragged` do.

    There is a point wherever a region's pixel has a neighbour outside it, placed where `field` crosses that label's
    level, or else half way. Outer boundaries run clockwise on the screen, and those of holes the other way.
    """
    points, starts, owners = _trace(labels, field, levels, np.zeros(labels.shape, bool), int(np.count_nonzero(labels)))
    return points.reshape(-1, 2).copy(), starts, owners


@kernel
def _trace(
    labels: np.ndarray, field: np.ndarray, levels: np.ndarray, top_traced: np.ndarray, labelled_pixels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walk along the pixels' sides around each region. `top_traced` marks the pixels whose top side was walked."""
    rows, cols = labels.shape
    points = np.empty(8 * labelled_pixels)
    starts = np.empty(64, np.int64)
    starts[0] = 0
    owners = np.empty(64, np.int64)
    size = count = 0
    for top in range(rows):
        for left in range(cols):
            label = labels[top, left]
            if not label or top_traced[top, left] or (top and labels[top - 1, left] == label):
                continue
            x, y, dx, dy = left, top, 1, 0  # on a pixel's top side, heading east with the outside to the left
            while True:
                top_traced[y, x] |= dx == 1
                out_x = x + dy
                out_y = y - dx
                share = 0.5
                if 0 <= out_x < cols and 0 <= out_y < rows and field[out_y, out_x] < levels[label] <= field[y, x]:
                    share = (field[y, x] - levels[label]) / (field[y, x] - field[out_y, out_x])
                points[size], points[size + 1] = x + share * dy, y - share * dx
                size += 2
                ahead_x, ahead_y = x + dx, y + dy
                if not (0 <= ahead_x < cols and 0 <= ahead_y < rows and labels[ahead_y, ahead_x] == label):
                    dx, dy = -dy, dx
                elif 0 <= out_x + dx < cols and 0 <= out_y + dy < rows and labels[out_y + dy, out_x + dx] == label:
                    x, y, dx, dy = out_x + dx, out_y + dy, dy, -dx
                else:
                    x, y = ahead_x, ahead_y
                if x == left and y == top and dx == 1:
                    break
            starts = grown_to_fit(starts, count + 2)
            owners = grown_to_fit(owners, count + 1)
            owners[count] = label
            starts[count + 1] = size // 2
            count += 1
    return points[:size], starts[: count + 1], owners[:count]
