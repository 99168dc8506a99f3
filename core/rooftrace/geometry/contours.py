"""The boundaries of all the regions of a label image, in one pass."""

import numpy as np

from rooftrace.compute.kernels import kernel, with_room


@kernel
def trace_boundaries(
    labels: np.ndarray, field: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All (x, y) points end to end, where each boundary starts, and its label.

    There is a point wherever a region's pixel has a neighbour outside it, placed where `field` crosses that
    label's level. Outer boundaries run clockwise on the screen, and those of holes the other way.
    """
    rows, cols = labels.shape
    seen = np.zeros((rows, cols), np.bool_)
    points = np.empty(8 * np.count_nonzero(labels))
    starts = np.zeros(64, np.int64)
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
    return points[:size].copy().reshape(-1, 2), starts[: count + 1], owners[:count]
