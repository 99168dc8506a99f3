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
    SCRATCH,
    View,
    X,
    Y,
    agreement,
    darkness,
    vertex,
)

_USUAL_RISE = 3.0
_LEAST_RISE = 1.2
_GREATEST_RISE = 7.0
_NOMINAL_HEIGHT = 6.0  # metres; a first guess is made at this height and then raised
_RIVAL_CELL_M = 6
_MOST_RIVALS = 2
_EVIDENCE, _STRENGTH, _DARKNESS = range(3)  # the columns of `measures`
_TURN, _LIFT, _RAISE_RIDGE, _LOWER_EAVES = range(4, 8)  # the moves after those of the four walls


class Models(NamedTuple):
    """Fitted buildings, with how well each explains the image."""

    numbers: np.ndarray  # (n, 7), as in `prediction`
    evidence: np.ndarray
    strength: np.ndarray
    darkness: np.ndarray
    box: np.ndarray  # which box each grew from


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
    """The flat and peaked models that best explain each box, its walls and its shadow.

    Args:
        corners: (n, 4, 2) boxes in the view's pixels.
        kinds: (n,), `FLAT` or `FACET`.
        heights: (n,) metres from the boxes' verticals, or NaN.
        smallest: No model is under this many metres in any dimension.
        tallest: Nor are its eaves higher than this.
    """
    lengths = side_lengths(camera.to_ground(corners))
    ring = np.where((lengths[:, 0] < lengths[:, 1])[:, None, None], np.roll(corners, 1, axis=1), corners)
    flat = np.flatnonzero(kinds == FLAT)
    # A facet's long sides are its eave and its ridge, either way round.
    guesses = [_flat(ring[flat], camera), _mirrored(ring, camera), _mirrored(np.roll(ring, 2, axis=1), camera)]
    numbers = np.concatenate(guesses)
    box = np.concatenate([flat, np.arange(len(ring)), np.arange(len(ring))])
    sound = (numbers[:, [HALF_LENGTH, HALF_WIDTH]] >= smallest / 2).all(axis=1)
    numbers = numbers[sound]
    box = box[sound]
    measures = np.zeros((sound.sum(), 3))
    # The search goes lower than a building may be, so that what is flat on the ground can show itself to be.
    limits = (smallest / 4, float(tallest))
    eye = camera.position
    in_ranges(lambda a, b: _raise(numbers[a:b], heights[box[a:b]], view, eye, limits, measures[a:b]), len(box), 16)
    kept = _leading(numbers, measures[:, _EVIDENCE])
    numbers = numbers[kept]
    box = box[kept]
    measures = measures[kept]
    in_ranges(lambda a, b: _polish(numbers[a:b], view, eye, limits, measures[a:b]), len(box), 4)
    kept = (numbers[:, [HALF_LENGTH, HALF_WIDTH, EAVE]] * (2, 2, 1) >= smallest).all(axis=1)
    # With no shadow to vouch for it, a wall of two or three pixels is as likely the blur of one edge.
    kept &= ~np.isnan(measures[:, _DARKNESS]) | (numbers[:, EAVE] >= 2 * smallest)
    return Models(
        numbers[kept], measures[kept, _EVIDENCE], measures[kept, _STRENGTH], measures[kept, _DARKNESS], box[kept]
    )


@kernel
def vertices(numbers: np.ndarray) -> np.ndarray:
    """(n, 10, 3) in ground metres: four on the ground, four at the eaves, and the ends of the ridge."""
    points = np.empty((len(numbers), 10, 3))
    for k in range(len(numbers)):
        for j in range(10):
            points[k, j, 0], points[k, j, 1], points[k, j, 2] = vertex(numbers[k], j)
    return points


def _flat(ring: np.ndarray, camera: Camera) -> np.ndarray:
    a, b, c, d = camera.to_ground(ring, _NOMINAL_HEIGHT).transpose(1, 0, 2)
    return _numbers((a + b + c + d) / 4, (b - a + c - d) / 2, (d - a + c - b) / 4, np.zeros(len(ring)))


def _mirrored(ring: np.ndarray, camera: Camera) -> np.ndarray:
    """Complete a peaked roof from the facet whose first side is its eave (section 5)."""
    a, b = camera.to_ground(ring[:, :2], _NOMINAL_HEIGHT).transpose(1, 0, 2)
    ridge = ring[:, 2:].mean(axis=1)
    level = camera.to_ground(ridge, _NOMINAL_HEIGHT)
    lean = camera.to_ground(ridge, _NOMINAL_HEIGHT + 1)
    lean = lean - level
    heading = (b - a) / np.linalg.norm(b - a, axis=1, keepdims=True)
    # The ridge's middle lies square to the eave's, which fixes its rise unless the view is square to it too.
    drift = (lean * heading).sum(axis=1)
    offset = (((a + b) / 2 - level) * heading).sum(axis=1)
    rise = (drift * offset + 0.02 * _USUAL_RISE) / (drift**2 + 0.02)
    centre = level + lean * rise[:, None]
    numbers = _numbers(centre, b - a, centre - (a + b) / 2, rise)
    numbers[(rise < _LEAST_RISE) | (rise > _GREATEST_RISE), HALF_WIDTH] = 0
    return numbers


