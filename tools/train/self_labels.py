"""Unlabelled photographs, model-labelled by a trained network wherever it is confident."""

from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import THOROUGH
from rooftrace.networks.inputs import MID_TONE, network_input
from rooftrace.networks.network import RoofNetwork
from rooftrace.proposers.roofs.regions import roof_labels
from tools.train.scenes import WEIGHT, TrainingScene, building_centres, label_planes

_INFRARED_ENDING = "_cir"
_SURE_ROOF = 0.8  # a region is a roof if its mean probability is at least this
_SURE_GROUND = 0.15  # a pixel is ground if its probability is at most this
_OUTLINE_SLACK_PX = 2  # pixels around a sure roof, in which a middling probability is just its border
_INFRARED_WEIGHT = 3.0  # the labelled scenes have no real infrared at all
_POOL_TINT = 0.14  # how much more green and blue than red a pool has, on tones from 0 to 1
_LARGEST_POOL_M2 = 250


def self_labelled_scenes(scenes: dict[str, Scene], models: Path, share: float) -> list[TrainingScene]:
    """Return the scenes for training, labelled by the thorough network in `models`. They give `share` of the crops.

    NAME_cir takes the labels of NAME, which shows the same ground in colour. Only in the Californian scenes, which have
    no turquoise roofs, is whatever has the colour of a swimming pool labelled as ground.
    """
    kept = []
    for name, scene in scenes.items():
        twin = scenes.get(name.removesuffix(_INFRARED_ENDING), scene)
        self_labelled = _label(
            scene, twin, RoofNetwork.for_scene(scene, THOROUGH, models), has_pools=name.startswith("naip")
        )
        if len(self_labelled.centres):
            kept.append(self_labelled)
    for self_labelled in kept:
        self_labelled.share = len(self_labelled.centres) ** 0.7 * (_INFRARED_WEIGHT if self_labelled.is_infrared else 1)
    total = sum(self_labelled.share for self_labelled in kept)
    for self_labelled in kept:
        self_labelled.share *= share / total
    return kept


def _label(scene: Scene, twin: Scene, network: RoofNetwork, *, has_pools: bool) -> TrainingScene:
    """Return a scene for training, with the labels that the network gives its `twin`, which may be itself."""
    pixel_size = network.pixel_size
    grid = network.grid(scene)
    window = Window.whole(grid.shape_of(scene.shape))
    colours = network_input(twin, grid, window)
    evidence = network.evidence(colours)
    regions = roof_labels(evidence, roof_level=0.5, interior_level=0.55).labels
    pools = _pools(colours, pixel_size) if has_pools else np.zeros(window.shape, bool)

    is_sure = np.asarray(ndimage.mean(evidence.roof * ~pools, regions, np.arange(regions.max() + 1))) >= _SURE_ROOF
    numbers = np.where(is_sure[regions] & ~pools, regions, 0).astype(np.int32)
    labels = label_planes(numbers, pixel_size)
    near_roofs = ndimage.binary_dilation(numbers > 0, iterations=_OUTLINE_SLACK_PX)
    doubtful = ndimage.binary_dilation((evidence.roof > _SURE_GROUND) & ~near_roofs) & (numbers == 0) & ~pools

    pixels = network_input(scene, grid, window)
    labels[doubtful | np.isnan(pixels[..., 0]), WEIGHT] = 0
    levels = (np.nan_to_num(pixels, nan=MID_TONE) * 255).round().astype(np.uint8)
    is_infrared = _INFRARED_ENDING in scene.path.stem
    return TrainingScene(levels, labels, pixel_size, building_centres(numbers), is_infrared=is_infrared)


def _pools(colours: np.ndarray, pixel_size: float) -> np.ndarray:
    """Return the small turquoise patches of (rows, columns, 3) pixels, with a rim of one pixel."""
    red, green, blue = np.nan_to_num(colours).transpose(2, 0, 1)
    patches, _ = ndimage.label(np.minimum(green, blue) - red > _POOL_TINT)
    areas = np.bincount(patches.ravel()) * pixel_size**2
    is_pool = (areas > 4) & (areas < _LARGEST_POOL_M2)
    is_pool[0] = False
    return cv2.dilate(is_pool[patches].astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
