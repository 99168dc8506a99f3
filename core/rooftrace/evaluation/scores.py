"""A detection judged against a reference, counting only what is in scope."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import shapely

from rooftrace.evaluation.map_offset import find_map_offset
from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import Reference
from rooftrace.evaluation.voxels import voxel_scores
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection

Scope = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Given arrays of x and y in source pixels, returns which points count. See `Review.in_scope`."""


@dataclass(frozen=True)
class Evaluation:
    """The scores of a detection, and the outlines behind them."""

    scores: dict[str, Any]
    correct: np.ndarray  # outlines
    false: np.ndarray
    missed: np.ndarray


def describe_scores(scores: dict[str, Any]) -> dict[str, str]:
    """Return the scores as texts for people, by title."""

    def matching(part: dict[str, Any]) -> str:
        return f"{part['precision']:.3f}  {part['recall']:.3f}  {part['f1']:.3f}"

    def unmatched(kind: str) -> str:
        count = scores[kind] - scores["matched"]
        return f"{count / scores[kind]:.3f} ({count} of {scores[kind]} {kind})" if scores[kind] else "–"

    lines = {
        "Targets, buildings, matched": f"{scores['targets']}, {scores['buildings']}, {scores['matched']}",
        "False alarm ratio": unmatched("targets"),
        "Miss ratio": unmatched("buildings"),
        "Targets mostly off any building": f"{scores['false_alarm_ratio']:.3f}",
        "Buildings of 200 m² or more left uncovered": f"{scores['miss_ratio']:.3f}",
        "Precision, recall, F1": matching(scores),
        **{f"… {name}": matching(part) for name, part in scores["by_size"].items()},
        "Detection": f"{scores['detection_percent']:.1f} %",
        "Branch factor": f"{scores['branch_factor']:.3f}",
        "Miss factor": f"{scores['miss_factor']:.3f}",
        "Quality (pixel IoU)": f"{scores['quality_percent']:.1f} %",
        **({"Reference lies off the roofs by": _describe_offset(scores)} if "reference_offset_px" in scores else {}),
        **{f"Voxel {name.replace('_', ' ')}": f"{value:.3g}" for name, value in scores.get("voxels", {}).items()},
        **{f"… at {point['value']:g}": matching(point) for point in scores.get("curve", [])},
    }
    return {name: text.replace("nan", "–") for name, text in lines.items()}


def offset_scores(scene: Scene, reference: Reference) -> dict[str, list[float] | None]:
    """Return where the reference lies from the roofs, as (x, y) pixels and as metres east and north.

    Each is None if it is not clear. The other scores are those of the reference as it lies.
    """
    offset = find_map_offset(scene, reference.outlines)
    shifts = (offset.pixels, offset.metres) if offset and offset.is_clear else (None, None)
    pixels, metres = (None if shift is None else (0.0 - shift).round(2).tolist() for shift in shifts)
    return {"reference_offset_px": pixels, "reference_offset_m": metres}


def _describe_offset(scores: dict[str, Any]) -> str:
    if scores["reference_offset_px"] is None:
        return "not clear"
    if not any(scores["reference_offset_px"]):
        return "under a pixel"
    if scores["reference_offset_m"] is None:
        return "{:.1f} pixels to the right and {:.1f} down".format(*scores["reference_offset_px"])
    east, north = scores["reference_offset_m"]
    ways = f"{abs(east):.1f} m {'west' if east < 0 else 'east'}, {abs(north):.1f} m {'south' if north < 0 else 'north'}"
    return f"{np.hypot(east, north):.1f} m: {ways}"


def evaluate_detection(detection: Detection, reference: Reference, scope: Scope) -> Evaluation:
    """Return the scores of the targets and buildings whose centres are in scope.

    The detector is judged as it stands: zones and search areas count here, but the analyst's other marks do not.
    """
    counted_targets, counted_buildings = (
        scope(*shapely.get_coordinates(shapely.centroid(outlines)).T)
        for outlines in (detection.targets["outline"], reference.outlines)
    )
    targets = detection.targets["outline"][counted_targets]
    buildings = reference.outlines[counted_buildings]
    matching = compare(detection.scene, targets, buildings)
    correct, false, missed = matching.verdicts()
    scores = matching.scores()
    if reference.solids is not None:
        solids = list(compress(reference.solids, counted_buildings))
        scores["voxels"] = voxel_scores(detection.scene, detection.targets.take(counted_targets), solids)
    return Evaluation(scores, targets[correct], targets[false], buildings[missed])
