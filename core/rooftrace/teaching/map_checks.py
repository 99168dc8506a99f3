"""Before a map is taught from: lay it on the roofs, and see that it fits them and has them all."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.map_offset import LARGEST_OFFSET_M, find_map_offset
from rooftrace.geometry.matching import covered_shares
from rooftrace.geometry.windows import Grid
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.squares import TrainingSquare, choose_squares, squares_to_test
from rooftrace.teaching.validation import SquareDetector, centred_in

_SURE_SCORE = 0.75  # a target that scores this much is taken for a real roof
_TOUCHED_SHARE = 0.1  # of a target's area; with less under the map, the map lacks it
_FITTING_SHARE = 0.65  # the median share under the map, of the sure targets that it touches
_ON_ROOFS_SHARE = 0.8  # the median share under targets, of the map's buildings that those touch
_FEWEST_TO_JUDGE = 4  # sure targets
_MOST_LACKING = 0.2  # of the sure targets


class CheckedMap(NamedTuple):
    """A map's lesson as it can safely be taught, and sentences that say what was done to it."""

    lesson: Lesson
    remarks: list[str]


def check_map(lesson: Lesson, scene: Scene, grid: Grid, detector: SquareDetector) -> CheckedMap:
    """Move the map onto the roofs, and leave the roofs that it lacks out of the lesson.

    Raises if no shift makes it fit the roofs that the detector finds. A trusted map is returned as it is.
    """
    if lesson.is_trusted:
        return CheckedMap(lesson, ["The map was trusted as it lies."])
    offset = find_map_offset(scene, lesson.buildings)
    as_it_lies = [CheckedMap(lesson, [])]
    moved = as_it_lies
    if offset and offset.pixels.any():
        moved = [CheckedMap(lesson.moved(offset.pixels), [f"The map lay {offset} off, and was moved."])]
    is_clear = bool(offset and offset.is_clear)
    for placed, remarks in moved if is_clear else as_it_lies + moved:
        squares = choose_squares(placed, scene, grid)
        covered = _sure_targets_covered(placed, squares_to_test(squares), detector)
        touched = covered[covered >= _TOUCHED_SHARE]
        covers_roofs = np.median(touched) >= _FITTING_SHARE if len(touched) >= _FEWEST_TO_JUDGE else is_clear
        if not (covers_roofs or _lies_on_roofs(placed, squares_to_test(squares), detector)):
            continue
        lacking = len(covered) - len(touched)
        if lacking < max(_FEWEST_TO_JUDGE, _MOST_LACKING * len(covered)):
            return CheckedMap(placed, remarks)
        remark = (
            f"The map lacks {lacking} of {len(covered)} roofs that the network is sure of, so the roofs that it lacks "
            "were left out of the lesson. Limit teaching to an area in which the map is complete."
        )
        return CheckedMap(_without_unmapped(placed, squares, detector), [*remarks, remark])
    raise RooftraceError(
        f"{scene.path}: the map does not fit the roofs, even when it is moved by up to {LARGEST_OFFSET_M:g} m; "
        "check its CRS and its date, and that it is not turned or scaled. "
        "If you are sure of it, give --trust-map, or tick Trust the map"
    )


def _sure_targets_covered(lesson: Lesson, squares: list[TrainingSquare], detector: SquareDetector) -> np.ndarray:
    """Return the share under the map of each target that scores high, or that has no score."""
    shares = [np.empty(0)]
    for targets, square in zip(detector.targets(lesson, squares), squares, strict=True):
        is_sure = ~(targets.optional("score") < _SURE_SCORE) & centred_in(targets["outline"], square)
        shares.append(covered_shares(targets["outline"][is_sure], lesson.buildings))
    return np.concatenate(shares)


def _lies_on_roofs(lesson: Lesson, squares: list[TrainingSquare], detector: SquareDetector) -> bool:
    """Return whether the map's buildings lie well within the targets, sure or not.

    In dense blocks the network joins houses across their lanes, so that a true map covers little of each target.
    """
    by_square = [np.empty(0)]
    for targets, square in zip(detector.targets(lesson, squares), squares, strict=True):
        buildings = lesson.buildings_in(square.known)
        by_square.append(covered_shares(buildings[centred_in(buildings, square)], targets["outline"]))
    shares = np.concatenate(by_square)
    touched = shares[shares >= _TOUCHED_SHARE]
    return bool(len(touched) >= max(_FEWEST_TO_JUDGE, len(shares) / 2) and np.median(touched) >= _ON_ROOFS_SHARE)


def _without_unmapped(lesson: Lesson, squares: list[TrainingSquare], detector: SquareDetector) -> Lesson:
    """Return the lesson with every unmapped target as doubtful, and no ground beyond the squares searched."""
    outlines = Table.concat(detector.targets(lesson, squares))["outline"]
    unmapped = outlines[covered_shares(outlines, lesson.buildings) < _FITTING_SHARE]
    return replace(lesson, checked=shapely.union_all([square.known for square in squares]), doubtful=unmapped)
