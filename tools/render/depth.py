"""What a camera above the town sees at each pixel: the highest thing on that pixel's ray."""

import numpy as np

from rooftrace.geometry.rasterising import runs_within
from rooftrace.geometry.windows import Window
from rooftrace.imagery.camera import Camera

GROUND = 0  # the shape number of a pixel that shows no shape


class DepthImage:
    """A square depth buffer of the shapes that a camera sees.

    `shape_ids` holds the number of the shape that each pixel shows, and `heights` the height of that point in metres.
    """

    def __init__(self, camera: Camera, side: int) -> None:
        self.camera = camera
        pixels = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1)
        self._ground = camera.to_ground(pixels).astype(np.float32)
        self._lean = self._ground - camera.to_ground(pixels, 1.0).astype(np.float32)
        self.heights = np.zeros((side, side), np.float32)
        self.shape_ids = np.full((side, side), GROUND, np.int32)

    @property
    def points(self) -> np.ndarray:
        """The (side, side, 3) point that each pixel shows, in metres east, north and up."""
        return np.dstack([self._ground - self._lean * self.heights[..., None], self.heights])

    def add_face(self, rings: list[np.ndarray], normal: np.ndarray, number: int) -> None:
        """Draw a flat polygon as shape `number`. `rings` are its (n, 3) outer ring and any holes, in metres."""
        outlines = [self.camera.project(ring) for ring in rings]
        window = self._window(outlines[0])
        if min(window.shape):
            sides = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in outlines])
            mask = np.zeros(window.shape, bool)
            for _, row, left, right in runs_within(
                sides - window.origin, np.zeros(len(sides), int), *window.shape
            ).tolist():
                mask[row, left:right] = True
            facing = normal[2] - self._lean[window.slices] @ normal[:2]
            with np.errstate(divide="ignore", invalid="ignore"):  # a wall that is seen edge on
                heights = (normal @ rings[0][0] - self._ground[window.slices] @ normal[:2]) / facing
            self._keep_higher(window, heights.clip(0, rings[0][:, 2].max()), mask & (facing > 0), number)

    def add_ball(self, centre: np.ndarray, radius: float, number: int) -> None:
        """Draw a sphere as shape `number`. Its (3,) centre and its radius are in metres."""
        window = self._window(
            self.camera.project(centre + 1.1 * radius * (2 * np.indices((2, 2, 2)).T.reshape(-1, 3) - 1))
        )
        lean = self._lean[window.slices]
        offset = self._ground[window.slices] - lean * centre[2] - centre[:2]
        ray_length_squared = 1 + (lean**2).sum(axis=-1)
        nearest = (offset * lean).sum(axis=-1) / ray_length_squared
        discriminant = nearest**2 - ((offset**2).sum(axis=-1) - radius**2) / ray_length_squared
        self._keep_higher(window, centre[2] + nearest + np.sqrt(discriminant.clip(0)), discriminant > 0, number)

    def _window(self, pixels: np.ndarray) -> Window:
        return Window.around((*pixels.min(axis=0), *pixels.max(axis=0))).clipped(self.heights.shape)

    def _keep_higher(self, window: Window, heights: np.ndarray, covered: np.ndarray, number: int) -> None:
        higher = covered & (heights > self.heights[window.slices])
        self.heights[window.slices][higher] = heights[higher]
        self.shape_ids[window.slices][higher] = number
