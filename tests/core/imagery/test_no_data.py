"""No-data is recognised whether it is tagged or not, and makes no target."""

import numpy as np
import pytest
import rasterio
import shapely
import tifffile
from PIL import Image

from rooftrace.geometry.windows import split
from rooftrace.imagery import fill
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, SUBURB, UTM, best_ious, draw, run, save
from support.image_pixels import PHOTO, no_data_mask, pixels_of

ROWS, COLS = np.mgrid[:320, :320]


COLLARS = {
    "corners": abs(ROWS - 160) + abs(COLS - 160) > 250,
    "strip": COLS >= 314,
    "wedge": ROWS < (COLS - 40) / 20,
}


@pytest.fixture(params=["whole", "in blocks"])
def any_size(request, monkeypatch):
    """Large images are worked on in blocks; a small one is made to count as large."""
    if request.param == "in blocks":
        for name, value in {"SMALL_IMAGE_PIXELS": 1000, "_BLOCK": 100, "_BLOCK_MARGIN": 50}.items():
            monkeypatch.setattr(fill, name, value)


@pytest.mark.parametrize("collar", COLLARS)
@pytest.mark.parametrize(
    ("dtype", "value"), [("uint8", 255), ("uint8", 0), ("uint16", 65535), ("int16", -9999), ("float32", -32767)]
)
def test_untagged_fill_is_no_data_with_a_notice(tmp_path, any_size, collar, dtype, value):
    pixels, outside = PHOTO.astype(dtype), COLLARS[collar]
    pixels[outside] = value
    scene = Scene(save(tmp_path / "a.tif", pixels, **UTM))
    assert no_data_mask(scene)[outside].all()
    assert no_data_mask(scene).sum() < outside.sum() + 1800
    assert scene.tone_range == pytest.approx(Scene(save(tmp_path / "b.tif", pixels, nodata=value)).tone_range, abs=2)
    assert f"fill of value {value}" in scene_notices(scene)[0]
    assert not no_data_mask(Scene(scene.path, nodata="none")).any()
    for window in split(scene.shape, 77):
        assert np.array_equal(np.isnan(scene.read(window)[..., 0]), no_data_mask(scene)[window.slices])


@pytest.mark.parametrize("collared", [False, True])
def test_a_white_roof_is_not_fill_even_at_the_border(tmp_path, any_size, collared):
    pixels, roofs = PHOTO.copy(), np.zeros((320, 320), bool)
    roofs[140:170, 130:170] = roofs[:30, 140:180] = True
    roofs[-25:, -30:] = not collared
    pixels[roofs | (COLLARS["corners"] & collared)] = 255
    found = no_data_mask(Scene(save(tmp_path / "a.tif", pixels, **UTM)))
    assert not found[roofs].any()
    assert found.any() == collared


def test_a_tag_of_255_spares_sunlit_roofs_unless_it_is_insisted_on(tmp_path):
    pixels = (PHOTO * 1.6).clip(0, 255).astype(np.uint8)
    pixels[:, :12], pixels[:, 12:15] = 255, 100
    white = (pixels == 255).all(axis=2)
    path = save(tmp_path / "a.tif", pixels, nodata=255, **UTM)
    assert white[:, 60:].sum() > 1000
    assert no_data_mask(Scene(path))[:, :12].all()
    assert not no_data_mask(Scene(path))[:, 60:].any()
    assert "--nodata 255" in scene_notices(Scene(path))[0]
    assert no_data_mask(Scene(path, nodata=255))[white].all()
    (tmp_path / "a.scene.toml").write_text('nodata = "none"')
    assert not no_data_mask(Scene(path)).any()


def test_each_band_has_its_own_no_data_value(tmp_path):
    pixels = np.repeat(draw(ROOFS, (190, 240), tones=[255] * 4)[..., None], 3, axis=2)
    pixels[:, 230:] = 255, 0, 255
    Image.fromarray(pixels).save(tmp_path / "key.png", transparency=(255, 0, 255))
    assert no_data_mask(Scene(tmp_path / "key.png")).sum() == 190 * 10


def test_a_roof_cut_by_no_data_is_found_as_at_the_images_edge(tmp_path):
    part = tifffile.imread(SUBURB)[330:610, 60:345].clip(1)
    plain = run(Scene(save(tmp_path / "plain.tif", part), pixel_size=0.5), "assisted").targets["outline"]
    framed = Scene(save(tmp_path / "framed.tif", np.pad(part, [(70, 50), (70, 50), (0, 0)]), nodata=0), pixel_size=0.5)
    found = shapely.transform(run(framed, "assisted").targets["outline"], lambda points: points - 70)
    cut = plain[shapely.dwithin(plain, shapely.box(-0.5, -0.5, 284.5, 279.5).exterior, 1.5)]
    assert len(cut) >= 3
    assert (best_ious(cut, found) > 0.6).mean() >= 0.8


@pytest.mark.parametrize("kind", ["value", "nan", "alpha", "mask", "collar"])
def test_no_data_makes_no_target_and_leaves_the_stretch_alone(tmp_path, kind):
    noise = np.random.default_rng(0).normal(0, 3, (190, 240)) + np.linspace(0, 25, 240)
    picture, hole = (draw(ROOFS[:2], (190, 240)) + noise).astype(np.uint8), np.zeros((190, 240), bool)
    hole[100:160, 60:140] = hole[170:] = True
    black = np.where(hole, 0, picture).astype(np.uint8)
    pixels, profile = {
        "value": (np.where(hole, 65535, picture.astype(np.uint16)), {"nodata": 65535}),
        "nan": (np.where(hole, np.nan, picture).astype(np.float32), {}),
        "alpha": (np.dstack([black + hole * np.uint8(255), ~hole * np.uint8(255)]), {"alpha": "yes"}),
    }.get(kind, (black + hole * np.uint8(kind == "mask"), {}))
    path = save(tmp_path / "holed.tif", pixels, **UTM, **profile)
    if kind == "mask":
        with rasterio.open(path, "r+") as file:
            file.write_mask(~hole)
    assert np.isnan(pixels_of(path)[hole]).all()
    assert Scene(path).tone_range == pytest.approx(np.percentile(picture[~hole], [0.5, 99.5]), abs=1.5)
    outlines = run(path, min_area=300).targets["outline"]
    assert len(outlines) == 2
    assert best_ious(ROOFS[:2], outlines).min() > 0.9
