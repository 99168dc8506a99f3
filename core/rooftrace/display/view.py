"""Which part of an image a screen shows, and which way up."""

from typing import NamedTuple

import numpy as np

from rooftrace.geometry.turning import turning_by
from rooftrace.geometry.windows import Window

_UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class View(NamedTuple):
    """A screen's place on the image. Points on the image and on the screen are (…, 2) arrays of (x, y)."""

    x: float  # the image pixel in the middle of the screen
    y: float
    magnification: float  # screen pixels per image pixel
    angle: float  # the degrees by which the image is turned clockwise
    width: float  # screen pixels
    height: float

    @property
    def turning(self) -> np.ndarray:
        """The (2, 2) matrix that takes a row vector from the image's axes to the screen's."""
        return turning_by(self.angle)

    def to_screen(self, points: np.ndarray) -> np.ndarray:
        """Return image pixels as screen pixels."""
        return (points - (self.x, self.y)) @ (self.turning * self.magnification) + (self.width / 2, self.height / 2)

    def to_image(self, positions: np.ndarray) -> np.ndarray:
        """Return screen pixels as image pixels."""
        return self.step_on_image(positions - (self.width / 2, self.height / 2)) + np.array([self.x, self.y])

    def step_on_image(self, steps: np.ndarray) -> np.ndarray:
        """Return steps across the screen as steps across the image."""
        return steps @ self.turning.T / self.magnification

    def grown(self, margin: float) -> "View":
        """Return the view of a screen that has `margin` more pixels on each side."""
        return self._replace(width=self.width + 2 * margin, height=self.height + 2 * margin)

    @property
    def corners(self) -> np.ndarray:
        """The screen's (4, 2) corners on the image, clockwise from its top left."""
        return self.to_image(_UNIT_SQUARE * (self.width, self.height))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounds (xmin, ymin, xmax, ymax) of the screen on the image."""
        corners = self.corners
        (x0, y0), (x1, y1) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return x0, y0, x1, y1

    @property
    def window(self) -> Window:
        """The window around the screen. It may reach beyond the image."""
        return Window.around(self.bounds)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Return which of (n, 2) image points are on the screen."""
        x, y = self.to_screen(points).T
        return (x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height)

    def box(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the (4, 2) image points of the rectangle that is upright on the screen, from corner `a` to `b`."""
        return a + (_UNIT_SQUARE * ((b - a) @ self.turning)) @ self.turning.T

    def in_box(self, points: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return which of (n, 2) image points lie in `box(a, b)`."""
        turned, ends = points @ self.turning, np.array([a, b]) @ self.turning
        return np.asarray(((ends.min(axis=0) <= turned) & (turned <= ends.max(axis=0))).all(axis=1))

    def filling_magnification(self, size: np.ndarray) -> float:
        """Return the magnification at which a rectangle of this (width, height) in image pixels just fits."""
        return float(((max(self.width, 1), max(self.height, 1)) / (size @ np.abs(self.turning))).min())
