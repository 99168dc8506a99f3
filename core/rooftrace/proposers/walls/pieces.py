"""Roofs cut into pieces at every valley of the network's interior output."""

from typing import Any

import numpy as np
from scipy import ndimage

from rooftrace.compute.kernels import leaf
from rooftrace.networks.network import RoofEvidence

_SMOOTHING_PX = 0.7
_LEAST_DEPTH = 0.02  # of a valley, below the lower of the two summits beside it
_EDGE_WEIGHT = 0.5  # the edge output shows some walls that the interior does not
_STEPS = 4000  # heights are rounded to this many steps for each unit of probability


def cut_at_valleys(evidence: RoofEvidence, regions: np.ndarray, *, whole: np.ndarray) -> np.ndarray:
    """Return an int32 label image of pieces, numbered from 1 with no gaps. Each lies within one of the `regions`.

    A piece is the basin of one h-maximum of the interior less part of the edge output, smoothed. `regions` is a label
    image, with 0 for the ground. `whole` says for each label whether its region stays in one piece.
    """
    relief = ndimage.gaussian_filter(evidence.interior - _EDGE_WEIGHT * evidence.edge, _SMOOTHING_PX)
    relief[whole[regions]] = 0
    heights = np.pad(relief * _STEPS, 1).astype(np.int16).ravel()
    padded = np.pad(regions, 1).astype(np.int32)
    on_roofs = np.flatnonzero(padded)
    highest_first = on_roofs[np.argsort(-heights[on_roofs], kind="stable")]
    summits = np.zeros(padded.size, np.int32)
    _descend(highest_first, heights, padded.ravel(), padded.shape[1], round(_LEAST_DEPTH * _STEPS), summits)
    numbers = np.zeros(padded.size, np.int32)
    kept = on_roofs[summits[on_roofs] == on_roofs]
    numbers[kept] = np.arange(len(kept)) + 1
    return numbers[summits].reshape(padded.shape)[1:-1, 1:-1]


@leaf
def _descend(
    order: np.ndarray, heights: np.ndarray, regions: np.ndarray, cols: int, depth: int, summits: np.ndarray
) -> None:
    """Fill `summits` with the index of each pixel's summit, in flattened and padded images.

    A pixel follows its highest neighbour. Where two basins meet less than `depth` below the lower summit, they unite.
    """
    for pixel in order:
        uphill = pixel
        for step in (-cols, -1, 1, cols):
            other = pixel + step
            is_reached = summits[other] > 0 and regions[other] == regions[pixel]
            if is_reached and (uphill == pixel or heights[other] > heights[uphill]):
                uphill = other
        summits[pixel] = pixel if uphill == pixel else _summit(uphill, summits)
        for step in (-cols, -1, 1, cols):
            other = pixel + step
            if summits[other] > 0 and regions[other] == regions[pixel]:
                high, low = _summit(pixel, summits), _summit(other, summits)
                if heights[low] > heights[high]:
                    high, low = low, high
                if heights[low] - heights[pixel] < depth:
                    summits[low] = high
    for pixel in order:
        summits[pixel] = _summit(pixel, summits)


@leaf
def _summit(pixel: Any, summits: np.ndarray) -> Any:
    while summits[pixel] != pixel:
        summits[pixel] = summits[summits[pixel]]
        pixel = np.int64(summits[pixel])
    return pixel