def _numbers(centre: np.ndarray, length: np.ndarray, half_width: np.ndarray, rise: np.ndarray) -> np.ndarray:
    long = np.hypot(*length.T)
    across = np.abs(length[:, 0] * half_width[:, 1] - length[:, 1] * half_width[:, 0]) / long
    return np.column_stack(
        [centre, np.arctan2(length[:, 1], length[:, 0]), long / 2, across, np.full(len(rise), _NOMINAL_HEIGHT), rise]
    )


def _leading(numbers: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """The two best flat and the two best peaked guesses in each few metres; only they are worth polishing."""
    order = np.argsort(-evidence, kind="stable")
    order = order[evidence[order] > 0]
    cell = np.floor(numbers[order, :2] / _RIVAL_CELL_M) @ (2, 2**21) + (numbers[order, RISE] > 0)
    by_cell = np.argsort(cell, kind="stable")
    return order[by_cell[np.arange(len(order)) - np.searchsorted(cell[by_cell], cell[by_cell]) < _MOST_RIVALS]]


@leaf
def _lift(model: np.ndarray, eye: np.ndarray, height: float) -> None:
    """Give the eaves this height, sliding the roof along the line of sight so that its image stays put."""
    share = (eye[2] - height) / (eye[2] - model[EAVE])
    model[X], model[Y], model[EAVE] = eye[0] + share * (model[X] - eye[0]), eye[1] + share * (model[Y] - eye[1]), height
    model[HALF_LENGTH], model[HALF_WIDTH] = share * model[HALF_LENGTH], share * model[HALF_WIDTH]


@kernel
def _raise(
    numbers: np.ndarray,
    heights: np.ndarray,
    view: View,
    eye: np.ndarray,
    limits: tuple[float, float],
    measures: np.ndarray,
) -> None:
    """Try the vertical's height, and then a ladder of heights for one whose walls and shadow agree better."""
    lowest, tallest = limits
    scratch = np.empty(SCRATCH)
    for k in range(len(numbers)):
        model = numbers[k]
        best = -math.inf
        best_height = lowest
        height = heights[k] if lowest <= heights[k] <= tallest else lowest
        rung = lowest + 1
        while height <= min(tallest, eye[2] / 2):
            _lift(model, eye, height)
            evidence = agreement(model, view, scratch)[0]
            if evidence > best:
                best = evidence
                best_height = height
            height = rung
            rung = rung + max(1.25, rung / 8)
        _lift(model, eye, best_height)
        measures[k, _EVIDENCE] = best


@kernel
def _polish(
    numbers: np.ndarray, view: View, eye: np.ndarray, limits: tuple[float, float], measures: np.ndarray
) -> None:
    """Move each wall, turn the building and change its heights, in ever smaller steps, while that helps."""
    lowest, tallest = limits
    scratch = np.empty(SCRATCH)
    trial = np.empty(7)
    for k in range(len(numbers)):
        model = numbers[k]
        step = 0.8
        rounds = 0
        best = agreement(model, view, scratch)[0]
        while step > 0.15:
            before = best
            for move in range(_LOWER_EAVES + 1 if model[RISE] else _RAISE_RIDGE):
                for signed in (step, -step):
                    for j in range(7):
                        trial[j] = model[j]
                    _move(trial, move, signed, eye)
                    sound = (
                        min(2 * trial[HALF_LENGTH], 2 * trial[HALF_WIDTH], trial[EAVE]) >= lowest
                        and trial[EAVE] <= tallest
                    )
                    if sound and (not model[RISE] or _LEAST_RISE <= trial[RISE] <= _GREATEST_RISE):
                        evidence = agreement(trial, view, scratch)[0]
                        if evidence > best:
                            best = evidence
                            for j in range(7):
                                model[j] = trial[j]
                            break
            rounds += 1
            step = step if best > before + 0.3 and rounds < 10 else step / 2
        measures[k, _EVIDENCE], measures[k, _STRENGTH] = agreement(model, view, scratch)
        measures[k, _DARKNESS] = darkness(model, view, scratch)


@leaf
def _move(model: np.ndarray, move: int, step: float, eye: np.ndarray) -> None:
    if move < _TURN:  # one wall, with the others staying where they are
        heading = model[HEADING] + move * math.pi / 2
        model[X], model[Y] = model[X] + step / 2 * math.cos(heading), model[Y] + step / 2 * math.sin(heading)
        model[HALF_WIDTH if move & 1 else HALF_LENGTH] += step / 2
    elif move == _TURN:
        model[HEADING] += step / (2 * model[HALF_LENGTH])
    elif move == _LIFT:
        _lift(model, eye, model[EAVE] + step)
    else:
        model[RISE] += step
        model[EAVE] -= step * (move == _LOWER_EAVES)
