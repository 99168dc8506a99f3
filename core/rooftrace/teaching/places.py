"""A lesson cut into squares of the network's grid. They are learnt from, and held out, whole."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.fill import continued
from rooftrace.imagery.scene import Scene
from rooftrace.proposers.roofs.network import network_input
from rooftrace.proposers.roofs.targets import between_buildings, on_outlines, wanted_answer
from rooftrace.table import objects
from rooftrace.teaching.lesson import Lesson

SIDE = 128  # pixels
SURROUND = 64  # for crops that reach out of a square
FOLDS = 2
_MOST_PLACES = 48
_MOST_EMPTY = 12  # of those, the ones with no building and no false target
_DOUBT_PX = 3.0
_RIM_PX, _GAP_PX = 1.6, 3
_LEAST_KNOWN = 0.2  # of a square with no mark in it


class Place(NamedTuple):
    """A square, with what the lesson says of it and of its surroundings."""

    square: Window  # on the network's grid
    fold: int
    known: shapely.Geometry  # the part of the square that the lesson knows, in source pixels


class Ground(NamedTuple):
    """The images of a place and its surroundings, all of one shape."""

    pixels: np.ndarray  # float32 (rows, columns, 3), as the network takes them
    wanted: np.ndarray  # float32 (rows, columns, 3): roof, interior and edge
    known: np.ndarray  # boolean (rows, columns, 3): where the lesson gives each of those
    in_gap: np.ndarray  # boolean: between two buildings that nearly touch
    folds: np.ndarray  # the fold of the place that each pixel is in; -1 in none
    square: Window  # the place itself, in these images


def places_of(lesson: Lesson, scene: Scene, grid: Grid, rng: np.random.Generator) -> list[Place]:
    """The squares that the lesson knows; a sample, if they are many. The folds get like numbers of buildings."""
    shape = grid.shape_of(scene.shape)
    tops, lefts = (corner.ravel() for corner in np.mgrid[: shape[0] : SIDE, : shape[1] : SIDE])
    boxes = shapely.transform(
        shapely.box(lefts - 0.5, tops - 0.5, lefts + SIDE - 0.5, tops + SIDE - 0.5), grid.to_source
    )
    tree = shapely.STRtree(boxes)
    marks = np.concatenate([lesson.buildings, lesson.false])
    counts = np.bincount(tree.query(shapely.centroid(marks), "intersects")[1], minlength=len(boxes))
    is_marked = np.isin(np.arange(len(boxes)), tree.query(marks, "intersects")[1])
    checked = tree.query(lesson.checked, "intersects")
    empty = rng.permutation(checked[~is_marked[checked]])[: 4 * _MOST_EMPTY]
    empty = empty[shapely.area(boxes[empty] & lesson.checked) > _LEAST_KNOWN * shapely.area(boxes[empty])][:_MOST_EMPTY]
    marked = rng.permutation(np.flatnonzero(is_marked))
    marked = marked[np.argsort(counts[marked] == 0, kind="stable")][: _MOST_PLACES - len(empty)]
    chosen = np.concatenate([marked, empty])
    places = []
    loads = np.zeros(FOLDS)
    for k in chosen[np.argsort(-counts[chosen], kind="stable")].tolist():
        known = lesson.known_in(boxes[k], _DOUBT_PX * min(grid))
        if known.area:
            fold = int(loads.argmin())
            loads[fold] += counts[k] + 0.5
            top, left = int(tops[k]), int(lefts[k])
            places.append(Place(Window(top, left, top + SIDE, left + SIDE).clipped(shape), fold, known))
    return places


def ground_of(place: Place, places: list[Place], lesson: Lesson, scene: Scene, grid: Grid) -> Ground:
    """Read and paint one of `places`."""
    window = place.square.grown(SURROUND).clipped(grid.shape_of(scene.shape))
    area = box_of(window, grid)

    def painted(outlines: np.ndarray) -> np.ndarray:
        return paint_labels(shapely.transform(outlines, grid.from_source), np.arange(len(outlines)) + 1, window)

    numbers = painted(lesson.buildings_in(area))
    distance = (
        ndimage.distance_transform_edt(~on_outlines(numbers)) + 0.5 if numbers.any() else np.full(window.shape, SIDE)
    )
    pixels = network_input(scene, grid, window)
    parts = shapely.get_parts(shapely.get_parts(lesson.known_in(area, _DOUBT_PX * min(grid))))
    known = (painted(objects(parts[shapely.area(parts) > 0])) > 0) & ~np.isnan(pixels[..., 0])
    folds = np.full(window.shape, -1, np.int8)
    for other in places:
        if other.square.overlaps(window):
            folds[other.square.intersection(window).inside(window).slices] = other.fold
    pixels = np.nan_to_num(continued(pixels, mirrored=True) if known.any() else pixels)
    wanted = np.dstack(wanted_answer(numbers > 0, distance, 1.0)).astype(np.float32)
    # Just outside an outline there may be a neighbour's roof, but there is surely an edge and no interior.
    beside = known | (distance < _RIM_PX)
    in_gap = between_buildings(numbers, _GAP_PX)
    return Ground(pixels, wanted, np.dstack([known, beside, beside]), in_gap, folds, place.square.inside(window))


def box_of(window: Window, grid: Grid) -> shapely.Polygon:
    """A window of a grid, in source pixels."""
    corners = np.array([window[1::-1], window[:1:-1]]) - 0.5
    return shapely.box(*grid.to_source(corners).ravel())
