"""From the logits of Trace's model to the one region that obeys the user's clicks."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.proposers.roofs.regions import Regions, RoofLabels, roof_regions

_SURE_LOGIT = 4.0
_CLICK_RADIUS_PX = 3.0  # a disc of this radius obeys its click, whatever the model says
_CLICK_SLOPE = 2.0  # logits for each pixel from that disc's rim


def obeying(logits: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Return (rows, columns) logits that are positive around the (n, 2) `inside` points and negative around `outside`.

    Where the two kinds are close together, `inside` wins, so that there is always a region.
    """
    for point in outside:
        logits = np.minimum(logits, -_cone(logits.shape, point))
    for point in inside:
        logits = np.maximum(logits, _cone(logits.shape, point))
    return logits


def chosen_region(logits: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return the mask of the positive region that holds most of the (n, 2) `inside` points, and is then the largest."""
    parts, count = ndimage.label(logits > 0)
    if not count:
        return parts > 0
    cols, rows = np.rint(inside).astype(int).clip(0, len(parts) - 1).T
    scores = np.bincount(parts[rows, cols], minlength=count + 1) + np.bincount(parts.ravel()) / parts.size
    return parts == 1 + scores[1:].argmax()


def boundaries_of(region: np.ndarray, logits: np.ndarray) -> Regions:
    """Return a region's outer boundary and its courtyards, where the logits cross 0. A speck has none."""
    probability = expit(logits.clip(-_SURE_LOGIT, _SURE_LOGIT) / 2).astype(np.float32)
    return roof_regions(RoofLabels(region.astype(np.int32), np.array([0.5, 0.5])), probability)


def _cone(shape: tuple[int, ...], point: np.ndarray) -> np.ndarray:
    """Return logits that are positive in a disc around a point, and fall steeply beyond it."""
    rows, cols = np.ogrid[: shape[0], : shape[1]]
    depths = _CLICK_RADIUS_PX - np.hypot(cols - point[0], rows - point[1])
    return np.where(depths > -_CLICK_RADIUS_PX, _CLICK_SLOPE * depths, -np.inf)
