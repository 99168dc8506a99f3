"""Canny's edge detector, split so that a new threshold does not recompute the gradient."""

from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.imagery.fill import fill_nodata


class Gradient(NamedTuple):
    """The change of brightness per pixel, as three (rows, columns) arrays that are NaN on no-data."""

    dx: np.ndarray
    dy: np.ndarray
    magnitude: np.ndarray


def gradient(grey: np.ndarray, *, sigma: float = 1.0) -> Gradient:
    """Return the central differences of an image after Gaussian smoothing.

    `grey` is (rows, columns), from 0 to 1, with NaN for no-data, and `sigma` is in pixels.
    """
    radius = max(1, round(3 * sigma))
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return differentiate(grey, taps / taps.sum(), np.array([0.0, 1.0, 0.0]))


def differentiate(grey: np.ndarray, smoothing: np.ndarray, across: np.ndarray) -> Gradient:
    """Return the gradient of a (rows, columns) image that has NaN for no-data.

    The image is smoothed along both axes with the taps `smoothing`. Each central difference is then averaged over three
    rows or columns with the symmetric weights `across`.
    """
    filled = fill_nodata(grey, mirrored=False)
    padded = np.pad(filled.astype(np.float32, copy=False), len(smoothing) // 2 + 1, "edge")
    taps = smoothing.astype(np.float32)
    weights = (across / 2).astype(np.float32)
    result = Gradient(*np.empty((3, *grey.shape), np.float32))
    in_ranges(lambda top, bottom: _differentiate(padded, taps, weights, top, bottom, *result), len(grey), 128)
    if filled is not grey:
        for plane in result:
            plane[np.isnan(grey)] = np.nan
    return result


def reference_gradient(magnitudes: np.ndarray, percentile: float) -> float:
    """Return Cardoso's T: this percentile, from 0 to 100, of a sample of gradient magnitudes. NaN is left out."""
    valid = magnitudes[~np.isnan(magnitudes)]
    return float(np.percentile(valid, percentile, method="nearest")) if len(valid) else 0.0


def canny(image_gradient: Gradient, *, low: float, high: float) -> np.ndarray:
    """Return a boolean (rows, columns) image of the gradient's ridges (Canny 1986). Lone pixels are dropped.

    A ridge is kept where it is at least `low` and is joined to a pixel of at least `high`. Both thresholds are in
    brightness per pixel.
    """
    state = np.zeros(image_gradient.magnitude.shape, np.uint8)
    thresholds = float(min(low, high)), float(high)
    in_ranges(lambda top, bottom: _suppress(*image_gradient, *thresholds, top, bottom, state), len(state), 128)
    return _hysteresis(state)


@kernel
def _differentiate(
    padded: np.ndarray,
    taps: np.ndarray,
    weights: np.ndarray,
    top: int,
    bottom: int,
    dx: np.ndarray,
    dy: np.ndarray,
    magnitude: np.ndarray,
) -> None:
    """Fill rows `top` to `bottom` of `dx`, `dy` and `magnitude`."""
    cols = dx.shape[1]
    smooth = np.zeros((bottom - top + 2, cols + 2), np.float32)
    row = np.empty(padded.shape[1], np.float32)
    for i in range(len(smooth)):
        row[:] = 0
        for k in range(len(taps)):
            _accumulate(row, padded[top + i + k], taps[k])
        for k in range(len(taps)):
            _accumulate(smooth[i], row[k:], taps[k])
    side_weight = weights[0]
    middle_weight = weights[1]
    for i in range(bottom - top):
        above = smooth[i]
        here = smooth[i + 1]
        below = smooth[i + 2]
        dx_row = dx[top + i]
        dy_row = dy[top + i]
        magnitude_row = magnitude[top + i]
        for j in range(cols):
            diagonal = below[j + 2] - above[j]
            antidiagonal = above[j + 2] - below[j]
            dx_row[j] = middle_weight * (here[j + 2] - here[j]) + side_weight * (diagonal + antidiagonal)
        for j in range(cols):
            diagonal = below[j + 2] - above[j]
            antidiagonal = above[j + 2] - below[j]
            dy_row[j] = middle_weight * (below[j + 1] - above[j + 1]) + side_weight * (diagonal - antidiagonal)
        for j in range(cols):
            magnitude_row[j] = np.sqrt(dx_row[j] * dx_row[j] + dy_row[j] * dy_row[j])


@leaf
def _accumulate(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for j in range(len(total)):
        total[j] += weight * values[j]


@leaf
def _suppress(
    dx: np.ndarray,
    dy: np.ndarray,
    magnitude: np.ndarray,
    low: float,
    high: float,
    top: int,
    bottom: int,
    state: np.ndarray,
) -> None:
    """Do non-maximum suppression on rows `top` to `bottom`: set `state` to 1 at a weak maximum and 2 at a strong one.

    It is written without branches, so that it is vectorised.
    """
    for i in range(max(top, 1), min(bottom, len(magnitude) - 1)):
        above = magnitude[i - 1]
        here = magnitude[i]
        below = magnitude[i + 1]
        dx_row = dx[i]
        dy_row = dy[i]
        out = state[i]
        for j in range(len(here) - 2):
            x = dx_row[j + 1]
            y = dy_row[j + 1]
            value = here[j + 1]
            nw, n, ne, w, e = above[j], above[j + 1], above[j + 2], here[j], here[j + 2]
            sw, s, se = below[j], below[j + 1], below[j + 2]
            steep = abs(y) > abs(x)
            same_sign = x * y > 0
            share = min(abs(x), abs(y)) / max(abs(x), abs(y))
            ahead = s if steep else e
            behind = n if steep else w
            ahead += share * ((se if same_sign else sw if steep else ne) - ahead)
            behind += share * ((nw if same_sign else ne if steep else sw) - behind)
            # A step that lies between two pixels gives two equal maxima; only the first is kept.
            ridge = (value * np.float32(1.00001) >= ahead) & (value > behind * np.float32(1.00001))
            out[j + 1] = np.uint8(ridge & (value >= low)) + np.uint8(ridge & (value >= high))


@kernel
def _hysteresis(state: np.ndarray) -> np.ndarray:
    """Return the strong pixels (2) of `state` and the weak ones (1) that are joined to them, without lone pixels.

    `state` is overwritten.
    """
    rows, cols = state.shape
    flat = state.reshape(-1)
    stack = np.empty(flat.size + 1, np.int32)
    count = 0
    for p in range(flat.size):  # weak pixels are few, so the search starts from them
        stack[count] = p
        count += flat[p] == 1
    neighbour_steps = (-cols - 1, -cols, -cols + 1, -1, 1, cols - 1, cols, cols + 1)
    size = 0
    for k in range(count):
        p = stack[k]
        touches_strong = False
        for step in neighbour_steps:
            touches_strong |= flat[p + step] == 2
        if touches_strong:
            flat[p] = 2
            stack[size] = p
            size += 1
    while size:
        size -= 1
        p = stack[size]
        for step in neighbour_steps:
            if flat[p + step] == 1:
                flat[p + step] = 2
                stack[size] = p + step
                size += 1
    edges = np.zeros((rows, cols), np.bool_)
    for i in range(1, rows - 1):
        above = state[i - 1]
        here = state[i]
        below = state[i + 1]
        out = edges[i]
        for j in range(cols - 2):
            others = above[j] | above[j + 1] | above[j + 2] | here[j] | here[j + 2]
            out[j + 1] = (here[j + 1] & (others | below[j] | below[j + 1] | below[j + 2]) & 2) != 0
    return edges
