"""From a roof's boundary to the outline that a mapper would draw."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.geometry.walls import onto_walls
from rooftrace.proposers.roofs.directions import pooled_with_neighbours, wall_angles, wall_directions
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.roofs.squaring import evenly_spaced, square_outlines
from rooftrace.table import objects
from support.drawn import L_SHAPE, draw, iou, placed

UNSURE = np.zeros((2, 18, 18))
HOUSE = shapely.box(0, 0, 22, 14)


def photograph(shape):
    return (draw([shape], (140, 140), 60, [200]) / 255).astype(np.float32)


def boundary(shape, rounding=2.0):
    """As a network draws it, with every corner rounded."""
    return evenly_spaced(exteriors(objects([shape.buffer(-rounding).buffer(2 * rounding).buffer(-rounding)])))


def squared(shape, detail=0.5):
    rings = boundary(shape)
    angles = wall_angles(wall_directions(rings, photograph(shape), UNSURE))
    return polygons(square_outlines(rings, angles, pixel_size=0.45, detail=detail))[0]


def corners(outline):
    return shapely.get_num_coordinates(outline) - 1


@given(st.floats(0, 180))
@pytest.mark.parametrize(("shape", "count"), [(HOUSE, 4), (shapely.affinity.scale(L_SHAPE, 0.5, 0.5), 6)])
def test_a_plain_house_gets_square_corners(shape, count, turn):
    outline = squared(placed(shape, turn))
    sides = np.diff(shapely.get_coordinates(outline), axis=0)
    assert len(sides) == count
    assert iou(outline, placed(shape, turn)) > 0.9
    assert (sides * np.roll(sides, 1, axis=0)).sum(axis=1) == pytest.approx(0, abs=1e-6)


def test_a_tank_stays_round_and_a_skewed_wall_stays_skewed():
    tank, wedge = shapely.Point(70, 70).buffer(14), shapely.Polygon([(30, 40), (100, 40), (70, 85), (30, 85)])
    assert iou(squared(tank), tank) > 0.97
    assert corners(squared(tank, detail=0)) == 24
    assert iou(squared(wedge), wedge) > 0.96
    assert corners(squared(wedge)) == 4


def test_detail_goes_from_a_box_to_every_bay():
    winged = shapely.union_all([shapely.box(30, 40, 90, 65), shapely.box(30, 40, 55, 95), shapely.box(55, 38, 70, 41)])
    assert [corners(squared(winged, detail)) for detail in (0, 0.4, 1)] == [4, 6, 10]


@pytest.mark.parametrize("slant", [6, 12, 25, 40])
def test_a_large_roof_with_a_slanted_side_has_no_staircase(slant):
    hall = shapely.Polygon([(0, 0), (400, 0), (400, 150 + 400 * np.tan(np.radians(slant))), (0, 150)])
    points = shapely.get_coordinates(hall.segmentize(1))[:-1]
    waves = ndimage.gaussian_filter1d(np.random.default_rng(slant).normal(0, 5, points.shape), 6, 0, mode="wrap")
    (outline,) = polygons(
        square_outlines(evenly_spaced(Ragged.of([points + waves])), np.zeros(1), pixel_size=0.45, detail=0.5)
    )
    assert corners(outline) == 4
    assert iou(outline, hall) > 0.98


@given(st.integers(0, 10**6), st.floats(0, 1), st.floats(-0.8, 0.8))
def test_any_blob_gets_a_valid_outline_of_about_its_size(seed, detail, angle):
    random = np.random.default_rng(seed)
    path = shapely.LineString(np.cumsum(random.normal(0, 8, (6, 2)), axis=0))
    blob = shapely.Polygon(path.buffer(random.uniform(2, 9)).exterior)
    rings = evenly_spaced(exteriors(objects([blob])))
    (outline,) = polygons(square_outlines(rings, np.array([angle]), pixel_size=0.45, detail=detail))
    assert outline.is_valid
    assert 0.4 < outline.area / blob.area < 4
    assert outline.exterior.is_ccw == blob.exterior.is_ccw


@pytest.mark.parametrize("source", ["photograph", "network"])
def test_a_shapeless_boundary_takes_its_direction_from_what_is_sure(source):
    house = placed(shapely.box(0, 0, 14, 14), 20)
    picture, learnt = photograph(house), UNSURE
    if source == "network":
        picture, learnt = (
            picture * 0,
            UNSURE + np.array([np.cos(np.radians(80)), np.sin(np.radians(80))])[:, None, None],
        )
    directions = wall_directions(boundary(house.centroid.buffer(7.5)), picture, learnt)
    assert np.degrees(wall_angles(directions)) == pytest.approx([20], abs=2)


def test_an_unsure_house_follows_its_row_and_an_odd_one_keeps_its_own_direction():
    directions = np.array([3, 0.2, 3, 3, 0.2]) * np.exp(4j * np.radians([20, 24, 110, 50, 24]))
    centres = np.array([(0, 0), (30, 0), (60, 0), (45, 20), (900, 0)])
    pooled = pooled_with_neighbours(directions, centres, tolerance=7, reach=80)
    assert np.degrees(wall_angles(pooled)) % 90 == pytest.approx([20, 20, 20, 50, 24], abs=0.5)


@pytest.mark.parametrize(
    "true", [placed(shapely.box(0, 0, 41, 26), 25), shapely.Polygon([(30, 40), (100, 40), (70, 85)])]
)
def test_sides_snap_to_the_edges_of_the_photograph(true):
    small = exteriors(objects([true.buffer(-1, join_style="mitre")]))
    picture = ndimage.gaussian_filter(photograph(true), 0.8)
    assert iou(polygons(snapped_to_edges(small, picture, reach=1.5))[0], true) > 0.97


@given(st.floats(0, 360), st.floats(-1, 3))
def test_a_side_moves_whole_onto_the_wall_beside_it(turn, overlap):
    def turned(shape):
        return shapely.affinity.rotate(shape, turn, (0, 0))

    neighbour, far = turned(shapely.box(0, 0, 30, 20)), turned(shapely.box(35, 10, 55, 26))
    moved = onto_walls(turned(shapely.box(30 - overlap, 10, 50, 26)), neighbour, gap=1.5, depth=4)
    assert corners(moved) == 4
    assert iou(moved, turned(shapely.box(30, 10, 50, 26))) > 0.9999
    assert onto_walls(far, neighbour, gap=1.5, depth=4) is far
