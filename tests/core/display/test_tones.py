"""The stretch: its ends, its gamma, sharpening, other bands, and the histogram of the view."""

import json

import numpy as np
import pytest
import rasterio

from rooftrace.display.backdrop import Backdrop, Viewport
from rooftrace.display.tones import Stretch, histogram_of, moved_ends
from rooftrace.display.view import View
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save

SHADOW = np.tile(np.arange(100, 164, dtype=np.uint16), (64, 1))
WHOLE = Viewport(-0.5, -0.5, 1, 128, 64)


@pytest.fixture
def shaded(tmp_path):
    """Sixteen bits: a ramp of 64 values in deep shadow on the left, and sunlight on the right."""
    return Backdrop(Scene(save(tmp_path / "a.tif", np.hstack([SHADOW, SHADOW * 200]), **UTM)))


def test_a_stretch_to_the_view_gives_every_value_in_a_shadow_its_own_tone(shaded):
    assert shaded.picture(WHOLE, Stretch()).pixels[0, :64, 0].max() <= 1
    tones = shaded.tones_in(View(31.5, 31.5, 1, 0, 64, 64), Stretch(0))
    assert tones.ends_for_view == pytest.approx(np.array([[100, 163]]), abs=0.01)
    shown = shaded.picture(WHOLE, Stretch().with_ends(tones.ends_for_view)).pixels[0, :, 0]
    assert shown[:64] == pytest.approx(np.linspace(0, 255, 64), abs=0.7)
    assert (shown[64:] == 255).all()


def test_only_what_a_turned_view_shows_counts(shaded):
    diamond = View(40, 31.5, 1, 45, 30, 30)  # it reaches column 61, and is 900 pixels of the 1,800 around it
    assert shaded.tones_in(diamond, Stretch()).histogram.counts.sum() == pytest.approx(900, rel=0.03)
    assert shaded.tones_in(View(900, 900, 1, 0, 30, 30), Stretch()).ends_for_view is None


def test_gamma_lifts_the_middle_tones_and_a_new_stretch_reads_nothing(shaded, monkeypatch):
    shaded.picture(WHOLE, Stretch())
    monkeypatch.setattr(shaded.overviews, "read", None)
    for _ in range(2):  # the part in view, and then the whole
        picture = shaded.picture(WHOLE, Stretch(gamma=2, ends=((100, 164),)))
        assert picture.pixels[0, 16].tolist() == pytest.approx([127.5, 127.5, 127.5, 255], abs=0.6)


def test_sharpening_steepens_an_edge_and_does_not_spread_no_data(tmp_path):
    pixels = np.full((20, 20), 100, np.float32)
    pixels[:, 10:], pixels[5, 3] = 160, np.nan
    backdrop = Backdrop(Scene(save(tmp_path / "a.tif", pixels, **UTM)))
    shown = backdrop.part(1, Window(0, 0, 20, 20), Stretch(ends=((0, 255),), sharpening=1.5)).pixels
    assert shown[12, 8:12, 0].tolist() == [100, 70, 190, 160]
    assert np.argwhere(shown[..., 3] == 0).tolist() == [[5, 3]]
    assert not shown[5, 3].any()


def test_other_bands_are_shown_and_read_while_the_scene_keeps_its_own(tmp_path):
    bands = np.random.default_rng(0).integers(1, 2000, (5, 30, 40), np.uint16)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 40, 30, 5, dtype="uint16", **UTM) as file:
        file.write(bands)
    backdrop = Backdrop(Scene(tmp_path / "a.tif"))
    stretch = Stretch(bands=(5, 1, 2), ends=((0, 2040),) * 3)
    shown = backdrop.picture(Viewport(0, 0, 1, 40, 30), stretch).pixels
    assert shown[..., [2, 1, 0]].transpose(2, 0, 1) == pytest.approx(bands[[4, 0, 1]] / 8, abs=0.7)
    assert backdrop.values_at(7, 9, stretch) == bands[[4, 0, 1], 7, 9].tolist()
    assert backdrop.values_at(7, 9, Stretch(bands=(4,))) == [bands[3, 7, 9]]
    assert backdrop.values_at(7, 9, Stretch(bands=(9,))) == bands[:3, 7, 9].tolist()
    assert backdrop.scene.raster.bands == (1, 2, 3)


def test_moving_the_ends_keeps_the_balance_of_the_bands():
    assert moved_ends(np.array([(0.0, 80), (20, 100)]), 100, 150).tolist() == [[100, 140], [110, 150]]


def test_a_histogram_of_whole_numbers_has_no_comb():
    counts = histogram_of(np.arange(300.0)[:, None], 0, 299, are_whole=True).counts
    assert counts.tolist() == [[3] * 100]


def test_a_stretch_goes_through_json():
    stretch = Stretch(2.0, 1.5, ((1.0, 9.5),), 0.5, (4, 1, 2), True)
    assert Stretch.from_stored(json.loads(json.dumps(stretch.stored()))) == stretch


@pytest.mark.parametrize("damage", [{"gamma": 0}, {"clip": "x"}, {"ends": [[5, 5]]}, {"ends": [1]}, {"bands": ["r"]}])
def test_a_damaged_stretch_is_refused(damage):
    with pytest.raises((ValueError, TypeError)):
        Stretch.from_stored(damage)
