"""Rupture points: corners, junctions and crosses of the edge image (Cardoso 1999, IV.B)."""

from typing import NamedTuple

import numpy as np

# Steps down and across, clockwise from north.
_COMPASS = {
    "N": (-1, 0),
    "NE": (-1, 1),
    "E": (0, 1),
    "SE": (1, 1),
    "S": (1, 0),
    "SW": (1, -1),
    "W": (0, -1),
    "NW": (-1, -1),
}
# The neighbours that are edge pixels. Each pattern also holds in every quarter turn.
_PATTERNS = (
    *("N E", "NW NE"),  # corners
    *("N SW SE", "N NE SW SE", "NW N NE SW SE", "NW E S", "NW SW SE", "NW N NE S"),  # junctions
    *("N E S W", "NW NE SE SW"),  # crosses
)


class Ruptures(NamedTuple):
    """The rupture points of an edge image."""

    points: np.ndarray  # (n, 2): (x, y) in its pixels
    pixels: np.ndarray  # boolean (rows, columns): the edge pixels at which the points break it


def _rupture_table() -> np.ndarray:
    """Return whether each of the 256 neighbourhoods of an edge pixel makes it a rupture point.

    Bits 0 to 7 of the index are the neighbours, clockwise from north.
    """
    table = np.zeros(256, bool)
    for pattern in _PATTERNS:
        for turn in (0, 2, 4, 6):
            table[sum(1 << (list(_COMPASS).index(name) + turn) % 8 for name in pattern.split())] = True
    return table


_IS_RUPTURE = _rupture_table()


def rupture_points(edges: np.ndarray) -> np.ndarray:
    """Return a boolean (rows, columns) image of the `edges` whose 3×3 neighbourhood is a corner, junction or cross."""
    padded = np.pad(edges, 1).view(np.uint8)
    rows, cols = edges.shape
    neighbours = np.zeros(edges.shape, np.uint8)
    for bit, (down, across) in enumerate(_COMPASS.values()):
        neighbours += padded[1 + down : 1 + down + rows, 1 + across : 1 + across + cols] * np.uint8(1 << bit)
    return edges & _IS_RUPTURE.take(neighbours)
