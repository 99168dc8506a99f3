"""Random crops of a lesson's places, each with the answer that the network should give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.proposers.roofs.network import MID_TONE
from rooftrace.teaching.places import Ground

SIDE = 128
_ON_ROOFS = 0.5  # the share of the crops that are centred on a roof
_TURNED = 0.6  # the share in any of eight views; the rest keep the scene's own direction of light and lean
_GAP_WEIGHT = 20.0  # with less, a few lessons on large roofs teach it to merge neighbours
_CONTRAST, _BRIGHTNESS = 0.15, 0.04  # the most that each changes


class Crop(NamedTuple):
    """float32 (SIDE, SIDE, 3) each. The last axis of all but `pixels` is roof, interior and edge."""

    pixels: np.ndarray
    wanted: np.ndarray
    weight: np.ndarray  # of each wanted value; 0 where it is unknown or held out
    unknown: np.ndarray  # 1 where the lesson is silent


class Crops:
    """Draws from all the places but those of one fold."""

    def __init__(self, grounds: list[Ground], held_out: int | None) -> None:
        self._grounds = grounds
        self._held_out = held_out
        self._centres = [self._pixels_of(lambda g: g.known[..., 0]), self._pixels_of(lambda g: g.wanted[..., 0] > 0)]

    def __bool__(self) -> bool:
        return bool(len(self._centres[0]))

    def draw(self, rng: np.random.Generator) -> Crop:
        """Perhaps turned or mirrored, and in slightly other light."""
        anywhere, on_roofs = self._centres
        centres = on_roofs if len(on_roofs) and rng.uniform() < _ON_ROOFS else anywhere
        number, *centre = centres[rng.integers(len(centres))]
        ground = self._grounds[number]
        corner = np.clip(centre - rng.integers(SIDE // 4, 3 * SIDE // 4, 2), 0, np.array(ground.folds.shape) - SIDE)
        top, left = np.maximum(corner, 0)
        view = int(rng.integers(8)) if rng.uniform() < _TURNED else 0

        def cut(image: np.ndarray) -> np.ndarray:
            part = np.atleast_3d(image)[top : top + SIDE, left : left + SIDE]
            part = np.pad(part, [(0, SIDE - part.shape[0]), (0, SIDE - part.shape[1]), (0, 0)], "symmetric")
            return np.ascontiguousarray(np.rot90(part[:: -1 if view >= 4 else 1], view), np.float32)

        pixels = (cut(ground.pixels) - MID_TONE) * np.exp(rng.uniform(-_CONTRAST, _CONTRAST), dtype=np.float32)
        pixels = (pixels + MID_TONE + rng.uniform(-_BRIGHTNESS, _BRIGHTNESS)).clip(0, 1)
        known = cut(ground.known)
        allowed = cut(ground.folds != self._held_out)
        weight = known * allowed * (1 + (_GAP_WEIGHT - 1) * cut(ground.in_gap))
        return Crop(pixels, cut(ground.wanted), weight, (1 - known) * allowed)

    def _pixels_of(self, chosen: Callable[[Ground], np.ndarray]) -> np.ndarray:
        """(n, 3): the ground, row and column of some of the chosen pixels of each place that is learnt from."""
        found = [np.empty((0, 3), int)]
        for number, ground in enumerate(self._grounds):
            if ground.folds[ground.square.top, ground.square.left] != self._held_out:
                pixels = 2 * np.argwhere(chosen(ground)[ground.square.slices][::2, ::2]) + ground.square[:2]
                found.append(np.column_stack([np.full(len(pixels), number), pixels]))
        return np.concatenate(found)
