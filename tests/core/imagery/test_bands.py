"""The choice of bands by their names, and the inversion of negatives."""

import json

import numpy as np
import pytest
import rasterio

import rooftrace
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, UTM, draw, save
from support.image_pixels import no_data_mask, read_whole


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        (["blue", "green", "red", "nir"], (3, 2, 1)),
        (["Coastal Blue", "Blue", "Green", "Yellow", "Red Edge", "Red", "Near Infrared", "NIR2"], (6, 3, 2)),
        (["BAND_B", "BAND_G", "BAND_R"], (3, 2, 1)),
        (["B02", "B03", "B04", "B08"], (3, 2, 1)),
        (["green", "red", "near-infrared"], (3, 2, 1)),
        (["", "", "", "", ""], (1, 2, 3)),
        (["", "", "", ""], (1, 2, 3)),
    ],
)
def test_band_names_choose_the_bands(tmp_path, names, bands):
    path = save(tmp_path / "a.tif", np.random.default_rng(0).integers(0, 256, (50, 50, len(names)), np.uint8), **UTM)
    with rasterio.open(path, "r+") as file:
        file.descriptions = names
    scene = Scene(path)
    assert scene.raster.bands == bands
    assert not no_data_mask(scene).any()
    assert any("bands 1, 2, 3 are used" in notice for notice in scene_notices(scene)) == (not names[0])


def test_a_negative_is_turned_by_a_flag_a_scene_file_or_an_argument(tmp_path, cli):
    positive = draw(ROOFS, (190, 240))
    wanted = [
        row["mean_luminance"] for row in rooftrace.detect(save(tmp_path / "a.tif", positive, **UTM), preset="classic")
    ]
    negative = save(tmp_path / "b.tif", ~positive, **UTM)
    assert [row["mean_luminance"] for row in rooftrace.detect(negative, preset="classic", invert=True)] == wanted
    assert json.loads(cli("info", negative, "--invert", "--json").out)["inverted"]
    (tmp_path / "b.scene.toml").write_text("invert = true")
    assert np.array_equal(read_whole(Scene(negative))[..., 0], positive)
    assert not json.loads(cli("info", negative, "--no-invert", "--json").out)["inverted"]
