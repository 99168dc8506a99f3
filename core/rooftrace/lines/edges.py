"""Canny's edge detector, split so that a new threshold does not recompute the gradient."""

from typing import NamedTuple

import numpy as np

from rooftrace.imagery.fill import continued
from rooftrace.kernels import in_ranges, kernel, leaf


class Gradient(NamedTuple):
    """Change of tone per pixel. NaN on no-data."""

    dx: np.ndarray
    dy: np.ndarray
    magnitude: np.ndarray


def gradient(grey: np.ndarray, *, sigma: float = 1.0) -> Gradient:
    """Central differences of the image after Gaussian smoothing."""
    reach = max(1, round(3 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return differentiate(grey, taps / taps.sum(), np.array([0.0, 1.0, 0.0]))


def differentiate(grey: np.ndarray, smoothing: np.ndarray, across: np.ndarray) -> Gradient:
    """Smooth with these taps each way, then take central differences, weighted over three rows or columns."""
    filled = continued(grey, mirrored=False)
    padded = np.pad(filled.astype(np.float32, copy=False), len(smoothing) // 2 + 1, "edge")
    taps, weights = smoothing.astype(np.float32), (across / 2).astype(np.float32)
    result = Gradient(*np.empty((3, *grey.shape), np.float32))
    in_ranges(lambda top, bottom: _differentiate(padded, taps, weights, top, bottom, *result), len(grey), 128)
    if filled is not grey:
        for plane in result:
            plane[np.isnan(grey)] = np.nan
    return result


def reference_gradient(magnitudes: np.ndarray, percentile: float) -> float:
    """The paper's T, from a sample of gradient magnitudes."""
    valid = magnitudes[~np.isnan(magnitudes)]
    return float(np.percentile(valid, percentile, method="nearest")) if len(valid) else 0.0


def canny(slope: Gradient, *, low: float, high: float) -> np.ndarray:
    """Boolean edge image: ridges of the gradient over `low` that reach `high`. Lone pixels are dropped."""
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
    side, middle = weights[0], weights[1]
    for i in range(bottom - top):
        above, here, below = smooth[i], smooth[i + 1], smooth[i + 2]
        across, down, size = dx[top + i], dy[top + i], magnitude[top + i]
        for j in range(cols):
            rising, falling = below[j + 2] - above[j], above[j + 2] - below[j]
            across[j] = middle * (here[j + 2] - here[j]) + side * (rising + falling)
        for j in range(cols):
            rising, falling = below[j + 2] - above[j], above[j + 2] - below[j]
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
        above, here, below, across, down, out = size[i - 1], size[i], size[i + 1], dx[i], dy[i], state[i]
        for j in range(len(here) - 2):
            x, y, value = across[j + 1], down[j + 1], here[j + 1]
            nw, n, ne, w, e = above[j], above[j + 1], above[j + 2], here[j], here[j + 2]
            sw, s, se = below[j], below[j + 1], below[j + 2]
            steep, same = abs(y) > abs(x), x * y > 0
            share = min(abs(x), abs(y)) / max(abs(x), abs(y))
            ahead, behind = (s if steep else e), (n if steep else w)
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
        p, touched = stack[k], False
        for step in around:
            touched |= flat[p + step] == 2
        if touched:
            flat[p], stack[size] = 2, p
            size += 1
    while size:
        size -= 1
        p = stack[size]
        for step in around:
            if flat[p + step] == 1:
                flat[p + step], stack[size] = 2, p + step
                size += 1
    edges = np.zeros((rows, cols), np.bool_)
    for i in range(1, rows - 1):
        above, here, below, out = state[i - 1], state[i], state[i + 1], edges[i]
        for j in range(cols - 2):
            others = above[j] | above[j + 1] | above[j + 2] | here[j] | here[j + 2]
            out[j + 1] = (here[j + 1] & (others | below[j] | below[j + 1] | below[j + 2]) & 2) != 0
    return edges
