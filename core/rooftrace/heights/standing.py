"""The check that an outline is raised above the ground. A paved lot has no shade beside it."""

import numpy as np
import shapely

from rooftrace.geometry.rasterising import sides_of
from rooftrace.heights.tones import Tones
from rooftrace.imagery.camera import Camera

_LOW_BUILDING_M = 3.0  # shade is expected wherever a building of this height would show some
_LEAST_WIDTH_PX = 1.0  # of shade that can be seen
_BESIDE_PX = np.arange(-1.0, 4.0)  # offsets outwards from the border, at which shade is sought
_INSIDE_PX = -4.0  # the offset at which the roof's tone is read
_BEYOND_PX = 9.0  # the offset at which the ground's tone is read
_LEAST_CASTING_COSINE = 0.25  # between a side's outward normal and the shadow's direction
_LEAST_DIP = 0.25  # of the shadow contrast: a strip this much darker than both roof and ground is shade
_LEAST_LENGTH_M = 4.0  # of border that should show shade, for a share to be given


def shaded_share(outlines: np.ndarray, camera: Camera, tones: Tones, shadow: np.ndarray) -> np.ndarray:
    """Return (n,): the share of each outline's border that shows shade, of the part where a low building would.

    `outlines` are in source pixels, and `shadow` is that of a pole one metre high, in metres east and north. The share
    is NaN if the building would hide nearly all of its shadow.
    """
    plans = shapely.orient_polygons(shapely.transform(outlines, camera.to_ground))
    sides, owners = sides_of(shapely.segmentize(plans, _LEAST_LENGTH_M / 2))
    if not len(sides):
        return np.empty(0)
    points = sides.mean(axis=1)
    lengths = np.hypot(*(sides[:, 1] - sides[:, 0]).T)
    normals = (sides[:, 1] - sides[:, 0])[:, ::-1] * [1, -1] / np.maximum(lengths, 1e-9)[:, None]
    pixel_m = tones.pixel_size_at(points.mean(axis=0))
    leans = camera.lean_at(camera.project(np.pad(points, [(0, 0), (0, 1)])))
    should_show = _LOW_BUILDING_M * ((shadow - leans) * normals).sum(axis=1) >= _LEAST_WIDTH_PX * pixel_m
    should_show &= normals @ shadow > _LEAST_CASTING_COSINE * np.hypot(*shadow)
    offsets = np.array([_INSIDE_PX, _BEYOND_PX, *_BESIDE_PX]) * pixel_m
    inside, beyond, *beside = tones.at(points + offsets[:, None, None] * normals)
    darkest = np.min(beside, axis=0)
    has_dip = np.minimum(inside, beyond) - darkest > _LEAST_DIP * tones.shade.contrast
    is_shaded = has_dip | (tones.shade.darkness(darkest) > 0.5)
    tested_lengths = lengths * (should_show & ~np.isnan(darkest))
    total = np.bincount(owners, tested_lengths, len(outlines))
    shaded = np.bincount(owners, tested_lengths * is_shaded, len(outlines))
    return shaded / np.where(total >= _LEAST_LENGTH_M, total, np.nan)
