"""Rectangles of pixels, and resampled grids laid over an image.

Everywhere in Rooftrace a point is (x, y) = (column, row), and (0, 0) is the centre of the top-left pixel.
"""

import math
from typing import NamedTuple

import numpy as np

Shape = tuple[int, int]


class Window(NamedTuple):
    """Rows top to bottom and columns left to right, the last of each left out."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: Shape) -> "Window":
        """All of an image of this shape."""
        return cls(0, 0, shape[0], shape[1])

    @classmethod
    def around(cls, bounds: np.ndarray | tuple[float, ...]) -> "Window":
        """The pixels that (xmin, ymin, xmax, ymax) touches."""
        x0, y0, x1, y1 = bounds
        return cls(math.floor(y0), math.floor(x0), math.ceil(y1) + 1, math.ceil(x1) + 1)

    @property
    def shape(self) -> Shape:
        """Rows and columns."""
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        """For indexing an array of the whole image."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def origin(self) -> np.ndarray:
        """(x, y) of the first pixel."""
        return np.array([self.left, self.top], float)

    def grown(self, margin: int) -> "Window":
        """By this many pixels on each side. It may then reach off the image."""
        return Window(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def clipped(self, shape: Shape) -> "Window":
        """The part on an image of this shape, which may be empty."""
        top, left = min(max(self.top, 0), shape[0]), min(max(self.left, 0), shape[1])
        return Window(top, left, max(min(self.bottom, shape[0]), top), max(min(self.right, shape[1]), left))

    def inside(self, outer: "Window") -> "Window":
        """This window, counted from the first pixel of one that contains it."""
        top, left = outer.top, outer.left
        return Window(self.top - top, self.left - left, self.bottom - top, self.right - left)

    def intersection(self, other: "Window") -> "Window":
        """The pixels in both of two windows that overlap."""
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def overlaps(self, other: "Window") -> bool:
        """Whether the two have a pixel in common."""
        rows = self.top < other.bottom and other.top < self.bottom
        return rows and self.left < other.right and other.left < self.right

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which of the (n, 2) points lie on a pixel of the window."""
        x, y = points[:, 0] + 0.5, points[:, 1] + 0.5
        return (self.left <= x) & (x < self.right) & (self.top <= y) & (y < self.bottom)


def split(shape: Shape, size: int) -> list[Window]:
    """Cover an image, row by row, with windows of nearly equal sides of at most `size`."""
    rows, cols = ([n * k // math.ceil(n / size) for k in range(math.ceil(n / size) + 1)] for n in shape)
    return [
        Window(rows[i], cols[j], rows[i + 1], cols[j + 1]) for i in range(len(rows) - 1) for j in range(len(cols) - 1)
    ]


class Grid(NamedTuple):
    """A working grid that shares the image's top-left corner. A step is source pixels per working pixel."""

    step_x: float = 1.0
    step_y: float = 1.0

    def shape_of(self, shape: Shape) -> Shape:
        """The working rows and columns over a source image of this shape."""
        return max(1, round(shape[0] / self.step_y)), max(1, round(shape[1] / self.step_x))

    def cover(self, window: Window, shape: Shape) -> Window:
        """The working pixels over a window of a source image of this shape."""
        rows, cols = self.shape_of(shape)
        return Window(
            min(math.floor(window.top / self.step_y), rows - 1),
            min(math.floor(window.left / self.step_x), cols - 1),
            math.ceil(window.bottom / self.step_y),
            math.ceil(window.right / self.step_x),
        ).clipped((rows, cols))

    def to_source(self, points: np.ndarray) -> np.ndarray:
        """(…, 2) working pixels as source pixels."""
        return (points + 0.5) * np.array(self) - 0.5

    def from_source(self, points: np.ndarray) -> np.ndarray:
        """(…, 2) source pixels as working pixels."""
        return (points + 0.5) / np.array(self) - 0.5
