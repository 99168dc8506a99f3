"""Where an outline is, how large it is, and how bright it is inside."""

import numpy as np
import shapely

from rooftrace.geometry.rasterising import moments, pixel_runs
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene

_BLOCK_PX = 1024  # the outlines centred in one block share a reading of the image


def measure_outlines(scene: Scene, outlines: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of position, area and luminance for outlines in source pixels.

    Luminance is in the file's own units.
    """
    centres = shapely.get_coordinates(shapely.centroid(outlines))
    area = shapely.area(outlines)
    mean, deviation = _luminance(scene, outlines, centres)
    return {
        "outline": outlines,
        "coord_i": centres[:, 1],
        "coord_j": centres[:, 0],
        "area_px": area,
        "area_m2": area * scene.pixel_areas(centres),
        "mean_luminance": mean,
        "std_luminance": deviation,
    }


def _luminance(scene: Scene, outlines: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return (2, n): the mean and the standard deviation of luminance inside each outline.

    The image is read block by block, so that a mosaic needs little memory.
    """
    found = np.full((2, len(outlines)), np.nan)
    blocks = centres[:, 1] // _BLOCK_PX * 2**20 + centres[:, 0] // _BLOCK_PX
    for block in np.unique(blocks):
        members = np.flatnonzero(blocks == block)
        window = Window.around(shapely.total_bounds(outlines[members])).clipped(scene.shape)
        if min(window.shape):
            pixels = np.array(scene.read_luminance(window), order="C")
            inside = moments(pixel_runs(outlines[members], window), pixels, len(members))
            found[:, members] = inside.mean, inside.deviation
    return found
