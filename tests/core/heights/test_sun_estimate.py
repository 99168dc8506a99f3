"""The sun's azimuth is estimated from the image."""

import pytest
import shapely

from rooftrace.heights.sun_estimate import estimate_azimuth, rough_azimuth
from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import RoofNetwork
from support.drawn import NADIR, SUBURB
from support.sunlit_scenes import rendered_town


def test_the_azimuth_can_be_estimated():
    assert estimate_azimuth(Scene(SUBURB), RoofNetwork.for_scene(Scene(SUBURB))) == pytest.approx(150, abs=10)
    assert estimate_azimuth(Scene(NADIR), RoofNetwork.for_scene(Scene(NADIR))) == pytest.approx(138, abs=10)


def test_the_estimated_azimuth_allows_for_the_lean(tmp_path):
    plans = [shapely.box(x - 12, y - 9, x + 12, y + 9) for x, y in [(-35, -35), (30, -30), (-30, 25), (35, 30)]]
    scene, _ = rendered_town(tmp_path / "a.tif", (155, 55), (70, 22), *zip(plans, (14, 20, 17, 11), strict=True))
    sunless = Scene(scene.path, view=(70, 22))
    assert (
        abs(estimate_azimuth(sunless, RoofNetwork.for_scene(sunless)) - 155)
        < 8
        < abs(rough_azimuth(sunless, RoofNetwork.for_scene(sunless)) - 155)
    )
