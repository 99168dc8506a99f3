"""The graph of neighbouring pieces, with measures that add up when pieces are joined."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.imagery.scene import luminance
from rooftrace.networks.network import DIRECTION_STRIDE, NetworkAnswer, RoofEvidence
from rooftrace.table import Table

EXTENT_DIRECTIONS = 48  # spread evenly over the whole circle; a multiple of 4
# The sides of the squares that surround a wall, in cells of `DIRECTION_STRIDE` pixels. Both fit in a tile's margin.
_SURROUNDINGS_CELLS = {"around": 11, "in the district": 31}
_LARGE_REGION_PX = 2500  # larger regions count as this, since a tile may see only a part of one


class Measures(NamedTuple):
    """Measures of some sets of pixels, a row for each set. Lengths are pixels of the network's grid."""

    sums: Table
    maxima: Table

    def take(self, rows: np.ndarray) -> "Measures":
        """Return the measures of these sets."""
        return Measures(self.sums.take(rows), self.maxima.take(rows))

    def plus(self, other: "Measures") -> "Measures":
        """Return the measures of each set together with the set in the same row of `other`."""
        return Measures(
            Table(**{name: column + other.sums[name] for name, column in self.sums.columns.items()}),
            Table(**{name: np.maximum(column, other.maxima[name]) for name, column in self.maxima.columns.items()}),
        )

    def grouped(self, groups: np.ndarray) -> "Measures":
        """Return the measures of the unions of the sets. `groups` numbers each set's union, from 0 with no gaps."""
        return Measures(_reduced(np.add, self.sums, groups), _reduced(np.maximum, self.maxima, groups))


class PieceGraph(NamedTuple):
    """Pieces of roofs, and the borders between them."""

    pieces: Measures
    pairs: np.ndarray  # (borders, 2): the indices of the two pieces, the lower first
    borders: Measures

    def joined(self, groups: np.ndarray) -> tuple["PieceGraph", np.ndarray]:
        """Return the graph of the unions that `groups` numbers, and for each of its borders one that it is made of."""
        outer = np.flatnonzero(groups[self.pairs[:, 0]] != groups[self.pairs[:, 1]])
        pairs, sources, border_groups = _distinct(groups[self.pairs[outer]])
        graph = PieceGraph(self.pieces.grouped(groups), pairs, self.borders.take(outer).grouped(border_groups))
        return graph, outer[sources]


def piece_graph(pieces: np.ndarray, regions: np.ndarray, pixels: np.ndarray, answer: NetworkAnswer) -> PieceGraph:
    """Return the graph of a label image of pieces, in which the piece numbered 1 has the index 0.

    `regions` is the label image that they were cut from, and `pixels` is the network's (rows, columns, 3) input.
    """
    pixels = np.nan_to_num(pixels)
    evidence = answer.evidence
    planes = _Planes(evidence, pixels, luminance(pixels))
    before, after = _neighbouring_pixels(pieces)
    pairs, _, groups = _distinct(np.column_stack([pieces[before], pieces[after]]).astype(np.int64) - 1)
    borders = _border_measures(before, after, regions, planes, answer.directions).grouped(groups)
    return PieceGraph(_piece_measures(pieces, planes), pairs, borders)


class _Planes(NamedTuple):
    evidence: RoofEvidence
    colour: np.ndarray
    tone: np.ndarray


_Pixels = tuple[np.ndarray, np.ndarray]  # rows and columns


def _piece_measures(pieces: np.ndarray, planes: _Planes) -> Measures:
    rows, cols = at = np.nonzero(pieces)
    owners = pieces[at] - 1
    padded = np.pad(pieces, 1)
    neighbours = padded[:-2, 1:-1][at], padded[2:, 1:-1][at], padded[1:-1, :-2][at], padded[1:-1, 2:][at]
    roof, interior, edge = (plane[at] for plane in planes.evidence)
    red, green, blue = planes.colour[at].T
    tone = planes.tone[at]
    values = _positions(cols, rows) | {
        "open sides": sum((neighbour == 0).astype(np.float32) for neighbour in neighbours),
        **{"roof": roof, "interior": interior, "edge": edge},
        # The interior weighs the colours, since a piece's rim takes in walls and shadows.
        **{"tone": interior * tone, "tone²": interior * tone**2},
        **{"red": interior * (red - green), "blue": interior * (blue - green)},
    }
    sums = Table(**{name: np.bincount(owners, value) for name, value in values.items()})
    summits = np.zeros(len(sums), np.float32)
    np.maximum.at(summits, owners, interior)
    is_corner = ((neighbours[0] != owners + 1) | (neighbours[1] != owners + 1)) & (
        (neighbours[2] != owners + 1) | (neighbours[3] != owners + 1)
    )
    turns = np.arange(EXTENT_DIRECTIONS) * 2 * np.pi / EXTENT_DIRECTIONS
    reaches = np.outer(cols[is_corner], np.cos(turns)) + np.outer(rows[is_corner], np.sin(turns))
    return Measures(sums, _reduced(np.maximum, Table(reach=reaches), owners[is_corner]).adding(interior=summits))


