"""What the classifier knows of a candidate: the features of Cardoso 1999, IV.G.2, and the roof evidence."""

import math

import numpy as np

from rooftrace.imagery.spans import mean_and_deviation, moments, sides_of, spans_within
from rooftrace.kernels import kernel
from rooftrace.proposers.roofs.network import RoofEvidence
from rooftrace.table import Table

FEATURES = (
    *("f", "w", "wmax", "log n"),
    *("log area", "log perimeter", "log inertia radius", "log circumradius"),
    *("log total brightness", "brightness", "brightness deviation", "brightness shift", "brightness radius ratio"),
    *("log Radon ratio", "inertia to circumradius", "shift to circumradius", "sphericity"),
    *("roof", "roof deviation", "interior", "interior deviation", "roof around", "brightness around"),
    *("is region", "log pixel size", "is colour"),
)
_UNIT_M = 0.6  # sizes are in pixels of this size, whatever the grid, so that stored classifiers keep their meaning
_SURROUND = 3.0  # pixels outside the outline at which its surroundings are sampled


def features(
    candidates: Table,
    shapes: np.ndarray,
    brightness: np.ndarray,
    evidence: RoofEvidence,
    *,
    grid_size: float,
    source_size: float,
    colour: bool,
) -> np.ndarray:
    """(n, len(FEATURES)).

    `shapes` are the outlines in the pixels of `brightness` and `evidence`, which are `grid_size` metres wide.
    `source_size` is the image's own pixel size.
    """
    # Like the ground beyond the image, no-data says nothing of what surrounds a roof.
    probability = [np.where(np.isnan(brightness), np.nan, plane) for plane in (evidence.roof, evidence.interior)]
    scale = grid_size / _UNIT_M
    count, (sides, owners) = len(shapes), sides_of(shapes)
    spans = spans_within(sides, owners, *brightness.shape)
    light, roof, interior = (moments(spans, np.ascontiguousarray(image), count) for image in (brightness, *probability))
    area, total = np.maximum(light[:, 0], 1), np.maximum(light[:, 1], 1e-3)
    centre, light_centre = light[:, 3:5] / area[:, None], light[:, 6:8] / total[:, None]
    inertia = np.sqrt(np.maximum(light[:, 5] / area - (centre**2).sum(axis=1), 0.25))
    light_inertia = np.sqrt(np.maximum(light[:, 8] / total - (light_centre**2).sum(axis=1), 0.25))
    shift = np.minimum(np.hypot(*(light_centre - centre).T), inertia)
    perimeter = np.bincount(owners, np.hypot(*(sides[:, 1] - sides[:, 0]).T), count)
    circumradius = np.ones(count)
    np.maximum.at(circumradius, owners, np.hypot(*(sides[:, 0] - centre[owners]).T))
    columns = [
        *(candidates["f"], candidates["w"], candidates["wmax"], np.log1p(candidates["n"])),
        *np.log([area * scale**2, perimeter * scale, inertia * scale, circumradius * scale]),
        *(np.log(total * scale**2), *mean_and_deviation(light), shift * scale, np.minimum(light_inertia / inertia, 2)),
        *(np.log(_radon_ratio(spans, count)), inertia / circumradius, shift / circumradius, 4 * area / perimeter**2),
        *mean_and_deviation(roof),
        *mean_and_deviation(interior),
        *(_around(sides, owners, np.ascontiguousarray(image), count) for image in (probability[0], brightness)),
        *(
            candidates["method"] == "region",
            np.full(count, math.log(max(source_size, _UNIT_M))),
            np.full(count, colour),
        ),
    ]
    return np.nan_to_num(np.column_stack(columns).astype(np.float32))


@kernel
def _radon_ratio(spans: np.ndarray, count: int) -> np.ndarray:
    """The highest peak of each region's Radon transform over the lowest, in eight directions."""
    ratio, votes = np.ones(count), np.zeros(2048, np.int32)
    start = 0
    while start < len(spans):
        stop = start
        while stop < len(spans) and spans[stop, 0] == spans[start, 0]:
            stop += 1
        highest, lowest = 1, 2**30
        for turn in range(8):
            cos, sin = math.cos(turn * math.pi / 8), math.sin(turn * math.pi / 8)
            peak, first, last = 1, 0, 0
            for k in range(start, stop):
                for x in range(spans[k, 2] - spans[start, 2], spans[k, 3] - spans[start, 2]):
                    cell = math.floor(x * cos + (spans[k, 1] - spans[start, 1]) * sin + 0.5)
                    votes[cell & 2047] += 1
                    first, last = min(first, cell), max(last, cell)
            for cell in range(first, last + 1):
                peak, votes[cell & 2047] = max(peak, votes[cell & 2047]), 0
            highest, lowest = max(highest, peak), min(lowest, peak)
        ratio[spans[start, 0]], start = highest / lowest, stop
    return ratio


@kernel
def _around(sides: np.ndarray, owners: np.ndarray, image: np.ndarray, count: int) -> np.ndarray:
    """The mean of an image a little outside each outline."""
    turning, total, samples = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(len(sides)):
        turning[owners[k]] += sides[k, 0, 0] * sides[k, 1, 1] - sides[k, 1, 0] * sides[k, 0, 1]
    for k in range(len(sides)):
        dx, dy = sides[k, 1, 0] - sides[k, 0, 0], sides[k, 1, 1] - sides[k, 0, 1]
        length = math.hypot(dx, dy)
        out = math.copysign(_SURROUND, turning[owners[k]]) / length
        for j in range(int(length + 0.5)):
            share = (j + 0.5) / int(length + 0.5)
            col, row = round(sides[k, 0, 0] + share * dx + out * dy), round(sides[k, 0, 1] + share * dy - out * dx)
            if 0 <= row < image.shape[0] and 0 <= col < image.shape[1] and not math.isnan(image[row, col]):
                total[owners[k]] += image[row, col]
                samples[owners[k]] += 1
    return total / np.maximum(samples, 1)
