"""A building, a part or a courtyard that is too thin to be real."""

from collections.abc import Iterator

import numpy as np
import shapely

from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import CheckedLayer

_LEAST_WIDTH_M = 1.0


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield what is nowhere a metre wide. A whole building has no fix, since only the analyst may reject one."""
    is_solid = layer.is_valid & (layer.areas > 0)
    parts, owners = shapely.get_parts(layer.outlines[is_solid], return_index=True)
    owners = np.flatnonzero(is_solid)[owners]
    is_thin = _are_thin(parts)
    has_body = np.bincount(owners[~is_thin], minlength=len(is_solid)) > 0
    for index in np.flatnonzero(is_solid & ~has_body).tolist():
        yield Finding((index,), layer.outlines[index], f"{layer.name_of(index)} is under {_LEAST_WIDTH_M:g} m wide")
    has_scraps = is_thin | (shapely.get_num_interior_rings(parts) > 0)
    for index in np.unique(owners[has_scraps & has_body[owners]]).tolist():
        scraps = layer.outlines[index] ^ _without_slivers(layer.outlines[index])
        if scraps.area:
            text = f"{layer.name_of(index)} has a part or a hole under {_LEAST_WIDTH_M:g} m wide"
            yield Finding((index,), scraps, text, has_fix=True)


def fix(draft: Draft, finding: Finding) -> None:
    """Drop a building's thin parts, and fill its thin holes."""
    (index,) = finding.buildings
    draft.offer(index, _without_slivers(draft.outline(index)))


def _without_slivers(outline: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(outline)
    kept = []
    for part in parts[~_are_thin(parts)]:
        holes = shapely.get_rings(part)[1:]
        kept.append(shapely.Polygon(part.exterior, list(holes[~_are_thin(shapely.polygons(holes))])))
    return kept[0] if len(kept) == 1 else shapely.MultiPolygon(kept)


def _are_thin(polygons: np.ndarray) -> np.ndarray:
    """Return which polygons have no room for a circle of the least width."""
    # The radius of the largest circle is at least the area over the perimeter, which spares nearly all the buffer.
    is_thin = 2 * shapely.area(polygons) < _LEAST_WIDTH_M * shapely.length(polygons)
    is_thin[is_thin] = shapely.is_empty(shapely.buffer(polygons[is_thin], -_LEAST_WIDTH_M / 2))
    return is_thin
