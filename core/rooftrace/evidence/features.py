"""What the classifier knows of a candidate: the features of Cardoso 1999, IV.G.2, and the roof evidence."""

import math

import numpy as np

from rooftrace.compute.kernels import kernel
from rooftrace.geometry.rasterising import moments, runs_within, sides_of
from rooftrace.networks.classifier import FEATURES
from rooftrace.networks.network import RoofEvidence
from rooftrace.table import Table

_UNIT_M = 0.6  # sizes are in pixels of this size, whatever the grid, so that stored classifiers keep their meaning
_LEAST_SPREAD = 0.25  # square pixels, for an outline that covers a pixel or none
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
    count = len(shapes)
    scale = grid_size / _UNIT_M
    sides, owners = sides_of(shapes)
    runs = runs_within(sides, owners, *brightness.shape)
    # Like the ground beyond the image, no-data says nothing of what surrounds a roof.
    roof_plane, interior_plane = (
        np.where(np.isnan(brightness), np.nan, plane) for plane in (evidence.roof, evidence.interior)
    )
    light, roof, interior = (moments(runs, image, count) for image in (brightness, roof_plane, interior_plane))
    area = np.maximum(light.pixels, 1)
    total = np.maximum(light.v, 1e-3)
    centre = np.column_stack([light.x, light.y]) / area[:, None]
    light_centre = np.column_stack([light.vx, light.vy]) / total[:, None]
    inertia = np.sqrt(np.maximum(light.rr / area - (centre**2).sum(axis=1), _LEAST_SPREAD))
    light_inertia = np.sqrt(np.maximum(light.vrr / total - (light_centre**2).sum(axis=1), _LEAST_SPREAD))
    shift = np.minimum(np.hypot(*(light_centre - centre).T), inertia)
    perimeter = np.bincount(owners, np.hypot(*(sides[:, 1] - sides[:, 0]).T), count)
    circumradius = np.ones(count)
    np.maximum.at(circumradius, owners, np.hypot(*(sides[:, 0] - centre[owners]).T))
    surroundings = _surroundings(sides, owners, count, brightness.shape)
    columns = {
        **{name: candidates[name] for name in ("f", "w", "wmax")},
        "log n": np.log1p(candidates["n"]),
        "log area": np.log(area * scale**2),
        "log perimeter": np.log(perimeter * scale),
        "log inertia radius": np.log(inertia * scale),
        "log circumradius": np.log(circumradius * scale),
        "log total brightness": np.log(total * scale**2),
        "brightness": light.mean,
        "brightness deviation": light.deviation,
        "brightness shift": shift * scale,
        "brightness radius ratio": np.minimum(light_inertia / inertia, 2),
        "log Radon ratio": np.log(_radon_ratio(runs, count)),
        "inertia to circumradius": inertia / circumradius,
        "shift to circumradius": shift / circumradius,
        "sphericity": 4 * area / perimeter**2,
        "roof": roof.mean,
        "roof deviation": roof.deviation,
        "interior": interior.mean,
        "interior deviation": interior.deviation,
        "roof around": moments(surroundings, roof_plane, count).mean,
        "brightness around": moments(surroundings, brightness, count).mean,
        "is region": candidates["method"] == "region",
        "log pixel size": np.full(count, math.log(max(source_size, _UNIT_M))),
        "is colour": np.full(count, colour),
    }
    return np.nan_to_num(np.column_stack([columns[name] for name in FEATURES]).astype(np.float32))


@kernel
def _radon_ratio(runs: np.ndarray, count: int) -> np.ndarray:
    """The highest peak of each region's Radon transform over the lowest, in eight directions."""
    ratio = np.ones(count)
    votes = np.zeros(2048, np.int32)
    start = 0
    while start < len(runs):
        stop = start
        while stop < len(runs) and runs[stop, 0] == runs[start, 0]:
            stop += 1
        highest = 1
        lowest = 2**30
        for turn in range(8):
            cos, sin = math.cos(turn * math.pi / 8), math.sin(turn * math.pi / 8)
            peak = 1
            first = 0
            last = 0
            for k in range(start, stop):
                for x in range(runs[k, 2] - runs[start, 2], runs[k, 3] - runs[start, 2]):
                    cell = math.floor(x * cos + (runs[k, 1] - runs[start, 1]) * sin + 0.5)
                    votes[cell & 2047] += 1
                    first, last = min(first, cell), max(last, cell)
            for cell in range(first, last + 1):
                peak = max(peak, votes[cell & 2047])
                votes[cell & 2047] = 0
            highest = max(highest, peak)
            lowest = min(lowest, peak)
        ratio[runs[start, 0]] = highest / lowest
        start = stop
    return ratio


def _surroundings(sides: np.ndarray, owners: np.ndarray, count: int, shape: tuple[int, ...]) -> np.ndarray:
    """Runs of one pixel each, a little outside each side and about a pixel apart along it."""
    (x0, y0), (x1, y1) = sides.transpose(1, 2, 0)
    turning = np.bincount(owners, x0 * y1 - x1 * y0, count)
    dx, dy = x1 - x0, y1 - y0
    lengths = np.hypot(dx, dy)
    steps = (lengths + 0.5).astype(np.int64)
    side = np.repeat(np.arange(len(sides)), steps)
    share = (np.arange(len(side)) - (np.cumsum(steps) - steps)[side] + 0.5) / steps[side]
    outwards = np.copysign(_SURROUND, turning[owners[side]]) / lengths[side]
    col = np.rint(x0[side] + share * dx[side] + outwards * dy[side]).astype(np.int64)
    row = np.rint(y0[side] + share * dy[side] - outwards * dx[side]).astype(np.int64)
    on_image = (row >= 0) & (row < shape[0]) & (col >= 0) & (col < shape[1])
    return np.column_stack([owners[side], row, col, col + 1])[on_image]
