"""An image is placed on the ground correctly, or its placement is questioned."""

import json

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
import tifffile
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.control import GroundControlPoint

import rooftrace
from rooftrace.imagery.control_points import fit_control_points
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from support.command_line import CLASSIC
from support.drawn import UTM, draw, estate, rpcs, run, same_ground, save
from support.image_pixels import NOISE
from support.projections import FEET, UTM_IN_FEET

CORNER = np.array([[-0.5, -0.5]])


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


@pytest.mark.parametrize("way", ["prj", "utf-16 prj", "flag", "flag with a file", "scene file"])
def test_the_crs_may_come_from_a_prj_a_flag_or_the_scene_file(in_feet, tmp_path, way):
    wkt, given = (
        pyproj.CRS(UTM_IN_FEET).to_wkt("WKT1_ESRI"),
        {"flag": UTM_IN_FEET, "flag with a file": tmp_path / "other.prj"},
    )
    (tmp_path / "other.prj").write_text(wkt)
    if way.endswith("prj"):
        (tmp_path / "a.prj").write_text(wkt, encoding="utf-16" if "16" in way else "ascii")
    elif way == "scene file":
        (tmp_path / "a.scene.toml").write_text('crs = "other.prj"')
    found = rooftrace.detect(in_feet, preset="classic", crs=given.get(way))
    control = rooftrace.detect(estate(tmp_path / "control.tif"), preset="classic")
    assert found.notices == []
    for name in ("area_m2", "lon", "lat"):
        assert [row[name] for row in found] == pytest.approx([row[name] for row in control], rel=1e-6)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(("driver", "image", "world"), [("GTiff", "a.tif", "a.tfw"), ("PNG", "a.png", "a.PGW")])
def test_a_world_file_in_any_encoding_and_with_decimal_commas(tmp_path, encoding, driver, image, world):
    (tmp_path / world).write_bytes("0,6\r\n0,8\r\n0,8\r\n-0,6\r\n1000\r\n2000\r\n".encode(encoding))
    place = Scene(save(tmp_path / image, np.ones((9, 9), np.uint8), driver)).georeference
    assert place.to_map(np.array([[0, 0], [5, 0]])) == pytest.approx(np.array([[1000, 2000], [1003, 2004]]))


def test_sidecars_that_cannot_be_used_get_a_notice(in_feet, tmp_path):
    (tmp_path / "a.prj").write_text("Projection unknown")
    assert "a.prj holds no CRS" in scene_notices(Scene(in_feet))[0]
    (tmp_path / "a.prj").write_text(pyproj.CRS(4326).to_wkt())
    assert "no place on Earth" in scene_notices(Scene(in_feet))[0]
    assert not Scene(in_feet).georeference.on_earth
    (tmp_path / "a.tfw").write_text("1\n0\n0\n")
    assert "a.tfw does not hold the six numbers" in scene_notices(Scene(in_feet))[0]


def test_six_control_points_in_two_rows_get_an_affine_fit_and_a_residual(cli, tmp_path):
    pixels = np.array([(20, 20), (120, 23), (220, 19), (21, 170), (118, 168), (220, 171)], float)
    errors = np.random.default_rng(0).normal(0, 0.3, (6, 2))
    gcps = [GroundControlPoint(p[1], p[0], *(UTM["transform"] * p + e)) for p, e in zip(pixels, errors, strict=True)]
    image = estate(tmp_path / "a.tif", gcps=gcps, crs=UTM["crs"])
    known = json.loads(cli("info", image, "--json").out)
    assert known["control_point_model"] == "affine"
    assert 0.05 < known["residual_px"] < 0.5
    assert "affine fit, residual" in cli("info", image).out
    cli("detect", image, *CLASSIC, "--out", tmp_path / "t.tif")
    for placed in (image, tmp_path / "t.tif"):
        assert Scene(placed).georeference.to_map(np.array([[119.5, 94.5]]))[0] == pytest.approx(
            (500_120, 4_999_905), abs=1
        )


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_control_points_get_the_order_that_made_them(seed, order):
    rng = np.random.default_rng(seed)
    pixels = np.mgrid[0:1001:250, 0:1001:250].reshape(2, -1).T + rng.uniform(-20, 20, (25, 2))

    def truth(points):
        return points * (0.5, -0.5) + 5e6 + (order - 1) * 4e-5 * points[:, ::-1] ** 2

    fit = fit_control_points(pixels, truth(pixels) + rng.normal(0, 0.2, (25, 2)), (1000, 1000))
    anywhere = rng.uniform(0, 1000, (50, 2))
    assert fit.order == order
    assert np.abs(fit(anywhere) - truth(anywhere)).max() < 0.7


def test_distant_places_do_not_fold_onto_a_curved_image(tmp_path):
    gcps = [GroundControlPoint(r, c, 500_000 + c - c * c / 3000, 5e6 - r) for r in (0, 95, 190) for c in (0, 120, 240)]
    place = Scene(estate(tmp_path / "a.tif", gcps=gcps, crs=UTM["crs"])).georeference
    assert place.from_map(np.array([[500_120 - 4.8, 5e6 - 95]]))[0] == pytest.approx((119.5, 94.5), abs=0.01)
    assert (
        np.abs(place.from_map(np.column_stack([500_000 + np.arange(900, 9000, 50), np.full(162, 5e6)]))[:, 0]) > 500
    ).all()


def test_the_rpcs_of_an_nitf_win_over_its_rounded_corners_and_its_images_are_pages(tmp_path):
    source = estate(tmp_path / "rpc.tif", rpcs=rpcs())
    with rasterio.open(source, "r+") as file:
        file.crs, file.transform = "EPSG:4326", Affine(1.8e-5, 0, 15.0002, 0, -9e-6, 60.0001)
    rasterio.shutil.copy(source, tmp_path / "a.ntf", driver="NITF", ICORDS="G")
    assert Scene(tmp_path / "a.ntf").georeference.to_lonlat(np.zeros((1, 2)))[0] == pytest.approx((15, 60), abs=2e-5)
    rasterio.shutil.copy(source, tmp_path / "two.ntf", driver="NITF", NUMI=2, WRITE_ALL_IMAGES="YES")
    assert Scene(tmp_path / "two.ntf").raster.header.pages == 2
    assert Scene(tmp_path / "two.ntf", page=2).shape == (190, 240)
    with pytest.raises(rooftrace.RooftraceError, match="no page 3; the file has 2"):
        Scene(tmp_path / "two.ntf", page=3)


def test_longitudes_past_180_are_the_same_place_under_the_same_sun(tmp_path):
    scenes = []
    for name, lon in (("east", 202.1), ("west", -157.9)):
        (tmp_path / f"{name}.scene.toml").write_text("acquired = 2024-12-20T20:00:00Z")
        scenes.append(
            Scene(estate(tmp_path / f"{name}.tif", crs="EPSG:4326", transform=Affine(1e-5, 0, lon, 0, -1e-5, 21.3)))
        )
    east, west = scenes
    assert east.sun == pytest.approx(west.sun)
    assert east.sun.elevation == pytest.approx(32, abs=1)
    assert east.georeference.to_lonlat(CORNER)[0] == pytest.approx((-157.9, 21.3))
    assert east.georeference.from_map(np.array([[-157.9, 21.3]])) == pytest.approx(CORNER, abs=1e-3)
