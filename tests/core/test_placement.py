"""Placement is right, or is questioned."""

import csv
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.control import GroundControlPoint

import rooftrace
from drawn import ROOFS, UTM, draw, estate, rpcs, save
from rooftrace.imagery.control_points import fit_control_points
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene

CLASSIC = ("--preset", "classic")
FEET = "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +units=ft +datum=WGS84"
CORNER = np.array([[-0.5, -0.5]])


@pytest.fixture
def in_feet(tmp_path):
    """The estate's own ground, with a world file in feet and no CRS."""
    numbers = np.array([1, 0, 0, -1, 500_000.5, 4_999_999.5]) / 0.3048
    (tmp_path / "a.tfw").write_text("\n".join(map(str, numbers)))
    return save(tmp_path / "a.tif", draw(ROOFS, (190, 240)))


@pytest.mark.parametrize("way", ["prj", "utf-16 prj", "flag", "flag with a file", "scene file"])
def test_the_crs_may_come_from_a_prj_a_flag_or_the_scene_file(in_feet, tmp_path, way):
    wkt, given = pyproj.CRS(FEET).to_wkt("WKT1_ESRI"), {"flag": FEET, "flag with a file": tmp_path / "other.prj"}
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
    assert "no place on Earth" in scene_notices(Scene(in_feet))[0] and not Scene(in_feet).georeference.on_earth
    (tmp_path / "a.tfw").write_text("1\n0\n0\n")
    assert "a.tfw does not hold the six numbers" in scene_notices(Scene(in_feet))[0]


def test_six_control_points_in_two_rows_get_an_affine_fit_and_a_residual(cli, tmp_path):
    pixels = np.array([(20, 20), (120, 23), (220, 19), (21, 170), (118, 168), (220, 171)], float)
    errors = np.random.default_rng(0).normal(0, 0.3, (6, 2))
    gcps = [GroundControlPoint(p[1], p[0], *(UTM["transform"] * p + e)) for p, e in zip(pixels, errors, strict=True)]
    image = estate(tmp_path / "a.tif", gcps=gcps, crs=UTM["crs"])
    known = json.loads(cli("info", image, "--json").out)
    assert known["control_point_model"] == "affine" and 0.05 < known["residual_px"] < 0.5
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
    assert fit.order == order and np.abs(fit(anywhere) - truth(anywhere)).max() < 0.7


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
    assert east.sun == pytest.approx(west.sun) and east.sun.elevation == pytest.approx(32, abs=1)
    assert east.georeference.to_lonlat(CORNER)[0] == pytest.approx((-157.9, 21.3))
    assert east.georeference.from_map(np.array([[-157.9, 21.3]])) == pytest.approx(CORNER, abs=1e-3)


HOST_PROGRAM = """
import os, sys, pyproj, rasterio, rooftrace
for k, image in enumerate(sys.argv[2:]):
    rooftrace.detect(image, preset="classic").save(f"{sys.argv[1]}/{k}.csv")
assert os.environ["GDAL_PAM_ENABLED"] == "NO" and pyproj.network.is_network_enabled()
"""


def test_the_users_proj_and_gdal_variables_change_nothing_and_cause_no_request(cli, tmp_path, listener, in_feet):
    (other := tmp_path / "proj").mkdir()
    with closing(sqlite3.connect(other / "proj.db")) as database:
        database.execute("CREATE TABLE metadata (key, value)")
    (tmp_path / "a.prj").write_text(pyproj.CRS(FEET).to_wkt())
    images = [
        estate(tmp_path / "mercator.tif", crs="EPSG:3857", transform=Affine(2, 0, 1_669_792, 0, -2, 8_399_738)),
        estate(tmp_path / "britain.tif", crs="EPSG:27700", transform=Affine(1, 0, 530_000, 0, -1, 180_000)),
        in_feet,
    ]
    variables = {"PROJ_LIB": other, "PROJ_DATA": other, "PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": listener.url}
    variables |= {"GDAL_PAM_ENABLED": "NO", "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_GEOREF_SOURCES": "PAM"}
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    subprocess.run([sys.executable, "-c", HOST_PROGRAM, tmp_path, *images], env=environment, check=True, timeout=100)
    command = [sys.executable, "-m", "rooftrace_app", "batch", *images, *CLASSIC, "--out-dir", tmp_path / "out"]
    subprocess.run(command, env=environment, check=True, timeout=100)
    for k, image in enumerate(images):
        cli("detect", image, *CLASSIC, "--out", tmp_path / "plain.csv")
        wanted = (tmp_path / "plain.csv").read_text()
        assert (tmp_path / f"{k}.csv").read_text() == (tmp_path / f"out/{image.stem}.csv").read_text() == wanted
        assert float(next(csv.DictReader(wanted.splitlines()))["area_m2"]) == pytest.approx(1200, rel=0.04)
    assert not listener.was_called()
