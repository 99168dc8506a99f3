"""Two buildings that claim the same ground."""

from collections.abc import Iterator

import shapely

from rooftrace.geometry.matching import SAME_IOU
from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import JOINED_M, CheckedLayer

_MOST_SHARE = 0.2  # of the building that gives way


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the pairs that overlap and are not duplicates. A narrow overlap has a fix."""
    shared = layer.shared_ground
    firsts, seconds, grounds, _ = (column[shared.iou < SAME_IOU] for column in shared)
    areas = shapely.area(grounds)
    is_narrow = shapely.is_empty(shapely.buffer(grounds, -JOINED_M, join_style="mitre"))
    for k, ground in enumerate(grounds):
        pair = layer.yielding_first(int(firsts[k]), int(seconds[k]))
        text = f"{layer.name_of(pair[0])} overlaps {layer.name_of(pair[1])} by {areas[k]:,.2f} m²"
        yield Finding(pair, ground, text, bool(is_narrow[k] and areas[k] <= _MOST_SHARE * layer.areas[pair[0]]))


def fix(draft: Draft, finding: Finding) -> None:
    """Cut one building back to the other's wall."""
    draft.share_wall(*finding.buildings)
