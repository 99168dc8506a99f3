"""Sheets as one image: which files are taken, where they lie, and what is said of the others."""

import tempfile
import weakref
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pyproj
import pytest
import tifffile
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from rooftrace import RooftraceError
from rooftrace.display.backdrop import opening_picture
from rooftrace.display.overviews import Overviews
from rooftrace.geometry.windows import Window, split
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.sheets.layout import Layout
from support.drawn import UTM, save
from support.sheet_samples import cut, save_sheet


def grain(*shape, seed=0):
    return np.random.default_rng(seed).integers(40, 200, shape, np.uint8)


def whole(scene):
    return scene.read(Window.whole(scene.shape)).squeeze()


@settings(max_examples=12)
@given(st.lists(st.tuples(*[st.integers(-20, 20)] * 2, *[st.integers(2, 25)] * 2), min_size=1, max_size=4))
def test_any_sheets_give_their_own_pixels_with_the_first_on_top_and_nothing_in_the_gaps(places):
    expected = np.full((70, 70), np.nan)
    with tempfile.TemporaryDirectory() as folder:
        for k, (top, left, rows, cols) in reversed(list(enumerate(places))):
            pixels = grain(rows, cols, seed=k)
            save_sheet(Path(folder, f"{k}.tif"), pixels, top, left)
            expected[top + 20 : top + 20 + rows, left + 20 : left + 20 + cols] = pixels
        rows, cols = np.nonzero(~np.isnan(expected))
        scene = Scene(folder)
        np.testing.assert_array_equal(whole(scene), expected[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1])
        assert scene.georeference.transform == UTM["transform"] * Affine.translation(cols.min() - 20, rows.min() - 20)


@given(*[st.integers(1, 300)] * 2, st.integers(20, 200), st.tuples(*[st.integers(0, 150)] * 4))
def test_tiles_cover_a_grown_layout_once_and_keep_those_of_the_first(rows, cols, size, growth):
    extent = Window(-growth[0], -growth[1], rows + growth[2], cols + growth[3])
    layout = Layout.from_stored(Layout(UTM["transform"], (rows, cols), extent).stored())
    covered = np.zeros(extent.shape, int)
    for tile in layout.split(size):
        covered[tile.slices] += 1
        assert 0 < min(tile.shape) <= max(tile.shape) <= size
    assert (covered == 1).all()
    assert set(split((rows, cols), size)) <= set(map(layout.to_fixed, layout.split(size)))


def test_a_folder_a_pattern_and_a_list_open_and_nothing_is_written_beside_the_sheets(tmp_path):
    pixels = grain(40, 60, 3)
    folder = cut(tmp_path / "town [2020]", pixels, 20)
    for stray in ("._r0c0.tif", "notes.txt", "r0c0.tif.aux.xml", "Thumbs.db", "index.vrt"):
        (folder / stray).write_text("<PAMDataset/>")
    before = sorted(folder.iterdir())
    np.testing.assert_array_equal(whole(Scene(folder)), pixels)
    assert scene_notices(Scene(folder)) == []
    np.testing.assert_array_equal(whole(Scene(folder / "r1*")), pixels[20:])
    listed = Scene([folder / "r0c1.tif", folder / "r1c1.tif"])
    np.testing.assert_array_equal(whole(Scene(listed.path, listed.options)), pixels[:, 20:40])
    assert Scene([folder / "notes.txt", folder / "r0c0.tif"]).mosaic is None
    assert sorted(folder.iterdir()) == before


def test_one_sheet_of_a_kind_is_opened_and_world_files_place_the_rest(tmp_path, monkeypatch):
    pixels = grain(20, 100)
    for k in range(5):
        tifffile.imwrite(tmp_path / f"{k}.tif", pixels[:, 20 * k : 20 * k + 20])
        (tmp_path / f"{k}.tfw").write_text(f"0,5\r\n0\r\n0\r\n-0,5\r\n{1000.25 + 10 * k}\r\n1999.75\r\n")
    opened = []
    original = Raster.__init__
    monkeypatch.setattr(
        Raster, "__init__", lambda self, path, *a, **k: opened.append(path.name) or original(self, path, *a, **k)
    )
    scene = Scene(tmp_path)
    assert set(opened) == {"0.tif"}
    assert scene.georeference.transform == Affine(0.5, 0, 1000, 0, -0.5, 2000)
    np.testing.assert_array_equal(whole(scene), pixels)


