"""An outline that has taken in its building's shaded wall, or some of its shadow, cut back to the sunlit roof."""

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from rooftrace.heights.roof import Border, Roof

_CELLS = 96  # across the outline, at most
_INSIDE_PX = 3
_SHADED_BORDER = 0.4
_LEAST_LEFT, _MOST_LEFT = 0.4, 0.93


def sunlit_part(roof: Roof, casting: Border) -> shapely.Polygon | None:
    """On the ground plane. None if the sides away from the sun are lit on their inner side, as they should be."""
    tones = roof.tones
    inside = tones.shade.darkness(tones.at(casting.points - _INSIDE_PX * roof.pixel * casting.normals))
    if not len(inside) or np.average(inside > 0.5, weights=casting.lengths) < _SHADED_BORDER:
        return None
    left, bottom, right, top = roof.plan.bounds
    cell = max(roof.pixel, max(right - left, top - bottom) / _CELLS)
    corner = np.array([left, bottom]) - 4 * cell
    x, y = np.meshgrid(np.arange(corner[0], right + 4 * cell, cell), np.arange(corner[1], top + 4 * cell, cell))
    is_lit = shapely.contains_xy(roof.plan, x, y) & (tones.shade.darkness(tones.at(np.dstack([x, y]))) < 0.5)
    # Plant on a roof casts shadows of its own.
    is_lit = ndimage.binary_opening(ndimage.binary_closing(is_lit, iterations=3), iterations=2)
    parts = [shapely.Polygon(part["coordinates"][0]) for part, _ in shapes(is_lit.view(np.uint8), is_lit)]
    largest = max(parts, key=shapely.area, default=shapely.Polygon()).simplify(1.5)
    part = shapely.transform(largest, lambda points: corner + (points - 0.5) * cell)
    return part if _LEAST_LEFT < part.area / roof.plan.area < _MOST_LEFT else None
