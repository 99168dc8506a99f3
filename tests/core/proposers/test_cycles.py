"""The endpoint graph, and the search for its cycles."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.geometry.rings import polygons
from rooftrace.proposers.cycles.graph import endpoint_links
from rooftrace.proposers.cycles.search import find_cycles
from support.drawn import lines, ring_lines

RECTANGLE = [(0, 0), (40, 0), (40, 20), (0, 20)]


def links(*segments, clusters=None):
    found = endpoint_links(lines(*segments), np.array(clusters or [0] * len(segments)))
    return {(min(u, v), max(u, v)): kind for u, v, kind in found.tolist()}


def cycles(segments, **options):
    together = np.zeros(len(segments), np.int64)
    return find_cycles(segments, together, endpoint_links(segments, together), **options)


def test_type_2_is_the_21_pixel_neighbourhood():
    offsets = [(x, y) for x in range(-3, 4) for y in range(-3, 4)]
    near = {(x, y) for x, y in offsets if links((-20, 0, 0, 0), (x, y, x + 20, y + 20)).get((1, 2)) == 2}
    assert near == {(x, y) for x, y in offsets if max(abs(x), abs(y)) <= 2 and abs(x * y) != 4}


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([(36, 5, 36, 25)], {(1, 2): 3}),
        ([(36, 5, 46, 22)], {}),  # 30° from square
        ([(52, 15, 52, 35)], {}),  # farther than the geometric mean
        ([(15, 2, 15, 20)], {(0, 2): 3, (1, 2): 4}),  # a T; its nearer end is a corner too, and the lower type wins
        ([(15, 2, 15, 8)], {(0, 2): 4, (1, 2): 4}),
        ([(15, 4, 15, 10)], {}),  # the stem stops short
        ([(0, 12, 30, 12)], {(0, 2): 5, (1, 3): 5}),
        ([(30, 12, 10, 12)], {(1, 2): 5}),  # only these ends face each other
        ([(0, 31, 30, 31)], {}),  # farther apart than they are long
        ([(0, 12, 29, 20)], {}),  # 15° from parallel
    ],
)
def test_link_types(others, expected):
    assert links((0, 0, 30, 0), *others) == expected


def test_a_corner_needs_one_loose_end():
    corner, stubs = [(0, 0, 30, 0), (36, 6, 36, 26)], [(30, -1, 36, -7), (37, 6, 43, 0)]
    assert links(*corner, stubs[0])[1, 2] == 3
    assert (1, 2) not in links(*corner, *stubs)


def test_no_link_leaves_a_cluster():
    assert links((0, 0, 30, 0), (31, 0, 31, 20), clusters=[0, 1]) == {}


def test_corners_are_placed_where_the_lines_cross():
    square = [(0, 0), (30, 0), (30, 30), (0, 30)]
    outlines = cycles(ring_lines(square, shortened=3)).outlines
    assert sorted(map(tuple, outlines.rings.values.round(6).tolist())) == sorted(square)
    assert outlines.support.sizes.tolist() == [4]
    assert outlines.unsupported == pytest.approx([24 / 120])


def test_a_u_is_closed_by_its_facing_ends():
    outlines = cycles(ring_lines(RECTANGLE)[[0, 1, 2]]).outlines
    assert shapely.area(polygons(outlines.rings)) == pytest.approx([800])
    assert outlines.unsupported == pytest.approx([20 / 120])


def test_a_party_wall_makes_two_rooms_through_t_links():
    outlines = cycles(
        np.concatenate([lines((45, 1, 45, 19)), ring_lines([(0, 0), (80, 0), (80, 20), (0, 20)])])
    ).outlines
    assert sorted(shapely.area(polygons(outlines.rings)).round()) == [700, 900]
    assert shapely.union_all(polygons(outlines.rings)).area == pytest.approx(1600)


def test_an_open_chain_is_no_cycle():
    assert len(cycles(lines((0, 0, 30, 0), (30, 0, 50, 20), (50, 20, 80, 20))).outlines.unsupported) == 0


@given(st.integers(0, 1000))
def test_cycles_in_clutter_are_simple_and_none_includes_another(seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, 50, (150, 2))
    outlines = cycles(np.stack([starts, starts + rng.normal(0, 6, (150, 2))], axis=1)).outlines
    sets = [{line.tobytes() for line in support} for support in outlines.support.column()]
    assert sets
    assert min(map(len, sets)) >= 3
    assert shapely.is_valid(polygons(outlines.rings)).all()
    assert not any(a is not b and a <= b for a in sets for b in sets)


def test_the_search_says_when_it_reaches_its_work_limit():
    octagon = ring_lines(shapely.Point(0, 0).buffer(30, quad_segs=2).exterior.coords[:-1])
    assert cycles(octagon).abandoned == 0
    assert cycles(octagon, work_limit=5).abandoned == 8
