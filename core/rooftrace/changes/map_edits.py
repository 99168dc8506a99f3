"""The edits that make a comparison's changes in the user's map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from rooftrace.changes.alignment import Offset
from rooftrace.changes.maps import UserMap
from rooftrace.geometry.rings import largest_part
from rooftrace.review.kinds import ALTERED, GONE
from rooftrace.table import Table
from rooftrace.vectors.edits import Added, Altered, Deleted, Flagged, LayerEdit

_LEAST_FREE_SHARE = 0.1  # of a new outline; with less left between its neighbours, it is no building


def map_edits(
    user_map: UserMap, offset: Offset, rows: Table, flag: Mapping[str, Any] | None = None
) -> tuple[list[LayerEdit], list[str]]:
    """Return the edits for rows of a comparison that are accepted as changes, and what the user should know of them.

    A gone building is deleted, or else gets the values of `flag`. A new or altered one stops at its neighbours' walls.
    Each feature that is written takes its row's attributes.
    """
    keys = rows["map_key"]
    is_gone = rows["change"] == GONE
    gone = [key for key in keys[is_gone] if key]
    values = _attributes(user_map, rows)
    edits: list[LayerEdit] = [
        Flagged(keys[k], {**values[k], **flag}) if flag else Deleted(keys[k])
        for k in np.flatnonzero(is_gone)
        if keys[k]
    ]
    is_altered = (keys != "") & (rows["change"] == ALTERED)
    drawn = np.concatenate([np.flatnonzero(is_altered), np.flatnonzero((keys == "") & ~is_gone)])
    if not len(drawn):
        return edits, []
    shapes = shapely.transform(rows["outline"][drawn], lambda points: user_map.from_pixels(offset.taken_from(points)))
    shapes = _valid(shapes)
    standing = _valid(user_map.flat_shapes)
    standing[np.isin(user_map.keys, gone)] = shapely.Polygon()
    positions = {key: position for position, key in enumerate(user_map.keys)}
    # Each outline takes its place in `ground` as it is settled. The tree has all that it may cover.
    tree = shapely.STRtree(np.concatenate([standing, shapes]))
    ground = np.concatenate([standing, np.full(len(shapes), shapely.Polygon())])
    crowded_count = 0
    for position, (k, key, shape) in enumerate(zip(drawn, keys[drawn], shapes, strict=True), len(standing)):
        own = shapely.Polygon()
        if key:
            own, ground[positions[key]] = ground[positions[key]], own
        taken = shapely.union_all(ground[tree.query(shape)]) - own
        free = largest_part(shape - taken) if (shape & taken).area else shape
        if free.area <= _LEAST_FREE_SHARE * shape.area:
            crowded_count += 1
            if key:
                ground[positions[key]] = own
            continue
        ground[position] = free
        edits.append(Altered(key, free, values[k]) if key else Added(free, values[k]))
    notice = f"{crowded_count} outlines lie on buildings that the map keeps, and are not drawn in it"
    return edits, [notice] * bool(crowded_count)


def _attributes(user_map: UserMap, rows: Table) -> list[dict[str, Any]]:
    """Return each row's attributes, without any that is the map's key, which never changes."""
    key_name = (user_map.layer.schema.id_name or "").lower()
    attributes = (each if isinstance(each, Mapping) else {} for each in rows.optional("attributes"))
    return [{name: value for name, value in each.items() if name.lower() != key_name} for each in attributes]


def _valid(shapes: np.ndarray) -> np.ndarray:
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)
