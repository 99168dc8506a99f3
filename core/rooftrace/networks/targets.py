"""What the roof network should answer, given the true outlines. Training and teaching share this."""

import numpy as np
from scipy import ndimage

# Both are in pixels of the network's grid.
INTERIOR_INSET = 1.6  # from the outline to where the interior begins
EDGE_WIDTH = 1.1  # from the outline to where the edge has fallen to about 1/e


def on_outlines(numbers: np.ndarray) -> np.ndarray:
    """Return the mask of the pixels on either side of a border in a label image, each half a pixel from it."""
    found = np.zeros(numbers.shape, bool)
    for axis in (0, 1):
        differs = np.diff(numbers, axis=axis) != 0
        for widths in ((0, 1), (1, 0)):
            found |= np.pad(differs, [widths if a == axis else (0, 0) for a in (0, 1)])
    return found


def training_targets(roof: np.ndarray, distance: np.ndarray, label_pixel: float) -> list[np.ndarray]:
    """Return the wanted roof, interior and edge outputs, each from 0 to 1 and of the shape of `roof`.

    `distance` is each pixel's to the nearest outline, and `label_pixel` is the size of a pixel of the labels. Both are
    in pixels of the network's grid.
    """
    interior = roof * (distance - INTERIOR_INSET + 0.5).clip(0, 1)
    # No pixel centre is nearer to an outline than half a pixel of the labels, yet the edge must reach 1 there.
    edge = np.exp(-np.maximum(distance**2 - np.float32(label_pixel**2 / 4), 0) / EDGE_WIDTH**2)
    return [roof, interior, edge]


def between_buildings(numbers: np.ndarray, reach: int) -> np.ndarray:
    """Return the mask of a label image's pixels that have two different buildings within `reach` pixels.

    With a reach of 1, that is only where buildings touch.
    """
    side = 2 * reach
    highest = ndimage.maximum_filter(numbers, side)
    lowest = ndimage.minimum_filter(np.where(numbers > 0, numbers, numbers.max() + 1), side)
    return lowest < highest
