"""Ordinary images that are easy to misread, and refusals that must name their real cause."""

import numpy as np
import pyproj
import pytest
import rasterio
import tifffile
from rasterio._err import CPLE_AppDefinedError

from rooftrace import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.dataset import Dataset
from rooftrace.imagery.description import describe, scene_notices
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save
from support.image_pixels import PHOTO, no_data_mask, read_whole


def in_cp1252(path, word):
    """Respell a word that was written with a plain `e` or `u` in place of its accent."""
    content = path.read_bytes()
    plain = word.translate(str.maketrans("èü", "eu")).encode()
    assert plain in content
    path.write_bytes(content.replace(plain, word.encode("cp1252")))


@pytest.mark.parametrize(("driver", "file"), [("GTiff", "a.img"), ("HFA", "a.img"), ("PNG", "a.img.aux.xml")])
def test_a_crs_name_in_a_legacy_code_page(tmp_path, driver, file):
    wkt = pyproj.CRS("+proj=tmerc +lon_0=14 +x_0=500000 +datum=WGS84").to_wkt("WKT1_GDAL")
    image = save(
        tmp_path / "a.img", PHOTO, driver, crs=wkt.replace("unknown", "Systeme", 1), transform=UTM["transform"]
    )
    in_cp1252(tmp_path / file, "Système")
    scene = Scene(image)
    assert scene.georeference.to_lonlat(np.array([(-0.5, 0)]))[0, 0] == pytest.approx(14)
    np.testing.assert_array_equal(read_whole(scene), PHOTO)


def test_band_names_and_tags_in_a_legacy_code_page(tmp_path):
    image = save(tmp_path / "a.tif", PHOTO, **UTM)
    with rasterio.open(image, "r+") as file:
        file.descriptions = "Blau", "Grun", "Rot"
        file.update_tags(PLACE="Grunau")
        file.update_tags(2, NOTE="Grun")
    in_cp1252(image, "Grün")
    assert Scene(image).raster.bands == (3, 2, 1)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("form", ["across", "round"])
def test_a_feathered_alpha_band_is_still_alpha(tmp_path, form, dtype):
    rows, cols = np.indices(PHOTO.shape[:2])
    distance = cols if form == "across" else np.hypot(rows - 20, cols - 20)
    alpha = (((230 - distance) / 80).clip(0, 1) * np.iinfo(dtype).max).round().astype(dtype)
    image = save(tmp_path / "a.tif", np.dstack([PHOTO, alpha]), photometric="rgb", alpha="yes", **UTM)
    np.testing.assert_array_equal(no_data_mask(Scene(image)), alpha == 0)


def test_a_thumbnail_is_passed_over_and_another_small_first_page_is_named(tmp_path):
    for name, first in {"thumbnail.tif": PHOTO[::4, ::4], "label.tif": PHOTO[:40]}.items():
        with tifffile.TiffWriter(tmp_path / name) as file:
            file.write(first)
            file.write(PHOTO)
    scene = Scene(tmp_path / "thumbnail.tif")
    np.testing.assert_array_equal(read_whole(scene), PHOTO)
    assert "page 2 of 2" in describe(scene)["Format"]
    assert "page 1 is a thumbnail" in scene_notices(scene)[0]
    assert Scene(tmp_path / "thumbnail.tif", page=1).shape == (80, 80)
    assert "page 2 is larger" in scene_notices(Scene(tmp_path / "label.tif"))[0]


@pytest.mark.parametrize("error", [MemoryError(), CPLE_AppDefinedError(3, 1, "TIFFFillStrip:No space for data buffer")])
def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch, error):
    def read(*arguments, **options):
        raise rasterio.errors.RasterioIOError("Read failed") from error

    raster = Raster(save(tmp_path / "a.tif", PHOTO))
    monkeypatch.setattr(Dataset, "read", read)
    with pytest.raises(RooftraceError, match="not enough memory"):
        raster.read(Window(0, 0, 5, 5))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.gml", "<ogr:FeatureCollection/>", "is a vector file"),
        ("a.tab", 'Definition Table\n File "a.jp2"\n Type "RASTER"', r"open a\.jp2"),
    ],
)
def test_a_file_that_is_no_image_is_called_what_it_is(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(RooftraceError, match=words):
        Scene(tmp_path / name)


@pytest.mark.parametrize("is_sparse", [True, False])
def test_only_a_window_without_any_imagery_is_blank(tmp_path, monkeypatch, is_sparse):
    pixels = np.zeros((600, 900), np.uint8)
    pixels[:320, :320] = PHOTO[..., 0]
    pixels[599, 899] = 7
    scene = Scene(save(tmp_path / "a.tif", pixels, tiled=True, sparse_ok=is_sparse, nodata=0, **UTM))
    assert not scene.is_blank(Window(0, 0, 300, 300))
    assert not scene.is_blank(Window(400, 400, 600, 900))
    assert scene.is_blank(Window(400, 400, 600, 899))
    windows, read = [], Raster.read
    monkeypatch.setattr(Raster, "read", lambda self, own, *a, **k: windows.append(own) or read(self, own, *a, **k))
    assert scene.is_blank(Window(0, 512, 512, 900))
    assert all(own.shape == (1, 1) for own in windows) == is_sparse
