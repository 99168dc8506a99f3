"""Crops around labelled buildings, each stored with the frozen encoder's embeddings and the roof network's evidence."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.networks import runtime
from rooftrace.networks.description import BUNDLED_MODELS, QUICK, THOROUGH
from rooftrace.networks.inputs import MID_TONE, network_input
from rooftrace.networks.trace_layout import (
    CONTEXT_PX,
    CROP_PER_BUILDING,
    CROP_PX,
    EMBEDDINGS,
    LEAST_CROP_NETWORK_PX,
    MASK_PX,
)
from tools.labelled import Labelled, resample_labels
from tools.train.datasets import Split, place_of, splits
from tools.train.scenes import mislabelled
from tools.train.sensors import simulate_sensor

EMBEDDING_SHAPES = ((32, 56, 56), (64, 28, 28), (256, 14, 14))
UNKNOWN = -1  # in a label image: off the scene, held out, no-data or mislabelled
CROP = np.dtype(
    [
        *((name, np.float16, shape) for name, shape in zip(EMBEDDINGS, EMBEDDING_SHAPES, strict=True)),
        ("evidence", np.uint8, (3, MASK_PX, MASK_PX)),
        ("labels", np.int32, (MASK_PX, MASK_PX)),
        ("side_m", np.float32),
    ]
)
CROPS_PER_FILE = 250

# Shares follow variety, and favour outlines that part joined houses.
_SHARES = {
    "SpaceNet": 0.19,
    "Inria": 0.16,
    "Pardubice": 0.12,
    "Massachusetts Buildings": 0.10,
    "HOT fAIr Banepa": 0.08,
    "Dubai": 0.07,
    "Nepal UAV": 0.07,
    "HOT fAIr": 0.06,
    "HOT fAIr Dhaka": 0.05,
    "DSG Brazil": 0.03,
    "Barnarp": 0.02,
}
_OTHER_SHARE = 0.05
_FINEST_M = 0.25
_LEAST_AREA_M2 = 20
_CROPS_PER_CONTEXT = 3  # the roof network costs as much as the encoder, and sees four times the ground
_GREY_SHARE = 0.17
_COARSE_SHARE = 0.2
_QUICK_SHARE = 0.2
_UNCHANGED_SHARE = 0.3
_MISSED_WEIGHT = 4.0  # how much likelier a crop is centred on a building that the roof network gets wrong


@dataclass
class Source:
    """The training part of a scene, in square pixels."""

    pixels: np.ndarray  # uint8 (rows, columns, 3), stretched as the networks see them
    labels: np.ndarray  # int32 (rows, columns): a number for each building, 0 or `UNKNOWN`
    pixel_size: float  # metres
    boxes: np.ndarray  # (n, 4): the left, top, right and bottom of each building, from the scene's corner
    dataset: str
    place: str


def trace_splits(scenes: list[Labelled]) -> list[Split]:
    """Return the roof networks' splits, with every other scene that they hold out whole given back to training."""
    return [
        Split(split.held_out, None) if split.training is None and index % 2 else split
        for index, split in enumerate(splits(scenes))
    ]


def write_crops(scenes: list[Labelled], encoder_path: Path, paths: list[Path], seed: int) -> None:
    """Write `CROPS_PER_FILE` records of `CROP` to each of the `.npy` files that is not there yet."""
    parts = zip(scenes, trace_splits(scenes), strict=True)
    sources = [
        _source(labelled, split.training) for labelled, split in parts if split.training and labelled.truth.any()
    ]
    sources = [source for source in sources if len(source.boxes)]
    encoder = runtime.start_session(encoder_path.read_bytes())
    for index, path in enumerate(paths):
        if not path.exists():
            crops = _crops(sources, encoder, np.random.default_rng([seed, index]))
            unfinished = path.with_suffix(".part.npy")
            np.save(unfinished, np.array(list(islice(crops, CROPS_PER_FILE)), CROP))
            unfinished.replace(path)
            print(f"crops: file {index + 1} of {len(paths)}", flush=True)


