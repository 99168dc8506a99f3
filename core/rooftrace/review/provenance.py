"""The columns of an export that say where each building came from, and what the ratios rest on."""

import numpy as np

from rooftrace.review.buildings import Origin
from rooftrace.review.marked_areas import CHECKED
from rooftrace.review.review import Review
from rooftrace.table import Table, objects

BY_ANALYST = "analyst"
PROVENANCE_COLUMNS: dict[str, int | None] = {
    "origin": None,
    "rooftrace_from": None,  # the ids that a building was merged or divided from
    "edited_at": None,
    "edited_by": None,
    "roof_source": None,  # `BY_ANALYST`, if the type of roof is not the measured one
    "found": 0,  # 1 if the present settings find it, 0 if not, and NaN out of scope
    "swept": 0,  # 1 on swept ground
}
"""Each column's decimal places, or None for text."""


def with_provenance(rows: Table, review: Review) -> Table:
    """Return rows of the targets or of a comparison with their ids.

    If the analyst has marked anything, they also get `PROVENANCE_COLUMNS`, and `exact_shape`.
    """
    rows = review.identified(rows)
    if not (review.held or review.areas.of_kind(CHECKED) or any(each.verdict for each in review.buildings.values())):
        return rows
    buildings = [review.buildings.get(building_id) for building_id in rows["rooftrace_id"].tolist()]
    edits = [building.last_edit if building else None for building in buildings]
    keys = rows["map_key"] if "map_key" in rows else [""] * len(rows)
    unknown = (Origin.MAP if key else Origin.DETECTED for key in keys)
    x, y = rows["coord_j"], rows["coord_i"]
    in_scope = review.areas.in_scope(x, y)
    return rows.adding(
        origin=objects(str(each.origin if each else origin) for each, origin in zip(buildings, unknown, strict=True)),
        rooftrace_from=objects(" ".join(each.parents) if each else "" for each in buildings),
        edited_at=objects(edit.time if edit else "" for edit in edits),
        edited_by=objects(edit.analyst if edit else "" for edit in edits),
        roof_source=objects(BY_ANALYST if each and each.roof else "" for each in buildings),
        found=np.where(in_scope, rows["detected"], np.nan),
        swept=(review.areas.holds(CHECKED, x, y) & in_scope).astype(float),
        exact_shape=objects(each.exact_shape if each else None for each in buildings),
    )
