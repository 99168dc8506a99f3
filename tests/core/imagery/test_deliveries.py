"""Sheets as they are really delivered: in several CRSs, of several years, zipped, or as a web map's tiles."""

import gc
import json
import pickle
import tempfile
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from affine import Affine
from PIL import Image
from scipy import ndimage

from rooftrace import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save
from support.sheet_samples import cut, save_sheet


def grain(*shape, seed=0):
    return np.random.default_rng(seed).integers(40, 200, shape, np.uint8)


def whole(scene):
    return scene.read(Window.whole(scene.shape)).squeeze()


def ramp(crs, transform, shape):
    """A sheet whose values tell where it lies in `UTM`: 1000 + column + 2 × row."""
    rows, cols = np.indices(shape) + 0.5
    x, y = pyproj.Transformer.from_crs(crs, UTM["crs"], always_xy=True).transform(*(transform * (cols, rows)))
    col, row = ~UTM["transform"] * (x, y)
    return (1000 + col + 2 * row).astype(np.float32)


@pytest.mark.parametrize(("crs", "step"), [("EPSG:32634", 1), ("EPSG:4326", 1e-5), ("EPSG:3857", 1.4)])
def test_a_sheet_in_another_crs_is_laid_where_it_belongs(tmp_path, crs, step):
    for top in (0, 50):
        own = UTM["transform"] * Affine.translation(0, top)
        save_sheet(tmp_path / f"{top}.tif", ramp(UTM["crs"], own, (50, 50)), top=top)
    x, y = pyproj.Transformer.from_crs(UTM["crs"], crs, always_xy=True).transform(*(UTM["transform"] * (40, 0)))
    place = Affine(step, 0, x, 0, -step, y)
    save(tmp_path / "0_other.tif", ramp(crs, place, (100, 900)), crs=crs, transform=place)
    scene = Scene(tmp_path)
    assert scene_notices(scene) == []
    assert scene.georeference.crs.to_epsg() == 32633
    pixels = whole(scene)
    inner = ndimage.binary_erosion(~np.isnan(pixels), iterations=3)
    assert inner[:, 60:].sum() > 55_000
    assert np.abs(pixels - ramp(UTM["crs"], scene.georeference.transform, scene.shape))[inner].max() < 0.1
    window = Window(20, 490, 70, 530)
    np.testing.assert_allclose(scene.read(window)[..., 0], pixels[window.slices], atol=1e-3)
    assert Scene(tmp_path, scene.options).shape == scene.shape


@pytest.mark.parametrize("crs", ["EPSG:6343", "EPSG:26914+5703"])
def test_a_later_realisation_of_a_datum_or_a_height_crs_changes_no_pixel(tmp_path, crs):
    pixels = grain(30, 90)
    for k, own in enumerate([crs, "EPSG:26914", "EPSG:26914"]):
        place = Affine(1, 0, 617_100 + 30 * k, 0, -1, 3_344_400)
        save(tmp_path / f"{k}.tif", pixels[:, 30 * k : 30 * k + 30], crs=own, transform=place)
    np.testing.assert_array_equal(whole(Scene(tmp_path)), pixels)


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize(("crs", "edge", "step"), [("EPSG:4326", 180, 1e-5), ("EPSG:3857", 20_037_508.342789, 1)])
def test_sheets_join_across_the_180th_meridian(tmp_path, crs, edge, step, names):
    pixels = grain(30, 60)
    for name, x, part in zip(names, (edge - 30 * step, -edge), np.hsplit(pixels, 2), strict=True):
        save(tmp_path / f"{name}.tif", part, crs=crs, transform=Affine(step, 0, x, 0, -step, -16))
    scene = Scene(tmp_path)
    np.testing.assert_array_equal(whole(scene), pixels)
    np.testing.assert_array_equal(whole(Scene(tmp_path, scene.options)), pixels)
    for x, col in ((edge - 10 * step, 19.5), (10 * step - edge, 39.5)):
        assert scene.georeference.from_map(np.array([(x, -16)]))[0, 0] == pytest.approx(col, abs=0.01)


