"""The backdrop, its overviews and the fading of layers."""

import numpy as np
import pytest
import rasterio
from PIL import Image

from rooftrace.display import overviews
from rooftrace.display.backdrop import Backdrop, Viewport
from rooftrace.display.overlay import fading
from rooftrace.display.tones import Stretch
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save

PIXELS = np.random.default_rng(0).integers(0, 256, (600, 520), np.uint8)


@pytest.fixture
def large(tmp_path, monkeypatch):
    """An image that counts as large, and the windows that are read from it."""
    monkeypatch.setattr(overviews, "_LARGE", 1000)
    monkeypatch.setattr("rooftrace.display.backdrop._WHOLE_PIXELS", 1000)
    scene, reads = Scene(save(tmp_path / "a.tif", PIXELS, **UTM)), []
    scene.tone_range  # noqa: B018
    read = scene.raster.read
    monkeypatch.setattr(scene.raster, "read", lambda window, *a, **k: reads.append(window) or read(window, *a, **k))
    return scene, reads


def test_the_viewer_reads_only_what_is_in_view(large):
    scene, reads = large
    picture = Backdrop(scene).picture(Viewport(100, 200, 2, 80, 60), Stretch(0, 1))
    assert reads == [Window(200, 100, 231, 141)]
    assert np.abs(picture.pixels[..., 0].astype(int) - PIXELS[200:231, 100:141]).max() <= 1


def test_overviews_are_block_means_and_are_kept_for_next_time(large):
    scene, reads = large
    first = overviews.Overviews(scene)
    assert np.isnan(first.read(8, Window(0, 0, 75, 65))).all()
    first.build()
    again, (low, high) = overviews.Overviews(scene), scene.tone_range
    assert again.share_done == 1
    assert again.read(8, Window(0, 0, 75, 65))[..., 0] * (high - low) + low == pytest.approx(
        np.asarray(Image.fromarray(PIXELS).reduce(8)), abs=0.7
    )
    assert not reads


def test_a_files_own_overviews_are_used(large):
    with rasterio.open(large[0].path, "r+") as file:
        file.build_overviews([2, 4], rasterio.enums.Resampling.average)
    own = overviews.Overviews(Scene(large[0].path))
    assert not own.needed
    assert own.read(4, Window(0, 0, 150, 130)).std() < 0.1


def test_fine_layers_fade_out_far_away():
    assert fading(0.1) == 0 < fading(0.4) < fading(1) == 1
