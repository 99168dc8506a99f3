"""The parts of the labelled scenes on which the walls' classifier is fitted, with blurred, grey and coarse copies."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import THOROUGH
from tools.labelled import Labelled, degraded
from tools.train.datasets import BLOCKS_AS_ONE, MISLABELLED

_PART_PX = 608  # the side of a part on the network's grid: three of the thorough network's windows
_LEAST_BUILT_SHARE = 0.06
# Megapixels of the network's grid that are drawn from a dataset.
_USUAL_MEGAPIXELS = 1.0
_MEGAPIXELS = {"Pardubice": 9.0, "HOT fAIr Banepa": 2.5, "SpaceNet": 3.0, "Inria": 2.5, "Dubai": 1.5}


class _Sensor(NamedTuple):
    grey: bool = False
    pixel_size: float = 0.0  # metres; an image that is coarser already keeps its own
    blur_px: float = 0.0


_SENSORS = (
    _Sensor(pixel_size=0.5, blur_px=1.0),
    _Sensor(grey=True, pixel_size=0.9),
    _Sensor(pixel_size=1.2),
    _Sensor(grey=True, pixel_size=0.5, blur_px=0.7),
    _Sensor(pixel_size=0.6, blur_px=0.8),
    _Sensor(grey=True, pixel_size=2.0),
)


def wall_scenes(scenes: list[Labelled], folder: Path, seed: int = 0) -> Iterator[tuple[Labelled, Labelled]]:
    """Write and yield built-up parts drawn from every dataset, each with a copy as a poorer sensor would take it."""
    usable = [labelled for labelled in scenes if labelled.name not in MISLABELLED | BLOCKS_AS_ONE]
    parts = [(labelled, window) for labelled in usable for window in _built_up_windows(labelled)]
    drawn: Counter[str] = Counter()
    for turn, index in enumerate(np.random.default_rng(seed).permutation(len(parts))):
        labelled, window = parts[index]
        if drawn[labelled.dataset] < 1e6 * _MEGAPIXELS.get(labelled.dataset, _USUAL_MEGAPIXELS):
            drawn[labelled.dataset] += round(np.prod(window.shape) / _grid_step(labelled) ** 2)
            part = degraded(labelled, folder / str(turn), window)
            yield part, _as_taken_by(_SENSORS[turn % len(_SENSORS)], part, folder / str(turn) / "copy")


def _grid_step(labelled: Labelled) -> float:
    """Return how many of a scene's pixels one pixel of the network's grid spans."""
    return THOROUGH.grid.size_for(labelled.pixel_size) / labelled.pixel_size


def _built_up_windows(labelled: Labelled) -> list[Window]:
    side = int(_PART_PX * _grid_step(labelled))
    rows, cols = labelled.truth.shape
    windows = [
        Window(top, left, min(top + side, rows), min(left + side, cols))
        for top in range(0, max(rows - side // 2, 1), side)
        for left in range(0, max(cols - side // 2, 1), side)
    ]
    return [window for window in windows if (labelled.truth[window.slices] > 0).mean() >= _LEAST_BUILT_SHARE]


def _as_taken_by(sensor: _Sensor, part: Labelled, folder: Path) -> Labelled:
    copy = degraded(part, folder, grey=sensor.grey, pixel_size=max(sensor.pixel_size, round(part.pixel_size, 2)))
    if not sensor.blur_px:
        return copy
    path = copy.scene.path.with_name("blurred.tif")
    pixels = ndimage.gaussian_filter(tifffile.imread(copy.scene.path), sensor.blur_px, axes=(0, 1))
    tifffile.imwrite(path, pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack")
    return Labelled(f"{copy.name}_blurred", Scene(path, pixel_size=copy.pixel_size), copy.truth, copy.dataset)
