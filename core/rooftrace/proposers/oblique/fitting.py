"""From a box that may be a roof, or half of a peaked one, to the 3-D model that explains the image best."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.boxes import side_lengths
from rooftrace.imagery.camera import Camera
from rooftrace.proposers.oblique.labels import FLAT
from rooftrace.proposers.oblique.prediction import (
    EAVE,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    RISE,
    SCRATCH_SHAPE,
    View,
    X,
    Y,
    dark_share,
    edge_agreement,
    vertex,
)

_TYPICAL_RISE_M = 3.0  # of a ridge over its eaves; assumed where the view does not show it
_LEAST_RISE_M = 1.2
_GREATEST_RISE_M = 7.0
_NOMINAL_HEIGHT_M = 6.0  # a first guess is made at this height, and its real height is sought afterwards
_RIVAL_CELL_M = 6  # guesses whose centres share a square of this side compete
_MOST_RIVALS = 2  # of each kind of roof, that are kept in one square
_EVIDENCE, _STRENGTH, _DARKNESS = range(3)  # the columns of `measures`
_TURN, _LIFT, _RAISE_RIDGE, _LOWER_EAVES = range(4, 8)  # the moves after those of the four walls


class Models(NamedTuple):
    """Fitted buildings, with how well each explains the image."""

    numbers: np.ndarray  # (n, 7) parameters, as `prediction` describes them
    evidence: np.ndarray  # summed along the predicted edges, so it grows with the building
    strength: np.ndarray  # the mean strength of those edges, from 0 to 1
    darkness: np.ndarray  # the share of the predicted shadow that is dark; NaN if too little of it is visible
    box: np.ndarray  # the index of the box that each was fitted to


def fit_models(
    corners: np.ndarray,
    kinds: np.ndarray,
    heights: np.ndarray,
    camera: Camera,
    view: View,
    *,
    smallest: float,
    tallest: float,
) -> Models:
    """Return the flat and peaked models that best explain each box, its walls and its shadow.

    Args:
        corners: (n, 4, 2) boxes in the view's pixels.
        kinds: (n,), `FLAT` or `FACET`.
        heights: (n,) metres from the boxes' verticals, or NaN.
        smallest: No model is under this many metres in any dimension.
        tallest: No model's eaves are higher than this many metres.
    """
    lengths = side_lengths(camera.to_ground(corners))
    boxes = np.where((lengths[:, 0] < lengths[:, 1])[:, None, None], np.roll(corners, 1, axis=1), corners)
    flat = np.flatnonzero(kinds == FLAT)
    # A facet's long sides are its eave and its ridge, either way round.
    guesses = [
        _flat_models(boxes[flat], camera),
        _peaked_models(boxes, camera),
        _peaked_models(np.roll(boxes, 2, axis=1), camera),
    ]
    parameters = np.concatenate(guesses)
    box = np.concatenate([flat, np.arange(len(boxes)), np.arange(len(boxes))])
    is_large_enough = (parameters[:, [HALF_LENGTH, HALF_WIDTH]] >= smallest / 2).all(axis=1)
    parameters = parameters[is_large_enough]
    box = box[is_large_enough]
    measures = np.zeros((is_large_enough.sum(), 3))
    # The search goes lower than a building may be, so that a shape on the ground fits best there and is dropped.
    height_range = (smallest / 4, float(tallest))
    camera_position = camera.position
    in_ranges(
        lambda a, b: _raise(parameters[a:b], heights[box[a:b]], view, camera_position, height_range, measures[a:b]),
        len(box),
        16,
    )
    kept = _best_guesses(parameters, measures[:, _EVIDENCE])
    parameters = parameters[kept]
    box = box[kept]
    measures = measures[kept]
    in_ranges(lambda a, b: _polish(parameters[a:b], view, camera_position, height_range, measures[a:b]), len(box), 4)
    kept = (parameters[:, [HALF_LENGTH, HALF_WIDTH, EAVE]] * (2, 2, 1) >= smallest).all(axis=1)
    # With no shadow to confirm it, a wall of two or three pixels is as likely the blur of one edge.
    kept &= ~np.isnan(measures[:, _DARKNESS]) | (parameters[:, EAVE] >= 2 * smallest)
    return Models(
        parameters[kept], measures[kept, _EVIDENCE], measures[kept, _STRENGTH], measures[kept, _DARKNESS], box[kept]
    )


@kernel
def vertices(parameters: np.ndarray) -> np.ndarray:
    """Return the (n, 10, 3) vertices of (n, 7) models, in ground metres.

    Four are on the ground, four are at the eaves, and two are the ends of the ridge.
    """
    points = np.empty((len(parameters), 10, 3))
    for k in range(len(parameters)):
        for j in range(10):
            points[k, j, 0], points[k, j, 1], points[k, j, 2] = vertex(parameters[k], j)
    return points


def _flat_models(boxes: np.ndarray, camera: Camera) -> np.ndarray:
    """Return (n, 7) flat models at the nominal height, whose roofs appear as these (n, 4, 2) boxes."""
    a, b, c, d = camera.to_ground(boxes, _NOMINAL_HEIGHT_M).transpose(1, 0, 2)
    return _model_parameters((a + b + c + d) / 4, (b - a + c - d) / 2, (d - a + c - b) / 4, np.zeros(len(boxes)))


def _peaked_models(boxes: np.ndarray, camera: Camera) -> np.ndarray:
    """Return (n, 7) peaked models, each completed from a facet whose first side is its eave (section 5).

    A model with an implausible rise gets a width of 0, so that the caller drops it.
    """
    a, b = camera.to_ground(boxes[:, :2], _NOMINAL_HEIGHT_M).transpose(1, 0, 2)
    ridge = boxes[:, 2:].mean(axis=1)
    ridge_at_eave_height = camera.to_ground(ridge, _NOMINAL_HEIGHT_M)
    lean = camera.to_ground(ridge, _NOMINAL_HEIGHT_M + 1)
    lean = lean - ridge_at_eave_height
    heading = (b - a) / np.linalg.norm(b - a, axis=1, keepdims=True)
    # The ridge's middle lies opposite the eave's, which fixes its rise unless the view is perpendicular to the eave.
    lean_along_eave = (lean * heading).sum(axis=1)
    offset = (((a + b) / 2 - ridge_at_eave_height) * heading).sum(axis=1)
    rise = (lean_along_eave * offset + 0.02 * _TYPICAL_RISE_M) / (lean_along_eave**2 + 0.02)
    centre = ridge_at_eave_height + lean * rise[:, None]
    parameters = _model_parameters(centre, b - a, centre - (a + b) / 2, rise)
    parameters[(rise < _LEAST_RISE_M) | (rise > _GREATEST_RISE_M), HALF_WIDTH] = 0
    return parameters


def _model_parameters(centre: np.ndarray, length: np.ndarray, half_width: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Return (n, 7) models at the nominal height. `length` and `half_width` are (n, 2) vectors on the ground."""
    length_m = np.hypot(*length.T)
    half_width_m = np.abs(length[:, 0] * half_width[:, 1] - length[:, 1] * half_width[:, 0]) / length_m
    return np.column_stack(
        [
            centre,
            np.arctan2(length[:, 1], length[:, 0]),
            length_m / 2,
            half_width_m,
            np.full(len(rise), _NOMINAL_HEIGHT_M),
            rise,
        ]
    )


