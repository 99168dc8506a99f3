"""Random crops of the training scenes, each with the outputs that the network should give."""

from typing import NamedTuple

import cv2
import numpy as np

from rooftrace.networks.description import THOROUGH
from rooftrace.networks.targets import EDGE_WIDTH, training_targets
from tools.train.pasting import paste_pools, paste_site
from tools.train.scenes import DISTANCE, DISTANCE_STEP_M, ROOF, UNIT_WEIGHT, WALLS_KNOWN, WEIGHT, TrainingScene
from tools.train.sensors import simulate_sensor

# Shares of the crops.
_GREY_SHARE = 0.18
_GREY_AT_2_M_SHARE = 0.15
_COARSER_SHARE = 0.17
_MAGNIFIED_SHARE = 0.12
_PASTED_SHARE = 0.16
_QUARTERED_SHARE = 0.2
_POOLS_SHARE = 0.12
_LOG_SIZE_ERROR = 0.29  # as a logarithm: a stated pixel size may be wrong by a third


class Batch(NamedTuple):
    """A batch of crops, as three float32 arrays of shape (crops, 3, side, side)."""

    pixels: np.ndarray
    targets: np.ndarray  # roof, interior and edge, from 0 to 1
    weights: np.ndarray  # of each target in the loss


class Crops:
    """A sampler of square crops of `side` pixels. A scene that is too small for one shares it with three others."""

    def __init__(self, scenes: list[TrainingScene], side: int) -> None:
        self._scenes = scenes
        self._side = side
        shares = np.array([scene.share for scene in scenes])
        spans = np.array([min(scene.pixels.shape[:2]) * scene.pixel_size for scene in scenes])
        self._is_small = spans < 0.75 * side * THOROUGH.grid.finest_m
        self._shares = shares / shares.sum()

    def batch(self, rng: np.random.Generator, count: int) -> Batch:
        """Return `count` random crops."""
        planes = np.stack([self._crop(rng) for _ in range(count)])
        return Batch(*np.split(planes, 3, axis=1))

    def _crop(self, rng: np.random.Generator) -> np.ndarray:
        """Return one crop as (9, side, side) planes: the pixels, the targets and the weights of a `Batch`."""
        first = rng.choice(len(self._scenes), p=self._shares)
        magnified = self._scenes[first].pixel_size < 0.4 and rng.uniform() < 2 * _MAGNIFIED_SHARE
        if magnified or not (self._is_small[first] or rng.uniform() < _QUARTERED_SHARE):
            return _augmented_crop(self._scenes[first], rng, self._side, magnified=magnified, may_paste=True)
        alike = self._shares * (self._is_small == self._is_small[first])
        others = rng.choice(len(self._scenes), 3, p=alike / alike.sum())
        a, b, c, d = (_augmented_crop(self._scenes[k], rng, self._side // 2) for k in (first, *others))
        crop = np.block([[a, b], [c, d]])
        seam = slice(self._side // 2 - 2, self._side // 2 + 2)
        weights = crop[-3:]
        weights[:, seam] = weights[:, :, seam] = 0
        return crop


def _augmented_crop(
    scene: TrainingScene, rng: np.random.Generator, side: int, *, magnified: bool = False, may_paste: bool = False
) -> np.ndarray:
    """Return (9, side, side) planes of a scene, as a random sensor would see it.

    When `magnified`, houses stand in for large buildings.
    """
    chance = rng.uniform()
    sensor_m = scene.pixel_size
    if magnified:
        grid_m = rng.uniform(0.2, 0.36)
    else:
        if chance < _GREY_AT_2_M_SHARE:
            sensor_m = max(sensor_m, rng.uniform(1.7, 2.3))
        elif rng.uniform() < _COARSER_SHARE:
            sensor_m = max(sensor_m, rng.uniform(0.7, 1.6))
        grid_m = THOROUGH.grid.size_for(sensor_m) * np.exp(rng.uniform(-_LOG_SIZE_ERROR, _LOG_SIZE_ERROR))
    pixels, labels = _random_square(scene, rng, side, grid_m / scene.pixel_size)
    if rng.uniform() < _POOLS_SHARE and not scene.is_infrared:
        paste_pools(pixels, labels, grid_m, rng)
    if may_paste and not magnified and rng.uniform() < _PASTED_SHARE:
        paste_site(pixels, labels, grid_m, rng)
    coarser = sensor_m / grid_m if sensor_m > 1.15 * scene.pixel_size else 1.0
    pixels = simulate_sensor(
        pixels, rng, grey=chance < _GREY_AT_2_M_SHARE + _GREY_SHARE, coarser=coarser, is_infrared=scene.is_infrared
    )
    return np.stack([*pixels.transpose(2, 0, 1), *_targets(labels, grid_m, scene.pixel_size)])


def _random_square(
    scene: TrainingScene, rng: np.random.Generator, side: int, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the float32 pixels and the uint8 label planes of a random square, turned and perhaps mirrored.

    One pixel of the square is `step` pixels of the scene wide.
    """
    size = np.array(scene.pixels.shape[1::-1])
    inset = np.minimum(side * step / 2.2, size / 2)
    centre = np.clip(_point_of_interest(scene, rng) + rng.uniform(-0.4, 0.4, 2) * side * step, inset, size - inset)
    angle = rng.uniform(0, 2 * np.pi) if rng.uniform() < 0.7 else rng.integers(4) * np.pi / 2
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    axes = rotation * step * np.exp(rng.uniform(-0.07, 0.07, 2)) * [rng.choice([-1, 1]), 1]
    reach = 0.77 * side * step + 3
    left, top = np.maximum(centre - reach, 0).astype(int)
    right, bottom = (centre + reach).astype(int)
    matrix = np.column_stack([axes, centre - (left, top) - axes @ np.full(2, (side - 1) / 2)])

    def warped(planes: np.ndarray, interpolation: int) -> np.ndarray:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(planes, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT)

    pixels = scene.pixels[top:bottom, left:right]
    if step > 1.4:  # as detection averages the pixels that it reduces
        pixels = cv2.GaussianBlur(pixels, (3, 3), 0.28 * step)
    pixels = warped(pixels, cv2.INTER_LINEAR if step > 1.4 else cv2.INTER_CUBIC)
    return pixels / np.float32(255), warped(scene.labels[top:bottom, left:right], cv2.INTER_LINEAR)


def _point_of_interest(scene: TrainingScene, rng: np.random.Generator) -> np.ndarray:
    """Return a random (x, y): a building's centre, a point on a roof (which favours large ones), or any point."""
    chance = rng.uniform()
    if chance < 0.4 and len(scene.centres):
        return scene.centres[rng.integers(len(scene.centres))]
    points = rng.integers(0, scene.pixels.shape[1::-1], (30 if chance < 0.75 else 1, 2))
    return points[scene.labels[points[:, 1], points[:, 0], ROOF].argmax()]


def _targets(labels: np.ndarray, grid_m: float, label_pixel_m: float) -> list[np.ndarray]:
    """Return the three targets and then their three weights, each of shape (rows, columns)."""
    roof = labels[..., ROOF] / np.float32(255)
    distance = labels[..., DISTANCE] * np.float32(DISTANCE_STEP_M / grid_m)
    weight = labels[..., WEIGHT] / np.float32(UNIT_WEIGHT)
    may_be_wall = (labels[..., WALLS_KNOWN] < 128) & (distance > 2 * EDGE_WIDTH)
    return [*training_targets(roof, distance, label_pixel_m / grid_m), weight, weight, weight * ~may_be_wall]
