"""The measures of one building, from the cells inside its outline."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.surface.cells import SURROUNDINGS_M, Cells, grown, percentile
from rooftrace.surface.model import GROUND_REACH_M, Relief, SurfaceModel
from rooftrace.surface.texture import RAISED_M
from rooftrace.table import Table, objects

SURFACE = "surface"  # as a `height_source`
LEVEL = "level"  # as a `surface_flag`

NOT_COVERED = "the surface model does not reach here"
HOLE = "the surface model has a hole here"
NO_GROUND = f"no ground is seen within {GROUND_REACH_M:.0f} m"
NO_BUILDING = "level with the ground in the surface model: a paved lot, or a building that is newer than the model"
UNDER_TREES = "trees hide most of the roof in the surface model"
NOT_READ = "the outline is too large for one building, or has no place on the surface model"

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


def measure_building(model: SurfaceModel, cells: Cells | None) -> BuildingHeights:
    """Return the measures of the building on some cells, as `Cells.of` gives them."""
    if cells is None:
        return BuildingHeights(height_note=NOT_READ)
    window, inside, area_m2 = cells
    relief = model.read(window)
    is_known = inside & ~np.isnan(relief.height)
    is_wide = is_known.sum() * model.grid.cell_m**2 >= _WIDE_PART_M2
    if is_known.sum() < (_LEAST_WIDE_SHARE if is_wide else _LEAST_KNOWN_SHARE) * inside.sum():
        return BuildingHeights(height_note=HOLE if model.covers(cells.points) else NOT_COVERED)
    reach = model.grid.cells(GROUND_REACH_M - SURROUNDINGS_M)
    if not (relief.is_ground.any() or model.read(window.grown(reach)).is_ground.any()):
        return BuildingHeights(height_note=NO_GROUND)
    ground = percentile(relief.ground[is_known], 50)
    is_tree = _overhanging(relief, is_known)
    tree_share = float(is_tree.sum() / is_known.sum())
    if tree_share > _MOST_HIDDEN_SHARE:
        return BuildingHeights(ground_elevation_m=ground, height_note=UNDER_TREES, tree_share=tree_share)
    is_seen = is_known & ~is_tree
    median = percentile(relief.height[is_seen], 50)
    measured = BuildingHeights(ground_elevation_m=ground, raised_m=max(median, 0), tree_share=tree_share)
    if median < RAISED_M:
        return measured._replace(height_note=NO_BUILDING, surface_flag=LEVEL)
    eave, ridge, pitch = _roof_form(relief, is_seen, ground)
    return measured._replace(
        height_median_m=median,
        height_m=eave,
        ridge_height_m=ridge,
        roof=None if math.isnan(pitch) else "flat" if pitch < _FLAT_DEG else "peaked",
        roof_pitch_deg=pitch,
        volume_m3=float(relief.height[is_seen].clip(0).mean()) * area_m2,
        height_source=SURFACE,
    )


def _overhanging(relief: Relief, inside: np.ndarray) -> np.ndarray:
    """Return the cells of an outline that are under crowns which reach in from outside, and stand above its roof."""
    if not (relief.texture.is_crown & inside).any():
        return np.zeros_like(inside)
    crowns, count = ndimage.label(relief.texture.is_crown)
    outside_shares = np.bincount(crowns[~inside], minlength=count + 1) / np.bincount(crowns.ravel()).clip(1)
    is_tree = (crowns > 0) & (outside_shares >= _LEAST_OUTSIDE_SHARE)[crowns]
    is_tree = grown(is_tree, 2) & inside  # with its rim, and the patches in it that pass for planes
    is_roof = inside & relief.texture.is_planar & (relief.height >= RAISED_M)
    if is_roof.sum() >= _LEAST_ROOF_SHARE * inside.sum():
        top = percentile(relief.height[is_roof], _ROOF_TOP_PERCENTILE)
        return is_tree & (relief.height > top + _LEAST_OVERHANG_M)
    # A small or intricate roof is rough too, but it ends at its walls, and a canopy goes on.
    rim = grown(inside, 3) & ~grown(inside, 1)
    is_canopy = relief.texture.is_crown & (relief.height >= _NEARLY_AS_HIGH * percentile(relief.height[inside], 50))
    return is_tree & ((is_canopy & rim).sum() >= _CANOPY_SHARE * rim.sum())


def _roof_form(relief: Relief, is_seen: np.ndarray, ground: float) -> tuple[float, float, float]:
    """Return the heights of the eaves and the ridge above the building's `ground`, and the pitch in degrees.

    A flat roof's eaves are its median height. The pitch is NaN if no plane is seen.
    """
    is_raised = is_seen & (relief.height >= RAISED_M)
    is_roof = is_raised & relief.texture.is_planar
    is_roof = is_roof if is_roof.sum() >= _LEAST_PLANAR_SHARE * is_raised.sum() else is_raised
    heights = relief.height[is_roof] + (0 if math.isnan(ground) else relief.ground[is_roof] - ground)
    slopes = relief.texture.slope[is_raised & ~np.isnan(relief.texture.slope)]
    pitch = math.degrees(math.atan(percentile(slopes, 50))) if len(slopes) else math.nan
    eave = percentile(heights, 50 if pitch < _FLAT_DEG else _EAVE_PERCENTILE)
    return eave, percentile(heights, _RIDGE_PERCENTILE), pitch
