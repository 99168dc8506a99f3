"""What the walls' classifier sees of two neighbouring pieces and of the border between them."""

from typing import NamedTuple

import numpy as np

from rooftrace.proposers.walls.graph import EXTENT_DIRECTIONS, Measures, PieceGraph

_PIXEL_VARIANCE = 1 / 12  # of the positions within one pixel


class Imagery(NamedTuple):
    """What kind of picture the pieces are from."""

    grid_size: float  # of a pixel of the network's grid, in metres
    source_size: float  # of the image's own pixels, in metres
    colour: bool


def pair_features(graph: PieceGraph, borders: np.ndarray, imagery: Imagery) -> dict[str, np.ndarray]:
    """Return the features of the borders with these indices, by name. None depends on the order of a pair."""
    pairs = graph.pairs[borders]
    areas = graph.pieces.sums["count"][pairs]
    pairs = np.where(areas[:, :1] <= areas[:, 1:], pairs, pairs[:, ::-1])
    small, large = graph.pieces.take(pairs[:, 0]), graph.pieces.take(pairs[:, 1])
    border = graph.borders.take(borders)
    xx, xy, yy = _covariances(border)
    heading = np.arctan2(2 * xy, xx - yy) / 2
    features = _of_border(border, heading, imagery) | _of_contrast(small, large, border, heading)
    for name, piece in {"small": small, "large": large, "union": small.plus(large)}.items():
        features |= {f"{name} {key}": value for key, value in _of_piece(piece, border, heading, imagery).items()}
    features["union's share of the region"] = np.minimum(features["union area"] / features["region's area"], 1)
    for key in ("rectangularity", "squareness"):
        apart = np.average([features[f"small {key}"], features[f"large {key}"]], 0, np.sort(areas).T)
        features[f"gain in {key}"] = features[f"union {key}"] - apart
    return features


def _of_border(border: Measures, heading: np.ndarray, imagery: Imagery) -> dict[str, np.ndarray]:
    count = border.sums["count"]
    mean = {name: column / count for name, column in border.sums.columns.items()}
    slopes = mean["slope xx"], mean["slope xy"], mean["slope yy"]
    slope_across, slope_along = _spread(slopes, heading + np.pi / 2), _spread(slopes, heading)
    return {
        **{name: mean[name] for name in ("roof", "interior", "edge", "parted", "line", "tone step", "colour step")},
        **{name: mean[name] for name in mean if name.endswith(("around", "district"))},
        "region's area": mean["region"] * imagery.grid_size**2,
        "length": count * imagery.grid_size,
        "crookedness": _spread(_covariances(border), heading + np.pi / 2),
        "saddle": border.maxima["interior"],
        "highest edge": border.maxima["edge"],
        "lowest edge": -border.maxima["-edge"],
        "edge deviation": np.sqrt(np.maximum(mean["edge²"] - mean["edge"] ** 2, 0)),
        "edge to interior": mean["edge"] / (1.01 - mean["interior"]),
        "line strength": np.sqrt(mean["line²"]) / (mean["contrast around"] + 1e-3),
        "slope across": slope_across / (mean["contrast around"] + 1e-3),
        "slope's direction": slope_across / (slope_across + slope_along + 1e-4),
        "along the walls": mean["cosine"] * np.cos(4 * heading) + mean["sine"] * np.sin(4 * heading),
        "sureness of the walls": np.hypot(mean["cosine"], mean["sine"]),
        "pixel size": np.full(len(count), max(imagery.source_size, 0.5)),
        "is colour": np.full(len(count), float(imagery.colour)),
    }


def _of_contrast(small: Measures, large: Measures, border: Measures, heading: np.ndarray) -> dict[str, np.ndarray]:
    def means(name: str, weight: str = "interior") -> np.ndarray:
        return np.array([piece.sums[name] / (piece.sums[weight] + 1e-3) for piece in (small, large)])

    def change(name: str, weight: str = "interior") -> np.ndarray:
        return np.diff(means(name, weight), axis=0)[0]

    count = border.sums["count"]
    summit = np.minimum(small.maxima["interior"], large.maxima["interior"])
    deviations = np.sqrt(np.maximum(means("tone²") - means("tone") ** 2, 0))
    shift_x, shift_y = change("x", "count"), change("y", "count")
    return {
        "depth": summit - border.maxima["interior"],
        "mean depth": summit - border.sums["interior"] / count,
        "relative depth": (1.01 - border.sums["interior"] / count) / (1.01 - summit),
        "change of tone": np.abs(change("tone")),
        "relative change of tone": np.abs(change("tone")) / (deviations.sum(axis=0) + 0.01),
        "change of colour": np.hypot(change("red"), change("blue")),
        "change of texture": np.abs(deviations[0] - deviations[1]),
        "darkness": means("tone").min(axis=0) - border.sums["tone"] / count,
        "darker tone": means("tone").min(axis=0),
        "redness": means("red").min(axis=0),
        "stagger": np.abs(shift_x * np.cos(heading) + shift_y * np.sin(heading)) / (np.hypot(shift_x, shift_y) + 0.1),
        "ratio of areas": small.sums["count"] / large.sums["count"],
    }


def _of_piece(piece: Measures, border: Measures, heading: np.ndarray, imagery: Imagery) -> dict[str, np.ndarray]:
    area = piece.sums["count"]
    reach = piece.maxima["reach"]
    half, quarter = EXTENT_DIRECTIONS // 2, EXTENT_DIRECTIONS // 4
    widths = reach[:, :half] + reach[:, half:] + 1
    xx, xy, yy = covariances = _covariances(piece)
    along, across = _spread(covariances, heading), _spread(covariances, heading + np.pi / 2)
    return {
        "area": area * imagery.grid_size**2,
        "rectangularity": area / (widths[:, :quarter] * widths[:, quarter:]).min(axis=1),
        "squareness": area / (12 * np.sqrt(xx * yy - xy**2)),  # 1 for any parallelogram, and less for a bent shape
        "width": widths.min(axis=1) * imagery.grid_size,
        "depth from the wall": across * imagery.grid_size,
        "elongation": across / along,
        "wall's share of the width": _spread(_covariances(border), heading) / along,
        "wall to open sides": border.sums["count"] / (piece.sums["open sides"] + border.sums["count"]),
        "openness": piece.sums["open sides"] / np.sqrt(area),
        "summit": piece.maxima["interior"],
        **{name: piece.sums[name] / area for name in ("roof", "interior", "edge")},
    }


_Tensor = tuple[np.ndarray, np.ndarray, np.ndarray]  # xx, xy and yy


def _covariances(measures: Measures) -> _Tensor:
    x, y, xx, xy, yy = (measures.sums[name] / measures.sums["count"] for name in ("x", "y", "xx", "xy", "yy"))
    # Rounded, so that the place of the tile's origin leaves no trace in the last digits.
    xx, xy, yy = np.round([xx - x * x, xy - x * y, yy - y * y], 6)
    return xx + _PIXEL_VARIANCE, xy, yy + _PIXEL_VARIANCE


def _spread(tensor: _Tensor, heading: np.ndarray) -> np.ndarray:
    """Return the root of a tensor's component in a direction, which is in radians."""
    xx, xy, yy = tensor
    cos, sin = np.cos(heading), np.sin(heading)
    return np.sqrt(np.maximum(xx * cos**2 + 2 * xy * cos * sin + yy * sin**2, 0))
