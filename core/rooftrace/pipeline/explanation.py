"""Why a candidate was accepted or rejected, in words and numbers."""

import math
from typing import Any, NamedTuple

from rooftrace.evidence.shadow import CONFIDENCE
from rooftrace.pipeline.limits import checks
from rooftrace.pipeline.run import Detection
from rooftrace.pipeline.settings import DECLARATIONS

_ORIGINS = {
    "cycle": "A cycle of {n:.0f} lines",
    "region": "A roof region on {n:.0f} lines",
    "rectangle": "A rectangle on {n:.0f} lines",
    "loop": "A loop on {n:.0f} lines",
    "model": "A 3-D model on {n:.0f} lines",
}
# A column that must be known, a label, and how to write the value.
_EVIDENCE = (
    ("roof_evidence", "roof evidence", "{roof_evidence:.2f}"),
    ("parallelism", "P, G", "{parallelism:.2f}, {coverage:.2f}"),
    ("height_m", "eaves", "{height_m:.1f} m, {roof} roof"),
    ("vertical_height_m", "by its best vertical", "{vertical_height_m:.1f} m"),
    ("shadow_length_m", "shadow", "{shadow_length_m:.1f} m long"),
    ("shadow_cues", "shadow evidence", "{confidence}, {shadow_points:.0f} points: {shadow_cues}"),
    ("mean_luminance", "luminance", "{mean_luminance:.4g} ± {std_luminance:.3g}"),
)


class Line(NamedTuple):
    label: str
    value: str
    limit: str
    passed: bool


class Explanation(NamedTuple):
    accepted: bool
    verdict: str
    origin: str
    limits: list[Line]
    evidence: dict[str, str]


def explain(detection: Detection, index: int) -> Explanation:
    row, leader = detection.candidates.row(index), detection.leaders[index]
    limits, broken = [], []
    for check in checks(detection.candidates.take([index]), detection.settings):
        value, limit, passed = check.values[0], check.limits[0], bool(check.passed[0])
        # The largest area is worth a line only when it rejects, and the shadow only when one is asked for.
        if not math.isnan(value) and not (
            passed and check.setting in ("max_area", "min_shadow") and (check.at_most or not limit)
        ):
            limits.append(
                Line(check.label, _number(value), f"{'≤' if check.at_most else '≥'} {_number(limit)}", passed)
            )
        broken += [DECLARATIONS[check.setting].label] * (not passed)
    if broken:
        verdict = "Rejected by " + " and ".join(broken)
    else:
        verdict = "Accepted" if leader >= 0 else "Passed over for a better outline of the same building"
    origin = _ORIGINS[row["method"]].format(**row)
    if leader >= 0 and (others := int((detection.leaders == leader).sum()) - 1):
        origin += f", joined with {others} more"
    row["confidence"] = CONFIDENCE[int(row.get("shadow", 0))]
    evidence = {label: form.format(**row) for name, label, form in _EVIDENCE if _known(row.get(name))}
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
