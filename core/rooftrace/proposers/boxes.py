"""Four-sided outlines completed from chains of lines."""

import numpy as np

from rooftrace.lines.support import LineSet
from rooftrace.proposers.outlines import Ragged


def complete_chains(lines: LineSet, chains: np.ndarray) -> np.ndarray:
    """(n, 4, 2) corners, where side k runs from corner k to the next and lies on the chain's line k.

    A loop is its own box. Two lines make a parallelogram. Three are closed across the end of the longer arm.
    """
    present = chains >= 0
    start, end = lines.ends[chains], lines.ends[chains ^ 1]
    heading = (end - start) / lines.axis[chains >> 1, 2:]
    corners = np.empty((len(chains), 4, 2))
    with np.errstate(all="ignore"):  # absent lines give nonsense that is overwritten
        for k in range(4):
            along = _cross(start[:, k] - start[:, k - 1], heading[:, k]) / _cross(heading[:, k - 1], heading[:, k])
            corners[:, k] = start[:, k - 1] + along[:, None] * heading[:, k - 1]
    two, three = ~present[:, 2], present[:, 2] & ~present[:, 3]
    corners[two, 0], corners[two, 2] = start[two, 0], end[two, 1]
    corners[two, 3] = start[two, 0] + end[two, 1] - corners[two, 1]
    first, last = corners[three, 1], corners[three, 2]
    arm = np.maximum(np.hypot(*(first - start[three, 0]).T), np.hypot(*(end[three, 2] - last).T))[:, None]
    corners[three, 0], corners[three, 3] = first - arm * heading[three, 0], last + arm * heading[three, 2]
    return corners


def side_vectors(corners: np.ndarray) -> np.ndarray:
    return np.roll(corners, -1, axis=1) - corners


def side_lengths(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(side_vectors(corners), axis=2)


def as_rings(corners: np.ndarray) -> Ragged:
    return Ragged.sized(corners.reshape(-1, 2), np.full(len(corners), 4))


def as_strokes(corners: np.ndarray) -> np.ndarray:
    return np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)


def distinct(corners: np.ndarray, step: float = 2.0) -> np.ndarray:
    """The indices of boxes that are not, to within about `step` pixels, the same as an earlier one."""
    keys = np.sort(np.round(corners / step).astype(np.int64) @ [1, 2**24], axis=1)
    return np.sort(np.unique(keys @ [1, 7919, 104_729, 1_299_709], return_index=True)[1])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
