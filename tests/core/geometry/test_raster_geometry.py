"""Windows, rasterising, contours and morphology."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.morphology import square_maximum, square_minimum, watershed
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.rings import signed_areas
from rooftrace.geometry.windows import Window, split


@given(st.integers(1, 300), st.integers(1, 300), st.integers(7, 200))
def test_windows_cover_an_image_once(rows, cols, size):
    count = np.zeros((rows, cols), int)
    for window in split((rows, cols), size):
        assert max(window.shape) <= size
        count[window.slices] += 1
    assert (count == 1).all()


@given(st.integers(0, 10_000))
def test_painted_pixels_are_those_whose_centres_are_inside(seed):
    corners = np.random.default_rng(seed).uniform(-5, 35, (7, 2))
    shape = shapely.make_valid(shapely.Polygon(corners), method="structure").difference(
        shapely.Point(15, 15).buffer(3.3)
    )
    window = Window(2, 3, 30, 28)
    y, x = np.mgrid[window.slices]
    assert np.array_equal(paint_labels(np.array([shape]), np.array([7]), window), 7 * shapely.contains_xy(shape, x, y))


@given(st.integers(0, 1000))
def test_boundaries_enclose_exactly_their_regions(seed):
    labels, count = ndimage.label(np.random.default_rng(seed).random((12, 15)) < 0.6)
    points, starts, owners = trace_boundaries(labels, (labels > 0).astype(np.float32), np.full(count + 1, 0.5))
    # Cutting the corners loses half a pixel on each outer boundary, and gains it on each hole.
    areas = signed_areas(points, starts)
    assert np.bincount(owners, areas + np.sign(areas) / 2)[1:] == pytest.approx(np.bincount(labels.ravel())[1:])


@given(st.integers(0, 99), st.sampled_from([1, 3, 5, 7]))
def test_square_filters_agree_with_scipy(seed, side):
    image = np.random.default_rng(seed).uniform(size=(1 + seed % 9, 12))
    assert np.array_equal(square_maximum(image, side), ndimage.maximum_filter(image, side))
    assert np.array_equal(square_minimum(image, side), ndimage.minimum_filter(image, side))


def test_the_watershed_parts_two_seeds_on_the_ridge_and_leaves_an_island():
    height = np.tile(np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.9, 0.8, 0, 0, 0.1], np.float32), (3, 1))
    seeds = np.tile([5, 0, 0, 0, 0, 0, 0, 0, 7, 0, 0], (3, 1))
    unsettled = (seeds == 0) & (np.arange(11) != 9)
    assert watershed(height, seeds, unsettled, (0, 1)).tolist() == [[5] * 7 + [7, 7, 0, 0]] * 3
