"""From the logits of Trace's model to the one region that obeys the user's clicks."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.proposers.roofs.regions import Regions, RoofLabels, roof_regions

_SURE_LOGIT = 4.0
_AGREEING_IOU = 0.65  # of the model's region and the roof network's
_DOUBT_LOGITS = 0.5  # taken off where they differ, since the model then tends to take in too much
_CLICK_RADIUS_PX = 3.0  # a disc of this radius obeys its click, whatever the model says
_CLICK_SLOPE = 2.0  # logits for each pixel from that disc's rim


def with_doubt(logits: np.ndarray, network_region: np.ndarray, click: np.ndarray) -> np.ndarray:
    """Return the logits for a single click at (x, y), lowered unless the roof network finds the same building there."""
    region = chosen_region(logits, click[None])
    agrees = (region & network_region).sum() > _AGREEING_IOU * (region | network_region).sum()
    return logits if agrees else logits - _DOUBT_LOGITS


def obeying(logits: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Return (rows, columns) logits that are positive around the (n, 2) `inside` points and negative around `outside`.

    Where the two kinds are close together, `inside` wins, so that there is always a region. An inside point that is
    apart from the first one's region is joined to it by a strip.
    """
    for point in outside:
        logits = np.minimum(logits, -_around(logits.shape, point[None]))
    for point in inside:
        logits = np.maximum(logits, _around(logits.shape, point[None]))
    for point in inside[1:]:
        joined = np.argwhere(chosen_region(logits, inside[:1]))[:, ::-1]
        distances = np.linalg.norm(joined - point, axis=1)
        if distances.min() > 1:
            strip = np.linspace(point, joined[distances.argmin()], 1 + int(distances.min()))
            logits = np.maximum(logits, _around(logits.shape, strip))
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


def _around(shape: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    """Return logits that are positive in a disc around each of the (n, 2) points, and fall steeply beyond."""
    rows, cols = np.ogrid[: shape[0], : shape[1]]
    x, y = points.T[..., None, None]
    depths = _CLICK_RADIUS_PX - np.hypot(cols - x, rows - y).min(axis=0)
    return np.where(depths > -_CLICK_RADIUS_PX, _CLICK_SLOPE * depths, -np.inf)
