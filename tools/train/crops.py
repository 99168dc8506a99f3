"""Random crops of the training ground, each with the network's targets."""

from typing import NamedTuple

import cv2
import numpy as np

from rooftrace.networks.description import THOROUGH
from rooftrace.networks.targets import EDGE_WIDTH, training_targets
from tools.train.ground import DISTANCE, DISTANCE_STEP_M, ROOF, UNIT_WEIGHT, WALLS_KNOWN, WEIGHT, Ground
from tools.train.pasting import paste_pools, paste_site
from tools.train.sensors import photographed

# Shares of the crops.
_GREY, _GREY_AT_2_M, _COARSER, _MAGNIFIED, _PASTED, _QUARTERED = 0.18, 0.15, 0.17, 0.12, 0.16, 0.2
_WITH_POOLS = 0.12
_SIZE_ERROR = 0.29  # as a logarithm: a stated pixel size may be wrong by a third


class Batch(NamedTuple):
    """float32 arrays of (crops, 3, side, side)."""

    pixels: np.ndarray
    targets: np.ndarray  # roof, interior and edge, from 0 to 1
    weights: np.ndarray  # of each target in the loss


class Crops:
    """Draws batches. A scene that is too small for a crop shares it with three others."""

    def __init__(self, grounds: list[Ground], side: int) -> None:
        self._grounds = grounds
        self._side = side
        shares = np.array([ground.share for ground in grounds])
        spans = np.array([min(ground.pixels.shape[:2]) * ground.pixel_size for ground in grounds])
        self._small = spans < 0.75 * side * THOROUGH.grid.finest_m
        self._shares = shares / shares.sum()

    def batch(self, rng: np.random.Generator, count: int) -> Batch:
        planes = np.stack([self._crop(rng) for _ in range(count)])
        return Batch(*np.split(planes, 3, axis=1))

    def _crop(self, rng: np.random.Generator) -> np.ndarray:
        """(9, side, side): the planes of a `Batch`."""
        first = rng.choice(len(self._grounds), p=self._shares)
        magnified = self._grounds[first].pixel_size < 0.4 and rng.uniform() < 2 * _MAGNIFIED
        if magnified or not (self._small[first] or rng.uniform() < _QUARTERED):
            return _view(self._grounds[first], rng, self._side, magnified=magnified, may_paste=True)
        alike = self._shares * (self._small == self._small[first])
        others = rng.choice(len(self._grounds), 3, p=alike / alike.sum())
        a, b, c, d = (_view(self._grounds[k], rng, self._side // 2) for k in (first, *others))
        crop = np.block([[a, b], [c, d]])
        seam = slice(self._side // 2 - 2, self._side // 2 + 2)
        crop[6:, seam] = crop[6:, :, seam] = 0
        return crop


def _view(
    ground: Ground, rng: np.random.Generator, side: int, *, magnified: bool = False, may_paste: bool = False
) -> np.ndarray:
    """A scene through a random sensor. When `magnified`, houses stand in for large buildings."""
    kind = rng.uniform()
    sensor_m = ground.pixel_size
    if magnified:
        grid_m = rng.uniform(0.2, 0.36)
    else:
        if kind < _GREY_AT_2_M:
            sensor_m = max(sensor_m, rng.uniform(1.7, 2.3))
        elif rng.uniform() < _COARSER:
            sensor_m = max(sensor_m, rng.uniform(0.7, 1.6))
        grid_m = THOROUGH.grid.size_for(sensor_m) * np.exp(rng.uniform(-_SIZE_ERROR, _SIZE_ERROR))
    pixels, labels = _cut(ground, rng, side, grid_m / ground.pixel_size)
    if rng.uniform() < _WITH_POOLS and not ground.is_infrared:
        paste_pools(pixels, labels, grid_m, rng)
    if may_paste and not magnified and rng.uniform() < _PASTED:
        paste_site(pixels, labels, grid_m, rng)
    coarser = sensor_m / grid_m if sensor_m > 1.15 * ground.pixel_size else 1.0
    pixels = photographed(
        pixels, rng, grey=kind < _GREY_AT_2_M + _GREY, coarser=coarser, is_infrared=ground.is_infrared
    )
    return np.stack([*pixels.transpose(2, 0, 1), *_targets(labels, grid_m, ground.pixel_size)])


def _cut(ground: Ground, rng: np.random.Generator, side: int, step: float) -> tuple[np.ndarray, np.ndarray]:
    """A turned and perhaps mirrored square, `step` of the scene's pixels to one: float32 pixels, uint8 labels."""
    size = np.array(ground.pixels.shape[1::-1])
    inset = np.minimum(side * step / 2.2, size / 2)
    centre = np.clip(_point_of_interest(ground, rng) + rng.uniform(-0.4, 0.4, 2) * side * step, inset, size - inset)
    turn = rng.uniform(0, 2 * np.pi) if rng.uniform() < 0.7 else rng.integers(4) * np.pi / 2
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    axes = rotation * step * np.exp(rng.uniform(-0.07, 0.07, 2)) * [rng.choice([-1, 1]), 1]
    reach = 0.77 * side * step + 3
    left, top = np.maximum(centre - reach, 0).astype(int)
    right, bottom = (centre + reach).astype(int)
    matrix = np.column_stack([axes, centre - (left, top) - axes @ np.full(2, (side - 1) / 2)])

    def warped(planes: np.ndarray, interpolation: int) -> np.ndarray:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(planes, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT)

    pixels = ground.pixels[top:bottom, left:right]
    if step > 1.4:  # as detection averages the pixels that it reduces
        pixels = cv2.GaussianBlur(pixels, (3, 3), 0.28 * step)
    pixels = warped(pixels, cv2.INTER_LINEAR if step > 1.4 else cv2.INTER_CUBIC)
    return pixels / np.float32(255), warped(ground.labels[top:bottom, left:right], cv2.INTER_LINEAR)


def _point_of_interest(ground: Ground, rng: np.random.Generator) -> np.ndarray:
    """(x, y): any building, any point on a roof (which favours large ones), or anywhere."""
    kind = rng.uniform()
    if kind < 0.4 and len(ground.centres):
        return ground.centres[rng.integers(len(ground.centres))]
    points = rng.integers(0, ground.pixels.shape[1::-1], (30 if kind < 0.75 else 1, 2))
    return points[ground.labels[points[:, 1], points[:, 0], ROOF].argmax()]


def _targets(labels: np.ndarray, grid_m: float, label_pixel_m: float) -> list[np.ndarray]:
    """The three targets and then their weights, each (rows, columns)."""
    roof = labels[..., ROOF] / np.float32(255)
    distance = labels[..., DISTANCE] * np.float32(DISTANCE_STEP_M / grid_m)
    weight = labels[..., WEIGHT] / np.float32(UNIT_WEIGHT)
    may_be_wall = (labels[..., WALLS_KNOWN] < 128) & (distance > 2 * EDGE_WIDTH)
    return [*training_targets(roof, distance, label_pixel_m / grid_m), weight, weight, weight * ~may_be_wall]
