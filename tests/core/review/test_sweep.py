"""A sweep shows the whole image, screen by screen."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace.display.view import View
from rooftrace.review import sweep
from rooftrace.review.marked_areas import CHECKED, ZONE, MarkedArea
from rooftrace.review.review import Review
from rooftrace.table import Table


@given(st.tuples(st.integers(20, 900), st.integers(20, 900)), st.tuples(st.integers(150, 500), st.integers(150, 500)))
def test_a_sweep_ends_with_everything_checked(shape, screen):
    review = Review()
    while (centre := sweep.next_screen(review.areas, shape, screen)) is not None:
        half = np.array(screen[::-1]) / 2
        review.change([], [MarkedArea(CHECKED, shapely.box(*centre - half, *centre + half))])
        assert len(review.areas) <= (shape[0] / screen[0] / 0.9 + 1) * (shape[1] / screen[1] / 0.9 + 1)
    assert sweep.progress_of(review.areas, shape) > 0.995


@settings(max_examples=15, deadline=None)
@given(st.tuples(st.integers(20, 700), st.integers(20, 700)), st.floats(-180, 180))
def test_a_turned_sweep_stays_on_the_image_and_leaves_nothing_out(shape, angle):
    review = Review()
    while (centre := sweep.next_screen(review.areas, shape, (150, 240), angle=angle)) is not None:
        assert centre == pytest.approx(np.clip(centre, -0.5, np.array(shape[::-1]) - 0.5))
        review.change([], [MarkedArea(CHECKED, shapely.Polygon(View(*centre, 1, angle, 240, 150).corners))])
        assert len(review.areas) <= 40
    assert sweep.progress_of(review.areas, shape) > 0.998


def test_a_sweep_skips_zones_and_can_start_where_the_doubt_is():
    review = Review([MarkedArea(ZONE, shapely.box(-1, -1, 500, 99.5))])
    assert sweep.next_screen(review.areas, (200, 300), (112, 112)) == pytest.approx((249.5, 149.5))
    places = {"coord_j": np.array([20.0, 150]), "coord_i": np.array([150.0, 150]), "area_px": np.array([99.0, 99])}
    candidates = Table(**places, score=np.array([0.5, 0.99]))
    assert sweep.next_screen(review.areas, (200, 300), (112, 112), candidates) == pytest.approx((49.5, 149.5))
