"""Canny's edge detector, split so that a new threshold does not recompute the gradient."""

from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.imagery.fill import continued


class Gradient(NamedTuple):
    """Change of tone per pixel. NaN on no-data."""

    dx: np.ndarray
    dy: np.ndarray
    magnitude: np.ndarray


def gradient(grey: np.ndarray, *, sigma: float = 1.0) -> Gradient:
    """Central differences of an image after Gaussian smoothing.

    `grey` is (rows, columns), from 0 to 1, with NaN for no-data, and `sigma` is in pixels.
    """
    reach = max(1, round(3 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return differentiate(grey, taps / taps.sum(), np.array([0.0, 1.0, 0.0]))


def differentiate(grey: np.ndarray, smoothing: np.ndarray, across: np.ndarray) -> Gradient:
    """Smooth with these taps each way, then take central differences, weighted over three rows or columns."""
    filled = continued(grey, mirrored=False)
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
    """The paper's T: this percentile, from 0 to 100, of a sample of gradient magnitudes. NaN is left out."""
    valid = magnitudes[~np.isnan(magnitudes)]
    return float(np.percentile(valid, percentile, method="nearest")) if len(valid) else 0.0


def canny(slope: Gradient, *, low: float, high: float) -> np.ndarray:
    """Boolean (rows, columns): the ridges of the gradient (Canny 1986). Lone pixels are dropped.

    A ridge is kept where it is at least `low` and is joined to a pixel of at least `high`. Both are tone per pixel.
    """
    state = np.zeros(slope.magnitude.shape, np.uint8)
    limits = float(min(low, high)), float(high)
    in_ranges(lambda top, bottom: _suppress(*slope, *limits, top, bottom, state), len(state), 128)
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
    cols = dx.shape[1]
    smooth = np.zeros((bottom - top + 2, cols + 2), np.float32)
    line = np.empty(padded.shape[1], np.float32)
    for i in range(len(smooth)):
        line[:] = 0
        for k in range(len(taps)):
            _accumulate(line, padded[top + i + k], taps[k])
        for k in range(len(taps)):
            _accumulate(smooth[i], line[k:], taps[k])
    side = weights[0]
    middle = weights[1]
    for i in range(bottom - top):
        above = smooth[i]
        here = smooth[i + 1]
        below = smooth[i + 2]
        across = dx[top + i]
        down = dy[top + i]
        size = magnitude[top + i]
        for j in range(cols):
            rising = below[j + 2] - above[j]
            falling = above[j + 2] - below[j]
            across[j] = middle * (here[j + 2] - here[j]) + side * (rising + falling)
        for j in range(cols):
            rising = below[j + 2] - above[j]
            falling = above[j + 2] - below[j]
            down[j] = middle * (below[j + 1] - above[j + 1]) + side * (rising - falling)
        for j in range(cols):
            size[j] = np.sqrt(across[j] * across[j] + down[j] * down[j])


@leaf
def _accumulate(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for j in range(len(total)):
        total[j] += weight * values[j]


@leaf
def _suppress(
    dx: np.ndarray,
    dy: np.ndarray,
    size: np.ndarray,
    low: float,
    high: float,
    top: int,
    bottom: int,
    state: np.ndarray,
) -> None:
    """Mark maxima along the gradient: 1 if weak, 2 if strong. Written without branches, to be vectorised."""
    for i in range(max(top, 1), min(bottom, len(size) - 1)):
        above = size[i - 1]
        here = size[i]
        below = size[i + 1]
        across = dx[i]
        down = dy[i]
        out = state[i]
        for j in range(len(here) - 2):
            x = across[j + 1]
            y = down[j + 1]
            value = here[j + 1]
            nw, n, ne, w, e = above[j], above[j + 1], above[j + 2], here[j], here[j + 2]
            sw, s, se = below[j], below[j + 1], below[j + 2]
            steep = abs(y) > abs(x)
            same = x * y > 0
            share = min(abs(x), abs(y)) / max(abs(x), abs(y))
            ahead = s if steep else e
            behind = n if steep else w
            ahead += share * ((se if same else sw if steep else ne) - ahead)
            behind += share * ((nw if same else ne if steep else sw) - behind)
            # A step that lies between two pixels gives two equal maxima; only the first is kept.
            ridge = (value * np.float32(1.00001) >= ahead) & (value > behind * np.float32(1.00001))
            out[j + 1] = np.uint8(ridge & (value >= low)) + np.uint8(ridge & (value >= high))


@kernel
def _hysteresis(state: np.ndarray) -> np.ndarray:
    rows, cols = state.shape
    flat = state.reshape(-1)
    stack = np.empty(flat.size + 1, np.int32)
    count = 0
    for p in range(flat.size):  # weak pixels are few, so the search starts from them
        stack[count] = p
        count += flat[p] == 1
    around = (-cols - 1, -cols, -cols + 1, -1, 1, cols - 1, cols, cols + 1)
    size = 0
    for k in range(count):
        p = stack[k]
        touched = False
        for step in around:
            touched |= flat[p + step] == 2
        if touched:
            flat[p] = 2
            stack[size] = p
            size += 1
    while size:
        size -= 1
        p = stack[size]
        for step in around:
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
