"""What a surface says of the outlines themselves: where a building was missed, and where a block may be divided."""

import itertools
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum, square_minimum
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.surface.cells import Cells
from rooftrace.surface.model import Relief, SurfaceModel
from rooftrace.table import Table, objects

_LEAST_HEIGHT_M = 2.2  # above vans and hedges
_LEAST_AREA_M2 = 15.0
_LEAST_WIDTH_M = 2.5
_LEAST_SMOOTH_SHARE = 0.2
_BLOCK_MARGIN_M = 90.0
_COLOUR_PIXEL_M = 1.0
_MOST_EXCESS_GREEN = 0.2  # the index of Woebbecke et al. 1995

_LEAST_STEP_M = 1.5
_LEAST_PART_M2 = 15.0
_LEAST_STEP_LENGTH_M = 3.0
_MOST_BEND_M = 1.0  # the standard deviation of a step from its line


class HeightStep(NamedTuple):
    """A straight step between two roofs in one outline."""

    line: np.ndarray  # (2, 2): its ends, which lie a little beyond the step's own, so that a cut there goes through
    rise_m: float


def roof_labels(relief: Relief, cell_m: float) -> np.ndarray:
    """Return (rows, columns) labels: a number for each thing that is raised, smooth and wide enough for a roof."""
    texture = relief.texture
    is_raised = relief.height >= _LEAST_HEIGHT_M
    is_roof = is_raised & square_minimum(square_maximum(texture.is_planar & is_raised, 3), 3)  # with ridges and valleys
    width = 2 * max(int(_LEAST_WIDTH_M / cell_m / 2), 1) + 1
    labels, count = ndimage.label(square_maximum(square_minimum(is_roof, width), width))
    sizes = np.bincount(labels.ravel())
    smooth_shares = np.bincount(labels[texture.is_smooth], minlength=count + 1) / sizes.clip(1)
    is_kept = (sizes * cell_m**2 >= _LEAST_AREA_M2) & (smooth_shares >= _LEAST_SMOOTH_SHARE)
    return labels * is_kept[labels]


def raised_planes(model: SurfaceModel, block: Window) -> Table:
    """Return the `outline` in cells, `area_m2` and `height_median_m` of each roof-like thing centred in a block."""
    cell_m = model.grid.cell_m
    relief = model.read(model.within_extent(block.grown(model.grid.cells(_BLOCK_MARGIN_M))))
    labels = roof_labels(relief, cell_m)
    found = list(shapes(labels, labels > 0, transform=Affine.translation(*relief.window.origin - 0.5)))
    outlines = shapely.simplify(objects(shapely.geometry.shape(outline) for outline, _ in found), 1)
    numbers = [int(number) for _, number in found]
    heights = ndimage.median(relief.height[labels > 0], labels[labels > 0], numbers) if numbers else []
    table = Table(
        outline=outlines, area_m2=shapely.area(outlines) * cell_m**2, height_median_m=np.array(heights, float)
    )
    return table.take(block.holds(shapely.get_coordinates(shapely.centroid(outlines))))


def may_be_roof(scene: Scene, outline: shapely.Geometry) -> bool:
    """Return whether the image shows most of an outline in source pixels, and not in green.

    A drone's model smooths a canopy until it passes for a roof.
    """
    grid = scene.grid(_COLOUR_PIXEL_M)
    on_image = Window.around(outline.bounds).clipped(scene.shape)
    if not min(on_image.shape):
        return False
    window = grid.cover(on_image, scene.shape)
    inside = shapely.contains_xy(
        shapely.transform(outline, grid.from_source),
        np.arange(window.left, window.right),
        np.c_[window.top : window.bottom],
    )
    pixels = scene.read_grid(grid, window)[inside]
    pixels = pixels[~np.isnan(pixels[:, 0])].clip(0)
    if len(pixels) <= outline.area / (grid.step_x * grid.step_y) / 2:
        return False
    if pixels.shape[1] == 1:
        return True
    red, green, blue = pixels.mean(axis=0)
    return bool(2 * green - red - blue <= _MOST_EXCESS_GREEN * (red + green + blue))


def height_steps(model: SurfaceModel, cells: Cells) -> list[HeightStep]:
    """Return the steps between the roofs on some cells, the highest first. The lines are in cells."""
    window, inside, _ = cells
    cell_m = model.grid.cell_m
    relief = model.read(window)
    # No plane spans a step, so the planes' middles fall apart there.
    parts, _ = ndimage.label(inside & ~np.isnan(relief.texture.slope) & (relief.height >= _LEAST_HEIGHT_M))
    parts[(np.bincount(parts.ravel()) * cell_m**2 < _LEAST_PART_M2 / 2)[parts]] = 0
    if not parts.any():
        return []
    nearest = tuple(ndimage.distance_transform_edt(parts == 0, return_distances=False, return_indices=True))
    parts, heights = np.where(inside, parts[nearest], 0), relief.height[nearest]
    pairs, places, rises = _borders(parts, heights)
    steps = []
    for pair in np.unique(pairs, axis=0):
        own = (pairs == pair).all(axis=1)
        line = _line_through(places[own] + window.origin, cell_m)
        # Two faces of one roof meet at one height, give or take their slopes over the cells between them.
        if line is not None and (rise := float(np.median(rises[own]))) >= _LEAST_STEP_M + cell_m:
            steps.append(HeightStep(line, rise))
    return sorted(steps, key=lambda step: -step.rise_m)


def _borders(parts: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each side between cells of two parts: their (n, 2) labels, its (n, 2) place, and its rise."""
    pairs, places, rises = [], [], []
    for down, across in itertools.permutations((0, 1)):
        first, second = parts[: len(parts) - down, : parts.shape[1] - across], parts[down:, across:]
        rows, cols = np.nonzero((first != second) & (first > 0) & (second > 0))
        pairs.append(np.sort(np.column_stack([first[rows, cols], second[rows, cols]])))
        places.append(np.column_stack([cols + across / 2, rows + down / 2]))
        rises.append(np.abs(heights[rows, cols] - heights[rows + down, cols + across]))
    return np.concatenate(pairs), np.concatenate(places), np.concatenate(rises)


def _line_through(points: np.ndarray, cell_m: float) -> np.ndarray | None:
    """Return the (2, 2) line along (n, 2) cells, a little longer than they reach; None if they are short or bent."""
    if len(points) < 2:
        return None
    middle = points.mean(axis=0)
    along, across = np.linalg.svd(points - middle, full_matrices=False)[2]
    positions = (points - middle) @ along
    if np.ptp(positions) * cell_m < _LEAST_STEP_LENGTH_M or ((points - middle) @ across).std() * cell_m > _MOST_BEND_M:
        return None
    overshoot = 2 + _MOST_BEND_M / cell_m
    return middle + np.outer([positions.min() - overshoot, positions.max() + overshoot], along)
