"""Frame cameras and leaning views project points as documented."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import CameraTable
from rooftrace.proposers.oblique import labels
from support.drawn import SUBURB, run
from support.frame_camera import CAMERA, CAMERA_TABLE, seen

coordinates = st.floats(-200, 200)


def test_the_camera_follows_the_stated_convention():
    level = Camera.frame(
        CameraTable(focal_px=1000, position_m=(0, 0, 600), omega_phi_kappa_deg=(0, 0, 0), ground_elevation_m=100),
        (101, 201),
    )
    assert level.project(np.array([[10.0, 20, 0], [10, 20, 250]])).tolist() == [[120, 10], [140, -30]]
    turned = Camera.frame(
        CameraTable(focal_px=1000, position_m=(0, 0, 500), omega_phi_kappa_deg=(0, 0, 90)), (101, 201)
    )
    assert turned.project(np.array([0, 20.0, 0])) == pytest.approx((140, 50))
    assert seen((0, 0, 0))[0] == pytest.approx((99.5, 99.5), abs=0.5)


@given(coordinates, coordinates, st.floats(0.5, 60))
def test_ground_points_heights_and_the_vanishing_point(x, y, height):
    foot, top = seen((x, y, 0), (x, y, height))
    assert CAMERA.to_ground(top, height) == pytest.approx((x, y), abs=1e-6)
    assert labels.height_of_vertical(CAMERA, foot, top) == pytest.approx(height)
    assert shapely.LineString([top, CAMERA.vanishing_point]).distance(shapely.Point(foot)) < 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position_m": None}, "no position_m"),
        ({"ground_elevation_m": 2000}, "not above its ground_elevation_m"),
        ({"omega_phi_kappa_deg": [95, 0, 0]}, "horizon"),
        ({"focal_px": -5}, "focal_px = -5"),
    ],
)
def test_an_impossible_camera_is_named(change, message):
    with pytest.raises(RooftraceError, match=message):
        Scene(SUBURB, camera=CAMERA_TABLE | change)


def test_a_missing_camera_is_named():
    with pytest.raises(RooftraceError, match=r"needs the camera.*suburb_colour_50cm\.scene\.toml"):
        run(SUBURB, "oblique")


@given(st.floats(0, 360), st.floats(0.5, 60), st.floats(1, 200))
def test_a_building_leans_away_from_the_sensor(azimuth, off_nadir, height):
    camera = Camera.looking_down(np.diag([0.5, -0.5]), (101, 101), ViewDirection(azimuth, off_nadir))
    top = camera.project(np.array([0, 0, height]))
    reach = 2 * height * math.tan(math.radians(off_nadir))
    towards = np.array([math.sin(math.radians(azimuth)), -math.cos(math.radians(azimuth))])
    assert top == pytest.approx(50 - reach * towards, abs=0.02)
    assert camera.to_ground(top, height) == pytest.approx((0, 0), abs=1e-4)
