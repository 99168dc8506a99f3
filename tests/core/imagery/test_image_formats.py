"""The same picture is read from any format, layout and orientation."""

import numpy as np
import pytest
import rasterio.shutil
import shapely
import tifffile
from affine import Affine
from PIL import Image, ImageOps

import rooftrace
from rooftrace import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, SUBURB, UTM, draw, estate, run, same_ground, save, shared
from support.image_pixels import NOISE, PHOTO, pixels_of, read_whole
from support.projections import FEET


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(tmp_path, orientation):
    path = tmp_path / "turned.tif"
    tifffile.imwrite(path, NOISE, extratags=[(274, "H", 1, orientation)])
    upright = Image.fromarray(NOISE)
    upright.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(upright))
    assert np.array_equal(pixels_of(path), expected)
    assert np.array_equal(Scene(path).read(Window(3, 5, 11, 20)), expected[3:11, 5:20])


def test_min_is_white_palette_and_cmyk(tmp_path):
    tifffile.imwrite(tmp_path / "white.tif", NOISE[..., 0], photometric="miniswhite")
    assert np.array_equal(pixels_of(tmp_path / "white.tif")[..., 0], 255 - NOISE[..., 0])
    indexed = Image.fromarray(NOISE).quantize(200)
    indexed.save(tmp_path / "palette.tif")
    assert np.abs(pixels_of(tmp_path / "palette.tif") - np.asarray(indexed.convert("RGB"))).max() <= 1
    Image.fromarray(NOISE).convert("CMYK").save(tmp_path / "ink.tif")
    assert np.abs(pixels_of(tmp_path / "ink.tif") - NOISE).max() <= 1


def test_bands_and_pages_can_be_chosen(tmp_path):
    with tifffile.TiffWriter(tmp_path / "book.tif") as book:
        book.write(NOISE)
        book.write(NOISE[::2, ::2], subfiletype=1)
        book.write(NOISE[:9, :8])
    assert np.array_equal(pixels_of(tmp_path / "book.tif", page=2, bands=[3, 2, 1]), NOISE[:9, :8, ::-1])
    with pytest.raises(RooftraceError, match="no page 3; the file has 2"):
        Scene(tmp_path / "book.tif", page=3)
    with pytest.raises(RooftraceError, match="from 1 to 3"):
        Scene(tmp_path / "book.tif", bands=[4])


@pytest.mark.parametrize(
    ("driver", "name"), [("PNG", "a.png"), ("JPEG", "a.tif"), ("JP2OpenJPEG", "a.jp2"), ("NITF", "a.ntf")]
)
def test_other_formats_are_known_by_content(tmp_path, driver, name):
    picture = draw(ROOFS[:1])
    assert np.abs(pixels_of(save(tmp_path / name, picture, driver))[..., 0] - picture).mean() < 1


@pytest.mark.parametrize("name", ["with space.tif", "航空 снимок é.tif", "a#b&c!d;e%20.tif", "[x].tif"])
def test_any_file_name(tmp_path, name):
    (tmp_path / name).write_bytes(save(tmp_path / "plain.tif", NOISE).read_bytes())
    assert np.array_equal(pixels_of(tmp_path / name), NOISE)


def test_every_reference_tiff_form_opens_and_agrees_with_its_siblings():
    folder = shared("data/tiff_forms")
    pictures = {path.name: pixels_of(path) for path in folder.glob("*.tif*")}
    for name in ("lzw", "deflate", "zstd", "lzw_tiled_planar", "multi_size"):
        assert np.array_equal(pictures[f"shapes_{name}.tif"], pictures["shapes_uncompressed.tif"])
    for turned in (3, 6):
        # The stored pictures differ in a few pixels.
        assert (pictures[f"g4_orientation_{turned}.tif"] != pictures["g4_orientation_1.tif"]).mean() < 0.003
    for name in ("cramps.tif", "hopper_g4.tif", "capitol.tif", "fax2d.tif"):
        with Image.open(folder / name) as image:
            assert np.abs(pictures[name] - np.asarray(image.convert("RGB"))).max() <= 1, name
    with tifffile.TiffFile(folder / "poppies.tif") as tiff:
        assert np.abs(pictures["poppies.tif"] - np.rot90(tiff.pages[0].colormap.T[tiff.asarray()], -1) / 257).max() <= 1
    assert np.isnan(pictures["all-nodata.tif"]).all()
    assert 0.3 < np.isnan(pictures["cog_nodata_nan.tif"]).mean() < 0.8


