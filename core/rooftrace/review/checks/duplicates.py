"""One building that is in the layer twice."""

from collections.abc import Iterator

from rooftrace.geometry.matching import SAME_IOU
from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import CheckedLayer

_SAFE_IOU = 0.8  # under this, the analyst must say which outline is right


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the pairs that are the same building by their overlap, and the counted points that lie in a building."""
    shared = layer.shared_ground
    for first, second, ground, iou in zip(*(column[shared.iou >= SAME_IOU] for column in shared), strict=True):
        pair = layer.yielding_first(int(first), int(second))
        spare, kept = next((each for each in (pair, pair[::-1]) if _can_go(layer, *each)), pair)
        text = f"{layer.name_of(spare)} repeats {layer.name_of(kept)}"
        yield Finding((spare, kept), ground, text, bool(iou >= _SAFE_IOU) and _can_go(layer, spare, kept))


def fix(draft: Draft, finding: Finding) -> None:
    """Remove the spare one."""
    spare, kept = finding.buildings
    if draft.outline(kept):
        draft.changes[spare] = None


def _can_go(layer: CheckedLayer, spare: int, kept: int) -> bool:
    """Return whether removing one of two buildings loses no outline, attribute or remark."""
    buildings = layer.buildings
    spare_values, kept_values = (buildings["attributes"][index] or {} for index in (spare, kept))
    return (
        bool(layer.areas[kept] or not layer.areas[spare])
        and buildings["remarks"][spare] <= buildings["remarks"][kept]
        and all(value in (None, "", kept_values.get(name)) for name, value in spare_values.items())
    )
