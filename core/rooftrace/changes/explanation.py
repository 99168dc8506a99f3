"""Why a building was or was not taken for a change, in words and numbers."""

import math
from typing import Any

from rooftrace.changes.rules import Rule
from rooftrace.pipeline.explanation import Explanation, LimitLine
from rooftrace.review.kinds import CHANGES, REJECTED, UNSEEN


def caption_of(row: dict[str, Any]) -> str:
    """Return a few words for a row of a comparison, such as "gone 0.93" or "new, confirmed"."""
    if row["change_review"] == REJECTED:
        return REJECTED
    if row["change_review"]:
        return f"{row['change']}, {row['change_review']}"
    return row["change"] if math.isnan(row["change_score"]) else f"{row['change']} {row['change_score']:.2f}"


def explain_change(row: dict[str, Any]) -> Explanation:
    """Return the strongest case for a change in a row of a comparison, with each of its limits."""
    finding = row["finding"]
    if row["found_change"] in CHANGES:
        origin = f"{finding.case.reason}."
    elif not row["found_change"]:
        origin = "The present settings do not find it. Your verdict keeps it."
    elif math.isnan(row["change_score"]):
        origin = "One of the dates does not show it."
    elif row["found_change"] == UNSEEN:
        origin = "Only one date has it, and the evidence is too weak to say."
    else:
        origin = "Both dates have it."
    if finding and row["found_change"] not in CHANGES:
        origin += f" To be {finding.case.kind}, it would need these:"
    rules = [rule for rule in finding.case.rules if not math.isnan(finding.measures[rule.column])] if finding else []
    areas = {"area before": row["area_before_m2"], "area of the outline": row["area_m2"]}
    evidence = {name: f"{area:,.0f} m²" for name, area in areas.items() if not math.isnan(area)}
    evidence |= {name: text for name, text in (row.get("map_fields") or {}).items() if text}
    limits = [_limit_line(rule, finding.measures[rule.column]) for rule in rules]
    return Explanation(row["change"] in CHANGES, caption_of(row).capitalize(), origin, limits, evidence)


def _limit_line(rule: Rule, value: float) -> LimitLine:
    digits = 0 if rule.limit > 1 else 2
    sign = "≥" if rule.width > 0 else "≤"
    passed = (value - rule.limit) * rule.width >= 0
    return LimitLine(rule.label, f"{value:,.{digits}f}", f"{sign} {rule.limit:.{digits}f}", passed)
