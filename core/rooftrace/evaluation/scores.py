"""A detection judged against a reference, inside the surveyed area."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import shapely

from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import Reference
from rooftrace.evaluation.voxels import voxel_scores
from rooftrace.pipeline.run import Detection

Survey = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Which points (x, y) count."""


@dataclass(frozen=True)
class Judgement:
    """The scores of a detection, and the outlines behind them."""

    scores: dict[str, Any]
    correct: np.ndarray  # outlines
    false: np.ndarray
    missed: np.ndarray


def describe_scores(scores: dict[str, Any]) -> dict[str, str]:
    """Titles and texts, for people."""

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


def judge(detection: Detection, reference: Reference, survey: Survey) -> Judgement:
    """The detector is judged as it stands: the analyst's marks change nothing here, but zones do."""
    counted_targets, counted_buildings = (
        survey(*shapely.get_coordinates(shapely.centroid(outlines)).T)
        for outlines in (detection.targets["outline"], reference.outlines)
    )
    targets = detection.targets["outline"][counted_targets]
    buildings = reference.outlines[counted_buildings]
    comparison = compare(detection.scene, targets, buildings)
    correct, false, missed = comparison.verdicts()
    scores = comparison.scores()
    if reference.solids is not None:
        solids = list(compress(reference.solids, counted_buildings))
        scores["voxels"] = voxel_scores(detection.scene, detection.targets.take(counted_targets), solids)
    return Judgement(scores, targets[correct], targets[false], buildings[missed])
