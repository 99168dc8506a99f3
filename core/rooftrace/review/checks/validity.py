"""An outline that a GIS would call invalid, such as one that crosses itself."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import CheckedLayer

_SAME_AREA = 0.01  # a repair that changes the area by a greater share has chosen between two readings


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the invalid outlines. One has a fix if its repair covers the same ground."""
    for index in np.flatnonzero(~layer.is_valid).tolist():
        given = layer.buildings["outline"][index]
        reason = shapely.is_valid_reason(given).partition("[")[0].lower()
        in_metres = shapely.transform(given, layer.to_metres)
        is_plain = layer.areas[index] > 0 and math.isclose(in_metres.area, layer.areas[index], rel_tol=_SAME_AREA)
        yield Finding((index,), in_metres, f"{layer.name_of(index)} is invalid: {reason}", bool(is_plain))


def fix(draft: Draft, finding: Finding) -> None:
    """Give the building the repaired outline, which is the one that the draft starts with."""
    (index,) = finding.buildings
    draft.offer(index, draft.outline(index))