def network_ious(labels: np.ndarray, evidence: np.ndarray) -> dict[int, float]:
    """Return, by its number, each building's best IoU with a region of (3, rows, columns) roof evidence."""
    interiors, _ = ndimage.label(evidence[1] > THOROUGH.interior_level)
    nearest = ndimage.distance_transform_edt(interiors == 0, return_distances=False, return_indices=True)
    regions = interiors[tuple(nearest)] * (evidence[0] > THOROUGH.roof_level) * (labels != UNKNOWN)
    sizes = np.bincount(regions.ravel())
    ious = {}
    for number in np.unique(labels[labels > 0]).tolist():
        shared = np.bincount(regions[labels == number], minlength=len(sizes))
        ious[number] = float((shared / (shared.sum() + sizes - shared))[1:].max(initial=0))
    return ious


def _source(labelled: Labelled, part: Window) -> Source:
    pixel_size = max(min(labelled.scene.nominal_size), _FINEST_M)
    grid = labelled.scene.grid(pixel_size)
    window = Window.whole(grid.shape_of(part.shape))
    pixels = network_input(labelled.scene, grid, window)
    labels = resample_labels(labelled.truth, grid, window).astype(np.int32)
    labels[np.isnan(pixels[..., 0]) | resample_labels(mislabelled(labelled), grid, window)] = UNKNOWN
    areas = np.bincount(labels[labels > 0]) * pixel_size**2
    boxes = [
        (box[1].start, box[0].start, box[1].stop, box[0].stop)
        for number, box in enumerate(ndimage.find_objects(labels.clip(0)), 1)
        if box and areas[number] >= _LEAST_AREA_M2
    ]
    levels = (np.nan_to_num(pixels, nan=MID_TONE) * 255).round().astype(np.uint8)
    return Source(levels, labels, pixel_size, np.array(boxes, float), labelled.dataset, place_of(labelled))


def _shares(sources: list[Source]) -> np.ndarray:
    """Return how often to draw from each source. A dataset's places share by the square root of their buildings."""
    weights = np.array([len(source.boxes) for source in sources], float) ** 0.8
    places = np.array([source.place for source in sources])
    datasets = np.array([source.dataset for source in sources])
    for place in np.unique(places):
        weights[places == place] /= np.sqrt(weights[places == place].sum())
    for dataset in np.unique(datasets):
        weights[datasets == dataset] *= _SHARES.get(dataset, _OTHER_SHARE) / weights[datasets == dataset].sum()
    return weights / weights.sum()


def _crops(sources: list[Source], encoder: Any, rng: np.random.Generator) -> Iterator[tuple]:
    """Yield records of `CROP` without end."""
    shares = _shares(sources)
    while True:
        context = _Context(sources[rng.choice(len(sources), p=shares)], rng)
        for centre, side in context.squares(rng):
            pixels = _cut(context.pixels, centre, side, CROP_PX, rng.choice([cv2.INTER_LINEAR, cv2.INTER_CUBIC]))
            embeddings = encoder.run(None, {"pixels": pixels.clip(0, 1).transpose(2, 0, 1)[None].copy()})
            evidence = _cut(context.evidence, centre, side, MASK_PX, cv2.INTER_LINEAR).transpose(2, 0, 1)
            labels = _cut(context.labels, centre, side, MASK_PX, cv2.INTER_NEAREST)
            yield *(embedding[0] for embedding in embeddings), (evidence * 255).round(), labels, side * context.side_m


