"""A detection judged against a reference, inside the surveyed area."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import shapely

from rooftrace.errors import Cancelled, RooftraceError
from rooftrace.pipeline.presets import presets
from rooftrace.pipeline.run import Detection
from rooftrace.pipeline.settings import Settings
from rooftrace.review.evaluation import compare
from rooftrace.review.marks import Ledger
from rooftrace.review.reference import Reference
from rooftrace.review.voxels import voxel_scores

Survey = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Which points (x, y) count."""

SWEEPS = {name: np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 7]) for name in ("phi_f", "phi_w", "phi_wmax")}
SWEEPS["min_score"] = np.arange(1, 20) / 20
SWEEPS["min_area"] = np.array([0, 20, 40, 60, 100, 150, 200, 400, 1000])


@dataclass(frozen=True)
class Judgement:
    scores: dict[str, Any]
    correct: np.ndarray  # outlines
    false: np.ndarray
    missed: np.ndarray


def sweepable(settings: Settings) -> list[str]:
    return [name for name in presets()[settings.preset].setting_names if name in SWEEPS]


def choose_sweep(settings: Settings, name: str | None) -> str:
    names = sweepable(settings)
    if name and name not in names:
        raise RooftraceError(f"there is no curve over '{name}' for this preset; choose from {', '.join(names)}")
    return name or names[0]


def describe_scores(scores: dict[str, Any]) -> dict[str, str]:
    def matching(part: dict[str, Any]) -> str:
        return f"{part['precision']:.3f}  {part['recall']:.3f}  {part['f1']:.3f}"

    lines = {
        "Targets, buildings, matched": f"{scores['targets']}, {scores['buildings']}, {scores['matched']}",
        "False alarm ratio": f"{scores['false_alarm_ratio']:.3f}",
        "Miss ratio, 200 m² and over": f"{scores['miss_ratio']:.3f}",
        "Precision, recall, F1": matching(scores),
        **{f"… {name}": matching(part) for name, part in scores["by_size"].items()},
        "Detection": f"{scores['detection_percent']:.1f} %",
        "Branch factor": f"{scores['branch_factor']:.3f}",
        "Miss factor": f"{scores['miss_factor']:.3f}",
        "Quality (pixel IoU)": f"{scores['quality_percent']:.1f} %",
        **{f"Voxel {name.replace('_', ' ')}": f"{value:.3g}" for name, value in scores.get("voxels", {}).items()},
        **{f"… at {point['value']:g}": matching(point) for point in scores.get("curve", [])},
    }
    return {name: text.replace("nan", "–") for name, text in lines.items()}


def survey_of(ledger: Ledger) -> Survey:
    """The ledger's zones and regions as they are now, safe to use on another thread."""
    return Ledger(mark for mark in ledger.marks.values() if not mark.number).in_survey


def judge(detection: Detection, reference: Reference, survey: Survey) -> Judgement:
    """The detector is judged as it stands: the analyst's marks change nothing here, but zones do."""
    counted_targets, counted_buildings = (
        survey(*shapely.get_coordinates(shapely.centroid(outlines)).T)
        for outlines in (detection.targets["outline"], reference.outlines)
    )
    targets, buildings = detection.targets["outline"][counted_targets], reference.outlines[counted_buildings]
    comparison = compare(detection.scene, targets, buildings)
    correct, false, missed = comparison.verdicts()
    scores = comparison.scores()
    if reference.solids is not None:
        solids = list(compress(reference.solids, counted_buildings))
        scores["voxels"] = voxel_scores(detection.scene, detection.targets.take(counted_targets), solids)
    return Judgement(scores, targets[correct], targets[false], buildings[missed])


def sweep(
    detection: Detection, reference: Reference, survey: Survey, setting: str, cancelled: Callable[[], bool] = bool
) -> list[dict[str, float]]:
    """Precision and recall as one limit goes through its range."""
    curve = []
    for value in SWEEPS[setting].tolist():
        if cancelled():
            raise Cancelled
        scores = judge(
            detection.under(detection.settings.model_copy(update={setting: value})),
            Reference(reference.outlines),
            survey,
        ).scores
        curve.append({"value": value} | {name: scores[name] for name in ("precision", "recall", "f1")})
    return curve
