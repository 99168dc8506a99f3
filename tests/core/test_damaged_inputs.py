"""The parsers that are our own give a result or a clear refusal, whatever is done to their input."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_deliveries import IMD, MAXAR_XML, dimap
from test_vector_files import TEXTS

from drawn import ROOFS, ROOT, UTM, draw, save
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.description import describe, facts
from rooftrace.imagery.scene import Scene
from rooftrace.networks.learnt import read_learnt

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
    "IMG_a.scene.toml": SCENE_FILE,
}
ODD_WORDS = [
    "",
    "0",
    "-1",
    "90",
    "1e308",
    "-1e999",
    "1e-320",
    "nan",
    "inf",
    "9" * 400,
    "9" * 5000,
    "1,5",
    "null",
    "true",
]
ODD_WORDS += ["[]", "{}", '""', "[" * 3000, "<a>" * 3000, " " * 20_000, "\0", "\\ud800", "&amp", "é"]


@st.composite
def damaged(draw, text):
    """The text with some words replaced, and then perhaps cut, garbled or in another encoding."""
    words = re.split(r"(-?\d[\d.e+]*|\w+|\"\w+\")", text)
    for _ in range(draw(st.integers(0, 3))):
        words[draw(st.sampled_from(range(1, len(words), 2)))] = draw(st.sampled_from(ODD_WORDS))
    raw = "".join(words).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-8", "utf-16", "utf-32", "latin-1"])))
    if draw(st.booleans()):
        return raw
    start, stop = sorted(draw(st.integers(0, len(raw))) for _ in range(2))
    return raw[:start] + draw(st.binary(max_size=4)) + raw[stop:]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def assert_clear(error, name):
    assert name in str(error) and "\n" not in str(error) and len(str(error)) < 1000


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
    assert describe(scene) and np.isfinite(scene.camera.matrix).all()


@pytest.mark.parametrize("name", ["arcgis.kml", "crs_last.geojson", "lines.geojsonl", "google.csv"])
@settings(max_examples=120)
@given(data=st.data())
def test_a_reference(folder, name, data):
    image = folder / "e.tif" if (folder / "e.tif").exists() else save(folder / "e.tif", draw(ROOFS, (190, 240)), **UTM)
    (folder / name).write_bytes(data.draw(damaged(TEXTS[name])))
    try:
        outlines = read_reference(folder / name, Scene(image)).outlines
    except RooftraceError as error:
        return assert_clear(error, name)
    assert all(outline.is_valid and outline.area > 0 for outline in outlines)


@pytest.mark.parametrize("name", ["taught_1.learnt", "classifier_1.json"])
@settings(max_examples=120)
@given(data=st.data())
def test_what_was_learnt(folder, name, data):
    (folder / name).write_bytes(data.draw(damaged((ROOT / "tests/fixtures" / name).read_text())))
    try:
        read_learnt(folder / name)
    except RooftraceError as error:
        assert_clear(error, name)


@pytest.mark.parametrize("number", ["9" * 400, "9" * 5000], ids=len)
def test_a_number_too_large_for_a_float_is_refused(tmp_path, number):
    text = (ROOT / "tests/fixtures/taught_1.learnt").read_text()
    for key in ("shape", "mean"):
        (tmp_path / "t.learnt").write_text(re.sub(rf'("{key}": \[)[^,]+', rf"\g<1>{number}", text))
        with pytest.raises(RooftraceError, match=r"t\.learnt: not a"):
            read_learnt(tmp_path / "t.learnt")
