"""A damaged vector file gives valid outlines or a clear refusal."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from support.damaging import assert_clear, damaged
from support.drawn import ROOFS, UTM, draw, save
from support.vector_samples import TEXTS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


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
