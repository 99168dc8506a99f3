"""No-data, bands and damaged files: the imagery is found wherever it lies."""

import numpy as np
import pytest
import rasterio
import shapely
import tifffile
from PIL import Image, ImageOps

import rooftrace
from drawn import ROOFS, SUBURB, UTM, best_ious, draw, run, save
from rooftrace import RooftraceError
from rooftrace.geometry.windows import Window, split
from rooftrace.imagery import fill, sampling
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene

PHOTO = tifffile.imread(SUBURB)[200:520, 100:420].clip(3, 250)
ROWS, COLS = np.mgrid[:320, :320]
COLLARS = {
    "corners": abs(ROWS - 160) + abs(COLS - 160) > 250,
    "strip": COLS >= 314,
    "wedge": ROWS < (COLS - 40) / 20,
}


def missing(scene):
    return np.isnan(scene.read(Window.whole(scene.shape))[..., 0])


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
    assert missing(scene)[outside].all() and missing(scene).sum() < outside.sum() + 1800
    assert scene.tone_range == pytest.approx(Scene(save(tmp_path / "b.tif", pixels, nodata=value)).tone_range, abs=2)
    assert f"fill of value {value}" in scene_notices(scene)[0]
    assert not missing(Scene(scene.path, nodata="none")).any()
    for window in split(scene.shape, 77):
        assert np.array_equal(np.isnan(scene.read(window)[..., 0]), missing(scene)[window.slices])


@pytest.mark.parametrize("collared", [False, True])
def test_a_white_roof_is_not_fill_even_at_the_border(tmp_path, any_size, collared):
    pixels, roofs = PHOTO.copy(), np.zeros((320, 320), bool)
    roofs[140:170, 130:170] = roofs[:30, 140:180] = True
    roofs[-25:, -30:] = not collared
    pixels[roofs | (COLLARS["corners"] & collared)] = 255
    found = missing(Scene(save(tmp_path / "a.tif", pixels, **UTM)))
    assert not found[roofs].any() and found.any() == collared


def test_a_tag_of_255_spares_sunlit_roofs_unless_it_is_insisted_on(tmp_path):
    pixels = (PHOTO * 1.6).clip(0, 255).astype(np.uint8)
    pixels[:, :12], pixels[:, 12:15] = 255, 100
    white = (pixels == 255).all(axis=2)
    path = save(tmp_path / "a.tif", pixels, nodata=255, **UTM)
    assert white[:, 60:].sum() > 1000
    assert missing(Scene(path))[:, :12].all() and not missing(Scene(path))[:, 60:].any()
    assert "--nodata 255" in scene_notices(Scene(path))[0]
    assert missing(Scene(path, nodata=255))[white].all()
    (tmp_path / "a.scene.toml").write_text('nodata = "none"')
    assert not missing(Scene(path)).any()


def test_each_band_has_its_own_no_data_value(tmp_path):
    pixels = np.repeat(draw(ROOFS, (190, 240), tones=[255] * 4)[..., None], 3, axis=2)
    pixels[:, 230:] = 255, 0, 255
    Image.fromarray(pixels).save(tmp_path / "key.png", transparency=(255, 0, 255))
    assert missing(Scene(tmp_path / "key.png")).sum() == 190 * 10


@pytest.mark.parametrize("tag", [{"nodata": 0}, {}])
def test_the_stretch_comes_from_the_imagery_however_sparse(tmp_path, monkeypatch, tag):
    monkeypatch.setattr(sampling, "SMALL_IMAGE_PIXELS", 10**6)
    mosaic = np.zeros((700, 7000, 3), np.uint8)
    mosaic[100:420, 1100:1420] = PHOTO
    scene = Scene(save(tmp_path / "mosaic.tif", mosaic, compress="zstd", **UTM, **tag))
    assert scene.tone_range == pytest.approx(Scene(save(tmp_path / "part.tif", PHOTO)).tone_range, abs=2)


