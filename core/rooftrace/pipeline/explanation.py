"""Why a candidate was accepted or rejected, in words and numbers."""

import math
from typing import Any, NamedTuple

from rooftrace.evidence.shadow import CONFIDENCE
from rooftrace.pipeline.limits import LOST_AT, checks
from rooftrace.pipeline.presets import DECLARATIONS, recipe_for
from rooftrace.pipeline.recipes import Evidence
from rooftrace.pipeline.run import Detection

_SHARED_EVIDENCE = (
    Evidence("height_m", "eaves", "{height_m:.1f} m, {roof} roof"),
    Evidence("shadow_length_m", "shadow", "{shadow_length_m:.1f} m long"),
    Evidence("shadow_cues", "shadow evidence", "{confidence}, {shadow_points:.0f} points: {shadow_cues}"),
    Evidence("mean_luminance", "luminance", "{mean_luminance:.4g} ± {std_luminance:.3g}"),
)


class Line(NamedTuple):
    """One limit, with the candidate's value beside it."""

    label: str
    value: str
    limit: str
    passed: bool


class Explanation(NamedTuple):
    """The content of Why?."""

    accepted: bool
    verdict: str
    origin: str
    limits: list[Line]
    evidence: dict[str, str]


def explain(detection: Detection, index: int) -> Explanation:
    """For the candidate with this index."""
    row = detection.candidates.row(index)
    leader = detection.leaders[index]
    limits = []
    broken = []
    for check in checks(detection.candidates.take([index]), detection.settings):
        value = check.values[0]
        limit = check.limits[0]
        passed = bool(check.passed[0])
        is_idle = check.quiet and passed and (check.at_most or not limit)
        if not (math.isnan(value) or is_idle):
            limits.append(
                Line(check.label, _number(value), f"{'≤' if check.at_most else '≥'} {_number(limit)}", passed)
            )
        if not passed:
            broken.append(DECLARATIONS[check.setting].label)
    if row.get(LOST_AT):
        verdict = f"Lost at {row[LOST_AT]}"
        limits = []
    elif broken:
        verdict = "Rejected by " + " and ".join(broken)
    else:
        verdict = "Accepted" if leader >= 0 else "Passed over for a better outline of the same building"
    recipe = recipe_for(detection.settings)
    origin = recipe.origins[row["method"]].format(**row)
    if leader >= 0 and (others := int((detection.leaders == leader).sum()) - 1):
        origin += f", joined with {others} more"
    row["confidence"] = CONFIDENCE[int(row.get("shadow", 0))]
    lines = (*recipe.evidence, *_SHARED_EVIDENCE)
    evidence = {line.label: line.form.format(**row) for line in lines if _known(row.get(line.column))}
    if "height_m" not in row or not (
        (detection.scene.sun and detection.scene.sun.elevation) or _known(row["height_m"])
    ):
        evidence["height"] = "needs the oblique method" if detection.scene.frame_camera else "needs the sun's elevation"
    if row["method"] == "cycle" and detection.abandoned:
        evidence["search"] = work_limit_remark(detection)
    return Explanation(bool(leader >= 0), verdict, origin + ".", limits, evidence)


def work_limit_remark(detection: Detection) -> str:
    """For the cycles layer and for Why?. It is no notice, since trees alone cause it on nearly every image."""
    count = f"{detection.abandoned:,} searches for a cycle stopped at the work limit"
    return f"{count}; raise it under Cycles if a closed outline is missing" if detection.abandoned else ""


def _known(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _number(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 10 else f"{value:,.0f}"
