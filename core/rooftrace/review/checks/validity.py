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
        given = layer.delivered[index]
        reason = shapely.is_valid_reason(given).partition("[")[0].lower()
        repaired = shapely.make_valid(given, method="structure", keep_collapsed=False)
        is_plain = repaired.area > 0 and math.isclose(given.area, repaired.area, rel_tol=_SAME_AREA)
        place = shapely.transform(layer.buildings["outline"][index], layer.to_metres)
        yield Finding((index,), place, f"{layer.name_of(index)} is invalid: {reason}", is_plain)


def fix(draft: Draft, finding: Finding) -> None:
    """Give the building the repaired outline, which is the one that the draft starts with."""
    (index,) = finding.buildings
    draft.offer(index, draft.outline(index))
