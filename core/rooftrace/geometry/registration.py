"""The shift that best lays one image on another, by cross-correlation."""

from collections.abc import Sequence

import numpy as np
from scipy import fft


def correlation_surface(pairs: Sequence[tuple[np.ndarray, np.ndarray]], reach: int) -> np.ndarray:
    """Return the correlation coefficient at each shift, as (2·reach + 1, 2·reach + 1) with no shift in the middle.

    Each pair is a (rows, columns) template, and an image that is `reach` pixels larger on every side. NaN is unknown.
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


def peak_shift(surface: np.ndarray) -> np.ndarray | None:
    """Return the (x, y) shift at a surface's highest point, finer than a pixel; None if that is on its border."""
    row, col = (int(index) for index in np.unravel_index(np.argmax(surface), surface.shape))
    if not (0 < row < surface.shape[0] - 1 and 0 < col < surface.shape[1] - 1):
        return None
    x = col + _parabola_peak(surface[row, col - 1 : col + 2])
    y = row + _parabola_peak(surface[row - 1 : row + 2, col])
    return np.array([x, y]) - len(surface) // 2


def _without_mean(image: np.ndarray) -> np.ndarray:
    """Return a float32 image less its mean, with 0 in place of NaN."""
    known = ~np.isnan(image)
    return np.where(known, image - (image[known].mean() if known.any() else 0), 0).astype(np.float32)


def _parabola_peak(values: np.ndarray) -> float:
    """Return where the parabola through three values peaks, counted from the middle one."""
    before, middle, after = values
    return float((before - after) / min(2 * (before + after) - 4 * middle, -1e-12))
