"""Simple rings, fitted segments, the index of points, and the components of a graph."""

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph

from rooftrace.geometry.graphs import components
from rooftrace.geometry.neighbours import gather, gather_along, index_points, result_buffer
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import is_simple, simplified
from rooftrace.geometry.segments import fit_segment
from support.drawn import lines
from support.drawn_lines import assert_same_lines

seeds = st.integers(0, 10_000)


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=3, max_size=7, unique=True))
def test_simplicity_agrees_with_shapely(corners):
    polygon = shapely.Polygon(corners)
    assert is_simple(np.array(corners, float)) == (polygon.is_valid and polygon.area >= 1)


@given(seeds)
def test_the_fit_is_total_least_squares(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(12, 2)) @ rng.normal(size=(2, 2)) + 50
    centre = points.mean(axis=0)
    axis = np.linalg.svd(points - centre)[2][0]
    along = (points - centre) @ axis
    assert_same_lines(lines(fit_segment(points)), [centre + np.outer([along.min(), along.max()], axis)], 1e-6)


@given(seeds, st.floats(0, 40))
def test_the_grid_finds_what_brute_force_finds(seed, radius):
    rng = np.random.default_rng(seed)
    points, (a, b) = rng.uniform(0, 100, (200, 2)), rng.uniform(-30, 130, (2, 2))
    index = index_points(points)
    found = result_buffer(index)
    assert (
        sorted(found[: gather(index, *a, radius, found)])
        == np.flatnonzero(np.hypot(*(points - a).T) <= radius).tolist()
    )
    along = found[: gather_along(index, *a, *b, radius, found)].tolist()
    assert len(along) == len(set(along))
    assert set(np.flatnonzero(shapely.dwithin(shapely.LineString([a, b]), shapely.points(points), radius))) <= set(
        along
    )


@given(seeds)
def test_components_agree_with_scipy(seed):
    pairs = np.random.default_rng(seed).integers(0, 60, (45, 2))
    labels = csgraph.connected_components(coo_array((np.ones(45), pairs.T), (60, 60)), directed=False)[1]
    assert components(60, pairs).tolist() == [int(np.argmax(labels == label)) for label in labels]


def test_simplifying_drops_small_bends_but_leaves_a_ring_that_would_collapse():
    bent_square = np.array([(0, 0), (5, 0.3), (10, 0), (10, 10), (0, 10)])
    sliver = np.array([(0, 0), (9, 0), (9, 0.4), (0, 0.4)])
    square, kept = simplified(Ragged.of([bent_square, sliver]), 1).column()
    assert shapely.Polygon(square).equals(shapely.box(0, 0, 10, 10))
    assert len(square) == 4
    assert np.array_equal(kept, sliver)
