"""The ground under drawn buildings, their measures, and the reasons for withholding them."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace.surface import buildings
from rooftrace.surface.cells import percentile
from rooftrace.surface.ground import ground_cells, interpolated
from support.made_surfaces import (
    EAST,
    HALL,
    HEIGHTS,
    HOUSE,
    SOUTH,
    measured,
    medians,
    save_surface,
    town,
    with_tree,
    within,
)


def test_the_measures_of_a_flat_roof_a_gable_and_a_paved_lot(tmp_path):
    hall, house, lot = measured(save_surface(tmp_path / "s.tif", town(-4.0)))[0]  # below sea level
    assert hall[:4] == pytest.approx((8, 8, 8, -4), abs=0.05)
    assert (hall.roof, round(hall.roof_pitch_deg)) == ("flat", 0)
    assert hall.volume_m3 == pytest.approx(30 * 20 * 8, rel=0.01)
    assert house[:4] == pytest.approx((5.5, 4, 7, -4), abs=0.2)
    assert (house.roof, house.height_source) == ("peaked", "surface")
    assert house.roof_pitch_deg == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.5)
    assert house.volume_m3 == pytest.approx(20 * 12 * 5.5, rel=0.01)
    assert (lot.height_source, lot.surface_flag, lot.height_note) == (None, "level", buildings.NO_BUILDING)


@pytest.mark.parametrize(
    "ground",
    [0.3 * SOUTH, 25 * np.exp(-((EAST - 60) ** 2 + (SOUTH - 50) ** 2) / 5000), 4.0 * (EAST > 65)],
    ids=["slope", "hill", "retaining wall"],
)
def test_the_ground_is_found_on_slopes(tmp_path, ground):
    true = [np.median((town(ground) - ground)[within(outline)]) for outline in (HALL, HOUSE)]
    # A hill's crown is cut off where a building hides it.
    assert medians(save_surface(tmp_path / "s.tif", town(200 + ground))) == pytest.approx([*true, None], abs=0.55)


def test_a_low_wide_hall_is_no_ground_but_a_terrace_with_a_road_up_is(tmp_path):
    wide = shapely.box(25, 25, 125, 100)
    surface = (100 + 5 * within(wide)).astype(np.float32)
    assert medians(save_surface(tmp_path / "a.tif", surface), [wide]) == pytest.approx([5], abs=0.1)
    road = within(shapely.box(60, 100, 90, 140)) * (140 - SOUTH) / 8
    house = shapely.box(60, 50, 80, 62)
    surface = (surface + road + 6 * within(house)).astype(np.float32)
    assert medians(save_surface(tmp_path / "b.tif", surface), [house]) == pytest.approx([6], abs=0.1)


def test_a_house_in_the_middle_of_a_dense_block(tmp_path):
    houses = [shapely.box(x, y, x + 10, y + 20) for x in range(30, 120, 10) for y in (40, 60, 80)]
    heights = np.random.default_rng(0).uniform(9, 18, len(houses))
    surface = (50 + sum(height * within(house) for house, height in zip(houses, heights, strict=True))).astype("f4")
    assert medians(save_surface(tmp_path / "s.tif", surface), houses) == pytest.approx(heights, abs=0.05)


def test_stray_echoes_far_below_the_ground_change_nothing(tmp_path):
    surface = town()
    surface[10::75, 10::75] -= 40
    assert medians(save_surface(tmp_path / "s.tif", surface)) == pytest.approx(HEIGHTS, abs=0.15)


def test_a_tree_over_part_of_a_roof_is_left_out(tmp_path):
    (house,), _ = measured(save_surface(tmp_path / "s.tif", with_tree(town(), 78, 36, 9, 118)), [HOUSE])
    assert (house.height_median_m, house.ridge_height_m) == pytest.approx((5.5, 7), abs=0.2)
    assert house.volume_m3 == pytest.approx(20 * 12 * 5.5, rel=0.03)
    assert house.tree_share == pytest.approx(0.31, abs=0.03)


@pytest.mark.parametrize(("east", "radius"), [(90, 20), (80, 15)])
def test_a_roof_that_is_mostly_under_trees_has_no_height(tmp_path, east, radius):
    (house,), _ = measured(save_surface(tmp_path / "s.tif", with_tree(town(), east, 36, radius, 118)), [HOUSE])
    assert (house.height_source, house.height_note, house.surface_flag) == (None, buildings.UNDER_TREES, None)


def test_a_roof_with_no_ground_near_it_has_no_height(tmp_path):
    surface = np.where(within(HALL) | (EAST > 95), town(), np.nan).astype(np.float32)
    (hall,), _ = measured(save_surface(tmp_path / "s.tif", surface), [HALL])
    assert (hall.height_source, hall.height_note, hall.surface_flag) == (None, buildings.NO_GROUND, None)


def test_the_heights_do_not_depend_on_the_blocks(tmp_path, monkeypatch):
    path = save_surface(tmp_path / "s.tif", town(100 + 0.1 * EAST))
    whole = medians(path)
    monkeypatch.setattr("rooftrace.surface.model._BLOCK_CELLS", 64)
    assert medians(path) == pytest.approx(whole, abs=0.02)


@settings(max_examples=15)
@given(st.floats(-0.12, 0.12), st.floats(-0.12, 0.12), st.integers(3, 35), st.integers(3, 35), st.floats(6, 60))
def test_a_box_on_a_plane_is_taken_off_and_the_plane_goes_on(across, down, rows, cols, height):
    y, x = np.indices((90, 90))
    plane = (across * x + down * y).astype(np.float32)
    is_box = (y >= 30) & (y < 30 + rows) & (x >= 25) & (x < 25 + cols)
    is_ground = ground_cells(plane + height * is_box, 1.0)
    assert not is_ground[is_box].any()
    np.testing.assert_allclose(interpolated(np.where(is_ground, plane, np.nan))[is_box], plane[is_box], atol=0.25)


@given(st.lists(st.floats(-500, 9000), min_size=1), st.floats(0, 100))
def test_the_quick_percentile_is_numpys(values, percent):
    assert percentile(np.array(values), percent) == pytest.approx(np.percentile(values, percent), abs=1e-6)