@pytest.mark.parametrize("factor", [2, 3, 4, 8])
def test_a_finer_sheet_at_the_corner_of_the_mosaic_is_seen(tmp_path, factor):
    pixels = grain(40, 40)
    cut(tmp_path, pixels, 20)
    finer = pixels[:20, :20].repeat(factor, axis=0).repeat(factor, axis=1)
    save_sheet(tmp_path / "r0c0.tif", finer, pixel_size=1 / factor)
    np.testing.assert_allclose(whole(Scene(tmp_path)), pixels, atol=0.01)


def test_warping_leaves_pythons_warnings_alone(tmp_path, monkeypatch):
    cut(tmp_path, grain(20, 60), 20)
    save_sheet(tmp_path / "r0c2.tif", grain(10, 10), left=40, pixel_size=2)
    scene = Scene(tmp_path)
    with monkeypatch.context() as patched:
        patched.setattr(warnings, "catch_warnings", None)  # on threads, it can leave its filters in place for good
        pixels = whole(scene)
    assert not np.isnan(pixels).any()


@pytest.mark.parametrize(
    ("naming", "shift"), [("t{k}_{year}061{k}.tif", 0), ("{year}/{k}.tif", 0), ("{k}_{year}.tif", 7)]
)
def test_sheets_that_hide_others_are_named_and_either_year_can_be_chosen(tmp_path, cli, naming, shift):
    years = {year: grain(30, 60, seed=year) for year in (2018, 2022)}
    for year, pixels in years.items():
        for k, part in enumerate(np.hsplit(pixels, 2)):
            save_sheet(tmp_path / naming.format(k=k, year=year), part, top=shift * (year == 2022), left=30 * k)
    source = tmp_path / "*" / "*" if "/" in naming else tmp_path
    scene = Scene(source)
    hidden = [naming.format(k=k, year=2022) for k in (0, 1)]
    (notice,) = scene_notices(scene)
    assert f"the sheets {', '.join(hidden)} are hidden" in notice
    assert json.loads(cli("info", source, "--json").out)["sheets_hidden"] == hidden
    for pixels, advised, edition in zip(years.values(), notice.split('"')[1::2], scene.mosaic.editions, strict=True):
        np.testing.assert_array_equal(whole(Scene(advised)), pixels)
        chosen = Scene(scene.path, replace(scene.options, sheets=edition.sheets, layout=None))
        np.testing.assert_array_equal(whole(chosen), pixels)
        assert scene_notices(chosen) == []


def test_the_usual_overlap_of_neighbours_hides_nothing(tmp_path):
    for top in (0, 85):
        for left in (0, 85):
            save_sheet(tmp_path / f"{top}_{left}.tif", grain(100, 100), top, left)
    assert scene_notices(Scene(tmp_path)) == []


