"""A lesson cut into squares of the network's grid. Each square is learnt from, or held out, as a whole."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.fill import fill_nodata
from rooftrace.imagery.scene import Scene
from rooftrace.networks.inputs import network_input
from rooftrace.networks.targets import between_buildings, on_outlines, training_targets
from rooftrace.table import objects
from rooftrace.teaching.lesson import Lesson

FOLDS = 2
NO_FOLD = -1
# Lengths in pixels of the network's grid.
_SIDE = 128
_SURROUND = 64  # for crops that reach out of a square
_DOUBTFUL_SLACK = 3.0  # how much larger than its outline an unreviewed roof may be
_RIM = 1.6  # this near to an outline, edge and interior are known even where roof is not
_GAP_REACH = 3  # a pixel with two buildings within this reach is in a gap

_MOST_SQUARES = 48
_MOST_EMPTY = 12  # of those, the ones with no building and no false target
_LEAST_KNOWN_SHARE = 0.2  # of a square with no mark in it
_MOST_TESTED = 24  # squares
_SPARSEST_TESTED = 6  # of those, the ones that are chosen for having the fewest marks


class TrainingSquare(NamedTuple):
    """A square of the image that the lesson says something of."""

    window: Window  # on the network's grid
    fold: int
    known: shapely.Geometry  # the part of the square that the lesson knows, in source pixels


class TrainingArrays(NamedTuple):
    """A square and its surroundings, as images of one shape."""

    pixels: np.ndarray  # float32 (rows, columns, 3), as the network takes them
    targets: np.ndarray  # float32 (rows, columns, 3): roof, interior and edge
    known: np.ndarray  # boolean (rows, columns, 3): where the lesson gives each of those
    in_gap: np.ndarray  # boolean: between two buildings that nearly touch
    folds: np.ndarray  # the fold of the square that each pixel is in, or `NO_FOLD`
    square: Window  # the square itself, in these images


def choose_squares(lesson: Lesson, scene: Scene, grid: Grid) -> list[TrainingSquare]:
    """Return the squares that the lesson knows, or a sample if they are many, with the most marked first.

    The folds get similar numbers of buildings.
    """
    rng = np.random.default_rng(0)
    shape = grid.shape_of(scene.shape)
    tops, lefts = (corner.ravel() for corner in np.mgrid[: shape[0] : _SIDE, : shape[1] : _SIDE])
    boxes = shapely.box(lefts - 0.5, tops - 0.5, lefts + _SIDE - 0.5, tops + _SIDE - 0.5)
    boxes = shapely.transform(boxes, grid.to_source)
    tree = shapely.STRtree(boxes)

    marks = np.concatenate([lesson.buildings, lesson.false])
    counts = np.bincount(tree.query(shapely.centroid(marks), "intersects")[1], minlength=len(boxes))
    is_marked = np.isin(np.arange(len(boxes)), tree.query(marks, "intersects")[1])
    checked = tree.query(lesson.checked, "intersects")
    empty = rng.permutation(checked[~is_marked[checked]])[: 4 * _MOST_EMPTY]
    empty = empty[shapely.area(boxes[empty] & lesson.checked) > _LEAST_KNOWN_SHARE * shapely.area(boxes[empty])][
        :_MOST_EMPTY
    ]
    marked = rng.permutation(np.flatnonzero(is_marked))
    marked = marked[np.argsort(counts[marked] == 0, kind="stable")][: _MOST_SQUARES - len(empty)]
    chosen = np.concatenate([marked, empty])

    squares = []
    fold_sizes = np.zeros(FOLDS)
    for k in chosen[np.argsort(-counts[chosen], kind="stable")].tolist():
        known = lesson.known_in(boxes[k], _DOUBTFUL_SLACK * min(grid))
        if known.area:
            fold = int(fold_sizes.argmin())
            fold_sizes[fold] += counts[k] + 0.5
            top, left = int(tops[k]), int(lefts[k])
            squares.append(TrainingSquare(Window(top, left, top + _SIDE, left + _SIDE).clipped(shape), fold, known))
    return squares


def squares_to_test(squares: list[TrainingSquare]) -> list[TrainingSquare]:
    """Return the densest of `choose_squares`, and also the sparsest, where false targets on open ground show."""
    if len(squares) <= _MOST_TESTED:
        return squares
    return squares[: _MOST_TESTED - _SPARSEST_TESTED] + squares[-_SPARSEST_TESTED:]


def read_arrays(
    square: TrainingSquare, squares: list[TrainingSquare], lesson: Lesson, scene: Scene, grid: Grid
) -> TrainingArrays:
    """Read the pixels around one of `squares`, and paint what the lesson says of them."""
    window = square.window.grown(_SURROUND).clipped(grid.shape_of(scene.shape))
    area = _box_in_source(window, grid)

    def painted(outlines: np.ndarray) -> np.ndarray:
        return paint_labels(shapely.transform(outlines, grid.from_source), np.arange(len(outlines)) + 1, window)

    labels = painted(lesson.buildings_in(area))
    distance = np.full(window.shape, float(_SIDE))
    if labels.any():
        distance = ndimage.distance_transform_edt(~on_outlines(labels)) + 0.5
    targets = np.dstack(training_targets(labels > 0, distance, 1.0)).astype(np.float32)

    pixels = network_input(scene, grid, window)
    parts = shapely.get_parts(shapely.get_parts(lesson.known_in(area, _DOUBTFUL_SLACK * min(grid))))
    known = (painted(objects(parts[shapely.area(parts) > 0])) > 0) & ~np.isnan(pixels[..., 0])
    pixels = np.nan_to_num(fill_nodata(pixels, mirrored=True) if known.any() else pixels)
    # Just outside an outline there may be a neighbour's roof, but there is surely an edge and no interior.
    known_or_rim = known | (distance < _RIM)

    folds = np.full(window.shape, NO_FOLD, np.int8)
    for other in squares:
        if other.window.overlaps(window):
            folds[other.window.intersection(window).relative_to(window).slices] = other.fold
    return TrainingArrays(
        pixels,
        targets,
        np.dstack([known, known_or_rim, known_or_rim]),
        between_buildings(labels, _GAP_REACH),
        folds,
        square.window.relative_to(window),
    )


def _box_in_source(window: Window, grid: Grid) -> shapely.Polygon:
    corners = np.array([[window.left, window.top], [window.right, window.bottom]]) - 0.5
    return shapely.box(*grid.to_source(corners).ravel())
