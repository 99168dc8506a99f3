"""Learning from the analyst's marks: a refitted classifier, or better values for the limits."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.evidence.classifier import Classifier, classifier_from
from rooftrace.files.text import read_text
from rooftrace.files.writing import written_whole
from rooftrace.pipeline.limits import area_or_pixels, within_limits
from rooftrace.pipeline.presets import DECLARATIONS, presets
from rooftrace.pipeline.run import Detection
from rooftrace.review.marks import CORRECT, FALSE, MISSED, Mark
from rooftrace.review.navigation import candidate_of

_FEWEST_MARKS = 5
_FOLDS = 5
_CONTROLS = 3
_TRIALS = {name: np.arange(0.2, 3.01, 0.05) for name in ("phi_f", "phi_w", "phi_wmax")}
_TRIALS |= {"min_score": np.arange(0.05, 0.96, 0.01), "min_area": np.arange(0, 301, 5.0)}


class Agreement(NamedTuple):
    """How many of the marks detection agrees with."""

    before: int
    after: int
    marks: int


def learn(detection: Detection, marks: Iterable[Mark], base: str) -> tuple[str, Agreement]:
    """Refit the classifier `base`, or the bundled one. `after` is cross-validated, so it counts unseen marks only."""
    if "features" not in detection.candidates:
        raise RooftraceError("only the assisted preset has a classifier to refit")
    chosen, labels = _examples(detection, marks)
    start = classifier_from(base)
    examples = detection.candidates.take(chosen)
    features = examples["features"]
    controls = detection.candidates["features"][_controls(detection, chosen, labels)]

    def refitted(used: np.ndarray) -> Classifier:
        return start.refitted(np.concatenate([features[used], controls]), np.pad(labels[used], (0, len(controls))))

    fold = np.argsort(np.argsort(labels, kind="stable")) % _FOLDS
    unseen = np.empty(len(labels))
    for k in range(_FOLDS):
        unseen[fold == k] = refitted(fold != k).scores(features[fold == k])
    before, after = (
        int((within_limits(examples.adding(score=scores), detection.settings) == labels).sum())
        for scores in (start.scores(features), unseen)
    )
    return refitted(fold >= 0).to_json(), Agreement(before, after, len(labels))


def tune(detection: Detection, marks: Iterable[Mark]) -> tuple[dict[str, float], Agreement]:
    """Values of the limits that agree with more marks. Each moves as little as it must, and never for one mark."""
    chosen, labels = _examples(detection, marks)
    examples = detection.candidates.take(chosen)
    settings = detection.settings
    proposed = dict[str, float]()

    def agreement(values: dict[str, float]) -> int:
        return int((within_limits(examples, settings.model_copy(update=values)) == labels).sum())

    for _ in _TRIALS:
        gain, _, name, value = max(
            (agreement(proposed | {name: value}), -abs(value - getattr(settings, name)) / np.ptp(trials), name, value)
            for name, trials in _TRIALS.items()
            if name in presets()[settings.preset].setting_names
            for value in trials.round(2).tolist()
        )
        if gain < agreement(proposed) + 2:
            break
        proposed[name] = value
    return proposed, Agreement(agreement({}), agreement(proposed), len(labels))


def describe_proposal(values: dict[str, float]) -> str:
    """The values with their labels and units, on one line."""
    return ", ".join(
        f"{DECLARATIONS[name].label} {value:g} {DECLARATIONS[name].unit}".strip() for name, value in values.items()
    )


def read_learnt(path: Path) -> str:
    """A classifier file's JSON, checked."""
    text = read_text(path)
    try:
        return classifier_from(text or "?").to_json()
    except RooftraceError as error:
        raise RooftraceError(f"{path}: {error}") from error


def save_learnt(text: str, path: Path, inputs: Iterable[Path] = ()) -> None:
    """Write a classifier's JSON, but never over one of `inputs`."""
    with written_whole(path, inputs) as scratch:
        scratch.write_text(classifier_from(text).to_json(), encoding="utf-8")


def _examples(detection: Detection, marks: Iterable[Mark]) -> tuple[np.ndarray, np.ndarray]:
    """The candidate under each mark, and whether it is a building."""
    judged = [mark for mark in marks if mark.status in (CORRECT, FALSE, MISSED)]
    found = {candidate_of(detection, mark.outline, 0.4): mark.status != FALSE for mark in judged}
    labels = {index: label for index, label in found.items() if index is not None}
    if len(labels) < _FEWEST_MARKS:
        raise RooftraceError(f"mark at least {_FEWEST_MARKS} targets as correct or false first")
    return np.array(list(labels)), np.array(list(labels.values()))


def _controls(detection: Detection, chosen: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Unmarked rejected candidates that score like the marked misses, to stand as non-buildings.

    Of what is rejected an analyst marks only the buildings. Alone, those marks would teach that all of it is.
    """
    score = detection.candidates["score"]
    controls = []
    rejected = score < detection.settings.min_score
    free = rejected & (area_or_pixels(detection.candidates) >= detection.settings.min_area)
    free[chosen] = False
    for miss in chosen[labels & rejected[chosen]]:
        others = np.flatnonzero(free)
        nearest = others[np.argsort(np.abs(score[others] - score[miss]))[:_CONTROLS]]
        free[nearest] = False
        controls += nearest.tolist()
    return np.array(controls, int)
