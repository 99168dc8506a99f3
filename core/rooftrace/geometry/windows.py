"""Rectangles of pixels, and resampled grids laid over an image.

Everywhere in Rooftrace a point is (x, y) = (column, row), and (0, 0) is the centre of the top-left pixel.
"""

import math
from typing import NamedTuple

import numpy as np

Shape = tuple[int, int]


class Window(NamedTuple):
    """A rectangle of pixels. As in a slice, it includes `top` and `left`, and excludes `bottom` and `right`."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: Shape) -> "Window":
        """Return the window that covers all of an image of this shape."""
        return cls(0, 0, shape[0], shape[1])

    @classmethod
    def around(cls, bounds: np.ndarray | tuple[float, ...]) -> "Window":
        """Return a window that covers the bounds (xmin, ymin, xmax, ymax), rounded outwards to whole pixels."""
        x0, y0, x1, y1 = bounds
        return cls(math.floor(y0), math.floor(x0), math.ceil(y1) + 1, math.ceil(x1) + 1)

    @property
    def shape(self) -> Shape:
        """The number of rows and of columns."""
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        """The row and column slices that cut this window from an array of the whole image."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def origin(self) -> np.ndarray:
        """The (x, y) position of the top-left pixel."""
        return np.array([self.left, self.top], float)

    def grown(self, margin: int) -> "Window":
        """Return the window with `margin` more pixels on each side. It may then reach off the image."""
        return Window(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def clipped(self, shape: Shape) -> "Window":
        """Return the part that lies on an image of this shape, which may be empty."""
        top, left = min(max(self.top, 0), shape[0]), min(max(self.left, 0), shape[1])
        return Window(top, left, max(min(self.bottom, shape[0]), top), max(min(self.right, shape[1]), left))

    def relative_to(self, outer: "Window") -> "Window":
        """Return this window counted from the top-left pixel of `outer`, which contains it."""
        top, left = outer.top, outer.left
        return Window(self.top - top, self.left - left, self.bottom - top, self.right - left)

    def intersection(self, other: "Window") -> "Window":
        """Return the window of the pixels in both. The two must overlap."""
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def overlaps(self, other: "Window") -> bool:
        """Return whether the two windows have a pixel in common."""
        rows = self.top < other.bottom and other.top < self.bottom
        return rows and self.left < other.right and other.left < self.right

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Return which of the (n, 2) points lie on a pixel of the window."""
        x, y = points[:, 0] + 0.5, points[:, 1] + 0.5
        return (self.left <= x) & (x < self.right) & (self.top <= y) & (y < self.bottom)


def split(shape: Shape, size: int) -> list[Window]:
    """Return windows that cover an image row by row, with nearly equal sides of at most `size` pixels."""
    rows, cols = ([n * k // math.ceil(n / size) for k in range(math.ceil(n / size) + 1)] for n in shape)
    return [
        Window(rows[i], cols[j], rows[i + 1], cols[j + 1]) for i in range(len(rows) - 1) for j in range(len(cols) - 1)
    ]


class Grid(NamedTuple):
    """A working grid that shares the image's top-left corner. A step is source pixels per working pixel."""

    step_x: float = 1.0
    step_y: float = 1.0

    def shape_of(self, shape: Shape) -> Shape:
        """Return the number of working rows and columns over a source image of this shape."""
        return max(1, round(shape[0] / self.step_y)), max(1, round(shape[1] / self.step_x))

    def cover(self, window: Window, shape: Shape) -> Window:
        """Return the window of working pixels that covers a window of a source image of this shape."""
        rows, cols = self.shape_of(shape)
        return Window(
            min(math.floor(window.top / self.step_y), rows - 1),
            min(math.floor(window.left / self.step_x), cols - 1),
            math.ceil(window.bottom / self.step_y),
            math.ceil(window.right / self.step_x),
        ).clipped((rows, cols))

    def to_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from working pixels to source pixels."""
        return (points + 0.5) * np.array(self) - 0.5

    def from_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from source pixels to working pixels."""
        return (points + 0.5) / np.array(self) - 0.5
