"""Whether an outline stands at all. A paved lot has no shade beside it."""

import numpy as np
import shapely

from rooftrace.geometry.rasterising import sides_of
from rooftrace.heights.tones import Tones
from rooftrace.imagery.camera import Camera

_LOW_BUILDING_M = 3.0
_LEAST_WIDTH_PX = 1.0
_BESIDE_PX = np.arange(-1.0, 4.0)
_INSIDE_PX, _BEYOND_PX = -4.0, 9.0
_CASTING = 0.25
_CLEAR_DIP = 0.25  # of a shadow's step
_LEAST_LENGTH_M = 4.0


def shaded_share(outlines: np.ndarray, camera: Camera, tones: Tones, shadow: np.ndarray) -> np.ndarray:
    """For each outline in source pixels: of its border where even a low building would show shade, the share that does.

    NaN if the building would hide nearly all of its shadow.
    """
    plans = shapely.orient_polygons(shapely.transform(outlines, camera.to_ground))
    sides, owners = sides_of(shapely.segmentize(plans, _LEAST_LENGTH_M / 2))
    if not len(sides):
        return np.empty(0)
    points = sides.mean(axis=1)
    lengths = np.hypot(*(sides[:, 1] - sides[:, 0]).T)
    normals = (sides[:, 1] - sides[:, 0])[:, ::-1] * [1, -1] / np.maximum(lengths, 1e-9)[:, None]
    pixel = tones.pixel_at(points.mean(axis=0))
    leans = camera.lean_at(camera.project(np.pad(points, [(0, 0), (0, 1)])))
    shows = _LOW_BUILDING_M * ((shadow - leans) * normals).sum(axis=1) >= _LEAST_WIDTH_PX * pixel
    shows &= normals @ shadow > _CASTING * np.hypot(*shadow)
    offsets = np.array([_INSIDE_PX, _BEYOND_PX, *_BESIDE_PX]) * pixel
    inside, beyond, *beside = tones.at(points + offsets[:, None, None] * normals)
    darkest = np.min(beside, axis=0)
    dips = np.minimum(inside, beyond) - darkest > _CLEAR_DIP * tones.shade.step
    is_shaded = dips | (tones.shade.darkness(darkest) > 0.5)
    seen = lengths * (shows & ~np.isnan(darkest))
    total = np.bincount(owners, seen, len(outlines))
    return np.bincount(owners, seen * is_shaded, len(outlines)) / np.where(total >= _LEAST_LENGTH_M, total, np.nan)
