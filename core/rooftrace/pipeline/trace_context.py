"""The roof network's answer around a traced building, and its own region at a click."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import NetworkAnswer, RoofNetwork
from rooftrace.networks.trace_layout import CONTEXT_PX
from rooftrace.proposers.roofs.regions import roof_labels

_ENLARGEMENT = 2  # of an image that is too coarse for the roof network
_LOGITS_PER_PROBABILITY = 8.0
# A large region with few edges inside it is one roof. One with more is a block of houses.
_LEAST_HALL_M2 = 350
_MOST_HALL_EDGES = 0.062  # the mean edge probability, away from the region's rim
_LEAST_HALL_INTERIOR = 0.8  # the mean interior probability there
_RIM_PX = 3


class NetworkRegion(NamedTuple):
    """The roof network's region at a point. It may be empty."""

    logits: np.ndarray  # in the context's pixels; positive on the region
    is_hall: bool  # it is large and sure, and shows no party walls
    is_cut: bool  # it runs out of the context, where the image goes on


def finest_pixel(scene: Scene, network: RoofNetwork) -> float:
    """Return the size, in metres, of the pixels of a small building's context."""
    return network.pixel_size if is_fine_enough(scene) else min(scene.nominal_size) / _ENLARGEMENT


def square_around(centre: np.ndarray, side: int) -> Window:
    """Return the window of `side` pixels whose middle is nearest to (x, y)."""
    left, top = np.rint(centre + 0.5 - side / 2).astype(int).tolist()
    return Window(top, left, top + side, left + side)


class Context:
    """The square that the roof network sees around `centre`, a source point. Outlines are squared in its pixels.

    They are the network's own, or coarser if it must span `least_side` metres. It is moved to lie on the image.
    """

    def __init__(self, scene: Scene, network: RoofNetwork, centre: np.ndarray, least_side: float = 0.0) -> None:
        self.pixel_size = max(finest_pixel(scene, network), least_side / CONTEXT_PX)
        self.side = CONTEXT_PX * self.pixel_size
        self._description = network.description
        self._grid = scene.grid(self.pixel_size, enlarge=True)
        shape = self._grid.shape_of(scene.shape)
        centred = square_around(self._grid.from_source(centre), CONTEXT_PX)
        top, left = np.minimum(centred[:2], np.subtract(shape, CONTEXT_PX)).clip(0).tolist()
        self._window = Window(top, left, top + CONTEXT_PX, left + CONTEXT_PX).clipped(shape)
        self._open_sides = np.not_equal(self._window, Window.whole(shape))
        pixels = network_input(scene, self._grid, self._window)
        self.brightness = luminance(pixels)
        self.answer = network.answer(pixels) if is_fine_enough(scene) else NetworkAnswer.empty(self._window.shape)

    def to_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from the context's pixels to source pixels."""
        return self._grid.to_source(points + self._window.origin)

    def from_source(self, points: np.ndarray) -> np.ndarray:
        """Convert (…, 2) points from source pixels to the context's pixels."""
        return self._grid.from_source(points) - self._window.origin

    def roof_width_at(self, point: np.ndarray) -> float:
        """Return, in metres, the diameter of the widest circle of roof interior around a source point."""
        is_interior = self.answer.evidence.interior >= self._description.interior_level
        offsets = np.argwhere(~np.pad(is_interior, 1)) - 1 - self._pixel_at(point)
        return 2 * self.pixel_size * float(np.hypot(*offsets.T).min())

    def region_at(self, point: np.ndarray) -> NetworkRegion:
        """Return the roof network's region at a source point."""
        evidence = self.answer.evidence
        labels, levels = roof_labels(evidence, **self._description.levels)
        label = labels[self._pixel_at(point)]
        region = (labels == label) & (label > 0)
        logits = _LOGITS_PER_PROBABILITY * np.abs(evidence.roof - levels[label])
        inner = ndimage.binary_erosion(region, iterations=_RIM_PX)
        is_hall = (
            region.sum() * self.pixel_size**2 >= _LEAST_HALL_M2
            and inner.any()
            and evidence.interior[inner].mean() >= _LEAST_HALL_INTERIOR
            and evidence.edge[inner].mean() <= _MOST_HALL_EDGES
        )
        on_sides = np.array([side.any() for side in (region[0], region[:, 0], region[-1], region[:, -1])])
        return NetworkRegion(
            logits=np.where(region, logits, -logits),
            is_hall=bool(is_hall),
            is_cut=bool((on_sides & self._open_sides).any()),
        )

    def _pixel_at(self, point: np.ndarray) -> tuple[int, int]:
        row, col = np.rint(self.from_source(point)[::-1]).astype(int).clip(0, np.subtract(self._window.shape, 1))
        return row, col