def _border_measures(
    before: _Pixels, after: _Pixels, regions: np.ndarray, planes: _Planes, directions: np.ndarray
) -> Measures:
    """Return a row for each side of a pixel that lies between two pieces."""

    def mean(plane: np.ndarray) -> np.ndarray:
        return (plane[before] + plane[after]) / 2

    roof, interior, edge = map(mean, planes.evidence)
    smooth = np.pad(ndimage.uniform_filter(planes.tone, 3), 2, "edge")

    def tone_at(down: int, right: int) -> np.ndarray:
        return mean(smooth[2 + down :, 2 + right :])

    across, down = tone_at(0, 1) - tone_at(0, -1), tone_at(1, 0) - tone_at(-1, 0)
    line = mean(planes.tone) - (tone_at(0, 2) + tone_at(0, -2) + tone_at(2, 0) + tone_at(-2, 0)) / 4
    step = (planes.colour[before] - planes.colour[after]).T
    is_parted = regions[before] != regions[after]
    cell = before[0] // DIRECTION_STRIDE, before[1] // DIRECTION_STRIDE
    sums = _positions((before[1] + after[1]) / 2, (before[0] + after[0]) / 2) | {
        **{"roof": roof, "interior": interior, "edge": edge, "edge²": edge**2},
        "parted": is_parted,
        **{"slope xx": across**2, "slope xy": across * down, "slope yy": down**2},
        **{"tone": mean(planes.tone), "line": line, "line²": line**2},
        **{"tone step": np.abs(step.mean(axis=0)), "colour step": np.abs(step[0] - step[2])},
        **{"cosine": directions[0][cell], "sine": directions[1][cell]},
        **{name: plane[cell] for name, plane in _surroundings(planes, before, is_parted).items()},
        "region": np.minimum(np.bincount(regions.ravel())[regions[before]], _LARGE_REGION_PX),
    }
    return Measures(
        Table(**{name: value.astype(float) for name, value in sums.items()}),
        Table(interior=interior, edge=edge, **{"-edge": -edge}),
    )


def _surroundings(planes: _Planes, borders: _Pixels, is_parted: np.ndarray) -> dict[str, np.ndarray]:
    """Return how built-up, how divided and how sharp the picture is around each cell of `DIRECTION_STRIDE` pixels."""

    def by_cell(plane: np.ndarray) -> np.ndarray:
        for axis in (0, 1):
            plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], DIRECTION_STRIDE), axis)
        return plane.astype(float)

    def contrast(distance: int) -> np.ndarray:
        shifted = np.pad(planes.tone, ((0, 0), (distance, 0)), "edge")[:, :-distance]
        return np.abs(planes.tone - shifted)

    roof, interior, edge = planes.evidence
    parted, valleys = np.zeros((2, *roof.shape), np.float32)
    parted[borders] = is_parted
    valleys[borders] = ~is_parted * (1 - interior[borders])
    on_roofs = {"interior": interior, "edge": edge * roof, "parted": parted, "valleys": valleys}
    others = {"pixels": np.ones_like(roof), "roof": roof, "fine": contrast(1), "coarse": contrast(4)}
    cells = {name: by_cell(plane) for name, plane in (on_roofs | others).items()}
    found: dict[str, np.ndarray] = {}
    for where, side in _SURROUNDINGS_CELLS.items():
        mean = {name: ndimage.uniform_filter(plane, side, mode="constant") for name, plane in cells.items()}
        found |= {f"{name} {where}": mean[name] / (mean["roof"] + 0.05) for name in on_roofs}
        found[f"roof {where}"] = mean["roof"] / mean["pixels"]
        found[f"contrast {where}"] = mean["coarse"] / mean["pixels"]
        found[f"sharpness {where}"] = mean["fine"] / (mean["coarse"] + 0.005)
    return found


def _positions(x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    return {"count": np.ones(len(x)), "x": x, "y": y, "xx": x * x, "xy": x * y, "yy": y * y}


def _neighbouring_pixels(pieces: np.ndarray) -> tuple[_Pixels, _Pixels]:
    """Return the pixels above or to the left of a border between two pieces, and their neighbours across it."""
    (rows, cols), (left_rows, left_cols) = (
        np.nonzero((first != second) & (first > 0) & (second > 0))
        for first, second in ((pieces[:-1], pieces[1:]), (pieces[:, :-1], pieces[:, 1:]))
    )
    return (np.r_[rows, left_rows], np.r_[cols, left_cols]), (np.r_[rows + 1, left_rows], np.r_[cols, left_cols + 1])


def _distinct(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct ones of (n, 2) unordered pairs, where each first occurs, and which of them each pair is."""
    pairs = np.sort(pairs, axis=1)
    _, firsts, which = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_index=True, return_inverse=True)
    return pairs[firsts], firsts, which


def _reduced(operation: np.ufunc, table: Table, groups: np.ndarray) -> Table:
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return Table(**{name: operation.reduceat(column[order], starts) for name, column in table.columns.items()})
