"""Cutting an outline back to the sunlit roof, where it has taken in a shaded wall or some of the shadow."""

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from rooftrace.heights.roof import Border, Roof

_MOST_CELLS = 96  # across the outline
_INSIDE_PX = 3  # from the border, where its inner side is sampled
_LEAST_SHADED_SHARE = 0.4  # of the border away from the sun, for an outline to be trimmed
_LEAST_KEPT_SHARE = 0.4  # of the area
_MOST_KEPT_SHARE = 0.93


def sunlit_part(roof: Roof, shadow_border: Border) -> shapely.Polygon | None:
    """Return the largest sunlit part of a roof's plan, on the ground plane.

    Return None if the sides away from the sun are lit on their inner side, as they should be, or if the part is too
    small or nearly the whole.
    """
    tones = roof.tones
    inner_darkness = tones.shade.darkness(
        tones.at(shadow_border.points - _INSIDE_PX * roof.pixel_m * shadow_border.normals)
    )
    if not len(inner_darkness) or np.average(inner_darkness > 0.5, weights=shadow_border.lengths) < _LEAST_SHADED_SHARE:
        return None
    left, bottom, right, top = roof.plan.bounds
    cell = max(roof.pixel_m, max(right - left, top - bottom) / _MOST_CELLS)
    origin = np.array([left, bottom]) - 4 * cell
    x, y = np.meshgrid(np.arange(origin[0], right + 4 * cell, cell), np.arange(origin[1], top + 4 * cell, cell))
    is_lit = shapely.contains_xy(roof.plan, x, y) & (tones.shade.darkness(tones.at(np.dstack([x, y]))) < 0.5)
    # Equipment on a roof casts small shadows of its own, which are closed over.
    is_lit = ndimage.binary_opening(ndimage.binary_closing(is_lit, iterations=3), iterations=2)
    parts = [shapely.Polygon(part["coordinates"][0]) for part, _ in shapes(is_lit.view(np.uint8), is_lit)]
    largest = max(parts, key=shapely.area, default=shapely.Polygon()).simplify(1.5)
    part = shapely.transform(largest, lambda points: origin + (points - 0.5) * cell)
    return part if _LEAST_KEPT_SHARE < part.area / roof.plan.area < _MOST_KEPT_SHARE else None
