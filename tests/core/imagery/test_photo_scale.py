"""The pixel size of a scan, from its photo scale and its dpi, and lengths on the ground."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from rooftrace import RooftraceError
from rooftrace.imagery.ruler import ground_length
from rooftrace.imagery.scene import Scene
from support.drawn import same_ground, save

_PIXELS = np.zeros((8, 8), np.uint8)


@pytest.mark.parametrize("ending", ["tif", "jpg", "png"])
def test_the_files_own_dpi_is_used(tmp_path, ending):
    Image.fromarray(_PIXELS).save(tmp_path / f"scan.{ending}", dpi=(1270, 1270))  # a dot is 20 µm
    scene = Scene(tmp_path / f"scan.{ending}", pixel_size="1:10,000")
    assert scene.pixel_size == pytest.approx((0.2, 0.2))
    assert scene.options.pixel_size == pytest.approx(0.2)


@pytest.mark.parametrize(
    "text", ["1:25000", "1:25,000", "1 : 25.000", "1:25\N{NO-BREAK SPACE}000", "1:50000 @ 2540 dpi"]
)
def test_a_scale_is_read_as_people_write_it(tmp_path, text):
    tifffile.imwrite(tmp_path / "scan.tif", _PIXELS, resolution=(500, 500), resolutionunit="CENTIMETER")
    assert Scene(tmp_path / "scan.tif", pixel_size=text).pixel_size[0] == pytest.approx(0.5)


def test_a_screens_dpi_is_not_believed_and_a_scene_file_can_give_the_real_one(tmp_path):
    Image.fromarray(_PIXELS).save(tmp_path / "scan.tif", dpi=(72, 72))
    with pytest.raises(RooftraceError, match="how many dpi"):
        Scene(tmp_path / "scan.tif", pixel_size="1:10000")
    (tmp_path / "scan.scene.toml").write_text("photo_scale = 10000\nscan_dpi = 254")
    assert Scene(tmp_path / "scan.tif").pixel_size[0] == pytest.approx(1)


@pytest.mark.parametrize("text", ["1:0", "2:1000", "1:10,5", "1:10000@0", "1:10000@1,200", "1:", "fine"])
def test_a_bad_scale_is_refused(tmp_path, text):
    Image.fromarray(_PIXELS).save(tmp_path / "scan.tif", dpi=(600, 600))
    with pytest.raises(RooftraceError, match="such as 1:10000"):
        Scene(tmp_path / "scan.tif", pixel_size=text)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32633"])
def test_the_ruler_gives_metres_on_the_ground_in_any_projection(tmp_path, crs):
    scene = Scene(save(tmp_path / "map.tif", _PIXELS, **same_ground(crs, turn=20 * (crs != "EPSG:4326"))))
    assert ground_length(scene, np.array([(1.0, 1.0), (4.0, 5.0)])) == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("ending", ["tif", "jpg", "png"])
def test_a_dpi_that_differs_across_and_down_is_not_used(tmp_path, ending):
    Image.fromarray(_PIXELS).save(tmp_path / f"scan.{ending}", dpi=(600, 1200))
    assert Scene(tmp_path / f"scan.{ending}").raster.dpi is None
