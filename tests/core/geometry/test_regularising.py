"""Squaring, rectangles, circles, moving a side and snapping, against shapes whose answers are known."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from rooftrace.geometry import regularising, side_moving, snapping
from rooftrace.geometry.sketching import rings_of, sides
from rooftrace.table import objects
from support.drawn import L_SHAPE, U_SHAPE, iou, placed

BOX = shapely.box(0, 0, 40, 20)
COURT = shapely.box(0, 0, 80, 70) - shapely.box(25, 20, 55, 50)
TURNS = st.floats(0, 360)
SEEDS = st.integers(0, 10_000)


def squared(*outlines):
    return regularising.squared(objects(outlines), 1.0)


def corner_angles(outline):
    """Return the angle between the sides at each corner, in degrees from 0 to 90."""
    steps = [np.diff(sides(ring), axis=1)[:, 0] @ [1, 1j] for ring in rings_of(outline)]
    turns = np.concatenate([np.angle(step / np.roll(step, 1), deg=True) for step in steps])
    return 90 - np.abs(np.abs(turns) - 90)


def shaken(outline, seed, by=1.0):
    noise = np.random.default_rng(seed)
    shell, *holes = (ring + noise.uniform(-by, by, ring.shape) for ring in rings_of(outline))
    return shapely.Polygon(shell, holes)


@given(st.sampled_from([BOX, L_SHAPE, U_SHAPE, COURT]), TURNS, SEEDS)
def test_squaring_brings_back_a_shaken_building_and_then_changes_nothing(shape, turn, seed):
    truth = placed(shape, turn)
    (result,) = squared(shaken(truth, seed))
    assert corner_angles(result) == pytest.approx(np.full(len(corner_angles(truth)), 90))
    assert iou(result, truth) > 0.85
    assert shapely.hausdorff_distance(squared(result)[0], result) < 1e-6


@given(TURNS, st.floats(20, 45))
def test_a_side_that_is_truly_askew_keeps_its_direction(turn, skew):
    truth = placed(shapely.Polygon([(0, 0), (60, 0), (60 - 30 * np.tan(np.radians(skew)), 30), (0, 30)]), turn)
    assert shapely.hausdorff_distance(squared(truth)[0], truth) < 1e-6


def test_a_kinked_wall_becomes_one_side_and_a_tank_stays_round():
    tank = shapely.Point(200, 0).buffer(10, quad_segs=6)
    house, same_tank = squared(shapely.Polygon([(0, 0), (20, 2), (40, 0), (40, 20), (0, 20)]), tank)
    assert shapely.hausdorff_distance(house, shapely.box(0, 1, 40, 20)) < 1e-6
    assert shapely.hausdorff_distance(same_tank, tank) < 1e-6


def test_a_wing_at_an_angle_is_squared_in_itself():
    wing = affinity.rotate(shapely.box(60, 0, 110, 20), 35, (60, 10))
    (result,) = squared(shaken(shapely.box(0, 0, 70, 20) | wing, 1, by=0.4))
    assert np.isclose(corner_angles(result), 90).sum() >= 4
    assert np.isclose(corner_angles(result), 35, atol=2).any()


def test_a_shared_wall_stays_shared():
    left = shapely.Polygon([(0, 0), (30, 1), (32, 30), (0, 29)])
    right = shapely.Polygon([(30.4, 6.8), (60, 9), (59, 45), (33, 44.5)])
    left, right = squared(left, right)
    assert left.distance(right) < 1e-6
    assert (left & right).area < 1e-6
    assert np.allclose(corner_angles(right), 90)


@given(TURNS)
def test_a_rectangle_fills_a_notch_and_cuts_off_a_spike(turn):
    rough = (BOX - shapely.box(10, 0, 16, 4)) | shapely.box(40, 8, 48, 10)
    rough, truth = (affinity.rotate(shape, turn, (0, 0)) for shape in (rough, BOX))
    assert shapely.hausdorff_distance(regularising.fitted_rectangle(rough), truth) < 0.25


def test_a_circle_keeps_the_area_or_passes_through_three_corners():
    circle = regularising.fitted_circle(BOX)
    assert circle.area == pytest.approx(800)
    assert circle.centroid.coords[0] == pytest.approx((20, 10))
    through = regularising.fitted_circle(shapely.Polygon([(0, 0), (6, 0), (0, 8)]))
    assert np.linalg.norm(shapely.get_coordinates(through) - (3, 4), axis=1) == pytest.approx(5)


@given(TURNS, st.floats(-15, 30))
def test_a_moved_side_slides_along_its_neighbours(turn, distance):
    def trapezium(height):
        return affinity.rotate(shapely.Polygon([(0, 0), (80, 0), (80 - height, height), (0, height)]), turn, (0, 0))

    top = shapely.get_coordinates(trapezium(20))[[3, 2]]
    moved = side_moving.with_side_moved(trapezium(20), top, distance)
    assert shapely.hausdorff_distance(moved, trapezium(20 + distance)) < 1e-6


def test_a_moved_side_closes_a_notch_and_cannot_pass_the_opposite_side():
    closed = side_moving.with_side_moved(BOX - shapely.box(10, 0, 16, 4), np.array([[10, 4], [16, 4]]), -4)
    assert closed.equals(BOX)
    assert len(closed.exterior.coords) == 5
    assert side_moving.with_side_moved(BOX, np.array([[0, 0], [40, 0]]), 25).is_empty


def test_small_bevels_go_with_a_moved_side():
    def bevelled(left):
        return shapely.Polygon([(left + 1, 0), (40, 0), (40, 20), (left + 1, 20), (left, 19), (left, 1)])

    assert side_moving.with_side_moved(bevelled(0), np.array([[0, 1], [0, 19]]), 30).equals(bevelled(-30))


def test_a_side_with_a_flat_neighbour_moves_by_a_step():
    kinked = shapely.Polygon([(0, 0), (20, 0), (40, 1), (40, 20), (0, 20)])
    moved = side_moving.with_side_moved(kinked, np.array([[0, 0], [20, 0]]), -5)
    assert moved.equals(kinked | shapely.box(0, -5, 20, 0))


@pytest.mark.parametrize(("point", "place"), [((38.5, 20.1), (40, 20)), ((20, 21), (20, 20)), ((20, 23), None)])
def test_a_point_snaps_to_a_corner_before_a_side(point, place):
    snap = snapping.snap_points(np.array([point]), sides(*rings_of(BOX)), 2)
    assert (snap and tuple(snap.place)) == place


def test_a_long_side_snaps_to_a_small_neighbour():
    moving = sides(*rings_of(shapely.box(41, -30, 60, 50)))
    assert snapping.snap_sides(moving, sides(*rings_of(BOX)), 2).shift == pytest.approx((-1, 0))
