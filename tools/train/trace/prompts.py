"""A simulated user, who prompts for a building with a click or a box and then clicks on the decoder's errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.networks.trace_layout import LEAST_POINTS, MASK_PX, PointKind
from tools.train.trace.crops import UNKNOWN, network_ious

_BOX_SHARE = 0.33
_CAREFUL_SHARE = 0.75  # of the clicks, that fall near the deepest point; the rest fall anywhere well inside
_BOX_ERRORS = (0.02, 0.08)  # the range of the deviation of a box's corners, as a share of its size
_LEAST_AREA_M2 = 25
_LEAST_AREA_PX = 50
_MISSED_WEIGHT = 2.5  # of a building that the roof network gets wrong
_AREA_POWER = 0.5  # large buildings are few, and without this weight a click gives a house on any hall
_CUT_WEIGHT = 0.35  # of a building that runs out of the crop
_NO_EVIDENCE_SHARE = 0.06
_FAINT_EVIDENCE_SHARE = 0.12
# A small building is mostly learnt in a part of its crop, which costs under half as much. Lengths are mask pixels.
_PART_PX = 64
_PART_MARGIN_PX = 8
_CELL_PX = 8  # of the coarsest embedding


class Building(NamedTuple):
    """A building in a stored crop."""

    crop: np.void  # a record of `CROP`
    number: int


@dataclass(frozen=True)
class Example:
    """A building, with all that the user has said of it so far."""

    building: Building
    part: Window  # the square of the mask that the decoder is given
    points: tuple[tuple[float, float, PointKind], ...]  # x and y are shares of the crop's side, from the part's corner
    previous: np.ndarray  # the probability in the part before the last point
    evidence_gain: float  # the roof network is less sure abroad than on the ground that it was trained on

    @property
    def truth(self) -> np.ndarray:
        """The building's mask in the part."""
        return self.building.crop["labels"][self.part.slices] == self.building.number

    @property
    def known(self) -> np.ndarray:
        """The mask of the part's pixels whose label is known."""
        return self.building.crop["labels"][self.part.slices] != UNKNOWN

    def planes(self, name: str) -> np.ndarray:
        """Return the part of one of the crop's (planes, rows, columns) fields."""
        planes = self.building.crop[name]
        return planes[:, *Window(*(edge * planes.shape[1] // MASK_PX for edge in self.part)).slices]


def buildings_in(crops: list[np.void]) -> tuple[list[Building], np.ndarray]:
    """Return the buildings to prompt for, and how often to draw each, as shares that sum to 1."""
    buildings, weights = [], []
    for crop in crops:
        labels = crop["labels"]
        least_area = max(_LEAST_AREA_PX, _LEAST_AREA_M2 * (MASK_PX / crop["side_m"]) ** 2)
        on_border = set(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]).tolist())
        own_weights = []
        for number, iou in network_ious(labels, crop["evidence"] / 255).items():
            pixels = np.argwhere(labels == number)
            if len(pixels) >= least_area:
                off_centre = np.abs(pixels.mean(axis=0) / MASK_PX - 0.5).max()
                weight = np.exp(-((off_centre / 0.33) ** 2)) * (_MISSED_WEIGHT if iou < 0.5 else 1)
                weight *= len(pixels) ** _AREA_POWER
                own_weights.append(weight * (_CUT_WEIGHT if number in on_border else 1))
                buildings.append(Building(crop, number))
        weights += [weight / np.sqrt(len(own_weights)) for weight in own_weights]
    return buildings, np.array(weights) / np.sum(weights)


def first_prompt(building: Building, rng: np.random.Generator, *, is_whole: bool) -> Example:
    """Return an example with one click or a box. Unless `is_whole`, a small building gets only a part of its crop."""
    part = Window.whole((MASK_PX, MASK_PX)) if is_whole else _part_around(building, rng)
    chance = rng.uniform()
    gain = 1.0 if chance > _NO_EVIDENCE_SHARE + _FAINT_EVIDENCE_SHARE else rng.uniform(0.1, 0.9)
    example = Example(building, part, (), np.zeros(part.shape, np.float32), gain * (chance > _NO_EVIDENCE_SHARE))
    if rng.uniform() >= _BOX_SHARE:
        return replace(example, points=((*_click_in(example.truth, rng), PointKind.INSIDE),))
    pixels = np.argwhere(example.truth)[:, ::-1]
    corners = np.array([pixels.min(axis=0), pixels.max(axis=0) + 1]) / MASK_PX
    errors = rng.normal(0, rng.uniform(*_BOX_ERRORS), (2, 2)) * np.ptp(corners, axis=0)
    (left, top), (right, bottom) = corners + errors
    return replace(example, points=((left, top, PointKind.TOP_LEFT), (right, bottom, PointKind.BOTTOM_RIGHT)))


def corrected(example: Example, probability: np.ndarray, rng: np.random.Generator) -> Example | None:
    """Return the example with one more click, on an error of the decoder's answer, or None if the user stops here."""
    has_box = example.points[0][2] == PointKind.TOP_LEFT
    goes_on = 0.25 if has_box else 0.75 if len(example.points) < 3 else 0.4
    if len(example.points) >= LEAST_POINTS - 1 or rng.uniform() > goes_on:
        return None
    truth, found = example.truth, (probability > 0.5) & example.known
    errors = {PointKind.INSIDE: _largest_part(truth & ~found), PointKind.OUTSIDE: _largest_part(found & ~truth)}
    size_of = np.sum if rng.uniform() < 0.5 else lambda error: _depths(error).max()
    kind = max(errors, key=lambda kind: size_of(errors[kind]))
    if not errors[kind].any():
        return None
    return replace(example, points=(*example.points, (*_click_in(errors[kind], rng), kind)), previous=probability)


def _part_around(building: Building, rng: np.random.Generator) -> Window:
    """Return a random part that holds the building with a margin, or else the whole mask."""
    pixels = np.argwhere(building.crop["labels"] == building.number)
    earliest = np.ceil((pixels.max(axis=0) + _PART_MARGIN_PX - _PART_PX) / _CELL_PX).astype(int)
    latest = (pixels.min(axis=0) - _PART_MARGIN_PX) // _CELL_PX
    if (earliest > latest).any():
        return Window.whole((MASK_PX, MASK_PX))
    top, left = (rng.integers(earliest, latest + 1) * _CELL_PX).clip(0, MASK_PX - _PART_PX).tolist()
    return Window(top, left, top + _PART_PX, left + _PART_PX)


def _click_in(mask: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    depths = _depths(mask)
    least_share = rng.uniform(0.85, 1) if rng.uniform() < _CAREFUL_SHARE else 0.35
    row, col = rng.choice(np.argwhere(depths >= least_share * depths.max())) + rng.uniform(0, 1, 2)
    return col / MASK_PX, row / MASK_PX


def _depths(mask: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 5)[1:-1, 1:-1]


def _largest_part(mask: np.ndarray) -> np.ndarray:
    count, parts, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=4)
    return parts == 1 + statistics[1:, cv2.CC_STAT_AREA].argmax() if count > 1 else mask
