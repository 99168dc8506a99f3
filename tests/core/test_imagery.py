import math
import struct

import numpy as np
import pytest
import rasterio
import shapely
import tifffile
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps
from rasterio.control import GroundControlPoint

from drawn import ROOFS, SUBURB, UTM, best_ious, draw, estate, rpcs, run, same_ground, save, shared, write_vrt
from rooftrace import RooftraceError
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Grid, Window, split
from rooftrace.imagery.resample import resample
from rooftrace.imagery.scene import Scene

NOISE = np.random.default_rng(0).integers(1, 256, (30, 40, 3), np.uint8)


def pixels_of(path, **options):
    scene = Scene(path, **options)
    return scene.read(Window.whole(scene.shape))


@given(st.integers(1, 300), st.integers(1, 300), st.integers(7, 200))
def test_windows_cover_an_image_once(rows, cols, size):
    count = np.zeros((rows, cols), int)
    for window in split((rows, cols), size):
        assert max(window.shape) <= size
        count[window.slices] += 1
    assert (count == 1).all()


@given(st.floats(0.3, 4), st.floats(0.3, 4))
def test_resampling_keeps_positions_and_does_not_depend_on_the_window(step_x, step_y):
    ramps, grid = np.dstack(np.meshgrid(np.arange(60), np.arange(50))).astype(np.float32), Grid(step_x, step_y)
    whole = Window.whole(grid.shape_of((50, 60)))
    pixels = resample(lambda w: ramps[w.slices], (50, 60), grid, whole)
    inner = whole.grown(-5)
    centres = np.dstack(np.meshgrid(np.arange(whole.right), np.arange(whole.bottom)))
    assert np.abs(pixels - grid.to_source(centres))[inner.slices].max() < 0.13
    assert np.array_equal(resample(lambda w: ramps[w.slices], (50, 60), grid, inner), pixels[inner.slices])


@given(st.integers(0, 10_000))
def test_painted_pixels_are_those_whose_centres_are_inside(seed):
    corners = np.random.default_rng(seed).uniform(-5, 35, (7, 2))
    shape = shapely.make_valid(shapely.Polygon(corners), method="structure").difference(
        shapely.Point(15, 15).buffer(3.3)
    )
    window = Window(2, 3, 30, 28)
    y, x = np.mgrid[window.slices]
    assert np.array_equal(paint_labels(np.array([shape]), np.array([7]), window), 7 * shapely.contains_xy(shape, x, y))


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


def test_a_vrt_of_local_files_opens(tmp_path):
    save(tmp_path / "part.tif", NOISE)
    assert np.array_equal(pixels_of(write_vrt(tmp_path / "all.vrt", "part.tif")), NOISE[..., :1])


@pytest.mark.parametrize("source", ["/vsicurl/{}/a.tif", "{}/a.tif", "WMS:{}/", "inner.vrt", "service.xml", "all.vrt"])
@pytest.mark.parametrize("tag", ["SourceFilename", "sourcefilename"])
def test_a_vrt_that_points_at_a_server_is_refused_without_a_connection(tmp_path, listener, source, tag):
    write_vrt(tmp_path / "inner.vrt", f"/vsicurl/{listener.url}/a.tif")
    (tmp_path / "service.xml").write_text(
        f"<GDAL_WMTS><GetCapabilitiesUrl>{listener.url}</GetCapabilitiesUrl></GDAL_WMTS>"
    )
    with pytest.raises(RooftraceError, match=r"all\.vrt"):
        pixels_of(write_vrt(tmp_path / "all.vrt", source.format(listener.url), tag))
    assert not listener.was_called()


