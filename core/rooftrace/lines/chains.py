"""Lines from edges by tracing chains and splitting each at its farthest point (Ye, Kim and Lee, section 2)."""

import math

import numpy as np

from rooftrace.compute.kernels import grown_to_fit, kernel
from rooftrace.lines.edges import Gradient, differentiate


def prewitt(grey: np.ndarray) -> Gradient:
    """Return the gradient by Prewitt's masks, after just enough smoothing to suppress JPEG noise."""
    return differentiate(grey, np.array([0.2, 0.6, 0.2]), np.full(3, 1 / 3))


def traced_lines(edges: np.ndarray, *, tolerance: float, shortest: float) -> np.ndarray:
    """Return (n, 2, 2) lines from a boolean (rows, columns) edge image.

    No chain strays more than `tolerance` pixels from its line, and no line is under `shortest` pixels long.
    """
    return _trace(np.pad(edges, 1), float(tolerance), float(shortest)).reshape(-1, 2, 2) - 1


@kernel
def _trace(edges: np.ndarray, tolerance: float, shortest: float) -> np.ndarray:
    """Return the lines as a flat array, with x0, y0, x1, y1 for each. `edges` needs an empty border, and is erased."""
    cols = edges.shape[1]
    untraced = edges.reshape(-1)
    neighbour_steps = np.array([1, cols + 1, cols, cols - 1, -1, -cols - 1, -cols, -cols + 1])
    middle = untraced.sum() + 1
    chain = np.empty(2 * middle + 1, np.int64)
    pending = np.empty(2 * middle, np.int64)
    lines = np.empty(1024)
    size = 0
    for seed in range(len(untraced)):
        if not untraced[seed]:
            continue
        untraced[seed] = False
        chain[middle] = seed
        first = last = middle
        for direction in (1, -1):  # the chain grows from its seed in both directions
            tip = middle
            heading = 0 if direction > 0 else 4
            moving = True
            while moving:
                moving = False
                for turn in (0, 1, -1, 2, -2, 3, -3):  # straight on if possible
                    step = (heading + turn) & 7
                    if untraced[chain[tip] + neighbour_steps[step]]:
                        if step & 1:  # a diagonal step takes the staircase pixels beside it too
                            untraced[chain[tip] + neighbour_steps[step - 1]] = False
                            untraced[chain[tip] + neighbour_steps[(step + 1) & 7]] = False
                        chain[tip + direction] = chain[tip] + neighbour_steps[step]
                        tip = tip + direction
                        heading = step
                        moving = True
                        untraced[chain[tip]] = False
                        break
            first, last = min(first, tip), max(last, tip)
        # Split the chain at its farthest point until every part is straight. `pending` is a stack of the parts' ends.
        start = first
        pending[0] = last
        pending_count = 1
        while pending_count:
            stop = pending[pending_count - 1]
            x0, y0, x1, y1 = chain[start] % cols, chain[start] // cols, chain[stop] % cols, chain[stop] // cols
            length = math.hypot(x1 - x0, y1 - y0)
            farthest = 0
            greatest_distance = tolerance
            for k in range(start + 1, stop):
                x, y = chain[k] % cols - x0, chain[k] // cols - y0
                # A closed chain has no chord to measure from.
                distance = abs(x * (y1 - y0) - y * (x1 - x0)) / length if length > 3 else math.hypot(x, y) - length
                if distance > greatest_distance:
                    farthest = k
                    greatest_distance = distance
            if farthest:
                pending[pending_count] = farthest
                pending_count += 1
                continue
            if length >= shortest:
                lines = grown_to_fit(lines, size + 4)
                lines[size], lines[size + 1], lines[size + 2], lines[size + 3] = x0, y0, x1, y1
                size += 4
            start = stop
            pending_count = pending_count - 1
    return lines[:size]