@pytest.mark.parametrize("preset", ["classic", "assisted"])
def test_a_real_scene_has_the_same_targets_and_areas_in_any_form_and_projection(tmp_path, preset):
    pixels = tifffile.imread(shared("data/real/train/whu_2_1199.tif"))
    layouts = [{}, *({"compress": name} for name in ("lzw", "deflate", "zstd", "packbits")), {"tiled": True}]
    layouts += [
        {"interleave": "band"},
        {"bigtiff": "yes"},
        {"endianness": "big"},
        {"driver": "PNG"},
        {"driver": "NITF"},
    ]
    scenes = [Scene(save(tmp_path / f"{k}.img", pixels, **layout), pixel_size=0.3) for k, layout in enumerate(layouts)]
    scenes.append(Scene(save(tmp_path / "wide.tif", pixels.astype(np.uint16) * 257), pixel_size=0.3))
    for k, place in enumerate(map(same_ground, [FEET, "EPSG:3857", "EPSG:4326"])):
        scenes.append(
            Scene(
                save(tmp_path / f"{k}.tif", pixels, crs=place["crs"], transform=place["transform"] * Affine.scale(0.3))
            )
        )
    first, *rest = (run(scene, preset).targets for scene in scenes)
    assert len(first) > 10
    for other in rest:
        assert other["area_px"] == pytest.approx(first["area_px"])
        assert other["area_m2"] == pytest.approx(first["area_m2"], rel=0.01)


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_a_jpeg_is_turned_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(PHOTO[:40, :60, 0]).save(tmp_path / "a.jpg", exif=exif)
    scene, upright = Scene(tmp_path / "a.jpg"), np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "a.jpg")))
    assert np.abs(scene.read(Window.whole(scene.shape))[..., 0] - upright).max() <= 2


@pytest.mark.parametrize(("driver", "ending"), [("HFA", ".img"), ("GPKG", ".gpkg"), ("MBTiles", ".mbtiles")])
def test_other_containers_of_orthophotos(tmp_path, driver, ending):
    source = save(tmp_path / "a.tif", np.dstack([draw(ROOFS, (190, 240))] * 3), **UTM)
    rasterio.shutil.copy(source, tmp_path / f"b{ending}", driver=driver)
    wanted, found = (rooftrace.detect(path, preset="classic") for path in (source, tmp_path / f"b{ending}"))
    places = [np.array(sorted((row["lon"], row["lat"]) for row in rows)) for rows in (wanted, found)]
    assert len(wanted) == 4
    assert places[1] == pytest.approx(places[0], abs=1e-5)


def test_the_tables_of_a_geopackage_are_its_pages(tmp_path):
    for table, tone in (("first", 10), ("second", 20)):
        save(
            tmp_path / "a.gpkg",
            np.full((9, 9), tone, np.uint8),
            "GPKG",
            raster_table=table,
            append_subdataset=True,
            **UTM,
        )
    assert [read_whole(Scene(tmp_path / "a.gpkg", page=page)).max() for page in (1, 2)] == [10, 20]
    rooftrace.detect(estate(tmp_path / "e.tif"), preset="classic").save(tmp_path / "vectors.gpkg")
    with pytest.raises(RooftraceError, match="holds no imagery"):
        Scene(tmp_path / "vectors.gpkg")


def test_the_same_picture_in_any_lossless_form_gives_the_same_targets(tmp_path):
    pixels = tifffile.imread(SUBURB)[330:650, 40:400]
    wide = pixels.astype(np.uint16) * 257
    forms = [
        *((pixels, {"compression": name}) for name in (None, "lzw", "zlib", "zstd", "packbits")),
        (pixels, {"tile": (64, 64), "bigtiff": True}),
        (pixels.transpose(2, 0, 1), {"planarconfig": "separate"}),
        (wide, {"byteorder": ">"}),
        (pixels.astype(np.float32) / 256, {}),
        (np.dstack([pixels, np.full(pixels.shape[:2], 255, np.uint8)]), {"extrasamples": [2]}),
        (np.rot90(pixels), {"extratags": [(274, "H", 1, 6)]}),
    ]
    for k, (data, options) in enumerate(forms):
        tifffile.imwrite(tmp_path / f"{k}.tif", data, photometric="rgb", **options)
    save(tmp_path / "p.png", pixels, "PNG")
    save(tmp_path / "j.jp2", pixels, "JP2OpenJPEG", reversible="yes", quality=100)
    for preset in ("classic", "assisted"):
        first, *rest = (
            run(Scene(path, pixel_size=0.5), preset).targets["outline"] for path in sorted(tmp_path.glob("*.*"))
        )
        assert len(first) > 5
        assert len(rest) == 12
        assert all(len(other) == len(first) and shapely.equals_exact(first, other, 1e-6).all() for other in rest)
