"""What the roof network should answer, given the true outlines. Training and teaching share this."""

import numpy as np
from scipy import ndimage

INTERIOR_INSET, EDGE_WIDTH = 1.6, 1.1  # pixels of the network's grid


def on_outlines(numbers: np.ndarray) -> np.ndarray:
    """The pixels on either side of a border in a label image. The outline runs half a pixel from each."""
    found = np.zeros(numbers.shape, bool)
    for axis in (0, 1):
        differs = np.diff(numbers, axis=axis) != 0
        for widths in ((0, 1), (1, 0)):
            found |= np.pad(differs, [widths if a == axis else (0, 0) for a in (0, 1)])
    return found


def training_targets(roof: np.ndarray, distance: np.ndarray, label_pixel: float) -> list[np.ndarray]:
    """Roof, interior and edge, each from 0 to 1.

    `distance` to the nearest outline, and the size of a pixel of the labels, are in pixels of the network's grid.
    """
    interior = roof * (distance - INTERIOR_INSET + 0.5).clip(0, 1)
    # No pixel centre is nearer to an outline than half a pixel of the labels, yet the edge must reach 1 there.
    edge = np.exp(-np.maximum(distance**2 - np.float32(label_pixel**2 / 4), 0) / EDGE_WIDTH**2)
    return [roof, interior, edge]


def between_buildings(numbers: np.ndarray, reach: int) -> np.ndarray:
    """Pixels with two different buildings within reach. With a reach of 1, only where they touch."""
    side = 2 * reach
    highest = ndimage.maximum_filter(numbers, side)
    lowest = ndimage.minimum_filter(np.where(numbers > 0, numbers, numbers.max() + 1), side)
    return lowest < highest
