"""A square of a scene as Trace's model sees it, with the slow work that all clicks in it share."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.fill import fill_nodata
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.networks import trace_model
from rooftrace.networks.inputs import MID_TONE, is_fine_enough, network_input
from rooftrace.networks.network import NetworkAnswer, RoofNetwork
from rooftrace.networks.trace_layout import CONTEXT_PX, CROP_PX, LEAST_CROP_NETWORK_PX, MASK_PX
from rooftrace.proposers.trace.prompts import Prompt

NEVER = -20.0  # the logit of a pixel that cannot be part of the building
_ENLARGEMENT = 2  # of an image that is too coarse for the roof network


def least_crop_side(scene: Scene, network: RoofNetwork) -> float:
    """Return the side, in metres, of the crop for a small building."""
    return LEAST_CROP_NETWORK_PX * _finest_pixel(scene, network)


class Crop:
    """The square of `side` metres around `centre`, which is (x, y) in source pixels. It may reach off the image.

    Its mask has `MASK_PX` pixels a side. Its context is the wider square that the roof network sees.
    """

    def __init__(self, scene: Scene, network: RoofNetwork, centre: np.ndarray, side: float) -> None:
        self.side = side
        self._grid = scene.grid(side / MASK_PX, enlarge=True)
        self._window = _square_around(self._grid.from_source(centre), MASK_PX)
        self.context = Context(scene, network, centre, max(_finest_pixel(scene, network), side / CONTEXT_PX))
        pixels, self.has_data = self._read(scene, scene.grid(side / CROP_PX, enlarge=True))
        with ThreadPoolExecutor(1, "rooftrace-trace") as thread:
            embedding = thread.submit(trace_model.embed, pixels)
            planes = self.context.run_network().evidence
            self._embeddings = embedding.result()
        cells = np.stack(np.meshgrid(np.arange(MASK_PX), np.arange(MASK_PX)), axis=-1)
        x, y = np.moveaxis(self.context.from_source(self.to_source(cells)), -1, 0)
        self._evidence = np.stack([ndimage.map_coordinates(plane, [y, x], order=1, mode="reflect") for plane in planes])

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


class Context:
    """The square around a crop that the roof network sees, in pixels of `pixel_size` metres. Outlines are squared here.

    It is moved to lie on the image, and is smaller if the image is.
    """

    def __init__(self, scene: Scene, network: RoofNetwork, centre: np.ndarray, pixel_size: float) -> None:
        self.pixel_size = pixel_size
        self._network = network if is_fine_enough(scene) else None
        self._grid = scene.grid(pixel_size, enlarge=True)
        shape = self._grid.shape_of(scene.shape)
        centred = _square_around(self._grid.from_source(centre), CONTEXT_PX)
        top, left = np.minimum(centred[:2], np.subtract(shape, CONTEXT_PX)).clip(0).tolist()
        self._window = Window(top, left, top + CONTEXT_PX, left + CONTEXT_PX).clipped(shape)
        self._pixels = network_input(scene, self._grid, self._window)
        self.brightness = luminance(self._pixels)
        self.answer = NetworkAnswer.empty(self._window.shape)

    def run_network(self) -> NetworkAnswer:
        """Set and return `answer`, which stays empty on an image that is too coarse."""
        if self._network:
            self.answer = self._network.answer(self._pixels)
        return self.answer

    def to_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from the context's pixels to source pixels."""
        return self._grid.to_source(points + self._window.origin)

    def from_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from source pixels to the context's pixels."""
        return self._grid.from_source(points) - self._window.origin


def _finest_pixel(scene: Scene, network: RoofNetwork) -> float:
    return network.pixel_size if is_fine_enough(scene) else min(scene.nominal_size) / _ENLARGEMENT


def _square_around(centre: np.ndarray, side: int) -> Window:
    left, top = np.rint(centre + 0.5 - side / 2).astype(int).tolist()
    return Window(top, left, top + side, left + side)
