"""How square an outline is (Cardoso 1999, equations 20 and 21)."""

import math

import numpy as np

from rooftrace.kernels import kernel


@kernel
def non_orthogonality(vertices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(2, n): w and wmax of each ring, from |sin 2Δθ| of its sides against its longest side."""
    result = np.zeros((2, len(starts) - 1))
    for k in range(len(starts) - 1):
        ring = vertices[starts[k] : starts[k + 1]]
        longest = perimeter = ux = uy = 0.0
        for j in range(len(ring)):
            dx, dy = ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1]
            length = math.sqrt(dx * dx + dy * dy)
            perimeter += length
            if length > longest + 1e-9:
                longest, ux, uy = length, dx / length, dy / length
        for j in range(len(ring)):
            dx, dy = ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1]
            term = abs(2 * (dx * ux + dy * uy) * (dx * uy - dy * ux)) / max(math.sqrt(dx * dx + dy * dy), 1e-12)
            result[0, k] += term / perimeter
            result[1, k] = max(result[1, k], min(term / longest, 1.0))
    return result
