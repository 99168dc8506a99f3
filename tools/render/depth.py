"""What a camera above the town sees at each pixel: the highest thing on that pixel's ray."""

import numpy as np

from rooftrace.geometry.rasterising import runs_within
from rooftrace.geometry.windows import Window
from rooftrace.imagery.camera import Camera

GROUND = 0


class DepthImage:
    """`things` holds the number of what each pixel shows, and `heights` how high that point is, in metres."""

    def __init__(self, camera: Camera, side: int) -> None:
        self.camera = camera
        pixels = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1)
        self._ground = camera.to_ground(pixels).astype(np.float32)
        self._lean = self._ground - camera.to_ground(pixels, 1.0).astype(np.float32)
        self.heights = np.zeros((side, side), np.float32)
        self.things = np.full((side, side), GROUND, np.int32)

    @property
    def points(self) -> np.ndarray:
        """(side, side, 3) in ground metres."""
        return np.dstack([self._ground - self._lean * self.heights[..., None], self.heights])

    def add_face(self, rings: list[np.ndarray], normal: np.ndarray, number: int) -> None:
        """A flat polygon: its (n, 3) outer ring, and any holes."""
        outlines = [self.camera.project(ring) for ring in rings]
        window = self._window(outlines[0])
        if min(window.shape):
            sides = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in outlines])
            mask = np.zeros(window.shape, bool)
            for _, row, left, right in runs_within(
                sides - window.origin, np.zeros(len(sides), int), *window.shape
            ).tolist():
                mask[row, left:right] = True
            slope = normal[2] - self._lean[window.slices] @ normal[:2]
            with np.errstate(divide="ignore", invalid="ignore"):  # a wall that is seen edge on
                heights = (normal @ rings[0][0] - self._ground[window.slices] @ normal[:2]) / slope
            self._keep_higher(window, heights.clip(0, rings[0][:, 2].max()), mask & (slope > 0), number)

    def add_ball(self, centre: np.ndarray, radius: float, number: int) -> None:
        window = self._window(
            self.camera.project(centre + 1.1 * radius * (2 * np.indices((2, 2, 2)).T.reshape(-1, 3) - 1))
        )
        lean = self._lean[window.slices]
        offset = self._ground[window.slices] - lean * centre[2] - centre[:2]
        steepness = 1 + (lean**2).sum(axis=-1)
        nearest = (offset * lean).sum(axis=-1) / steepness
        room = nearest**2 - ((offset**2).sum(axis=-1) - radius**2) / steepness
        self._keep_higher(window, centre[2] + nearest + np.sqrt(room.clip(0)), room > 0, number)

    def _window(self, pixels: np.ndarray) -> Window:
        return Window.around((*pixels.min(axis=0), *pixels.max(axis=0))).clipped(self.heights.shape)

    def _keep_higher(self, window: Window, heights: np.ndarray, covered: np.ndarray, number: int) -> None:
        higher = covered & (heights > self.heights[window.slices])
        self.heights[window.slices][higher] = heights[higher]
        self.things[window.slices][higher] = number