def zipped(folder, pixels):
    """Each half in a zip file of its own, in a folder there, with a world file."""
    folder.mkdir()
    for k, part in enumerate(np.hsplit(pixels, 2)):
        with zipfile.ZipFile(folder / f"{k}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            with archive.open(f"dop/Süd {k}.PNG", "w") as member:
                Image.fromarray(part).save(member, "PNG")
            archive.writestr(f"dop/Süd {k}.pgw", f"1\n0\n0\n-1\n{500_000.5 + 30 * k}\n4999999.5\n")
            archive.writestr(f"dop/Süd {k}.prj", pyproj.CRS(UTM["crs"]).to_wkt("WKT1_ESRI"))
            archive.writestr(f"__MACOSX/dop/._Süd {k}.PNG", "")
    return folder


def test_zipped_sheets_are_read_and_leave_nothing_behind(tmp_path, monkeypatch):
    pixels = grain(30, 60)
    folder = zipped(tmp_path / "delivery", pixels)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    for source in (folder, folder / "*.zip", sorted(folder.iterdir())):
        np.testing.assert_array_equal(whole(Scene(source)), pixels)
    assert Scene(folder).georeference.transform == UTM["transform"]
    np.testing.assert_array_equal(whole(Scene(folder / "1.zip")), pixels[:, 30:])
    gc.collect()
    assert list(scratch.iterdir()) == []
    assert sorted(file.name for file in folder.iterdir()) == ["0.zip", "1.zip"]


def test_a_broken_zip_and_a_broken_sheet_in_one_are_named(tmp_path):
    folder = zipped(tmp_path / "delivery", grain(30, 60))
    (folder / "cut.zip").write_bytes((folder / "0.zip").read_bytes()[:500])
    with zipfile.ZipFile(folder / "other.zip", "w") as archive:
        archive.writestr("empty.tif", "")
    assert scene_notices(Scene(folder)) == [
        "the sheet cut.zip is left out: it cannot be unpacked: File is not a zip file",
        "the sheet other.zip/empty.tif is left out: the file is empty",
    ]


def test_a_zip_that_has_been_unpacked_in_place_counts_once(tmp_path):
    cut(tmp_path, grain(30, 60), 30)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(tmp_path / "r0c0.tif", "r0c0.tif")
    assert len(Scene(tmp_path).mosaic.sheets) == 2


@pytest.mark.parametrize("naming", ["18/{x}/{y}.png", "18/{x}/{from_south}.png", "18/{y}/{x}.png"])
def test_the_tiles_of_a_web_map_are_placed_by_their_names(tmp_path, naming):
    pixels = (128 + 600 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 6)).astype(np.uint8)
    # This tile's corner is at 45° E, and at the latitude whose Mercator ordinate is a quarter of π.
    first_x, first_y = 5 * 2**15, 3 * 2**15
    for row, col in np.ndindex(2, 2):
        path = tmp_path / naming.format(x=first_x + col, y=first_y + row, from_south=2**18 - 1 - first_y - row)
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[256 * row :, 256 * col :][:256, :256]).save(path)
    (tmp_path / "17/1").mkdir(parents=True)
    Image.fromarray(pixels[:256, :256]).save(tmp_path / "17/1/1.png")
    for scene in (Scene(tmp_path), Scene(tmp_path / "18")):
        np.testing.assert_array_equal(whole(scene), pixels)
        assert scene.georeference.to_lonlat(np.array([(-0.5, -0.5)]))[0] == pytest.approx((45, 40.979898))
    assert "only the tiles of zoom 18" in scene_notices(Scene(tmp_path))[0]


@pytest.mark.parametrize(("name", "kind"), [("a.sid", "MrSID"), ("a.ECW", "ECW")])
def test_a_format_that_cannot_be_read_is_named_with_the_way_to_convert_it(tmp_path, name, kind):
    (tmp_path / name).write_bytes(b"e\x02" + bytes(50))
    words = f"{kind} cannot be read; convert it to GeoTIFF"
    for source in (tmp_path, tmp_path / name):
        with pytest.raises(RooftraceError, match=words):
            Scene(source)
    save_sheet(tmp_path / "b.tif", grain(50, 50))
    assert words in scene_notices(Scene(tmp_path))[0]
    save_sheet(tmp_path / "a.tif", grain(50, 50), left=50)
    assert scene_notices(Scene(tmp_path)) == []


def test_images_in_a_subfolder_and_a_dangling_link_are_not_passed_over_in_silence(tmp_path):
    save_sheet(tmp_path / "a.tif", grain(50, 50))
    save_sheet(tmp_path / "north/b.tif", grain(50, 50), top=-50)
    (tmp_path / "c.tif").symlink_to(tmp_path / "gone.tif")
    link, subfolder = scene_notices(Scene(tmp_path))
    assert "c.tif is left out" in link
    assert "the images in north are not used" in subfolder


def test_a_sheet_that_is_unreadable_for_a_moment_is_remembered_also_by_another_reader(tmp_path):
    cut(tmp_path, grain(30, 60), 30)
    scene, other = Scene(tmp_path), Scene(tmp_path)
    away = (tmp_path / "r0c1.tif").rename(tmp_path / "away")
    assert np.isnan(whole(scene)[:, 30:]).all()
    away.rename(tmp_path / "r0c1.tif")
    assert not np.isnan(whole(scene)).any()
    other.reader.add_findings(pickle.loads(pickle.dumps(scene.reader.findings())))
    assert other.reader.findings().failed_windows == (Window(0, 30, 30, 60),)
    assert "r0c1.tif" in scene_notices(other)[0]
