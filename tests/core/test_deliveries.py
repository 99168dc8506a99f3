"""Imagery as vendors and archives deliver it: their metadata, their containers, film borders, negatives and cloud."""

import json
import math
import shutil

import numpy as np
import pytest
import rasterio.shutil
import shapely
from scipy import ndimage

import rooftrace
from drawn import NADIR, ROOFS, SUBURB, UTM, draw, estate, rpcs, save
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.files.sources import files_of
from rooftrace.geometry.windows import Window
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery import sampling
from rooftrace.imagery.scene import Scene

BANDS = ("C", "B", "G", "Y", "R", "RE", "N", "N2")
IMD = (
    'version = "28.3";\nbandId = "Multi";\n'
    + "".join(f"BEGIN_GROUP = BAND_{band}\n\tULLon = 15.0;\nEND_GROUP = BAND_{band}\n" for band in BANDS)
    + "BEGIN_GROUP = IMAGE_1\n\tminSunAz = 137.0;\n\tmeanSunAz = 138.0;\n\tmeanSunEl = 46.0;\n"
    + "\tmeanSatAz = 250.5;\n\tmeanSatEl = 70.0;\nEND_GROUP = IMAGE_1\nEND;\n"
)
MAXAR_XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<isd><IMD><BANDID>Multi</BANDID>'
    + "".join(f"<BAND_{band}><ULLON>1.5e+01</ULLON></BAND_{band}>" for band in BANDS)
    + "<IMAGE><MEANSUNAZ>1.38e+02</MEANSUNAZ><MEANSUNEL>4.6e+01</MEANSUNEL>"
    + "<MEANSATAZ>2.505e+02</MEANSATAZ><MEANSATEL>7.0e+01</MEANSATEL></IMAGE></IMD></isd>"
)


def dimap(azimuth, along, across, more=""):
    def place(kind, sun):
        return f"""<Located_Geometric_Values><LOCATION_TYPE>{kind}</LOCATION_TYPE>
        <Acquisition_Angles>{more}<AZIMUTH_ANGLE>{azimuth}</AZIMUTH_ANGLE>
        <INCIDENCE_ANGLE_ALONG_TRACK>{along}</INCIDENCE_ANGLE_ALONG_TRACK>
        <INCIDENCE_ANGLE_ACROSS_TRACK>{across}</INCIDENCE_ANGLE_ACROSS_TRACK></Acquisition_Angles>
        <Solar_Incidences><SUN_AZIMUTH unit="deg">{sun}</SUN_AZIMUTH><SUN_ELEVATION unit="deg">46</SUN_ELEVATION>
        </Solar_Incidences></Located_Geometric_Values>"""

    places = place("TopCenter", 137) + place("Center", 138) + place("BottomCenter", 139)
    return f"<Dimap_Document><Geometric_Data><Use_Area>{places}</Use_Area></Geometric_Data></Dimap_Document>"


def whole(scene):
    return scene.read(Window.whole(scene.shape))


@pytest.mark.parametrize("tile", ["", "_R1C1", "_R02C11"])
@pytest.mark.parametrize(("ending", "text"), [(".IMD", IMD), (".XML", MAXAR_XML), (".imd", IMD.lower())])
def test_a_maxar_delivery_gives_the_sun_the_view_and_the_bands(tmp_path, tile, ending, text):
    image = save(tmp_path / f"20JUN01-M2AS{tile}-01_P001.TIF", np.dstack([draw(ROOFS)] * 8), **UTM)
    (metadata := tmp_path / f"20JUN01-M2AS-01_P001{ending}").write_text(text)
    scene = Scene(image)
    assert (scene.sun, scene.view, scene.raster.bands) == ((138, 46), (250.5, 20), (5, 3, 2))
    assert metadata in files_of(image)


def test_band_names_for_another_number_of_bands_are_not_used(tmp_path):
    (tmp_path / "a.IMD").write_text(IMD)
    assert Scene(save(tmp_path / "a.tif", np.dstack([draw(ROOFS)] * 5), **UTM)).raster.bands == (1, 2, 3)


@pytest.mark.parametrize("name", ["IMG_PHR1A_P_001_R1C1.TIF", "IMG_PHR1A_P_001.TIF", "IMG_PHR1A_P_001_RGB_R2C1.TIF"])
@pytest.mark.parametrize(
    ("angles", "azimuth"),
    [((180, 10, 10), 135), ((180, -10, 10), 45), ((135, 10, 10), 135), ((77, 10, 10, "<IMAGE_ORIENTATION/>"), 77)],
)
def test_an_airbus_delivery_gives_the_sun_and_the_view_at_its_centre(tmp_path, name, angles, azimuth):
    (tmp_path / "DIM_PHR1A_P_001.XML").write_text(dimap(*angles))
    scene = Scene(save(tmp_path / name, draw(ROOFS), **UTM))
    assert scene.sun == (138, 46)
    assert scene.view == pytest.approx((azimuth, math.degrees(math.atan(2**0.5 * math.tan(math.radians(10))))))


