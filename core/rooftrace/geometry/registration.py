"""The shift that best lays one image on another, by cross-correlation. Dates, maps and surface models all use it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

ImagePair = tuple[np.ndarray, np.ndarray]
"""A (rows, columns) template, and an image that is larger by the search's reach on every side. NaN is unknown."""


class Peak(NamedTuple):
    """The best shift of a search."""

    shift: np.ndarray  # (x, y) in pixels, to add to places on the template
    ratio: float  # how many times higher it scores than its best rival


class ShiftSearch(NamedTuple):
    """A search for the shift between pictures on one grid. All lengths are in its pixels."""

    reach: int  # each way
    background_sigma: float  # agreement that is broader than this does not count
    rival_distance: float  # another peak is a rival if it is farther than this from the best

    def scores(self, groups: Sequence[Sequence[ImagePair]], weights: Sequence[float] | None = None) -> np.ndarray:
        """Return how well the pictures agree at each shift, laid out as by `correlations`.

        Each group of pairs shows one kind of thing, such as roofs or edges, and gives one correlation.
        """
        weighted = zip(groups, weights or [1] * len(groups), strict=True)
        total = np.sum([weight * correlations(pairs, self.reach) for pairs, weight in weighted], axis=0)
        # Streets and blocks make broad ridges, which say nothing of where each building is.
        return total - ndimage.gaussian_filter(total, self.background_sigma, mode="nearest")

    def peak(self, scores: np.ndarray) -> Peak | None:
        """Return the best shift in `scores`, or in a sum of them; None if it lies at the end of the reach."""
        shift = peak_shift(scores)
        if shift is None:
            return None
        rows, cols = np.indices(scores.shape) - self.reach
        is_far = np.hypot(cols - shift[0], rows - shift[1]) > self.rival_distance
        rivals = scores[is_far & (scores == ndimage.maximum_filter(scores, 3))]
        return Peak(shift, float(scores.max() / rivals.max(initial=1e-9)))


def correlations(pairs: Sequence[ImagePair], reach: int) -> np.ndarray:
    """Return the correlation coefficient at each shift, as (2·reach + 1, 2·reach + 1) with no shift in the middle.

    All pairs are taken to have the same shift.
    """
    side = 2 * reach + 1
    products = np.zeros((side, side))
    template_energy = image_energy = 0.0
    for template, image in pairs:
        template, image = _without_mean(template), _without_mean(image)
        shape = [fft.next_fast_len(length, real=True) for length in image.shape]
        products += fft.irfft2(fft.rfft2(image, shape) * fft.rfft2(template, shape).conj(), shape)[:side, :side]
        template_energy += float(np.square(template).sum())
        image_energy += float(np.square(image).mean()) * template.size
    return products / max(np.sqrt(template_energy * image_energy), 1e-12)


def peak_shift(scores: np.ndarray) -> np.ndarray | None:
    """Return the (x, y) shift with the highest score, finer than a pixel; None if that is on the border."""
    row, col = (int(index) for index in np.unravel_index(np.argmax(scores), scores.shape))
    if not (0 < row < scores.shape[0] - 1 and 0 < col < scores.shape[1] - 1):
        return None
    x = col + _parabola_peak(scores[row, col - 1 : col + 2])
    y = row + _parabola_peak(scores[row - 1 : row + 2, col])
    return np.array([x, y]) - len(scores) // 2


def _without_mean(image: np.ndarray) -> np.ndarray:
    """Return a float32 image less its mean, with 0 in place of NaN."""
    known = ~np.isnan(image)
    return np.where(known, image - (image[known].mean() if known.any() else 0), 0).astype(np.float32)


def _parabola_peak(values: np.ndarray) -> float:
    """Return where the parabola through three values peaks, counted from the middle one."""
    before, middle, after = values
    return float((before - after) / min(2 * (before + after) - 4 * middle, -1e-12))