class _Context:
    """The square that the roof network sees around a random building: turned, and as another sensor would take it."""

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        sensor_m = source.pixel_size
        if rng.uniform() < _COARSE_SHARE:
            sensor_m = max(sensor_m, min(sensor_m * rng.uniform(1.4, 3.5), 2.0))
        network_m = THOROUGH.grid.size_for(sensor_m) * np.exp(rng.normal(0, 0.12))
        extents = (source.boxes[:, 2:] - source.boxes[:, :2]).max(axis=1)
        chosen = rng.choice(len(extents), p=extents**0.7 / (extents**0.7).sum())
        self.side_m = max(CONTEXT_PX * network_m, 0.8 * CROP_PER_BUILDING * extents[chosen] * source.pixel_size)
        self._least_side = LEAST_CROP_NETWORK_PX * network_m / self.side_m
        side_px = round(self.side_m / source.pixel_size)
        to_source = _random_turn(source.boxes[chosen].reshape(2, 2).mean(axis=0), side_px, rng)
        pixels = _warped(source.pixels, to_source, side_px, cv2.INTER_CUBIC) / np.float32(255)
        grey, coarser = rng.uniform() < _GREY_SHARE, sensor_m / source.pixel_size
        if grey or coarser > 1 or rng.uniform() > _UNCHANGED_SHARE:
            pixels = simulate_sensor(pixels, rng, grey=grey, coarser=coarser, is_infrared=False)
        self.pixels = np.ascontiguousarray(pixels, np.float32)
        # Labels are turned at twice the resolution, so that rounding to the nearest pixel hardly moves their walls.
        doubled = to_source @ np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]])
        self.labels = _warped(source.labels, doubled, 2 * side_px, cv2.INTER_NEAREST)
        network = QUICK if rng.uniform() < _QUICK_SHARE else THOROUGH
        bands = _cut(self.pixels, np.full(2, 0.5), 1, CONTEXT_PX, cv2.INTER_LINEAR).transpose(2, 0, 1)
        self.evidence = runtime.run_on_window(BUNDLED_MODELS / network.file, None, bands)[0].transpose(1, 2, 0).copy()

    def squares(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
        """Yield the centre (x, y) and the side of a few crops around different buildings, as shares of the context."""
        labels = _cut(self.labels, np.full(2, 0.5), 1, CONTEXT_PX, cv2.INTER_NEAREST)
        ious = network_ious(labels, self.evidence.transpose(2, 0, 1))
        boxes = [np.argwhere(labels == number)[:, ::-1] for number in ious]
        centres = np.array([(box.min(axis=0) + box.max(axis=0) + 1) / 2 for box in boxes]).reshape(-1, 2) / CONTEXT_PX
        extents = np.array([np.ptp(box, axis=0).max() + 1 for box in boxes]) / CONTEXT_PX
        weights = np.where(np.array(list(ious.values())) < 0.5, _MISSED_WEIGHT, 1.0) * extents
        weights *= np.abs(centres - 0.5).max(axis=1, initial=0) < 0.38
        for _ in range(_CROPS_PER_CONTEXT):
            if not weights.any():
                return
            chosen = rng.choice(len(weights), p=weights / weights.sum())
            wanted = CROP_PER_BUILDING * extents[chosen] * rng.uniform(0.55, 1.15)
            side = min(max(self._least_side * np.exp(rng.uniform(-0.03, 0.42)), wanted), 1)
            centre = (centres[chosen] + rng.normal(0, 0.05 * side, 2)).clip(side / 2, 1 - side / 2)
            weights *= np.abs(centres - centre).max(axis=1) > 0.3 * side
            weights[chosen] = 0
            yield centre, side


def _random_turn(centre: np.ndarray, side_px: int, rng: np.random.Generator) -> np.ndarray:
    """Return the (2, 3) affine map from a square's pixels to the scene's, mirrored or not. Half are right angles."""
    is_square = rng.uniform() < 0.5
    angle = rng.integers(4) * np.pi / 2 if is_square else rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [rng.choice([-1, 1]), 1]
    return np.column_stack([turn, np.round(centre - turn @ np.full(2, side_px / 2))])


def _cut(image: np.ndarray, centre: np.ndarray, side: float, size: int, interpolation: int) -> np.ndarray:
    """Return a square of a square image, resampled to `size` pixels. `centre` and `side` are shares of the image."""
    if interpolation != cv2.INTER_NEAREST and side * len(image) > 1.3 * size:
        image = cv2.resize(image, (round(size / side),) * 2, interpolation=cv2.INTER_AREA)
    step = side * len(image) / size
    first_pixel = (centre - side / 2) * len(image) + step / 2 - 0.5
    return _warped(image, np.column_stack([step * np.eye(2), first_pixel]), size, interpolation)


def _warped(image: np.ndarray, to_image: np.ndarray, size: int, interpolation: int) -> np.ndarray:
    """Return a square sampled by an affine map. Beyond the image, labels are `UNKNOWN` and all else is mirrored."""
    border = cv2.BORDER_CONSTANT if interpolation == cv2.INTER_NEAREST else cv2.BORDER_REFLECT
    flags = int(interpolation) | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, to_image, (size, size), flags=flags, borderMode=border, borderValue=UNKNOWN)
