"""Running a roof network, which gives each pixel the probability of roof, of roof interior and of roof edge."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import CORES
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.geometry.windows import Grid, Shape, Window
from rooftrace.imagery.fill import fill_nodata
from rooftrace.imagery.scene import Scene
from rooftrace.networks import runtime
from rooftrace.networks.description import (
    BUNDLED_MODELS,
    COLOUR_ONLY,
    GREY_ONLY,
    QUICK,
    THOROUGH,
    NetworkDescription,
    WindowLayout,
)
from rooftrace.networks.files import DecoderChanges, file_with_code
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.networks.sliding_windows import blend, windows_over
from rooftrace.networks.window_cache import WindowCache

STRIDE = 32  # a convolutional network's input starts on a multiple of this, or its answer would depend on the tile
DIRECTION_STRIDE = 8  # pixels from one of the network's wall directions to the next
FULL_BYTE = np.float32(255)  # a probability of 1, in a uint8 answer
_MAX_UNLOCKED_PIXELS = 500_000  # a run this small, such as that of a click, does not wait for a tile's to end
_MIN_SIDE_PX = 6  # mirrored out to the stride, a narrower strip looks like the stripes of a roof
_MIRROR_AXES = ((1, 2), (1,), (2,))  # the axes that are flipped in the second, third and fourth view
_SCREENING_MARGIN = 8  # pixels; it brings a window at half its resolution to a multiple of the stride


class RoofEvidence(NamedTuple):
    """Probabilities, each float32 (rows, columns)."""

    roof: np.ndarray
    interior: np.ndarray  # well inside one building's outline
    edge: np.ndarray  # on an outline, also where two buildings share a wall


class NetworkAnswer(NamedTuple):
    """What a network answers for a part of an image, in a form small enough to keep for a whole mosaic."""

    planes: np.ndarray  # uint8 (3, rows, columns), in the order of `RoofEvidence`
    # Float16 (2, rows, columns) at every `DIRECTION_STRIDE`th pixel: the cosine and sine of four times the walls'
    # angle. They are 0 where the network is unsure, and everywhere for a network that gives none.
    directions: np.ndarray

    @classmethod
    def empty(cls, shape: Shape) -> "NetworkAnswer":
        """Return the answer for a part that has no roof."""
        coarse = (math.ceil(length / DIRECTION_STRIDE) for length in shape)
        return cls(np.zeros((3, *shape), np.uint8), np.zeros((2, *coarse), np.float16))

    @property
    def evidence(self) -> RoofEvidence:
        """The planes as probabilities."""
        return RoofEvidence(*self.planes / FULL_BYTE)


@dataclass(frozen=True)
class RoofNetwork:
    """A network's file, and the ground size of the pixels that it is given for some scene."""

    description: NetworkDescription
    path: Path
    pixel_size: float
    decoder_changes: DecoderChanges | None = None

    @classmethod
    def for_scene(
        cls,
        scene: Scene,
        description: NetworkDescription = THOROUGH,
        folder: Path = BUNDLED_MODELS,
        decoder_changes: DecoderChanges | None = None,
    ) -> "RoofNetwork":
        """Return the network in a model folder, with the pixel size that suits a scene.

        Decoder changes run on the file that they belong to, from that folder or from any release. If that file is not
        found, they are left out.
        """
        path = decoder_changes and file_with_code(decoder_changes.network_code, description, folder)
        if not path:
            decoder_changes = None
            if description == QUICK and any((folder / old.file).exists() for old in (COLOUR_ONLY, GREY_ONLY)):
                description = COLOUR_ONLY if scene.in_colour else GREY_ONLY
            path = folder / description.file
        return cls(description, path, description.grid.size_for(min(scene.nominal_size)), decoder_changes)

    def grid(self, scene: Scene) -> Grid:
        """Return the grid on which its input and its answer lie."""
        return scene.grid(self.pixel_size, enlarge=is_fine_enough(scene))

    def evidence(self, pixels: np.ndarray, views: int = 1) -> RoofEvidence:
        """Return the probabilities for a whole array from `network_input`, averaged over `views` mirrored views."""
        return self.answer(pixels, views).evidence

    def answer(self, pixels: np.ndarray, views: int = 1) -> NetworkAnswer:
        """Return the probabilities of `evidence` together with the directions of the walls."""
        shape = pixels.shape[:2]
        return Inference(self, shape, views).answer(pixels, Window.whole(shape))