def test_a_roof_cut_by_no_data_is_found_as_at_the_images_edge(tmp_path):
    part = tifffile.imread(SUBURB)[330:610, 60:345].clip(1)
    plain = run(Scene(save(tmp_path / "plain.tif", part), pixel_size=0.5), "assisted").targets["outline"]
    framed = Scene(save(tmp_path / "framed.tif", np.pad(part, [(70, 50), (70, 50), (0, 0)]), nodata=0), pixel_size=0.5)
    found = shapely.transform(run(framed, "assisted").targets["outline"], lambda points: points - 70)
    cut = plain[shapely.dwithin(plain, shapely.box(-0.5, -0.5, 284.5, 279.5).exterior, 1.5)]
    assert len(cut) >= 3 and (best_ious(cut, found) > 0.6).mean() >= 0.8


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        (["blue", "green", "red", "nir"], (3, 2, 1)),
        (["Coastal Blue", "Blue", "Green", "Yellow", "Red Edge", "Red", "Near Infrared", "NIR2"], (6, 3, 2)),
        (["BAND_B", "BAND_G", "BAND_R"], (3, 2, 1)),
        (["B02", "B03", "B04", "B08"], (3, 2, 1)),
        (["green", "red", "near-infrared"], (3, 2, 1)),
        (["", "", "", "", ""], (1, 2, 3)),
        (["", "", "", ""], (1, 2, 3)),
    ],
)
def test_band_names_choose_the_bands(tmp_path, names, bands):
    path = save(tmp_path / "a.tif", np.random.default_rng(0).integers(0, 256, (50, 50, len(names)), np.uint8), **UTM)
    with rasterio.open(path, "r+") as file:
        file.descriptions = names
    scene = Scene(path)
    assert scene.raster.bands == bands and not missing(scene).any()
    assert any("bands 1, 2, 3 are used" in notice for notice in scene_notices(scene)) == (not names[0])


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_a_jpeg_is_turned_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(PHOTO[:40, :60, 0]).save(tmp_path / "a.jpg", exif=exif)
    scene, upright = Scene(tmp_path / "a.jpg"), np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "a.jpg")))
    assert np.abs(scene.read(Window.whole(scene.shape))[..., 0] - upright).max() <= 2


def test_a_padded_jpeg_is_sound_unless_it_is_also_cut(tmp_path):
    sound = save(tmp_path / "a.jpg", PHOTO, "JPEG")
    padded = sound.read_bytes().replace(b"\xff\xda", b"\0\0\xff\xda", 1)
    (tmp_path / "padded.jpg").write_bytes(padded)
    (tmp_path / "cut.jpg").write_bytes(padded[:-999])
    assert np.array_equal(Scene(tmp_path / "padded.jpg").samples, Scene(sound).samples)
    with pytest.raises(RooftraceError, match="truncated"):
        Scene(tmp_path / "cut.jpg")


@pytest.mark.parametrize("damage", ["cut", "overwritten"])
def test_a_vrt_with_a_damaged_source_is_refused_and_names_it(tmp_path, damage):
    sources = ""
    for k, name in enumerate(["a.tif", "b.tif", "c.tif"]):
        save(tmp_path / name, np.tile(PHOTO[..., 0], (4, 3)), compress="deflate")
        rectangles = f'<SrcRect xOff="0" yOff="0" xSize="960" ySize="1280"/><DstRect xOff="{960 * k}" yOff="0" xSize="960" ySize="1280"/>'  # noqa: E501
        sources += f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>{rectangles}</SimpleSource>'
    raw = (tmp_path / "b.tif").read_bytes()
    (tmp_path / "b.tif").write_bytes(raw[:-9000] + (b"" if damage == "cut" else b"x" * 9000))
    (tmp_path / "m.vrt").write_text(
        f'<VRTDataset rasterXSize="2880" rasterYSize="1280"><VRTRasterBand band="1">{sources}</VRTRasterBand></VRTDataset>'  # noqa: E501
    )
    with pytest.raises(RooftraceError, match=r"m\.vrt: its source .*b\.tif"):
        rooftrace.detect(tmp_path / "m.vrt", preset="classic")


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_a_roof_wider_than_the_margins_is_whole_across_seams(tmp_path, preset):
    pixels = np.tile(tifffile.imread(SUBURB)[:260], (1, 3, 1))[:, :1500]
    hall = shapely.box(249.5, 79.5, 1249.5, 179.5)
    pixels[50:215, 220:1280] = 95
    pixels[64:80, 250:1250] = 25  # its shadow
    pixels[80:180, 250:1250] = np.random.default_rng(0).normal(215, 2, (100, 1000, 1))
    pixels[100:160:25, 260:1240:20] = 90
    scene = Scene(save(tmp_path / "a.tif", pixels), pixel_size=0.5)
    whole, tiled = (run(scene, preset, tile).targets["outline"] for tile in (None, 375))
    assert best_ious([hall], whole)[0] > 0.9 and best_ious([hall], tiled)[0] > 0.9
    assert shapely.intersects(tiled, hall.buffer(-9)).sum() == 1


def test_the_margin_of_a_line_method_holds_its_largest_building(tmp_path):
    hall = shapely.box(99.5, 29.5, 699.5, 109.5)
    image = save(tmp_path / "a.tif", draw([hall], (140, 800)), **UTM)
    assert best_ious([hall], run(image, tile=100, max_area=60_000).targets["outline"]) > 0.95
