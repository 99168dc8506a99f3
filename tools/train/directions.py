"""The direction of the walls near each point, which the thorough network learns beside the roofs."""

import cv2
import numpy as np

from tools.train.crops import Batch

STRIDE = 8
_STAIRCASE_BLUR = 1.6  # pixels; it hides the steps of a rasterised outline
_POOLING_BLUR = 2.5  # pixels, at half the resolution
_FULL_WALL_STRENGTH = 0.1  # the pooled squared Sobel gradient beside one straight wall


def wall_directions(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return (crops, 2, rows, columns) wall directions and their (crops, 1, rows, columns) weights, at `STRIDE`.

    A direction is the cosine and sine of four times the angle from x to y, which all sides of a rectangle share. It is
    shorter than 1 where the walls disagree.
    """
    planes = np.stack([_direction_planes(*crop) for crop in zip(batch.targets[:, 0], batch.weights[:, 0], strict=True)])
    return planes[:, :2], planes[:, 2:]


def _direction_planes(roof: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the cosine, sine and weight planes of one crop, from its roof target and that target's weight."""
    smooth = cv2.GaussianBlur(roof, (0, 0), _STAIRCASE_BLUR)
    gradient = cv2.Sobel(smooth, cv2.CV_32F, 1, 0)[::2, ::2] + 1j * cv2.Sobel(smooth, cv2.CV_32F, 0, 1)[::2, ::2]
    trusted = cv2.erode(weight, np.ones((5, 5), np.uint8))[::2, ::2].clip(0, 1)
    strength = np.abs(gradient) ** 2 * trusted
    angle = 4 * np.angle(gradient)
    sums = np.dstack([strength * np.cos(angle), strength * np.sin(angle), strength])
    sums = cv2.GaussianBlur(sums, (0, 0), _POOLING_BLUR)
    sums = cv2.resize(sums, None, fx=2 / STRIDE, fy=2 / STRIDE, interpolation=cv2.INTER_AREA).transpose(2, 0, 1)
    return np.concatenate([sums[:2] / (sums[2] + 1e-6), (sums[2:] / _FULL_WALL_STRENGTH).clip(0, 1)])
