"""The stretch comes from the imagery, and not from fill, film borders or cloud."""

import numpy as np
import pytest
from scipy import ndimage

from rooftrace.geometry.windows import Window
from rooftrace.imagery import sampling
from rooftrace.imagery.scene import Scene
from support.drawn import SUBURB, UTM, save
from support.image_pixels import PHOTO


@pytest.fixture(scope="module")
def picture():
    """The suburb in grey, from 0 to 1."""
    scene = Scene(SUBURB)
    return scene.read_luminance(Window.whole(scene.shape)) / 255


def framed(picture, ground, turn=0):
    """A faint print in a border, with marks in the opposite tone."""
    film = np.pad(100 + 60 * picture, 90, constant_values=ground)
    for left in range(100, 700, 110):
        film[25:65, left : left + 50] = 255 - ground
    film = ndimage.rotate(film, turn, reshape=False, order=0, cval=ground)
    return (film + np.random.default_rng(0).normal(0, 2, film.shape)).clip(1, 254).astype(np.uint8)


def clouded(picture, centre):
    rows, cols = np.indices(picture.shape)
    cover = ((220 - np.hypot(rows - centre[0], cols - centre[1])) / 25).clip(0, 1)
    billows = 5500 + 9000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=picture.shape), 8)
    return ((100 + 1200 * picture) * (1 - cover) + billows * cover).astype(np.uint16)


@pytest.mark.parametrize("tag", [{"nodata": 0}, {}])
def test_the_stretch_comes_from_the_imagery_however_sparse(tmp_path, monkeypatch, tag):
    monkeypatch.setattr(sampling, "SMALL_IMAGE_PIXELS", 10**6)
    mosaic = np.zeros((700, 7000, 3), np.uint8)
    mosaic[100:420, 1100:1420] = PHOTO
    scene = Scene(save(tmp_path / "mosaic.tif", mosaic, compress="zstd", **UTM, **tag))
    assert scene.tone_range == pytest.approx(Scene(save(tmp_path / "part.tif", PHOTO)).tone_range, abs=2)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", ["black border", "turned border", "white border", "cloud", "cloud at the edge"])
def test_a_border_or_a_cloud_does_not_set_the_stretch(tmp_path, picture, monkeypatch, form, is_large):
    monkeypatch.setattr(sampling, "SMALL_IMAGE_PIXELS", 0 if is_large else 10**7)
    if "border" in form:
        pixels, (darkest, span) = framed(picture, 245 if "white" in form else 10, 2 * ("turned" in form)), (100, 60)
    else:
        pixels, (darkest, span) = clouded(picture, (0, 300) if "edge" in form else (400, 400)), (100, 1200)
    wanted = darkest + span * np.percentile(picture, [0.5, 99.5])
    assert Scene(save(tmp_path / "a.tif", pixels), pixel_size=0.5).tone_range == pytest.approx(wanted, abs=0.12 * span)


def test_bright_land_beside_a_wide_dark_sea_is_no_cloud(tmp_path, picture):
    pixels = np.pad(100 + 150 * picture, ((0, 0), (0, 1200)), constant_values=20).astype(np.uint8)
    assert Scene(save(tmp_path / "a.tif", pixels), pixel_size=0.5).tone_range[1] > 200


@pytest.mark.parametrize(("sides", "clump_px"), [(4, 0), (4, 2), (2, 0)])
def test_a_grainy_border_does_not_set_a_faded_prints_stretch(tmp_path, picture, sides, clump_px):
    faded = 130 + 30 * picture
    grain = np.random.default_rng(0).normal(size=np.add(faded.shape, 90 * sides // 2))
    grain = ndimage.gaussian_filter(grain, clump_px)
    film = 40 + 9 * grain / grain.std()
    film[90:, 90:][: len(faded), : faded.shape[1]] = faded
    scene = Scene(save(tmp_path / "a.tif", film.clip(1, 254).astype(np.uint8)), pixel_size=0.5)
    assert scene.tone_range == pytest.approx(np.percentile(faded, [0.5, 99.5]), abs=3)