@pytest.mark.parametrize("sidecar", ["RPC_P_1.XML", "DIM_P_1.XML", "IMG_P_1_R1C1_metadata.txt"])
def test_a_batch_is_done_again_when_a_file_of_the_delivery_changes(tmp_path, cli, sidecar):
    image = save(tmp_path / "IMG_P_1_R1C1.TIF", draw(ROOFS, (190, 240)), rpcs=rpcs())
    command = "batch", image, "--preset", "classic", "--out-dir", tmp_path / "out"
    for text in ("<Dimap_Document/>", "<Dimap_Document> </Dimap_Document>"):
        (tmp_path / sidecar).write_text(text)
        assert "done earlier" not in cli(*command).err and "done earlier" in cli(*command).err


@pytest.mark.parametrize(("driver", "ending"), [("HFA", ".img"), ("GPKG", ".gpkg"), ("MBTiles", ".mbtiles")])
def test_other_containers_of_orthophotos(tmp_path, driver, ending):
    source = save(tmp_path / "a.tif", np.dstack([draw(ROOFS, (190, 240))] * 3), **UTM)
    rasterio.shutil.copy(source, tmp_path / f"b{ending}", driver=driver)
    wanted, found = (rooftrace.detect(path, preset="classic") for path in (source, tmp_path / f"b{ending}"))
    places = [np.array(sorted((row["lon"], row["lat"]) for row in rows)) for rows in (wanted, found)]
    assert len(wanted) == 4 and places[1] == pytest.approx(places[0], abs=1e-5)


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
    assert [whole(Scene(tmp_path / "a.gpkg", page=page)).max() for page in (1, 2)] == [10, 20]
    rooftrace.detect(estate(tmp_path / "e.tif"), preset="classic").save(tmp_path / "vectors.gpkg")
    with pytest.raises(RooftraceError, match="holds no imagery"):
        Scene(tmp_path / "vectors.gpkg")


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


def test_a_negative_is_turned_by_a_flag_a_scene_file_or_an_argument(tmp_path, cli):
    positive = draw(ROOFS, (190, 240))
    wanted = [
        row["mean_luminance"] for row in rooftrace.detect(save(tmp_path / "a.tif", positive, **UTM), preset="classic")
    ]
    negative = save(tmp_path / "b.tif", ~positive, **UTM)
    assert [row["mean_luminance"] for row in rooftrace.detect(negative, preset="classic", invert=True)] == wanted
    assert json.loads(cli("info", negative, "--invert", "--json").out)["inverted"]
    (tmp_path / "b.scene.toml").write_text("invert = true")
    assert np.array_equal(whole(Scene(negative))[..., 0], positive)
    assert not json.loads(cli("info", negative, "--no-invert", "--json").out)["inverted"]


@pytest.mark.parametrize("given", [{"sun": (138, 46)}, {"view": (90, 25)}, {"view": (90, 25), "preset": "oblique"}])
def test_with_no_scale_there_are_no_heights(tmp_path, given):
    image = save(tmp_path / "a.tif", whole(Scene(NADIR)).astype(np.uint8))
    with pytest.warns(UserWarning) as notices:
        found = rooftrace.detect(image, settings={"network": "quick", "min_score": 0.1}, **given)
    assert any("area_m2 and heights are left empty" in str(notice.message) for notice in notices)
    names = "height_m", "ridge_height_m", "height_error_m", "height_at_least_m"
    assert len(found) and {row[name] for row in found for name in names} == {None}


def test_nor_can_one_be_dragged(tmp_path):
    image, ends = save(tmp_path / "a.tif", draw(ROOFS)), np.array([[50.0, 50], [50, 40]])
    dragged = OwnHeight.dragged(Scene(image, sun=(180, 45), pixel_size=0.5), ends)
    assert math.isnan(dragged.height(Scene(image, sun=(180, 45))).height_m)
    with pytest.raises(RooftraceError, match="needs the pixel size"):
        OwnHeight.dragged(Scene(image, sun=(180, 45)), ends)


def test_evaluate_says_how_far_off_a_reference_lies(tmp_path, cli):
    scene = Scene(shutil.copy(SUBURB, tmp_path))
    outlines = read_reference(SUBURB.with_suffix(".truth.tif"), scene).outlines
    moved = shapely.transform(outlines, lambda points: scene.georeference.to_map(points) + np.array([-12, 5]))
    (tmp_path / "r.geojsonl").write_text("\n".join(shapely.to_geojson(moved)))
    command = "evaluate", scene.path, "--preset", "classic", "--reference", tmp_path / "r.geojsonl"
    assert json.loads(cli(*command, "--json").out)["reference_offset_m"] == pytest.approx([-12, 5], abs=0.5)
    assert "m west, " in cli(*command).out
