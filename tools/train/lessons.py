"""Labelled scenes on the network's grid, split into a part to learn from and a part held out."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.morphology import disk

from rooftrace.imagery.resample import resample
from rooftrace.imagery.windows import Window
from rooftrace.proposers.roofs.network import MID_TONE, PIXEL_SIZE_M, network_input
from tools.labelled import Labelled, labelled_scenes, nearest
from tools.render.__main__ import write_sample
from tools.render.shots import shoot

# Where the published labels are known to be wrong: an unlabelled mall, and outlines on cleared ground.
MISLABELLED = {"mass_24179050": Window(0, 0, 420, 370), "mass_23879050": Window(170, 50, 500, 240)}


@dataclass
class Lesson:
    planes: np.ndarray  # float16 (6, rows, columns): red, green, blue, roof, interior, loss weight
    pixel_size: float  # of the source
    share: float  # how often to draw from it


def first_held_out_row(labelled: Labelled) -> int:
    """The bottom quarter of a large scene is held out, and the whole of one small scene in four."""
    rows = len(labelled.truth)
    if rows * labelled.pixel_size >= 400:
        return rows * 3 // 4
    return 0 if zlib.crc32(labelled.name.encode()) % 4 == 0 else rows


def lesson(labelled: Labelled, *, hold_out: bool) -> Lesson | None:
    scene, truth = labelled.scene, labelled.truth
    rows = first_held_out_row(labelled) if hold_out else len(truth)
    if not rows or not len(scene.samples):
        return None
    grid = scene.grid(PIXEL_SIZE_M, enlarge=True)
    window = Window.whole(grid.shape_of((rows, scene.shape[1])))
    pixels = network_input(scene, grid, window)

    def on_grid(mask: np.ndarray) -> np.ndarray:
        return resample(lambda w: mask[w.slices][..., None].astype(np.float32), scene.shape, grid, window)[..., 0]

    roof = on_grid(truth > 0).clip(0, 1)
    numbers = nearest(truth, grid, window).astype(np.int32)
    interior = (ndimage.minimum_filter(roof, footprint=disk(2)) > 0.5) & ~_between(numbers, 2)
    trusted = np.ones(scene.shape, bool)
    trusted[MISLABELLED.get(labelled.name, Window(0, 0, 0, 0)).slices] = False
    # The narrow gaps between neighbours decide whether they are counted as one, so they weigh more.
    weight = (1 + 1.5 * _between(numbers, 3)) * (on_grid(trusted) > 0.5) * ~np.isnan(pixels[..., 0])
    planes = [*np.nan_to_num(pixels, nan=MID_TONE).transpose(2, 0, 1), roof, interior, weight]
    square_km = roof.size * PIXEL_SIZE_M**2 / 1e6
    share = min(len(np.unique(numbers)) + 2, 1000) ** 0.45 * square_km**0.1
    return Lesson(np.stack(planes).astype(np.float16), labelled.pixel_size, share)


def rendered_scenes(folder: Path, seed: int, count: int) -> list[Labelled]:
    """Towns from the project's renderer. Their seeds are far from those of the samples."""
    folder.mkdir(parents=True, exist_ok=True)
    mix = {"houses": 3.0, "flats": 3, "works": 3, "tanks": 1, "park": 1, "field": 1}
    for k in range(count):
        rng = np.random.default_rng([seed, k])
        path = folder / f"rendered_{k}.tif"
        if not path.with_suffix(".truth.tif").exists():
            sun = rng.uniform(90, 270), rng.uniform(30, 65)
            shot = shoot(int(rng.integers(1000, 2**31)), 640, PIXEL_SIZE_M, mix, sun)
            write_sample(path, shot, shot.pixels.round().astype(np.uint8), PIXEL_SIZE_M)
    return labelled_scenes(folder) if count else []


def _between(numbers: np.ndarray, reach: int) -> np.ndarray:
    """Pixels with two different buildings within reach."""
    highest = ndimage.maximum_filter(numbers, 2 * reach + 1)
    lowest = ndimage.minimum_filter(np.where(numbers > 0, numbers, numbers.max() + 1), 2 * reach + 1)
    return lowest < highest
