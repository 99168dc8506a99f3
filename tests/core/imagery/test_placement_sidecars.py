"""Images that ArcGIS or MapInfo placed, and CRSs that are unknown or lack a datum."""

import numpy as np
import pyproj
import pytest
import tifffile
from affine import Affine
from PIL import Image

from rooftrace.imagery.crs import WGS84, ballpark_notices
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save
from support.placement_samples import TAB, geodata_xform, in_pam

PIXELS = np.random.default_rng(0).integers(40, 200, (80, 100), np.uint8)
TRUE = UTM["transform"] * Affine.rotation(4) * Affine.scale(0.5)
EARLIER = Affine.translation(31, -24) * UTM["transform"]
LINKS = np.array([(10, 8), (90, 12), (85, 70), (6, 66), (50, 40), (48, 5), (52, 76)], float)  # from the corner
# The source points in each frame that ArcGIS uses.
FRAMES = {
    "earlier grid": lambda col, row: EARLIER * (col, row),
    "world file": lambda col, row: EARLIER * (col, row),
    "pixels": lambda col, row: (col - 0.5, 0.5 - row),
    "inches": lambda col, row: (col / 200, (80 - row) / 200),
}


def world_file(transform):
    a, b, x, d, e, y = (transform * Affine.translation(0.5, 0.5))[:6]
    return "".join(f"{value!r}\r\n" for value in (a, d, b, e, x, y))


def assert_placed(scene, place=lambda col, row: TRUE * (col, row)):
    corners = np.array([(0, 0), (100, 0), (100, 80), (30, 55)], float)
    assert scene.georeference.to_map(corners - 0.5) == pytest.approx(np.column_stack(place(*corners.T)), abs=1e-3)


@pytest.mark.parametrize("with_world_file", [True, False])
@pytest.mark.parametrize("wrap", [in_pam, str], ids=["ArcGIS 10", "ArcGIS 9"])
@pytest.mark.parametrize("frame", FRAMES)
def test_arcgis_links_place_an_image_whatever_they_are_measured_in(tmp_path, frame, wrap, with_world_file):
    image = tmp_path / "a.tif"
    if frame == "earlier grid":
        save(image, PIXELS, crs=UTM["crs"], transform=EARLIER)
    else:
        tifffile.imwrite(image, PIXELS, resolution=(200, 200), resolutionunit="INCH")
    if frame == "world file":
        (tmp_path / "a.tfw").write_text(world_file(EARLIER))
    xform = geodata_xform([FRAMES[frame](*link) for link in LINKS], [TRUE * tuple(link) for link in LINKS])
    (tmp_path / "a.tif.aux.xml").write_text(wrap(xform))
    if with_world_file:
        (tmp_path / "a.tfwx").write_text(world_file(TRUE))
    for scene in (Scene(image), Scene(tmp_path)):
        assert_placed(scene)
        assert scene.georeference.crs.to_epsg() == 32633
        assert scene_notices(scene) == ["the image is placed by the 7 ArcGIS links in a.tif.aux.xml"]
        assert (tmp_path / "a.tfwx" in scene.files) == with_world_file


def test_a_second_order_transformation_wins_over_its_approximate_world_file(tmp_path):
    def bent(col, row):
        return TRUE * (col + row**2 / 900, row)

    Image.fromarray(PIXELS).save(tmp_path / "a.jpg")
    xform = geodata_xform([FRAMES["pixels"](*link) for link in LINKS], [bent(*link) for link in LINKS], order=2)
    (tmp_path / "a.jpg.aux.xml").write_text(in_pam(xform))
    (tmp_path / "a.jgwx").write_text(world_file(TRUE))
    assert_placed(Scene(tmp_path / "a.jpg"), bent)


def test_one_link_shifts_an_image(tmp_path):
    image = save(tmp_path / "a.tif", PIXELS, crs=UTM["crs"], transform=EARLIER)
    xform = geodata_xform([EARLIER * (5, 5)], [UTM["transform"] * (5, 5)], order=0)
    (tmp_path / "a.tif.aux.xml").write_text(in_pam(xform))
    assert Scene(image).georeference.transform == UTM["transform"]


def test_an_arcgis_world_file_alone_places_a_scan_but_does_not_move_a_geotiff(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.tfwx").write_text(world_file(TRUE))
    scan, geotiff = Scene(save(tmp_path / "a.tif", PIXELS)), Scene(save(tmp_path / "b.tif", PIXELS, **UTM))
    assert_placed(scan)
    assert "placed by a.tfwx" in scene_notices(scan)[0]
    assert geotiff.georeference.transform == UTM["transform"]
    assert "b.tfwx is ignored" in scene_notices(geotiff)[0]


def test_the_world_file_stands_in_for_a_transformation_of_several_steps(tmp_path):
    image = save(tmp_path / "a.tif", PIXELS, crs=UTM["crs"], transform=EARLIER)
    (tmp_path / "a.tif.aux.xml").write_text(in_pam(geodata_xform([], [], kind="CompositeXform")))
    assert "may not be applied" in scene_notices(Scene(image))[0]
    (tmp_path / "a.tfwx").write_text(world_file(TRUE))
    assert_placed(Scene(image))


@pytest.mark.parametrize(("name", "table"), [("a.jp2", "a.tab"), ("a.png", "a.TAB"), ("a.tif", "a.tab")])
def test_a_mapinfo_table_places_an_image_of_any_format(tmp_path, name, table):
    Image.fromarray(PIXELS).save(tmp_path / name)
    (tmp_path / table).write_text(TAB.format(name=name), encoding="cp1252", newline="\r\n")
    for scene in (Scene(tmp_path / name), Scene(tmp_path)):
        assert scene.georeference.transform.almost_equals(UTM["transform"] * Affine.scale(0.5))
        assert scene.georeference.to_lonlat(np.array([(-0.5, -0.5)]))[0] == pytest.approx((15, 45.153477))


def test_a_mapinfo_table_gives_a_world_file_its_crs(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "a.png")
    (tmp_path / "a.pgw").write_text(world_file(TRUE))
    (tmp_path / "a.tab").write_text(TAB.format(name="a.png"), encoding="cp1252")
    scene = Scene(tmp_path / "a.png")
    assert_placed(scene)
    assert scene.georeference.on_earth


def test_a_crs_that_is_only_a_name_is_called_unknown_and_can_be_given(tmp_path):
    local = 'LOCAL_CS["WGS 84 / UTM zone 33N",UNIT["metre",1]]'
    image = save(tmp_path / "a.tif", PIXELS, crs=local, transform=UTM["transform"])
    (notice,) = scene_notices(Scene(image))
    for words in ("the image's CRS is unknown", "--crs", "EPSG:32633"):
        assert words in notice
    assert scene_notices(Scene(image, crs="EPSG:32633")) == []


@pytest.mark.parametrize(
    ("crs", "is_ballpark"), [("+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel", True), ("EPSG:31467", False)]
)
def test_a_crs_with_no_datum_gets_a_notice(tmp_path, crs, is_ballpark):
    image = save(tmp_path / "a.tif", PIXELS, crs=crs, transform=Affine(1, 0, 3_500_000, 0, -1, 5_500_000))
    assert ["ballpark" in notice for notice in scene_notices(Scene(image))] == [True] * is_ballpark


def test_a_datum_that_is_used_where_no_shift_is_known_gets_a_notice():
    nad27 = pyproj.CRS("EPSG:4267")
    assert ballpark_notices(nad27, WGS84, np.array([-97.7, 30.2])) == []
    assert len(ballpark_notices(nad27, WGS84, np.array([20.0, 10.0]))) == 1