@dataclass
class Inference:
    """One network's run over one image, a part at a time. Any thread may use it.

    `shape` is the image's on the network's grid. The answer is the mean over `views` mirrored views, from 1 to 4.
    """

    network: RoofNetwork
    shape: Shape
    views: int = 1
    _cache: WindowCache = field(default_factory=WindowCache)

    def input_window(self, part: Window) -> Window:
        """Return the pixels that must be read to answer for `part`."""
        if not (rule := self.network.description.windows):
            return part
        windows = windows_over(part, self.shape, rule)
        return Window(windows[0].top, windows[0].left, windows[-1].bottom, windows[-1].right)

    def answer(
        self, pixels: np.ndarray, part: Window, check_cancelled: Callable[[], None] = lambda: None
    ) -> NetworkAnswer:
        """Return the network's answer over `part`. No-data is never roof.

        `pixels` is `network_input` over `input_window(part)`. `check_cancelled` is called now and then, and may raise.
        """
        valid = ~np.isnan(pixels[..., 0])[part.relative_to(self.input_window(part)).slices]
        if not valid.any() or min(pixels.shape[:2]) < _MIN_SIDE_PX:
            return NetworkAnswer.empty(part.shape)
        with runtime.all_cores_lock() if valid.size > _MAX_UNLOCKED_PIXELS else nullcontext():
            if rule := self.network.description.windows:
                planes, directions = self._blend_windows(pixels, part, rule, check_cancelled)
            else:
                planes = self._run_on_tile(pixels) * FULL_BYTE
                directions = NetworkAnswer.empty(part.shape).directions
        return NetworkAnswer((planes * valid + 0.5).astype(np.uint8), directions.astype(np.float16))

    def _run_on_tile(self, pixels: np.ndarray) -> np.ndarray:
        rows, cols = pixels.shape[:2]
        bands = _padded_bands(pixels, (rows + -rows % STRIDE, cols + -cols % STRIDE))
        roof, interior, *edge = planes = self._mean_of_views(runtime.run_on_tile, bands)[0][:, :rows, :cols]
        return planes if edge else np.stack([roof, interior, np.maximum(roof - interior, 0)])

    def _blend_windows(
        self, pixels: np.ndarray, part: Window, rule: WindowLayout, check_cancelled: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        input_window = self.input_window(part)

        def run_on(window: Window) -> list[np.ndarray]:
            check_cancelled()
            return self._run_on_window(pixels[window.relative_to(input_window).slices], rule)

        windows = windows_over(part, self.shape, rule)
        with ThreadPoolExecutor(CORES, "rooftrace-window") as threads:
            outputs = list(threads.map(lambda window: self._cache.arrays(window, run_on), windows))
        answers = [(window, NetworkAnswer(*arrays)) for window, arrays in zip(windows, outputs, strict=True) if arrays]
        planes = ((window, answer.planes) for window, answer in answers)
        directions = ((window, answer.directions) for window, answer in answers)
        return (
            blend(planes, part, self.shape, rule),
            blend(directions, part, self.shape, rule, planes=2, stride=DIRECTION_STRIDE),
        )

    def _run_on_window(self, pixels: np.ndarray, rule: WindowLayout) -> list[np.ndarray]:
        """Return a window's planes and directions, or nothing where the quick network sees plainly empty ground."""
        if np.isnan(pixels[..., 0]).all():
            return []
        bands = _padded_bands(pixels, (rule.side, rule.side))
        # What was taught may be roofs that the quick network has never seen.
        if not self.network.decoder_changes and self._highest_quick_probability(bands) < rule.skip_below:
            return []
        planes, directions = self._mean_of_views(runtime.run_on_window, bands)
        return [(planes * FULL_BYTE + 0.5).astype(np.uint8), directions]

    def _highest_quick_probability(self, bands: np.ndarray) -> float:
        """Run the quick network at half the resolution, at which it costs a third and overlooks fewer large roofs."""
        halved = (bands[:, ::2, ::2] + bands[:, 1::2, ::2] + bands[:, ::2, 1::2] + bands[:, 1::2, 1::2]) / 4
        padded = np.pad(halved, ((0, 0), *[(_SCREENING_MARGIN, _SCREENING_MARGIN)] * 2), "symmetric")
        in_model_folder = self.network.path.with_name(QUICK.file)
        path = in_model_folder if in_model_folder.exists() else BUNDLED_MODELS / QUICK.file
        return float(runtime.run_on_window(path, None, padded)[0][0].max())

    def _mean_of_views(self, run: runtime.Runner, bands: np.ndarray) -> list[np.ndarray]:
        """Return the network's outputs. The probabilities are averaged, and any others are those of the first view."""
        path = self.network.path
        try:
            total, *others = run(path, self.network.decoder_changes, bands)
            for axes in _MIRROR_AXES[: self.views - 1]:
                total += np.flip(run(path, self.network.decoder_changes, np.flip(bands, axes))[0], axes)
        except (MemoryError, RooftraceError):
            raise
        except Exception as error:  # onnxruntime's errors have no common base
            raise RooftraceError(f"{path}: not a usable roof network: {cause_of(error)}") from error
        return [total / np.float32(self.views) if self.views > 1 else total, *others]


def _padded_bands(pixels: np.ndarray, shape: Shape) -> np.ndarray:
    """Return (3, *shape) from (rows, columns, 3), with the imagery mirrored into no-data and beyond its border."""
    bands = fill_nodata(pixels, mirrored=True).transpose(2, 0, 1)
    return np.pad(bands, ((0, 0), (0, shape[0] - bands.shape[1]), (0, shape[1] - bands.shape[2])), "symmetric")
