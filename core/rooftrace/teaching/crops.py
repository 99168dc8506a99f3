"""Random crops of a lesson's squares, each with the answer that the network should give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.networks.inputs import MID_TONE
from rooftrace.teaching.squares import TrainingArrays

SIDE = 128  # pixels
_SHARE_ON_ROOFS = 0.5  # of the crops, those that are placed around a roof
_SHARE_TURNED = 0.6  # these get any of eight views; the rest keep the scene's own direction of light and lean
_GAP_WEIGHT = 20.0  # with less, a few lessons on large roofs teach it to merge neighbours
_CONTRAST_JITTER = 0.15  # the greatest change, as a natural logarithm
_BRIGHTNESS_JITTER = 0.04  # the greatest change, on tones from 0 to 1


class Labels(NamedTuple):
    """What the lesson says of a crop. Each is (SIDE, SIDE, planes), as in `TrainingArrays`."""

    targets: np.ndarray
    known: np.ndarray
    in_gap: np.ndarray
    folds: np.ndarray

    def weights(self, held_out: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each target's weight, and 1 where the lesson is silent. Both are 0 in the fold `held_out`."""
        allowed = (self.folds != held_out).astype(np.float32)
        return self.known * allowed * np.where(self.in_gap, np.float32(_GAP_WEIGHT), 1), ~self.known * allowed


class CropSampler:
    """Draws crops around the squares of one fold. Its truth value is False if there is nothing to draw."""

    def __init__(self, arrays: list[TrainingArrays], fold: int) -> None:
        self._arrays = [own for own in arrays if own.folds[own.square.top, own.square.left] == fold]
        self._anywhere = self._centres(lambda own: own.known[..., 0])
        self._on_roofs = self._centres(lambda own: own.targets[..., 0] > 0)

    def __bool__(self) -> bool:
        return bool(len(self._anywhere))

    def draw(self, rng: np.random.Generator, context: int) -> tuple[np.ndarray, Labels]:
        """Return a crop's pixels, with `context` more on each side, and its labels.

        It may be turned or mirrored, and is in slightly other light.
        """
        centres = self._on_roofs if len(self._on_roofs) and rng.uniform() < _SHARE_ON_ROOFS else self._anywhere
        number, *centre = centres[rng.integers(len(centres))]
        arrays = self._arrays[number]
        corner = centre - rng.integers(SIDE // 4, 3 * SIDE // 4, 2)
        top, left = np.maximum(np.minimum(corner, np.array(arrays.folds.shape) - SIDE), 0)
        view = int(rng.integers(8)) if rng.uniform() < _SHARE_TURNED else 0

        def cut(image: np.ndarray, margin: int = 0) -> np.ndarray:
            rows = _mirrored_range(top - margin, top + SIDE + margin, image.shape[0])
            cols = _mirrored_range(left - margin, left + SIDE + margin, image.shape[1])
            part = np.atleast_3d(image)[rows][:, cols]
            return np.ascontiguousarray(np.rot90(part[:: -1 if view >= 4 else 1], view))

        contrast = np.exp(rng.uniform(-_CONTRAST_JITTER, _CONTRAST_JITTER), dtype=np.float32)
        pixels = (
            (cut(arrays.pixels, context) - MID_TONE) * contrast
            + MID_TONE
            + rng.uniform(-_BRIGHTNESS_JITTER, _BRIGHTNESS_JITTER)
        )
        return pixels.clip(0, 1), Labels(cut(arrays.targets), cut(arrays.known), cut(arrays.in_gap), cut(arrays.folds))

    def _centres(self, chosen: Callable[[TrainingArrays], np.ndarray]) -> np.ndarray:
        """Return (n, 3): the square's number, the row and the column of every fourth chosen pixel."""
        found = [np.empty((0, 3), int)]
        for number, own in enumerate(self._arrays):
            pixels = 2 * np.argwhere(chosen(own)[own.square.slices][::2, ::2]) + own.square[:2]
            found.append(np.column_stack([np.full(len(pixels), number), pixels]))
        return np.concatenate(found)


def _mirrored_range(start: int, stop: int, length: int) -> np.ndarray:
    """Return the indices from `start` to `stop`, reflected where they leave 0 to `length`."""
    indices = np.arange(start, stop) % (2 * length)
    return np.minimum(indices, 2 * length - 1 - indices)
