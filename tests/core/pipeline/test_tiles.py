"""Tiles and their seams do not change the targets."""

import numpy as np
import pytest
import shapely
import tifffile

from rooftrace.imagery.scene import Scene
from support.drawn import SUBURB, TOWN, UTM, best_ious, draw, estate, run, save


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = run(TOWN).targets["outline"], run(TOWN, tile=128).targets["outline"]
    assert len(whole) > 100
    assert abs(len(whole) - len(tiled)) <= 0.02 * len(whole)
    assert (best_ious(whole, tiled) >= 0.9).mean() >= 0.98


def test_a_building_on_a_seam_is_one_target(tmp_path):
    image = estate(tmp_path / "estate.tif")
    assert run(image, tile=64).targets["area_px"] == pytest.approx(run(image).targets["area_px"])


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_a_roof_wider_than_the_margins_is_whole_across_seams(tmp_path, preset):
    pixels = np.tile(tifffile.imread(SUBURB)[:260], (1, 3, 1))[:, :1500]
    hall = shapely.box(249.5, 79.5, 1249.5, 179.5)
    pixels[50:215, 220:1280] = 95
    pixels[64:80, 250:1250] = 25  # its shadow
    pixels[80:180, 250:1250] = np.random.default_rng(0).normal(215, 2, (100, 1000, 1))
    pixels[100:160:25, 260:1240:20] = 90
    scene = Scene(save(tmp_path / "a.tif", pixels), pixel_size=0.5)
    whole, tiled = (run(scene, preset, tile).targets["outline"] for tile in (None, 375))
    assert best_ious([hall], whole)[0] > 0.9
    assert best_ious([hall], tiled)[0] > 0.9
    assert shapely.intersects(tiled, hall.buffer(-9)).sum() == 1


def test_the_margin_of_a_line_method_holds_its_largest_building(tmp_path):
    hall = shapely.box(99.5, 29.5, 699.5, 109.5)
    image = save(tmp_path / "a.tif", draw([hall], (140, 800)), **UTM)
    assert best_ious([hall], run(image, tile=100, max_area=60_000).targets["outline"]) > 0.95
