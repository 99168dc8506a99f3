"""Precision and recall as one limit goes through its range."""

from collections.abc import Callable

import numpy as np

from rooftrace.errors import Cancelled, RooftraceError, never
from rooftrace.evaluation.reference import Reference
from rooftrace.evaluation.scores import Scope, evaluate_detection
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.presets import presets
from rooftrace.pipeline.settings import Settings

_PHI_SCALES = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 7])
_CURVE_VALUES = {
    "phi_f": _PHI_SCALES,
    "phi_w": _PHI_SCALES,
    "phi_wmax": _PHI_SCALES,
    "min_score": np.arange(1, 20) / 20,
    "min_area": np.array([0, 20, 40, 60, 100, 150, 200, 400, 1000]),
}


def curve_settings(settings: Settings) -> list[str]:
    """Return the names of the preset's limits that a curve can be drawn over."""
    return [name for name in presets()[settings.preset].setting_names if name in _CURVE_VALUES]


def choose_curve_setting(settings: Settings, name: str | None) -> str:
    """Return the named limit, or else the preset's first. Raises if no curve can be drawn over it."""
    names = curve_settings(settings)
    if name and name not in names:
        raise RooftraceError(f"there is no curve over '{name}' for this preset; choose from {', '.join(names)}")
    return name or names[0]


def precision_recall_curve(
    detection: Detection, reference: Reference, scope: Scope, setting: str, cancelled: Callable[[], bool] = never
) -> list[dict[str, float]]:
    """Return the value, precision, recall and F1 at each of several values of the limit `setting`."""
    curve = []
    for value in _CURVE_VALUES[setting].tolist():
        if cancelled():
            raise Cancelled
        scores = evaluate_detection(
            detection.under(detection.settings.model_copy(update={setting: value})),
            Reference(reference.outlines),
            scope,
        ).scores
        curve.append({"value": value} | {name: scores[name] for name in ("precision", "recall", "f1")})
    return curve
