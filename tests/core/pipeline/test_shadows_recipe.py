"""The shadows preset confirms a building and measures its height by its shadow."""

import numpy as np
import pytest
from affine import Affine

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.explanation import explain_height
from support.drawn import UTM, iou, run
from support.sunlit_scenes import sunlit


@pytest.mark.parametrize("azimuth", [25, 130, 160, 205, 290])
def test_the_shadow_gives_the_height_and_rejects_a_paved_lot(tmp_path, azimuth):
    image, roof = sunlit(tmp_path / "a.tif", azimuth)
    targets = run(Scene(image, sun=(azimuth, 45)), "shadows", edge_source="brightness").targets
    assert len(targets) == 1
    assert iou(targets["outline"][0], roof) > 0.93
    assert targets["height_m"][0] == pytest.approx(8, abs=0.3)
    assert targets["roof"][0] == "flat"
    assert targets["shadow"][0] >= 3
    assert len(run(Scene(image, sun=((azimuth + 180) % 360, 45)), "shadows", edge_source="brightness").targets) == 0


def test_the_azimuth_is_from_north_however_the_image_is_turned(tmp_path):
    turned = Affine.translation(500_000, 5_000_000) * Affine.rotation(-90) * Affine.scale(0.5, -0.5)  # up is east
    image, _ = sunlit(tmp_path / "a.tif", 130, crs=UTM["crs"], transform=turned)
    assert run(Scene(image, sun=(220, 45)), "shadows", edge_source="brightness").targets["height_m"] == pytest.approx(
        [8], abs=0.3
    )


def test_with_no_elevation_heights_stay_empty_and_the_reason_is_given(tmp_path):
    found = run(Scene(sunlit(tmp_path / "a.tif", 130)[0], sun=(130,)), "shadows", edge_source="brightness")
    assert np.isnan(found.targets.optional("height_m")).all()
    assert found.targets["shadow_length_m"] == pytest.approx([8], abs=0.3)
    assert "without the sun's elevation" in found.notices[0]
    assert explain_height(found.targets.row(0), found.scene).startswith("needs the sun's elevation")
