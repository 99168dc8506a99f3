"""Lines from edges by tracing chains and splitting each at its farthest point (Ye, Kim and Lee, section 2)."""

import math

import numpy as np

from rooftrace.kernels import kernel, with_room
from rooftrace.lines.edges import Gradient, differentiate


def prewitt(grey: np.ndarray) -> Gradient:
    """Prewitt's masks, after just enough smoothing to tame JPEG noise."""
    return differentiate(grey, np.array([0.2, 0.6, 0.2]), np.full(3, 1 / 3))


def traced_lines(edges: np.ndarray, *, tolerance: float, shortest: float) -> np.ndarray:
    """(n, 2, 2) lines whose chains stay within `tolerance` pixels of them."""
    return _trace(np.pad(edges, 1), float(tolerance), float(shortest)).reshape(-1, 2, 2) - 1


@kernel
def _trace(edges: np.ndarray, tolerance: float, shortest: float) -> np.ndarray:
    cols, left = edges.shape[1], edges.reshape(-1)
    around = np.array([1, cols + 1, cols, cols - 1, -1, -cols - 1, -cols, -cols + 1])
    middle = left.sum() + 1
    chain, pending = np.empty(2 * middle + 1, np.int64), np.empty(2 * middle, np.int64)
    lines, size = np.empty(1024), 0
    for seed in range(len(left)):
        if not left[seed]:
            continue
        left[seed], chain[middle] = False, seed
        first = last = middle
        for way in (1, -1):  # the chain grows from its seed in both directions
            place, heading, moving = middle, 0 if way > 0 else 4, True
            while moving:
                moving = False
                for turn in (0, 1, -1, 2, -2, 3, -3):  # straight on if possible
                    step = (heading + turn) & 7
                    if left[chain[place] + around[step]]:
                        if step & 1:  # a diagonal step takes the staircase pixels beside it too
                            left[chain[place] + around[step - 1]] = left[chain[place] + around[(step + 1) & 7]] = False
                        chain[place + way] = chain[place] + around[step]
                        place, heading, moving = place + way, step, True
                        left[chain[place]] = False
                        break
            first, last = min(first, place), max(last, place)
        start, pending[0], waiting = first, last, 1
        while waiting:
            stop = pending[waiting - 1]
            x0, y0, x1, y1 = chain[start] % cols, chain[start] // cols, chain[stop] % cols, chain[stop] // cols
            length, farthest, worst = math.hypot(x1 - x0, y1 - y0), 0, tolerance
            for k in range(start + 1, stop):
                x, y = chain[k] % cols - x0, chain[k] // cols - y0
                # A closed chain has no chord to measure from.
                distance = abs(x * (y1 - y0) - y * (x1 - x0)) / length if length > 3 else math.hypot(x, y) - length
                if distance > worst:
                    farthest, worst = k, distance
            if farthest:
                pending[waiting] = farthest
                waiting += 1
                continue
            if length >= shortest:
                lines = with_room(lines, size + 4)
                lines[size], lines[size + 1], lines[size + 2], lines[size + 3] = x0, y0, x1, y1
                size += 4
            start, waiting = stop, waiting - 1
    return lines[:size]
