"""Pixels together with their position on a working grid."""

from typing import NamedTuple

import numpy as np

from rooftrace.geometry.windows import Grid, Window


class Patch(NamedTuple):
    """The pixels of a window of a working grid. The last two axes of `pixels` are its rows and columns."""

    pixels: np.ndarray
    window: Window
    grid: Grid
