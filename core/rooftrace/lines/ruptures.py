"""Rupture points: corners, junctions and crosses of the edge image (Cardoso 1999, IV.B)."""

import numpy as np

from rooftrace.kernels import kernel

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_PATTERNS = (
    *("N E", "NW NE"),
    *("N SW SE", "N NE SW SE", "NW N NE SW SE", "NW E S", "NW SW SE", "NW N NE S"),
    *("N E S W", "NW NE SE SW"),
)


def _table() -> np.ndarray:
    """Bits 0 to 7 are the neighbours clockwise from north, and bit 8 is the centre."""
    table = np.zeros(512, bool)
    for pattern in _PATTERNS:
        for turn in (0, 2, 4, 6):
            table[256 + sum(1 << (_COMPASS.index(name) + turn) % 8 for name in pattern.split())] = True
    return table


_TABLE = _table()


def rupture_points(edges: np.ndarray) -> np.ndarray:
    """Boolean image of the edge pixels whose 3×3 neighbourhood is a rupture pattern."""
    return _look_up(np.pad(edges, 1).view(np.uint8), _TABLE)


@kernel
def _look_up(padded: np.ndarray, table: np.ndarray) -> np.ndarray:
    found = np.empty((padded.shape[0] - 2, padded.shape[1] - 2), np.bool_)
    codes = np.empty(found.shape[1], np.uint16)
    for i in range(len(found)):
        above, here, below, out = padded[i], padded[i + 1], padded[i + 2], found[i]
        for j in range(len(codes)):
            code = above[j + 1] | above[j + 2] << 1 | here[j + 2] << 2 | below[j + 2] << 3 | below[j + 1] << 4
            codes[j] = code | below[j] << 5 | here[j] << 6 | above[j] << 7 | here[j + 1] << 8
        for j in range(len(codes)):
            out[j] = table[codes[j]]
    return found