def test_bad_sheets_are_named_and_the_rest_go_on(tmp_path):
    pixels = grain(60, 60)
    folder = cut(tmp_path / "town", pixels, 30)
    (folder / "cut.tif").write_bytes((folder / "r0c0.tif").read_bytes()[:700])
    save(folder / "a_scan.tif", pixels)
    save_sheet(folder / "a_zone.tif", pixels, crs="EPSG:32634")
    save_sheet(folder / "a_far.tif", pixels, left=-300_000)
    save_sheet(folder / "a_heights.tif", pixels.astype(np.float32))
    scene = Scene(folder)
    np.testing.assert_array_equal(whole(scene), pixels)
    causes = {
        "cut": "truncated",
        "a_scan": "no map coordinates",
        "a_zone": "34N",
        "a_far": "too far",
        "a_heights": "float32",
    }
    for name, cause in causes.items():
        assert sum(f"{name}.tif" in notice and cause in notice for notice in scene_notices(scene)) == 1


def test_a_sheet_with_damaged_pixels_is_named_when_it_is_read(tmp_path):
    folder = cut(tmp_path / "town", grain(30, 60), 30)
    damaged = save_sheet(folder / "r0c1.tif", grain(30, 30), left=30, compress="lzw")
    damaged.write_bytes(damaged.read_bytes()[:-400] + b"\xff" * 400)
    scene = Scene(folder)
    assert np.isnan(whole(scene)).mean(axis=0).tolist() == [0] * 30 + [1] * 30
    assert "r0c1.tif" in scene_notices(scene)[0]


@pytest.mark.parametrize("value, tag", [(0, {}), (255, {}), (7, {"nodata": 7})])
def test_a_collar_does_not_hide_the_sheet_under_it(tmp_path, value, tag):
    pixels = grain(80, 140, 3)
    collared = pixels[:, :80].copy()
    collared[:, 66:] = value
    save_sheet(tmp_path / "a.tif", collared, **tag)
    save_sheet(tmp_path / "b.tif", pixels[:, 60:], left=60)
    np.testing.assert_array_equal(whole(Scene(tmp_path)), pixels)


def test_a_black_shadow_on_the_corner_of_a_sheet_is_no_collar(tmp_path):
    pixels = grain(160, 160)
    pixels[70:90, 70:90] = 0
    np.testing.assert_array_equal(whole(Scene(cut(tmp_path / "town", pixels, 80))), pixels)


@pytest.mark.parametrize("size", [0.5, 2])
def test_a_sheet_of_another_pixel_size_is_resampled_to_the_commonest(tmp_path, size):
    def ramp(left, step):
        y, x = (np.indices((round(40 / step),) * 2, np.float32) + 0.5) * step
        return (10 + left + x + 3 * y).astype(np.float32)

    for left, step in ((0, 1), (40, size), (80, 1)):
        save_sheet(tmp_path / f"{left}.tif", ramp(left, step), left=left, pixel_size=step)
    scene = Scene(tmp_path)
    assert scene.shape == (40, 120)
    assert not np.isnan(whole(scene)).any()
    np.testing.assert_allclose(whole(scene)[2:38, 42:78], ramp(40, 1)[2:38, 2:38], atol=0.01)
    np.testing.assert_allclose(scene.read(Window(5, 51, 8, 60))[..., 0], whole(scene)[5:8, 51:60], atol=1e-3)


def test_tones_are_sampled_on_sheets_that_lie_far_apart(tmp_path):
    for corner in (0, 30_000):
        save_sheet(tmp_path / f"{corner}.tif", grain(100, 100), corner, corner)
    scene = Scene(tmp_path)
    assert scene.tone_range == pytest.approx((40, 199), abs=2)
    assert len(scene.split(1500)) == 2


def test_with_no_usable_sheet_the_error_says_why(tmp_path):
    with pytest.raises(RooftraceError, match="holds no images"):
        Scene(tmp_path)
    save(tmp_path / "scan.tif", grain(9, 9))
    with pytest.raises(RooftraceError, match=r"no image matches \*\.jp2"):
        Scene(tmp_path / "*.jp2")
    with pytest.raises(RooftraceError, match=r"scan\.tif: it has no map coordinates"):
        Scene(tmp_path)


