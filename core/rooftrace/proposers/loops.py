"""Method 2: closed loops of lines, and U shapes and parallels that the image closes (Ye, Kim and Lee)."""

from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import kernel
from rooftrace.geometry.boxes import distinct, side_lengths, side_vectors
from rooftrace.geometry.interpolation import bilinear
from rooftrace.geometry.segments import LENGTH
from rooftrace.lines.edges import Gradient
from rooftrace.lines.junctions import complete_chains
from rooftrace.lines.refinement import segment_measure
from rooftrace.lines.support import LineSet

_LEAST_LENGTH_RATIO = 0.7  # of the shorter of two parallels to the longer
_GREATEST_BRIGHTNESS_DIFFERENCE = 0.1  # between the inner sides of two parallels, on a scale from 0 to 1


class Loops(NamedTuple):
    """Four-sided outlines, with the two terms of their score."""

    corners: np.ndarray  # (n, 4, 2)
    kinds: np.ndarray  # the number of sides with no line: 0 for a loop, 1 for a U shape and 2 for parallels
    parallelism: np.ndarray  # the paper's P
    coverage: np.ndarray  # the paper's G


def find_loops(
    lines: LineSet,
    chains: np.ndarray,
    parallels: np.ndarray,
    grey: np.ndarray,
    gradient: Gradient,
    *,
    selectivity: float,
    closing: float,
    shortest: float,
    longest: float,
) -> Loops:
    """Return the boxes that closed chains, U shapes and similar parallels make, in working pixels.

    Args:
        chains: (n, 4), from `left_chains`.
        parallels: (m, 2), from `find_parallels`.
        grey: (rows, columns), from 0 to 1.
        selectivity: k of the segment measure.
        closing: A missing side is added if its measure is at least this share of that of the sides present.
        shortest: The least length of a side, in pixels.
        longest: The greatest length of a side, in pixels.
    """
    chains = chains[chains[:, 2] >= 0]
    chains = chains[np.argsort(chains[:, 3] < 0, kind="stable")]  # a loop comes before the U shapes within it
    pair_corners, pairs = _boxes_between_parallels(lines, parallels, grey)
    corners = np.concatenate([complete_chains(lines, chains), pair_corners])
    members = np.concatenate([chains >> 1, np.insert(pairs, [1, 2], -1, axis=1)])
    sides = side_lengths(corners)
    present = members >= 0
    kept = np.flatnonzero((sides.min(axis=1) >= shortest) & (sides.max(axis=1) <= longest))
    strength = _side_measures(corners[kept], gradient.dx, gradient.dy, float(selectivity))
    mean_strength = (strength * present[kept]).sum(axis=1) / present[kept].sum(axis=1)
    kept = kept[(present[kept] | (strength >= closing * mean_strength[:, None])).all(axis=1)]
    kept = kept[distinct(corners[kept])]
    # An added side counts as a line of half its length.
    line_lengths = np.where(present[kept], lines.axis[members[kept], LENGTH], 0.5 * sides[kept])
    return Loops(corners[kept], 4 - present[kept].sum(axis=1), *loop_terms(corners[kept], line_lengths))


def loop_terms(corners: np.ndarray, line_lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the parallelism P and the coverage G of equation 2, each (n,) from 0 to 1.

    `corners` is (n, 4, 2), and `line_lengths` is (n, 4): the length of the line on each side. A line that runs past its
    corners counts against the loop as a short one does.
    """
    sides = side_lengths(corners)
    heading = side_vectors(corners) / sides[..., None]
    weights = line_lengths / line_lengths.sum(axis=1, keepdims=True)
    parallelism = np.abs((heading * np.roll(heading, 2, axis=1)).sum(axis=2))
    coverage = np.minimum(line_lengths / sides, sides / line_lengths)
    return (weights * parallelism).sum(axis=1), (weights * coverage).sum(axis=1)


def _boxes_between_parallels(lines: LineSet, pairs: np.ndarray, grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rectangles between parallels of similar length and similar inner brightness, and those pairs."""
    pairs = pairs[lines.axis[pairs[:, 1], LENGTH] >= _LEAST_LENGTH_RATIO * lines.axis[pairs[:, 0], LENGTH]]
    a, b = pairs.T
    start = lines.ends[2 * a]
    end = lines.ends[2 * a + 1]
    normal = lines.axis[a, 1::-1] * (1, -1)
    across = normal * (((lines.ends[2 * b] + lines.ends[2 * b + 1]) / 2 - start) * normal).sum(axis=1, keepdims=True)
    corners = np.stack([start, end, end + across, start + across], axis=1)
    alike = _brightness_differences(corners, grey) <= _GREATEST_BRIGHTNESS_DIFFERENCE
    return corners[alike], pairs[alike]


@kernel
def _side_measures(corners: np.ndarray, dx: np.ndarray, dy: np.ndarray, selectivity: float) -> np.ndarray:
    """Return (n, 4): the best segment measure of each side, within a pixel of where it was put."""
    measures = np.zeros((len(corners), 4))
    for k in range(len(corners)):
        for j in range(4):
            x0, y0, x1, y1 = corners[k, j, 0], corners[k, j, 1], corners[k, j - 3, 0], corners[k, j - 3, 1]
            length = np.hypot(x1 - x0, y1 - y0)
            for shift in (-1, 0, 1):
                nx, ny = shift * (y0 - y1) / length, shift * (x1 - x0) / length
                measures[k, j] = max(
                    measures[k, j], segment_measure(dx, dy, x0 + nx, y0 + ny, x1 + nx, y1 + ny, selectivity)
                )
    return measures


def _brightness_differences(corners: np.ndarray, grey: np.ndarray) -> np.ndarray:
    """Return the difference in brightness between strips just inside each box's first side and the opposite one.

    It is NaN off the image.
    """
    origin = corners[:, 0]
    along = corners[:, 1] - corners[:, 0]
    across = corners[:, 3] - corners[:, 0]
    fractions = np.array([0.2, 0.4, 0.6, 0.8])[:, None, None]
    near, far = (bilinear(grey, origin + fractions * along + depth * across).mean(axis=0) for depth in (0.2, 0.8))
    return np.abs(near - far)
