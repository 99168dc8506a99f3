"""Regions, edges and squared outlines from the roof network's answer."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from drawn import L_SHAPE, best_ious, draw, iou, placed, ring_lines
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.lines.support import LineSet
from rooftrace.networks.network import RoofEvidence
from rooftrace.proposers.outlines import with_support
from rooftrace.proposers.roofs.edges import basins, crests, edge_relief
from rooftrace.proposers.roofs.regions import roof_labels, roof_regions
from rooftrace.proposers.roofs.rows import aligned_in_rows
from rooftrace.proposers.roofs.squaring import square_outlines
from rooftrace.table import objects

NO_LINES = LineSet.of(np.empty((0, 2, 2)))


def evidence(*shapes):
    """What a network would answer: blurred roofs, and their interiors."""
    planes = [draw([s.buffer(-inset) for s in shapes], (140, 140), 0, [255] * len(shapes)) / 255 for inset in (0, 2)]
    roof, interior = ndimage.gaussian_filter(np.array(planes, np.float32), (0, 1.2, 1.2))
    return RoofEvidence(roof, interior, roof - interior)


def regions_of(*shapes):
    answer = evidence(*shapes)
    return roof_regions(roof_labels(answer, roof_level=0.5, interior_level=0.5), answer.roof)


def squared(shape, lines=NO_LINES):
    outer = regions_of(shape).outer
    (outline,) = polygons(square_outlines(outer, lines, side_penalty=9, snap_distance=1.5))
    return outline


@given(st.floats(0, 180))
@pytest.mark.parametrize(
    ("shape", "corners"), [(shapely.box(0, 0, 22, 14), 4), (shapely.affinity.scale(L_SHAPE, 0.5, 0.5), 6)]
)
def test_a_plain_house_gets_square_corners(shape, corners, turn):
    outline = squared(placed(shape, turn))
    sides = np.diff(shapely.get_coordinates(outline), axis=0)
    assert len(sides) == corners and iou(outline, placed(shape, turn)) > 0.9
    assert (sides * np.roll(sides, 1, axis=0)).sum(axis=1) == pytest.approx(0, abs=1e-6)


def test_a_tank_stays_round_and_a_skewed_wall_stays_skewed():
    for shape in (shapely.Point(70, 70).buffer(14), shapely.Polygon([(30, 40), (100, 40), (70, 85), (30, 85)])):
        assert iou(squared(shape), shape) > 0.96
    assert shapely.get_num_coordinates(squared(shape)) == 5


@pytest.mark.parametrize("slant", [6, 12, 25, 40])
def test_a_large_roof_with_a_slanted_side_has_no_staircase(slant):
    hall = shapely.Polygon([(0, 0), (400, 0), (400, 150 + 400 * np.tan(np.radians(slant))), (0, 150)])
    points = shapely.get_coordinates(hall.segmentize(1))[:-1]
    waves = ndimage.gaussian_filter1d(np.random.default_rng(slant).normal(0, 5, points.shape), 6, 0, mode="wrap")
    (outline,) = polygons(square_outlines(Ragged.of([points + waves]), NO_LINES, side_penalty=7, snap_distance=0))
    assert shapely.get_num_coordinates(outline) == 5 and iou(outline, hall) > 0.98


def test_sides_snap_to_primitive_lines():
    true = shapely.box(40, 50, 81, 76)
    assert (
        iou(squared(true.buffer(-1, join_style="mitre"), LineSet.of(ring_lines(true.exterior.coords[:-1]))), true)
        > 0.99
    )


def test_f_is_the_share_of_an_outline_with_no_line_under_it():
    ring = np.array([(0, 0), (40, 0), (40, 24), (0, 24)], float)
    lines = np.array([[(0, 1), (40, 1)], [(40, -9), (40, 12)], [(0, 30), (40, 30)], [(-5, 5), (5, 15)]], float)
    outlines = with_support(Ragged.of([ring]), LineSet.of(lines))
    assert outlines.unsupported == pytest.approx([1 - 52 / 128]) and outlines.support.sizes.tolist() == [2]


def test_touching_roofs_are_parted_and_a_courtyard_is_kept():
    pair, block = [shapely.box(10, 10, 35, 30), shapely.box(35, 10, 55, 30)], shapely.box(60, 60, 120, 120)
    found = regions_of(*pair, block - shapely.box(80, 80, 100, 100))
    assert best_ious([*pair, block], polygons(found.outer)).min() > 0.9
    assert shapely.area(polygons(found.holes)) == pytest.approx([400], rel=0.05) and found.hole_owners.tolist() == [2]


@pytest.mark.parametrize(("pull", "column"), [(0, 20), (1, 21)])
def test_a_roof_edge_moves_onto_the_gradient_beside_it(pull, column):
    columns = np.tile(np.arange(40), (30, 1))
    strength = np.exp(-(((columns - 20) / 2.5) ** 2))
    height = edge_relief(strength, 0.1 * (columns == 21), pull=pull)
    crest = crests(height, basins(height, (columns < 20).astype(np.int32)))
    assert np.flatnonzero(crest[15, 1:]).tolist() == [column - 1]


def test_a_row_of_houses_shares_its_direction_and_an_odd_one_keeps_its_own():
    houses = [placed(shapely.box(0, 0, 24, 16), turn, (35 * k, 0)) for k, turn in enumerate([19, 21.5, 109, 20.5, 50])]
    rings = aligned_in_rows(exteriors(objects(houses)), tolerance=4, reach=80)
    sides = np.array([ring[1] - ring[0] for ring in rings.column()])
    turns = np.degrees(np.arctan2(sides[:, 1], sides[:, 0])) % 90
    assert turns == pytest.approx([20, 20, 20, 20, 50], abs=0.25)
    assert shapely.area(polygons(rings)) == pytest.approx(24 * 16)
    assert not len(aligned_in_rows(Ragged.of([]), tolerance=4, reach=80).values)