@pytest.mark.parametrize("odd", [Affine.translation(0.5, 0.3), Affine.rotation(3)])
def test_a_first_sheet_that_is_shifted_or_turned_does_not_have_the_others_resampled(tmp_path, odd):
    pixels = grain(40, 80)
    cut(tmp_path, pixels, 40)
    save_sheet(tmp_path / "a.tif", grain(40, 40), transform=UTM["transform"] * Affine.translation(20, 50) * odd)
    np.testing.assert_array_equal(whole(Scene(tmp_path))[:40, :80], pixels)


def test_a_folder_with_a_dot_in_its_name_has_a_scene_file_of_its_own(tmp_path):
    folder = cut(tmp_path / "town.2024", grain(20, 40), 20)
    (tmp_path / "town.scene.toml").write_text("pixel_size_m = 3")
    (tmp_path / "town.2024.scene.toml").write_text("pixel_size_m = 2")
    scene = Scene(folder)
    assert scene.pixel_size == (2, 2)
    assert tmp_path / "town.2024.scene.toml" in scene.files


def test_the_pattern_that_is_advised_for_subfolders_opens_them(tmp_path):
    for left in (0, 20):
        save_sheet(tmp_path / f"{left}/sheet.tif", grain(20, 20), left=left)
    with pytest.raises(RooftraceError, match="only in its subfolders") as refusal:
        Scene(tmp_path)
    assert Scene(str(refusal.value).partition("the pattern ")[2]).shape == (20, 40)


def test_the_first_picture_of_sheets_around_a_gap_shows_imagery(tmp_path):
    for corner in (0, 6000):
        save_sheet(tmp_path / f"{corner}.tif", grain(100, 100), corner, corner)
    assert np.count_nonzero(opening_picture(Scene(tmp_path)).pixels[..., 3]) == 100 * 100


def test_overviews_open_each_sheet_of_a_wide_mosaic_once_and_few_at_a_time(tmp_path, monkeypatch):
    for k in range(40):
        save_sheet(tmp_path / f"{k}.tif", np.full((600, 8), 50 + k, np.uint8), left=1200 * k)
    overviews = Overviews(Scene(tmp_path))
    still_open, counts = weakref.WeakSet(), []

    def opening(*arguments, **options):
        still_open.add(raster := Raster(*arguments, **options))
        counts.append(len(still_open))
        return raster

    monkeypatch.setattr("rooftrace.imagery.reader.Raster", opening)
    overviews.build()
    assert len(counts) == 40 + 1
    assert max(counts) < 40
    low, high = overviews.scene.tone_range
    tones = low + (high - low) * overviews.read(4, Window.whole(overviews.shape(4)))[:, ::300, 0]
    np.testing.assert_allclose(tones, np.broadcast_to(50 + np.arange(40), (150, 40)), atol=0.1)


@pytest.mark.parametrize("tag", [None, 0])
def test_the_fringe_of_a_collar_in_jpeg_does_not_hide_the_sheet_under_it(tmp_path, tag):
    ground = 80 + grain(160, 160, 3) // 2
    collared = np.where(np.tri(160, k=-70, dtype=bool)[..., None], 0, ground)
    save_sheet(tmp_path / "above.tif", collared, compress="jpeg", photometric="ycbcr", nodata=tag)
    save_sheet(tmp_path / "below.tif", ground)
    assert np.mean(whole(Scene(tmp_path)).max(axis=2) < 15) < 0.001


def test_proj_works_the_crs_of_many_sheets_out_only_once(tmp_path, monkeypatch):
    wkt = pyproj.CRS(UTM["crs"]).to_wkt("WKT1_ESRI").replace('PROJCS["', 'PROJCS["of no other test ')
    for k in range(5):
        Image.fromarray(grain(20, 20)).save(tmp_path / f"{k}.png")
        (tmp_path / f"{k}.pgw").write_text(f"1 0 0 -1 {500_000 + 20 * k} 5000000".replace(" ", "\n"))
        (tmp_path / f"{k}.prj").write_text(wkt)
    monkeypatch.setattr(pyproj.Transformer, "from_crs", search := Mock(wraps=pyproj.Transformer.from_crs))
    assert whole(Scene(tmp_path)).shape == (20, 100)
    assert search.call_count == 1
    assert Raster(tmp_path / "0.png").georeference.crs is Raster(tmp_path / "1.png").georeference.crs
