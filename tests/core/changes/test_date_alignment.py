"""Offsets, and the resampling of one date onto the other."""

import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rooftrace.changes.alignment import Alignment, Offset
from rooftrace.changes.comparison import compare_dates
from rooftrace.changes.observation import Observation
from rooftrace.changes.warping import warped_plane
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene
from rooftrace.review.review import Review
from support.drawn import UTM, save


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dates")
    pixels = np.zeros((400, 600), np.uint8)
    turned = UTM["transform"] * Affine.rotation(20) * Affine.scale(2)
    return Scene(save(folder / "b.tif", pixels, crs=UTM["crs"], transform=turned)), Scene(
        save(folder / "a.tif", pixels, **UTM)
    )


@given(seed=st.integers(0, 1000), rows=st.integers(1, 3), cols=st.integers(1, 3))
def test_the_two_directions_undo_each_other(scenes, seed, rows, cols):
    rng = np.random.default_rng(seed)
    offset = Offset(scenes[1], rng.uniform(-15, 15, 2) + rng.uniform(-2, 2, (rows, cols, 2)), "")
    alignment = Alignment(*scenes, offset)
    points = rng.uniform(-50, 650, (20, 2))
    assert alignment.to_after(alignment.to_before(points)) == pytest.approx(points, abs=0.01)


@given(dx=st.floats(-5, 5), dy=st.floats(-5, 5), step=st.sampled_from([1.0, 1.5, 2.0]))
def test_a_warp_samples_a_ramp_where_the_mapping_says(dx, dy, step):
    def ramp(window):
        rows, cols = np.mgrid[window.slices]
        return cols + 3.0 * rows

    window = Window(10, 10, 150, 30)
    plane = warped_plane(ramp, Grid(), (400, 400), lambda points: points + np.array([dx, dy]), Grid(step, step), window)
    rows, cols = (np.mgrid[window.slices] + 0.5) * step - 0.5
    assert plane == pytest.approx(cols + dx + 3 * (rows + dy), abs=0.01)


def test_a_warp_is_nan_off_its_source():
    plane = warped_plane(lambda w: np.ones(w.shape), Grid(), (20, 20), np.asarray, Grid(), Window(-5, 0, 15, 30))
    assert np.isnan(plane[:5]).all()
    assert np.isnan(plane[:, 20:]).all()
    assert (plane[5:, :20] == 1).all()


def test_an_offset_that_varies_over_a_mosaic_is_followed(tmp_path):
    ground = ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 200, (400, 2000)), 2)
    rows, cols = np.indices(ground.shape)
    # The earlier date's column c shows the ground of the later date's column c + 4 + c / 200.
    earlier = ndimage.map_coordinates(ground, [rows, cols + 4 + cols / 200], order=1, mode="reflect")
    before, after = (
        Observation(Scene(save(tmp_path / name, pixels.clip(1, 240).astype(np.uint8), **UTM)), Review().rows())
        for name, pixels in (("b.tif", earlier), ("a.tif", ground))
    )
    offset = compare_dates(after, before).offset
    points = np.array([(100.0, 200), (1000, 50), (1900, 300)])
    assert offset.at(points) == pytest.approx(np.array([(4.5, 0), (9, 0), (13.5, 0)]), abs=0.7)
    assert "varies" in str(offset)
