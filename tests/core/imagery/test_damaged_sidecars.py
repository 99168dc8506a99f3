"""A damaged file beside an image gives a result or a clear refusal."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.imagery.description import describe, facts
from rooftrace.imagery.scene import Scene
from support.damaging import assert_clear, damaged
from support.drawn import ROOFS, draw, save
from support.placement_samples import TAB, geodata_xform, in_pam
from support.vendor_samples import IMD, MAXAR_XML, dimap

SCENE_FILE = """pixel_size_m = 0.5
sun_azimuth_deg = 162.4
sun_elevation_deg = 56.9
acquired = 2024-06-20T10:30:00Z
nodata = 0
invert = false
[camera]
focal_px = 3000.0
principal_point = [49.5, 49.5]
position_m = [-367.3, -770.9, 1233.2]
omega_phi_kappa_deg = [32.0, -14.2, 29.7]
"""


SIDECARS = {
    "IMG_a.IMD": IMD,
    "IMG_a.XML": MAXAR_XML,
    "DIM_a.XML": dimap(180, 10, 10),
    "IMG_a.tfw": "0.5\n0\n0\n-0.5\n500000.25\n4999999.75\n",
    "IMG_a.tab": TAB.format(name="IMG_a.tif"),
    "IMG_a.tif.aux.xml": in_pam(geodata_xform([(0, 0), (90, 0), (0, -90)], [(5e5, 90), (5e5 + 90, 90), (5e5, 0)])),
    "IMG_a.scene.toml": SCENE_FILE,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


# GDAL reads some of these too, and rasterio's logger stumbles harmlessly on a complaint that is not UTF-8.
@pytest.mark.qt_no_exception_capture
@pytest.mark.filterwarnings("ignore:Exception ignored in. 'rasterio._env.log_error'")
@pytest.mark.parametrize("name", SIDECARS)
@settings(max_examples=120)
@given(data=st.data())
def test_a_sidecar(folder, name, data):
    (own := folder / name.replace(".", "_")).mkdir(exist_ok=True)
    image = own / "IMG_a.tif" if (own / "IMG_a.tif").exists() else save(own / "IMG_a.tif", draw(ROOFS))
    (own / name).write_bytes(data.draw(damaged(SIDECARS[name])))
    try:
        scene = Scene(image)
    except RooftraceError as error:
        return assert_clear(error, "IMG_a")
    json.dumps(facts(scene), allow_nan=False)
    assert describe(scene)
    assert np.isfinite(scene.camera.matrix).all()


def test_a_message_that_quotes_a_long_word_keeps_its_file_and_its_advice():
    message = str(RooftraceError(f"a.toml: unknown key '{'9' * 5000}'; remove it"))
    assert len(message) < 1000
    assert message.startswith("a.toml: unknown key")
    assert message.endswith("; remove it")
