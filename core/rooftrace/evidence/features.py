"""The classifier's features of a candidate: those of Cardoso 1999, IV.G.2, and the roof evidence."""

import math

import numpy as np

from rooftrace.compute.kernels import kernel
from rooftrace.geometry.rasterising import moments, runs_within, sides_of
from rooftrace.networks.classifier import FEATURES
from rooftrace.networks.network import RoofEvidence
from rooftrace.table import Table

_UNIT_M = 0.6  # sizes are in pixels of this size, whatever the grid, so that stored classifiers keep their meaning
_LEAST_VARIANCE = 0.25  # square pixels, for an outline that covers a pixel or none
_SURROUNDINGS_PX = 3.0  # how far outside the outline its surroundings are sampled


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
    """Return the (n, len(FEATURES)) float32 features of n candidates.

    Args:
        candidates: A table with the columns f, w, wmax, n and method.
        shapes: Their outlines, in the pixels of `brightness` and `evidence`.
        brightness: (rows, columns), with NaN for no-data.
        grid_size: The size in metres of those pixels.
        source_size: The size in metres of the image's own pixels.
        colour: Whether the image is in colour.
    """
    count = len(shapes)
    scale = grid_size / _UNIT_M
    sides, owners = sides_of(shapes)
    runs = runs_within(sides, owners, *brightness.shape)
    # Like the ground beyond the image, no-data says nothing of what surrounds a roof.
    missing = np.isnan(brightness)
    planes = evidence.roof, evidence.interior
    roof_plane, interior_plane = (np.where(missing, np.nan, plane) for plane in planes) if missing.any() else planes
    grey, roof, interior = (moments(runs, image, count) for image in (brightness, roof_plane, interior_plane))
    area = np.maximum(grey.pixels, 1)
    total_brightness = np.maximum(grey.v, 1e-3)
    centre = np.column_stack([grey.x, grey.y]) / area[:, None]
    weighted_centre = np.column_stack([grey.vx, grey.vy]) / total_brightness[:, None]
    inertia_radius = np.sqrt(np.maximum(grey.rr / area - (centre**2).sum(axis=1), _LEAST_VARIANCE))
    weighted_radius = np.sqrt(
        np.maximum(grey.vrr / total_brightness - (weighted_centre**2).sum(axis=1), _LEAST_VARIANCE)
    )
    shift = np.minimum(np.hypot(*(weighted_centre - centre).T), inertia_radius)
    perimeter = np.bincount(owners, np.hypot(*(sides[:, 1] - sides[:, 0]).T), count)
    circumradius = np.ones(count)
    np.maximum.at(circumradius, owners, np.hypot(*(sides[:, 0] - centre[owners]).T))
    surroundings = _surroundings(sides, owners, count, brightness.shape)
    columns = {
        **{name: candidates[name] for name in ("f", "w", "wmax")},
        "log n": np.log1p(candidates["n"]),
        "log area": np.log(area * scale**2),
        "log perimeter": np.log(perimeter * scale),
        "log inertia radius": np.log(inertia_radius * scale),
        "log circumradius": np.log(circumradius * scale),
        "log total brightness": np.log(total_brightness * scale**2),
        "brightness": grey.mean,
        "brightness deviation": grey.deviation,
        "brightness shift": shift * scale,
        "brightness radius ratio": np.minimum(weighted_radius / inertia_radius, 2),
        "log Radon ratio": np.log(_radon_ratio(runs, count)),
        "inertia to circumradius": inertia_radius / circumradius,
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
    """Return, for each region, the ratio of the highest to the lowest of its Radon peaks in eight directions.

    Each row of `runs` is a region, a pixel row, a first column and the column after the last.
    """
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
    """Return runs of one pixel each, a little outside each side and about a pixel apart along it."""
    (x0, y0), (x1, y1) = sides.transpose(1, 2, 0)
    twice_signed_area = np.bincount(owners, x0 * y1 - x1 * y0, count)
    dx, dy = x1 - x0, y1 - y0
    lengths = np.hypot(dx, dy)
    counts = (lengths + 0.5).astype(np.int64)
    side = np.repeat(np.arange(len(sides)), counts)
    share = (np.arange(len(side)) - (np.cumsum(counts) - counts)[side] + 0.5) / counts[side]
    outwards = np.copysign(_SURROUNDINGS_PX, twice_signed_area[owners[side]]) / lengths[side]
    col = np.rint(x0[side] + share * dx[side] + outwards * dy[side]).astype(np.int64)
    row = np.rint(y0[side] + share * dy[side] - outwards * dx[side]).astype(np.int64)
    on_image = (row >= 0) & (row < shape[0]) & (col >= 0) & (col < shape[1])
    return np.column_stack([owners[side], row, col, col + 1])[on_image]
