"""Training scenes: pixels and label planes that can be turned and scaled, and from which the targets follow."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.networks.inputs import MID_TONE, network_input
from rooftrace.networks.targets import between_buildings, on_outlines
from tools.labelled import Labelled, labelled_scenes, resample_labels
from tools.render.__main__ import write_sample
from tools.render.hard import TRAINING_SEEDS, write_hard_scene
from tools.render.shots import shoot
from tools.train.datasets import BLOCKS_AS_ONE, DATASETS, MISLABELLED, RENDERED, RENDERED_CITY, shares

# The planes of `TrainingScene.labels`: the roof mask, the distance to the nearest outline, the weight in the loss,
# and a mask that is 0 where an outline may hide walls between buildings.
ROOF, DISTANCE, WEIGHT, WALLS_KNOWN = range(4)
DISTANCE_STEP_M = 0.04  # one level of the distance plane, which therefore reaches 10 m
UNIT_WEIGHT = 80  # the level of the weight plane that means 1
_FINEST_M = 0.25
# Pixels this near to two buildings weigh more, because narrow gaps decide whether neighbours are counted as one.
_GAP_M = 1.5
_GAP_WEIGHT = 2.5
_LOOSE_BORDER_WEIGHT = 0.35
_SINGLE_HOUSE_M2 = 300
_HALL_WIDTH_M = 25
_HALL_FILL = 0.85  # the share of its enclosing rectangle that a plain hall fills
_CITIES_PER_TOWN = 4


@dataclass
class TrainingScene:
    """A scene to train on, resampled to square pixels."""

    pixels: np.ndarray  # uint8 (rows, columns, 3), stretched as the network sees them
    labels: np.ndarray  # uint8 (rows, columns, 4)
    pixel_size: float  # metres
    centres: np.ndarray  # (n, 2): (x, y) of each building
    share: float = 1.0  # how often to draw from it
    is_infrared: bool = False  # its bands are near infrared, red and green


def training_scenes(scenes: list[Labelled], windows: list[Window | None]) -> list[TrainingScene]:
    """Return each scene's window for training, with its share of the crops.

    A window must start at its scene's top-left corner. Scenes with no window or no data are left out.
    """
    parts = [(s, window) for s, window in zip(scenes, windows, strict=True) if window and len(s.scene.samples)]
    crop_shares = shares([labelled for labelled, _ in parts])
    return [
        training_scene(labelled, window, share) for (labelled, window), share in zip(parts, crop_shares, strict=True)
    ]


def label_planes(numbers: np.ndarray, pixel_size: float, slack_m: float = 0.0) -> np.ndarray:
    """Return the uint8 (rows, columns, 4) label planes for a label image with one number for each building.

    `pixel_size` is in metres. Pixels within `slack_m` of an outline weigh less, because it may be off by that much.
    """
    roof = numbers > 0
    distance = (cv2.distanceTransform((~on_outlines(numbers)).astype(np.uint8), cv2.DIST_L2, 5) + 0.5) * pixel_size
    weight = np.where(between_buildings(numbers, max(1, round(_GAP_M / pixel_size))), _GAP_WEIGHT, 1.0)
    weight[distance <= slack_m] *= _LOOSE_BORDER_WEIGHT
    planes = [255 * roof, np.minimum(distance, 10) / DISTANCE_STEP_M, weight * UNIT_WEIGHT, np.full(roof.shape, 255)]
    return np.stack(planes, axis=-1).round().astype(np.uint8)


def building_centres(numbers: np.ndarray) -> np.ndarray:
    """Return the (n, 2) centres (x, y) of the boxes around the buildings of a label image."""
    boxes = [box for box in ndimage.find_objects(numbers) if box]
    return np.array([[(across.start + across.stop) / 2, (down.start + down.stop) / 2] for down, across in boxes])


def may_hide_walls(numbers: np.ndarray, pixel_size: float) -> np.ndarray:
    """Return a mask of the buildings that may be several outlined as one: all but houses and broad, plain halls."""
    doubtful = np.zeros(numbers.shape, bool)
    for number, box in enumerate(ndimage.find_objects(numbers), 1):
        if box is None:
            continue
        inside = numbers[box] == number
        if inside.sum() * pixel_size**2 > _SINGLE_HOUSE_M2:
            sides = np.array(cv2.minAreaRect(np.argwhere(inside).astype(np.float32))[1]) + 1
            if sides.min() * pixel_size < _HALL_WIDTH_M or inside.sum() < _HALL_FILL * sides.prod():
                doubtful[box] |= inside
    return doubtful


def rendered_scenes(folder: Path, seed: int, count: int) -> list[Labelled]:
    """Return `count` towns seen from straight above, and four times as many cities seen at a slant.

    They are rendered into `folder`, unless they are there already. Their seeds are far from those of the samples, and
    from those that heights are measured on.
    """
    if not count:
        return []
    for city_seed in TRAINING_SEEDS[: _CITIES_PER_TOWN * count]:
        write_hard_scene(folder / "cities", city_seed)
    cities = [replace(labelled, dataset=RENDERED_CITY) for labelled in labelled_scenes(folder / "cities")]
    mix = {"houses": 3.0, "flats": 3, "works": 3, "tanks": 1, "park": 1, "field": 1}
    pixel_size = 0.5
    for k in range(count):
        rng = np.random.default_rng([seed, k])
        path = folder / f"rendered_{k}.tif"
        if not path.with_suffix(".truth.tif").exists():
            sun = rng.uniform(90, 270), rng.uniform(30, 65)
            shot = shoot(int(rng.integers(1000, 2**31)), 640, pixel_size, mix, sun)
            write_sample(path, shot, shot.pixels.round().astype(np.uint8), pixel_size)
    return [replace(labelled, dataset=RENDERED) for labelled in labelled_scenes(folder)] + cities


def training_scene(labelled: Labelled, part: Window, share: float = 1.0) -> TrainingScene:
    """Return one window of a labelled scene for training. The window must start at the scene's top-left corner."""
    scene = labelled.scene
    pixel_size = max(min(scene.nominal_size), _FINEST_M)
    grid = scene.grid(pixel_size)
    window = Window.whole(grid.shape_of(part.shape))
    pixels = network_input(scene, grid, window)
    numbers = resample_labels(labelled.truth, grid, window).astype(np.int32)
    labels = label_planes(numbers, pixel_size, DATASETS[labelled.dataset].slack_m)
    labels[np.isnan(pixels[..., 0]) | resample_labels(mislabelled(labelled), grid, window), WEIGHT] = 0
    # Labels that never show two buildings touching came from a mask, which merges terraces.
    if labelled.dataset not in (RENDERED, RENDERED_CITY) and not between_buildings(numbers, 1).any():
        labels[may_hide_walls(numbers, pixel_size), WALLS_KNOWN] = 0
    levels = (np.nan_to_num(pixels, nan=MID_TONE) * 255).round().astype(np.uint8)
    return TrainingScene(levels, labels, pixel_size, building_centres(numbers), share)


def mislabelled(labelled: Labelled) -> np.ndarray:
    """Return a mask of the pixels whose published labels are known to be wrong."""
    areas = np.bincount(labelled.truth.ravel()) * labelled.pixel_size**2
    areas[0] = 0
    wrong = (areas > BLOCKS_AS_ONE.get(labelled.name, np.inf))[labelled.truth]
    if labelled.name in MISLABELLED:
        wrong[MISLABELLED[labelled.name].slices] = True
    return wrong