def _best_guesses(parameters: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Return the indices of the best few flat and peaked guesses in each square. Only they are worth refining."""
    order = np.argsort(-evidence, kind="stable")
    order = order[evidence[order] > 0]
    cell = np.floor(parameters[order, :2] / _RIVAL_CELL_M) @ (2, 2**21) + (parameters[order, RISE] > 0)
    by_cell = np.argsort(cell, kind="stable")
    return order[by_cell[np.arange(len(order)) - np.searchsorted(cell[by_cell], cell[by_cell]) < _MOST_RIVALS]]


@leaf
def _set_eave_height(model: np.ndarray, camera_position: np.ndarray, height: float) -> None:
    """Give the eaves this height, sliding the roof along the line of sight so that its image does not move."""
    share = (camera_position[2] - height) / (camera_position[2] - model[EAVE])
    model[X], model[Y], model[EAVE] = (
        camera_position[0] + share * (model[X] - camera_position[0]),
        camera_position[1] + share * (model[Y] - camera_position[1]),
        height,
    )
    model[HALF_LENGTH], model[HALF_WIDTH] = share * model[HALF_LENGTH], share * model[HALF_WIDTH]


@kernel
def _raise(
    parameters: np.ndarray,
    heights: np.ndarray,
    view: View,
    camera_position: np.ndarray,
    height_range: tuple[float, float],
    measures: np.ndarray,
) -> None:
    """Give each model, in place, the height whose walls and shadow agree best, and write its evidence to `measures`.

    The vertical's height is tried first, and then a rising series of others.
    """
    lowest, tallest = height_range
    scratch = np.empty(SCRATCH_SHAPE)
    for k in range(len(parameters)):
        model = parameters[k]
        best = -math.inf
        best_height = lowest
        height = heights[k] if lowest <= heights[k] <= tallest else lowest
        next_height = lowest + 1
        while height <= min(tallest, camera_position[2] / 2):
            _set_eave_height(model, camera_position, height)
            evidence = edge_agreement(model, view, scratch)[0]
            if evidence > best:
                best = evidence
                best_height = height
            height = next_height
            next_height = next_height + max(1.25, next_height / 8)
        _set_eave_height(model, camera_position, best_height)
        measures[k, _EVIDENCE] = best


@kernel
def _polish(
    parameters: np.ndarray,
    view: View,
    camera_position: np.ndarray,
    height_range: tuple[float, float],
    measures: np.ndarray,
) -> None:
    """Refine each model in place by hill climbing, and write its row of `measures`.

    The moves shift each wall, turn the building and change its heights, in ever smaller steps.
    """
    lowest, tallest = height_range
    scratch = np.empty(SCRATCH_SHAPE)
    trial = np.empty(7)
    for k in range(len(parameters)):
        model = parameters[k]
        step = 0.8
        rounds = 0
        best = edge_agreement(model, view, scratch)[0]
        while step > 0.15:
            before = best
            for move in range(_LOWER_EAVES + 1 if model[RISE] else _RAISE_RIDGE):
                for signed_step in (step, -step):
                    for j in range(7):
                        trial[j] = model[j]
                    _move(trial, move, signed_step, camera_position)
                    is_within_limits = (
                        min(2 * trial[HALF_LENGTH], 2 * trial[HALF_WIDTH], trial[EAVE]) >= lowest
                        and trial[EAVE] <= tallest
                    )
                    if is_within_limits and (not model[RISE] or _LEAST_RISE_M <= trial[RISE] <= _GREATEST_RISE_M):
                        evidence = edge_agreement(trial, view, scratch)[0]
                        if evidence > best:
                            best = evidence
                            for j in range(7):
                                model[j] = trial[j]
                            break
            rounds += 1
            step = step if best > before + 0.3 and rounds < 10 else step / 2
        measures[k, _EVIDENCE], measures[k, _STRENGTH] = edge_agreement(model, view, scratch)
        measures[k, _DARKNESS] = dark_share(model, view, scratch)


@leaf
def _move(model: np.ndarray, move: int, step: float, camera_position: np.ndarray) -> None:
    """Apply one move of `step` metres to a model, in place. Moves 0 to 3 shift one wall each."""
    if move < _TURN:  # one wall, with the others staying where they are
        heading = model[HEADING] + move * math.pi / 2
        model[X], model[Y] = model[X] + step / 2 * math.cos(heading), model[Y] + step / 2 * math.sin(heading)
        model[HALF_WIDTH if move & 1 else HALF_LENGTH] += step / 2
    elif move == _TURN:
        model[HEADING] += step / (2 * model[HALF_LENGTH])
    elif move == _LIFT:
        _set_eave_height(model, camera_position, model[EAVE] + step)
    else:
        model[RISE] += step
        model[EAVE] -= step * (move == _LOWER_EAVES)
