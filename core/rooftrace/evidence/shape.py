"""How square an outline is (Cardoso 1999, equations 20 and 21)."""

import numpy as np

from rooftrace.geometry.ragged import Ragged

_LENGTH_TOLERANCE_PX = 1e-9  # of sides whose lengths differ by less, the first counts as the longest


def non_orthogonality(vertices: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return (2, n): w and wmax of each ring of a `Ragged`, from 0 for right angles to 1 for 45°.

    Each side's term is its length times |sin 2Δθ| against the ring's longest side. w is the sum of the terms over
    the perimeter, and wmax the largest term over the longest side.
    """
    rings = Ragged(vertices, starts)
    if not len(vertices):
        return np.zeros((2, len(starts) - 1))
    owners = rings.owners
    firsts = starts[:-1]
    dx, dy = (vertices - vertices[rings.shifted_indices(-1)]).T
    lengths = np.sqrt(dx * dx + dy * dy)
    is_longest = lengths >= np.maximum.reduceat(lengths, firsts)[owners] - _LENGTH_TOLERANCE_PX
    longest = np.minimum.reduceat(np.where(is_longest, np.arange(len(lengths)), len(lengths)), firsts)
    longest_length = np.maximum(lengths[longest], 1e-12)
    ux, uy = (dx[longest] / longest_length)[owners], (dy[longest] / longest_length)[owners]
    terms = np.abs(2 * (dx * ux + dy * uy) * (dx * uy - dy * ux)) / np.maximum(lengths, 1e-12)
    w = np.add.reduceat(terms, firsts) / np.maximum(np.add.reduceat(lengths, firsts), 1e-12)
    return np.array([w, np.minimum(np.maximum.reduceat(terms, firsts) / longest_length, 1.0)])
