"""The sun, the view and the bands come from the metadata that vendors deliver."""

import math

import numpy as np
import pytest
from rasterio.rpc import RPC

from rooftrace import RooftraceError
from rooftrace.files.sources import files_of
from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, UTM, draw, estate, rpcs, save
from support.vendor_samples import IMD, MAXAR_XML, dimap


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


def test_the_view_comes_from_rpcs(tmp_path):
    """A hundred metres of height move a point 30 pixels of one metre to the east, so the sensor is in the west."""
    model = RPC(**rpcs().to_dict() | {"samp_num_coeff": [0, 1, 0, 0.3, *[0.0] * 16]})
    scene = Scene(save(tmp_path / "a.tif", draw(ROOFS), rpcs=model))
    assert scene.view == pytest.approx((270, math.degrees(math.atan(0.3))), abs=0.2)
    assert Scene(save(tmp_path / "b.tif", draw(ROOFS), rpcs=rpcs())).view is None


def test_the_sun_and_the_view_come_from_an_imd_and_the_scene_file_overrides_it(tmp_path, cli):
    image = estate(tmp_path / "a.tif")
    lines = ["minSunAz = 1.0;", "meanSunAz = 151.3;", "meanSunEl =  62.0;", "meanSatAz = 283.5;", "meanSatEl = 68.4;"]
    (tmp_path / "a.IMD").write_text(
        "BEGIN_GROUP = IMAGE_1\r\n\t" + "\r\n\t".join(lines) + "\r\nEND_GROUP = IMAGE_1\r\nEND;"
    )
    assert (*Scene(image).sun, *Scene(image).view) == pytest.approx((151.3, 62, 283.5, 21.6))
    assert "21.6° off nadir" in cli("info", image).out
    (tmp_path / "a.scene.toml").write_text("off_nadir_deg = 0")
    assert not Scene(image).camera.shows_walls
    (tmp_path / "a.scene.toml").write_text("off_nadir_deg = 12")
    with pytest.raises(RooftraceError, match=r"a\.scene\.toml: give both"):
        Scene(image)
    assert "95° off nadir" in cli("detect", image, "--view", "10,95", "--out", tmp_path / "t.csv").err


def test_the_sun_and_the_view_come_from_nitf_tags(tmp_path):
    csexra = "PAN   " + "0" * 12 * 2 + "000.0" * 8 + "02047" + "0000100" + "00100" + "000.000"
    csexra += "14.500" + "101.250" + "99" + "155.000" + "+48.000" + "5.0" + "000000"
    scene = Scene(save(tmp_path / "a.ntf", draw(ROOFS), "NITF", TRE=f"CSEXRA={csexra}"))
    assert (*scene.sun, *scene.view) == pytest.approx((155, 48, 101.25, 14.5))
    use00a = "0" * 97 + "999.9" + "999.9"
    assert Scene(save(tmp_path / "b.ntf", draw(ROOFS), "NITF", TRE=f"USE00A={use00a}")).sun is None
    assert Scene(save(tmp_path / "c.ntf", draw(ROOFS), "NITF", TRE=f"USE00A={use00a[:97]}+33.5201.0")).sun == (
        201,
        33.5,
    )
