"""Lines from edges, by the Radon transform and by traced chains."""

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st
from skimage.draw import line as raster_line

from rooftrace.lines.chains import traced_lines
from rooftrace.lines.edges import canny, gradient
from rooftrace.lines.linking import link_lines
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.ruptures import rupture_points
from support.drawn import lines
from support.drawn_lines import RECTANGLE, assert_same_lines


def extract(*segments, size=120, **options):
    edges = np.zeros((size, size), bool)
    for x0, y0, x1, y1 in segments:
        edges[raster_line(y0, x0, y1, x1)] = True
    return primitive_lines(edges, rupture_points(edges), **options)


@given(st.integers(-45, 45), st.integers(-45, 45))
def test_a_drawn_line_is_recovered_at_any_angle(dx, dy):
    segment = (60, 60, 60 + dx, 60 + dy)
    assert_same_lines(
        extract(segment),
        lines(segment) if max(abs(dx), abs(dy)) >= 2 else [],
        0.6 if max(abs(dx), abs(dy)) > 8 else 1.2,
    )


def test_a_corner_gives_two_lines_that_meet():
    segments = [(20, 20, 80, 20), (20, 20, 20, 60)]
    assert_same_lines(extract(*segments), lines(*segments), 1.1)


def test_collinear_runs_of_one_piece_are_separate_lines():
    segments = [(10, 50, 40, 50), (40, 50, 40, 70), (40, 70, 70, 70), (70, 70, 70, 50), (70, 50, 100, 50)]
    assert_same_lines(extract(*segments), lines(*segments), 1.1)


def test_lines_do_not_depend_on_where_the_window_lies():
    edges = canny(gradient(np.random.default_rng(1).random((80, 80))), low=0.02, high=0.03)
    moved = np.pad(edges, [(7, 3), (11, 2)])
    found = primitive_lines(edges, rupture_points(edges), origin=(100, 200))
    assert len(found) > 100
    assert np.array_equal(found, primitive_lines(moved, rupture_points(moved), origin=(89, 193)))


def test_a_closed_chain_is_split_at_its_corners():
    edges = np.zeros((70, 90), bool)
    edges[20:53, 20:69] = True
    edges[21:52, 21:68] = False
    found = traced_lines(edges, tolerance=1.5, shortest=3)
    assert len(found) == 4
    assert shapely.distance(shapely.MultiPoint(RECTANGLE), shapely.points(found.reshape(-1, 2))).max() <= 1.5


def test_linking_joins_broken_and_doubled_lines_only():
    found = link_lines(
        lines((0, 0, 20, 0), (23, 0, 40, 0), (5, 1, 9, 1), (50, 0, 60, 0), (0, 5, 20, 5)), width=1.2, gap=4, shortest=6
    )
    assert sorted(np.hypot(*np.diff(found, axis=1)[:, 0].T).round()) == [10, 20, 40]
