"""The result that every method gives: closed outlines, with the lines under them."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.geometry.ragged import Ragged
from rooftrace.lines.support import LineSet, lines_under

_SUPPORT_SINE = math.sin(math.radians(22.5))  # of the greatest angle between a side and a line under it


class Outlines(NamedTuple):
    """Outlines in the pixels of a working grid, with the lines that their measures are taken from."""

    rings: Ragged  # (x, y) vertices; the first is not repeated
    support: Ragged  # the (2, 2) lines under each outline
    unsupported: np.ndarray  # Cardoso's f: the share of each perimeter with no line under it

    def take(self, items: np.ndarray) -> "Outlines":
        """Return the outlines with these indices."""
        return Outlines(self.rings.take(items), self.support.take(items), self.unsupported[items])


def with_support(rings: Ragged, lines: LineSet, reach: float = 1.5) -> Outlines:
    """Return the rings as `Outlines`, with the lines that lie within `reach` pixels of their sides."""
    unsupported, counts, found = lines_under(*rings, lines, float(reach), _SUPPORT_SINE)
    return Outlines(rings, Ragged.sized(lines.lines[found], counts), unsupported)
