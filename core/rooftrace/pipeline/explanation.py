"""Why a candidate was accepted or rejected, in words and numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from rooftrace.evidence.shadow import CONFIDENCE
from rooftrace.heights.by_hand import TO_FOOT, TO_SHADOW, TYPED
from rooftrace.heights.estimator import NEEDS_SCALE, shows_heights
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.limits import CYCLE_LINES, GAP_ENDS, LOST_AT, checks
from rooftrace.pipeline.presets import DECLARATIONS, recipe_for
from rooftrace.pipeline.recipes import EvidenceLine

_SHARED_EVIDENCE = (
    EvidenceLine("shadow_length_m", "shadow", "{shadow_length_m:.1f} m long"),
    EvidenceLine("shadow_cues", "shadow evidence", "{confidence}, {shadow_points:.0f} points: {shadow_cues}"),
    EvidenceLine("mean_luminance", "luminance", "{mean_luminance:.4g} ± {std_luminance:.3g}"),
)

_PLAIN_REASONS = {
    "min_score": "It does not look enough like a building.",
    "min_area": "It is too small.",
    "max_area": "It is too large.",
    "min_height": "It is level with the ground.",
    "phi_f": "Too much of its outline has no straight edge under it.",
    "phi_w": "Its corners are too far from right angles.",
    "phi_wmax": "One of its corners is too far from a right angle.",
}

_HEIGHT_SOURCES = {
    "shadow": "from the shadow",
    "wall": "from the foot of the walls",
    "model": "from the fitted model",
    "surface": "from the surface model",
    TYPED: "as you typed it",
    TO_SHADOW: "as you measured its shadow",
    TO_FOOT: "as you measured its wall",
}


class LimitLine(NamedTuple):
    """One limit, with the candidate's value beside it."""

    label: str
    value: str
    limit: str
    passed: bool


class Explanation(NamedTuple):
    """What the Why? panel shows of one candidate."""

    accepted: bool
    verdict: str
    origin: str
    limits: list[LimitLine]
    evidence: dict[str, str]
    reason: str = ""  # the verdict in plain words, with what would change it


def explain(detection: Detection, index: int) -> Explanation:
    """Return why the candidate with this index was accepted or rejected."""
    row = detection.candidates.row(index)
    leader = detection.leaders[index]
    limits = []
    failed_labels = []
    reasons = []
    for check in checks(detection.candidates.take([index]), detection.settings):
        value = check.values[0]
        limit = check.limits[0]
        passed = bool(check.passed[0])
        is_hidden = check.quiet and passed and (check.at_most or not limit)
        if not (math.isnan(value) or is_hidden):
            limits.append(
                LimitLine(
                    check.label,
                    _format_number(value),
                    f"{'≤' if check.at_most else '≥'} {_format_number(limit)}",
                    passed,
                )
            )
        if not passed:
            failed_labels.append(DECLARATIONS[check.setting].label)
            advice = f"{'Raise' if check.at_most else 'Lower'} {failed_labels[-1]} to accept it."
            reasons.append(f"{_PLAIN_REASONS.get(check.setting, '')} {advice}".strip())
    if row.get(LOST_AT):
        verdict = f"Lost at {row[LOST_AT]}"
        limits, reasons = [], []
    elif failed_labels:
        verdict = "Rejected by " + " and ".join(failed_labels)
    else:
        verdict = "Accepted" if leader >= 0 else "Passed over for a better outline of the same building"
    recipe = recipe_for(detection.settings)
    origin = _origin(row, recipe.origins)
    if leader >= 0 and (others := int((detection.leaders == leader).sum()) - 1):
        origin += f", joined with {others} more"
    row["confidence"] = CONFIDENCE[int(row["shadow"]) if _is_known(row.get("shadow")) else 0]
    lines = (*recipe.evidence, *_SHARED_EVIDENCE)
    evidence = {line.label: line.form.format(**row) for line in lines if _is_known(row.get(line.column))}
    if row["method"] == "cycle" and detection.abandoned:
        evidence["search"] = work_limit_remark(detection)
    return Explanation(bool(leader >= 0), verdict, origin + ".", limits, evidence, " ".join(reasons))


def open_gap(detection: Detection, index: int) -> np.ndarray:
    """Return (1, 2, 2): the ends in source pixels of the gap that lost this candidate, or (0, 2, 2) if none did."""
    candidate = detection.candidates.take([index])
    ends = np.column_stack([candidate.optional(name) for name in GAP_ENDS])
    return ends[~np.isnan(ends[:, 0])].reshape(-1, 2, 2)


def explain_height(target: dict[str, Any], scene: Scene) -> str:
    """Return a text that gives a target's height and where it comes from, or says why it has none."""
    if _is_known(target.get("height_m")):
        error = f" ± {target['height_error_m']:.1f}" if _is_known(target["height_error_m"]) else ""
        ridge = target["ridge_height_m"]
        peak = (
            "" if target.get("roof") != "peaked" else f"; ridge {ridge:.1f} m" if _is_known(ridge) else "; peaked roof"
        )
        return f"{target['height_m']:.1f}{error} m, {_HEIGHT_SOURCES[target['height_source']]}{peak}"
    if not isinstance(target.get("height_note"), str):
        if scene.pixel_size is None:
            return NEEDS_SCALE
        if not (shows_heights(scene) or scene.stated.surface):
            return "needs the sun's elevation or a slanted view, from Image properties"
        return "not measured yet, or Measure heights is off"
    least = target["height_at_least_m"]
    return f"{f'at least {least:.0f} m' if _is_known(least) else 'withheld'}: {target['height_note']}"


def work_limit_remark(detection: Detection) -> str:
    """Return a remark on the searches that reached the work limit, or an empty text if none did.

    The cycles layer and Why? show it. It is not a notice, since trees alone cause it on nearly every image.
    """
    count = f"{detection.abandoned:,} searches for a cycle stopped at the work limit"
    return f"{count}; raise it under Cycles if a closed outline is missing" if detection.abandoned else ""


def _origin(row: dict[str, Any], origins: dict[str, str]) -> str:
    if row.get(LOST_AT):
        return "The network sees a roof here, but no cycle closes around it"
    if not _is_known(row.get(CYCLE_LINES)):
        return origins[row["method"]].format(**row)
    if row[CYCLE_LINES]:
        return f"A cycle of {row[CYCLE_LINES]:.0f} lines, with the finer outline of the network's roof region"
    return "A roof region that no cycle closes, kept because you asked for those"


def _is_known(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _format_number(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 10 else f"{value:,.0f}"
