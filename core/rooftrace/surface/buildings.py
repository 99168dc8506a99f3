"""The measures of one building, from the cells inside its outline."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.morphology import square_maximum
from rooftrace.geometry.windows import Window
from rooftrace.surface.model import GROUND_REACH_M, Relief, SurfaceModel
from rooftrace.surface.texture import RAISED_M, Texture, texture_of
from rooftrace.table import Table, objects

SURFACE = "surface"  # as a `height_source`
LEVEL = "level"  # as a `surface_flag`

NOT_COVERED = "the surface model does not reach here"
HOLE = "the surface model has a hole here"
NO_GROUND = f"no ground is seen within {GROUND_REACH_M:.0f} m"
NO_BUILDING = "level with the ground in the surface model: a paved lot, or a building that is newer than the model"
UNDER_TREES = "trees hide most of the roof in the surface model"
TOO_LARGE = "the outline is too large for one building"

_SURROUNDINGS_M = 5.0
_MOST_CELLS = 4_000_000
_LEAST_KNOWN_SHARE = 0.5  # of an outline
_WIDE_PART_M2, _LEAST_WIDE_SHARE = 60, 0.25  # a known part of this area may be a smaller share
_LEAST_OUTSIDE_SHARE = 0.3  # of a crown; rough cells that lie wholly on a roof are its own chimneys and plant
_LEAST_OVERHANG_M = 1.0
_LEAST_ROOF_SHARE = 0.15  # of an outline; fewer planar cells may be so by chance
_ROOF_TOP_PERCENTILE = 90
_CANOPY_SHARE = 0.5  # of the cells around an outline, that must be crowns nearly as high if it is under them
_NEARLY_AS_HIGH = 0.75
_MOST_HIDDEN_SHARE = 0.5
_LEAST_PLANAR_SHARE = 0.25  # with less, the model is too noisy or too coarse to leave the other cells out
_FLAT_DEG = 10.0  # a roof that slopes less is flat
_EAVE_PERCENTILE, _RIDGE_PERCENTILE = 5, 99


class BuildingHeights(NamedTuple):
    """What a model shows of one building. Lengths are in metres, and NaN is unknown."""

    height_median_m: float = math.nan
    height_m: float = math.nan  # of the eaves
    ridge_height_m: float = math.nan
    ground_elevation_m: float = math.nan
    roof: str | None = None  # "flat" or "peaked"
    roof_pitch_deg: float = math.nan
    volume_m3: float = math.nan
    height_source: str | None = None
    height_note: str | None = None  # why there is no height
    surface_flag: str | None = None
    raised_m: float = math.nan  # the median height, even where that is too low for a building; never below 0
    tree_share: float = math.nan  # of the outline, under crowns that were left out


def heights_table(buildings: Sequence[BuildingHeights]) -> Table:
    """Return a table with a row for each building, and a column for each field."""
    columns = {}
    for k, (name, default) in enumerate(BuildingHeights._field_defaults.items()):
        values = [building[k] for building in buildings]
        columns[name] = objects(values) if default is None else np.array(values, float)
    return Table(**columns)


def cells_inside(outline: shapely.Geometry, window: Window) -> np.ndarray:
    """Return which cells of a window have their centres in an outline. If none has, the nearest one counts."""
    inside = shapely.contains_xy(outline, np.arange(window.left, window.right), np.c_[window.top : window.bottom])
    if not inside.any():
        col, row = np.round(shapely.get_coordinates(outline).mean(axis=0) - window.origin).astype(int)
        inside[row, col] = True
    return inside


def window_for(model: SurfaceModel, outline: shapely.Geometry, margin_m: float = _SURROUNDINGS_M) -> Window | None:
    """Return the cells around an outline, or None if it has no place on the grid or is too large to read."""
    bounds = np.array(outline.bounds)
    window = Window.around(bounds).grown(model.grid.cells(margin_m)) if np.isfinite(bounds).all() else None
    return window if window and math.prod(window.shape) <= _MOST_CELLS else None


def measure_building(model: SurfaceModel, outline: shapely.Geometry) -> BuildingHeights:
    """Return the measures of the building in an outline, which is in the model's cells."""
    window = window_for(model, outline)
    if window is None:
        return BuildingHeights(height_note=TOO_LARGE if math.isfinite(outline.area) and outline.area else NOT_COVERED)
    around = model.read(window.grown(model.grid.cells(GROUND_REACH_M - _SURROUNDINGS_M)))
    relief = around.part(window)
    inside = cells_inside(outline, window)
    is_known = inside & ~np.isnan(relief.height)
    is_wide = is_known.sum() * model.grid.cell_m**2 >= _WIDE_PART_M2
    if is_known.sum() < (_LEAST_WIDE_SHARE if is_wide else _LEAST_KNOWN_SHARE) * inside.sum():
        return BuildingHeights(height_note=HOLE if model.covers(Window.around(outline.bounds)) else NOT_COVERED)
    if not around.is_ground.any():
        return BuildingHeights(height_note=NO_GROUND)
    ground = float(np.median(relief.ground[is_known]))
    texture = texture_of(relief, model.grid.cell_m)
    is_tree = _overhanging(relief, texture, is_known)
    tree_share = float(is_tree.sum() / is_known.sum())
    if tree_share > _MOST_HIDDEN_SHARE:
        return BuildingHeights(ground_elevation_m=ground, height_note=UNDER_TREES, tree_share=tree_share)
    is_seen = is_known & ~is_tree
    median = float(np.median(relief.height[is_seen]))
    measured = BuildingHeights(ground_elevation_m=ground, raised_m=max(median, 0), tree_share=tree_share)
    if median < RAISED_M:
        return measured._replace(height_note=NO_BUILDING, surface_flag=LEVEL)
    eave, ridge, pitch = _roof_form(relief, texture, is_seen, ground)
    return measured._replace(
        height_median_m=median,
        height_m=eave,
        ridge_height_m=ridge,
        roof=None if math.isnan(pitch) else "flat" if pitch < _FLAT_DEG else "peaked",
        roof_pitch_deg=pitch,
        volume_m3=float(relief.height[is_seen].clip(0).mean()) * outline.area * model.grid.cell_m**2,
        height_source=SURFACE,
    )


