"""Values of the limits that agree better with the analyst's marks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.geometry.matching import find_overlaps
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.presets import DECLARATIONS, presets
from rooftrace.review.buildings import CORRECT, FALSE, MISSED, Building
from rooftrace.table import objects

_FEWEST_MARKS = 5
_LEAST_IOU = 0.4  # of a candidate with a mark that judges it
_TRIAL_VALUES = {name: np.arange(0.2, 3.01, 0.05) for name in ("phi_f", "phi_w", "phi_wmax")}
_TRIAL_VALUES |= {"min_score": np.arange(0.05, 0.96, 0.01), "min_area": np.arange(0, 301, 5.0)}


class Agreement(NamedTuple):
    """How many of the `marks` detection agrees with, before and after tuning."""

    before: int
    after: int
    marks: int


def tune(detection: Detection, marks: Iterable[Building]) -> tuple[dict[str, float], Agreement]:
    """Return values of the limits that agree with more marks, and that agreement.

    Each limit moves as little as it must, and only if that gains at least two marks.
    """
    chosen, mark_of, labels = _examples(detection, marks)
    examples = detection.candidates.take(chosen)
    settings = detection.settings
    proposed = dict[str, float]()

    def agreement(values: dict[str, float]) -> int:
        # If the limits reject a building's best candidate, another one may take its place.
        passes = within_limits(examples, settings.model_copy(update=values))
        return int(((np.bincount(mark_of, passes) > 0) == labels).sum())

    for _ in _TRIAL_VALUES:
        best_agreement, _, name, value = max(
            (agreement(proposed | {name: value}), -abs(value - getattr(settings, name)) / np.ptp(trials), name, value)
            for name, trials in _TRIAL_VALUES.items()
            if name in presets()[settings.preset].setting_names
            for value in trials.round(2).tolist()
        )
        if best_agreement < agreement(proposed) + 2:
            break
        proposed[name] = value
    return proposed, Agreement(agreement({}), agreement(proposed), len(labels))


def describe_limits(values: dict[str, float]) -> str:
    """Return the values with their labels and units, on one line."""
    return ", ".join(
        f"{DECLARATIONS[name].label} {value:g} {DECLARATIONS[name].unit}".strip() for name, value in values.items()
    )


def _examples(detection: Detection, marks: Iterable[Building]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the indices of the candidates under the marks, each one's mark, and whether each mark is a building.

    Marks that have no candidate are left out, and the others are numbered from 0.
    """
    judged = [mark for mark in marks if mark.status in (CORRECT, FALSE, MISSED)]
    pairs = find_overlaps(objects(mark.outline for mark in judged), detection.pool.tree)
    is_like = pairs.iou > _LEAST_IOU
    used, mark_of = np.unique(pairs.first[is_like], return_inverse=True)
    if len(used) < _FEWEST_MARKS:
        raise RooftraceError(f"mark at least {_FEWEST_MARKS} targets as correct or false first")
    return pairs.second[is_like], mark_of, np.array([judged[k].status != FALSE for k in used])
