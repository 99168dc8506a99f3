"""A square of a scene as Trace's model sees it, with the slow work that all clicks in it share."""

from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.fill import fill_nodata
from rooftrace.imagery.scene import Scene
from rooftrace.networks import trace_model
from rooftrace.networks.inputs import MID_TONE, network_input
from rooftrace.networks.trace_layout import CROP_PX, MASK_PX
from rooftrace.pipeline.trace_context import Context, square_around
from rooftrace.proposers.trace.prompts import Prompt

NEVER = -20.0  # the logit of a pixel that cannot be part of the building


class Crop:
    """The square of `side` metres around `centre`, a source point. It may reach off the image.

    Its mask has `MASK_PX` pixels a side.
    """

    def __init__(self, scene: Scene, context: Context, centre: np.ndarray, side: float) -> None:
        self.side = side
        self.context = context
        self._grid = scene.grid(side / MASK_PX, enlarge=True)
        self._window = square_around(self._grid.from_source(centre), MASK_PX)
        pixels, self.has_data = self._read(scene, scene.grid(side / CROP_PX, enlarge=True))
        self._embeddings = trace_model.embed(pixels)
        self._evidence = np.stack([self.from_context(plane) for plane in context.answer.evidence])

    def to_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from the mask's pixels to source pixels."""
        return self._grid.to_source(points + self._window.origin)

    def from_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from source pixels to the mask's pixels."""
        return self._grid.from_source(points) - self._window.origin

    def holds(self, points: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Return which of the (n, 2) source points are in the crop, by a margin that is a share of its side."""
        return (np.abs(self._shares(points) - 0.5) <= 0.5 - margin).all(axis=1)

    def logits(self, prompt: Prompt, previous: np.ndarray | None = None) -> np.ndarray:
        """Return the mask's logits for a prompt. `previous` are those from before its last click.

        Points that are off the crop are left out.
        """
        points = prompt.points
        is_held = self.holds(points)
        kinds = [kind for kind, held in zip(prompt.kinds, is_held, strict=True) if held]
        probability = np.zeros((MASK_PX, MASK_PX)) if previous is None else expit(previous)
        logits = trace_model.decode(self._embeddings, self._evidence, probability, self._shares(points[is_held]), kinds)
        return np.where(self.has_data, logits, NEVER)

    def from_context(self, plane: np.ndarray, mode: Literal["reflect", "constant"] = "reflect") -> np.ndarray:
        """Return a plane of the context, resampled to the mask. Beyond the context it is mirrored, or else `NEVER`."""
        cells = np.stack(np.meshgrid(np.arange(MASK_PX), np.arange(MASK_PX)), axis=-1)
        x, y = np.moveaxis(self.context.from_source(self.to_source(cells)), -1, 0)
        return ndimage.map_coordinates(plane, [y, x], order=1, mode=mode, cval=NEVER)

    def _shares(self, points: np.ndarray) -> np.ndarray:
        return (self.from_source(points) + 0.5) / MASK_PX

    def _read(self, scene: Scene, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Return the encoder's pixels, mirrored into whatever is missing, and the mask of where the image has data."""
        scale = CROP_PX // MASK_PX
        whole = Window(*(scale * edge for edge in self._window))
        part = whole.clipped(grid.shape_of(scene.shape))
        pixels = network_input(scene, grid, part)
        top, left, bottom, right = np.abs(np.subtract(whole, part)).tolist()
        has_data = np.pad(~np.isnan(pixels[..., 0]), ((top, bottom), (left, right)))
        filled = np.nan_to_num(fill_nodata(pixels, mirrored=True), nan=MID_TONE)
        padded = np.pad(filled, ((top, bottom), (left, right), (0, 0)), "symmetric")
        return padded, has_data.reshape(MASK_PX, scale, MASK_PX, scale).max(axis=(1, 3))