def _overhanging(relief: Relief, texture: Texture, inside: np.ndarray) -> np.ndarray:
    """Return the cells of an outline that are under crowns which reach in from outside, and stand above its roof."""
    crowns, count = ndimage.label(texture.is_crown)
    outside_shares = np.bincount(crowns[~inside], minlength=count + 1) / np.bincount(crowns.ravel()).clip(1)
    is_tree = (crowns > 0) & (outside_shares >= _LEAST_OUTSIDE_SHARE)[crowns]
    is_tree = square_maximum(is_tree, 5) & inside  # with its rim, and the patches in it that pass for planes
    is_roof = inside & texture.is_planar & (relief.height >= RAISED_M)
    if not is_tree.any():
        return is_tree
    if is_roof.sum() >= _LEAST_ROOF_SHARE * inside.sum():
        top = np.percentile(relief.height[is_roof], _ROOF_TOP_PERCENTILE)
        return is_tree & (relief.height > top + _LEAST_OVERHANG_M)
    # A small or intricate roof is rough too, but it ends at its walls, and a canopy goes on.
    rim = square_maximum(inside, 7) & ~square_maximum(inside, 3)
    is_canopy = texture.is_crown & (relief.height >= _NEARLY_AS_HIGH * np.median(relief.height[inside]))
    return is_tree & ((is_canopy & rim).sum() >= _CANOPY_SHARE * rim.sum())


def _roof_form(relief: Relief, texture: Texture, is_seen: np.ndarray, ground: float) -> tuple[float, float, float]:
    """Return the heights of the eaves and the ridge above the building's `ground`, and the pitch in degrees.

    A flat roof's eaves are its median height. The pitch is NaN if no plane is seen.
    """
    is_raised = is_seen & (relief.height >= RAISED_M)
    is_roof = is_raised & texture.is_planar
    is_roof = is_roof if is_roof.sum() >= _LEAST_PLANAR_SHARE * is_raised.sum() else is_raised
    heights = relief.surface[is_roof] - np.nan_to_num(ground)
    slopes = texture.slope[is_raised & ~np.isnan(texture.slope)]
    pitch = math.degrees(math.atan(np.median(slopes))) if len(slopes) else math.nan
    eave, ridge = np.percentile(heights, [50 if pitch < _FLAT_DEG else _EAVE_PERCENTILE, _RIDGE_PERCENTILE]).tolist()
    return eave, ridge, pitch