def test_a_companion_file_cannot_name_a_server(tmp_path, listener):
    image = save(tmp_path / "a.tif", NOISE)
    write_vrt(tmp_path / "a.tif.ovr", f"{listener.url}/a.tif")
    with pytest.raises(RooftraceError, match="must be a TIFF"):
        Scene(image)
    (tmp_path / "a.tif.ovr").unlink()
    item = f'<MDI key="OVERVIEW_FILE">{listener.url}/a.tif</MDI>'
    (tmp_path / "a.tif.aux.xml").write_text(f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>')
    with pytest.raises(RooftraceError, match="OVERVIEW_FILE"):
        Scene(image)
    assert not listener.was_called()


@pytest.mark.parametrize(
    ("side", "message"), [(3_000_000, "the limit is"), (150_000, "more pixels than the file can hold")]
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_header_that_claims_too_much_is_refused(tmp_path, side, message, compression):
    path = tmp_path / "liar.tif"
    tifffile.imwrite(path, NOISE, compression=compression)
    raw = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            struct.pack_into("<I", raw, tiff.pages[0].tags[name].valueoffset, side)
    path.write_bytes(raw)
    with pytest.raises(RooftraceError, match=message):
        Scene(path)


@pytest.mark.parametrize("driver", ["GTiff", "PNG", "JPEG", "JP2OpenJPEG", "NITF"])
def test_a_truncated_file_is_never_taken_for_a_whole_one(tmp_path, driver):
    raw = save(tmp_path / "whole", np.tile(NOISE, (5, 5, 1)), driver).read_bytes()
    (tmp_path / "cut").write_bytes(raw[: len(raw) * 2 // 3])
    with pytest.raises(RooftraceError, match="cut: the file is truncated"):
        pixels_of(tmp_path / "cut")


def test_damaged_samples_give_a_result_or_a_clear_message(tmp_path):
    small = save(tmp_path / "small.tif", tifffile.imread(SUBURB)[:96, :96], compress="lzw", tiled=True, **UTM)
    rng, outcomes = np.random.default_rng(6), set()
    for k in range(160):
        raw = bytearray((SUBURB if k % 8 == 0 else small).read_bytes())
        if k % 5 == 0:
            raw = raw[: rng.integers(len(raw))]
        for place in rng.integers(0, min(len(raw), 600 if k % 3 else len(raw)), 3 * (k % 5)):
            raw[place] = rng.integers(256)
        (path := tmp_path / f"{k}.tif").write_bytes(raw)
        try:
            run(path)
            outcomes.add("result")
        except RooftraceError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            outcomes.add("message")
    assert outcomes == {"result", "message"}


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
    assert len(outlines) == 2 and best_ious(ROOFS[:2], outlines).min() > 0.9


FEET = "+proj=tmerc +lon_0=15 +lat_0=59 +units=us-ft +ellps=GRS80"


@pytest.mark.parametrize(
    "place",
    [
        *map(same_ground, ["EPSG:32633", "EPSG:3857", "EPSG:4326", FEET]),
        same_ground("EPSG:32633", turn=33),
        same_ground("EPSG:4326", south_up=True),
        {
            "crs": "EPSG:32633",
            "gcps": [GroundControlPoint(r, c, 500_000 + c, 6_651_411 - r) for r in (0, 190) for c in (0, 240)],
        },
        {"rpcs": rpcs()},
    ],
    ids=["utm", "mercator", "degrees", "feet", "rotated", "south-up", "gcps", "rpcs"],
)
def test_areas_are_square_metres_on_the_ground(tmp_path, place):
    scene = Scene(estate(tmp_path / "placed.tif", **place))
    targets = run(scene).targets
    assert targets["area_m2"] == pytest.approx(run(estate(tmp_path / "plain.tif")).targets["area_px"], rel=0.002)
    points = np.array([[10.0, 20.0], [200.0, 150.0]])
    assert scene.georeference.from_map(scene.georeference.to_map(points)) == pytest.approx(points, abs=0.01)
    assert scene.georeference.to_lonlat(np.zeros((1, 2)))[0] == pytest.approx((15, 60), abs=2e-5)


def test_pixels_that_are_not_square(tmp_path):
    roof = shapely.affinity.rotate(shapely.box(30, 35, 90, 65), 30)
    squeezed = shapely.affinity.scale(roof, 2, 1, origin=(0, 0))
    path = save(
        tmp_path / "a.tif",
        draw([squeezed], (100, 240)),
        crs=UTM["crs"],
        transform=UTM["transform"] * Affine.scale(0.5, 1),
    )
    targets = run(path).targets
    assert targets["area_m2"] == pytest.approx([1800], rel=0.035)
    assert targets["w"][0] < 0.1


def test_world_file_pixel_is_point_and_dpi(tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", NOISE, resolution=(1200, 1200), resolutionunit="inch")
    assert Scene(tmp_path / "scan.tif").pixel_size is None
    (tmp_path / "scan.tfw").write_text("0.25\n0\n0\n-0.25\n1000\n2000\n")
    scene = Scene(tmp_path / "scan.tif")
    assert scene.pixel_size == (0.25, 0.25)
    assert scene.georeference.to_map(np.zeros((1, 2))).tolist() == [[1000, 2000]]
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 2, 3072, 0, 1, 32633)
    tags = [(33550, "d", 3, (2, 2, 0)), (33922, "d", 6, (0, 0, 0, 500_000, 4_000_000, 0)), (34735, "H", 16, keys)]
    tifffile.imwrite(tmp_path / "point.tif", NOISE, extratags=tags)
    assert Scene(tmp_path / "point.tif").georeference.to_map(np.zeros((1, 2))).tolist() == [[500_000, 4_000_000]]


def test_the_scene_file_gives_the_pixel_size_and_a_flag_overrides_it(tmp_path):
    image = save(tmp_path / "a.b.tif", NOISE)
    (tmp_path / "a.b.scene.toml").write_bytes("pixel_size_m = 0.3\r\n".encode("utf-16"))
    assert Scene(image).pixel_size == (0.3, 0.3)
    assert Scene(image, pixel_size=2).pixel_size == (2, 2)
    with pytest.raises(RooftraceError, match="pixel size of nan"):
        Scene(image, pixel_size=math.nan)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pixel_size = 1", "did you mean 'pixel_size_m'"),
        ("pixel_size_m = 0", "pixel_size_m = 0"),
        ("sun_elevation_deg = 120", "sun_elevation_deg = 120"),
        ("[camera]\nfocal = 3", "did you mean 'camera.focal_px'"),
        ("[camera]\nposition_m = [1, 2]", "camera.position_m"),
    ],
)
def test_a_bad_scene_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "a.scene.toml").write_text(text)
    with pytest.raises(RooftraceError, match=f"a.scene.toml.*{message}"):
        Scene(save(tmp_path / "a.tif", NOISE))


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
        assert other["area_px"] == pytest.approx(first["area_px"]) and other["area_m2"] == pytest.approx(
            first["area_m2"], rel=0.01
        )
