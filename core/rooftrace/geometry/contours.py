"""The boundaries of all the regions of a label image, in one pass."""

import numpy as np

from rooftrace.compute.kernels import kernel, with_room


def trace_boundaries(
    labels: np.ndarray, field: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All (x, y) points end to end, where each boundary starts, and its label.

    There is a point wherever a region's pixel has a neighbour outside it, placed where `field` crosses that
    label's level. Outer boundaries run clockwise on the screen, and those of holes the other way.
    """
    points, starts, owners = _trace(labels, field, levels, np.zeros(labels.shape, bool), int(np.count_nonzero(labels)))
    return points.reshape(-1, 2).copy(), starts, owners


@kernel
def _trace(
    labels: np.ndarray, field: np.ndarray, levels: np.ndarray, seen: np.ndarray, filled: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, cols = labels.shape
    points = np.empty(8 * filled)
    starts = np.empty(64, np.int64)
    starts[0] = 0
    owners = np.empty(64, np.int64)
    size = count = 0
    for top in range(rows):
        for left in range(cols):
            label = labels[top, left]
            if not label or seen[top, left] or (top and labels[top - 1, left] == label):
                continue
            x, y, dx, dy = left, top, 1, 0  # on a pixel's top side, heading east with the outside to the left
            while True:
                seen[y, x] |= dx == 1
                ox = x + dy
                oy = y - dx
                share = 0.5
                if 0 <= ox < cols and 0 <= oy < rows and field[oy, ox] < levels[label] <= field[y, x]:
                    share = (field[y, x] - levels[label]) / (field[y, x] - field[oy, ox])
                points[size], points[size + 1] = x + share * dy, y - share * dx
                size += 2
                ax, ay = x + dx, y + dy
                if not (0 <= ax < cols and 0 <= ay < rows and labels[ay, ax] == label):
                    dx, dy = -dy, dx
                elif 0 <= ox + dx < cols and 0 <= oy + dy < rows and labels[oy + dy, ox + dx] == label:
                    x, y, dx, dy = ox + dx, oy + dy, dy, -dx
                else:
                    x, y = ax, ay
                if x == left and y == top and dx == 1:
                    break
            starts = with_room(starts, count + 2)
            owners = with_room(owners, count + 1)
            owners[count] = label
            starts[count + 1] = size // 2
            count += 1
    return points[:size], starts[: count + 1], owners[:count]
