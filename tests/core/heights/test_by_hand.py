"""Heights that the analyst drags, and the need of every height for a pixel size."""

import math

import numpy as np
import pytest

import rooftrace
from rooftrace import RooftraceError
from rooftrace.heights.by_hand import TO_FOOT, TO_SHADOW, OwnHeight
from rooftrace.imagery.scene import Scene
from support.drawn import NADIR, ROOFS, UTM, draw, save
from support.image_pixels import read_whole


def test_a_drag_measures_the_shadow_or_the_wall_and_follows_the_sun(tmp_path):
    image = save(tmp_path / "a.tif", draw(ROOFS), **UTM)
    scene = Scene(image, sun=(180, 45), view=(90, 45))
    corner = np.array([50.0, 50])
    wall, shadow = (OwnHeight.dragged(scene, np.array([corner, end])) for end in ((60, 50), (60, 40)))
    assert [(own.source, round(own.height(scene).height_m)) for own in (wall, shadow)] == [
        (TO_FOOT, 10),
        (TO_SHADOW, 10),
    ]
    north = OwnHeight.dragged(Scene(image, sun=(180, 45)), np.array([corner, (50, 40)]))
    assert north.height(Scene(image, sun=(180, 63.435))).height_m == pytest.approx(20, abs=0.05)
    assert "does not fit" in north.height(Scene(image)).height_note
    with pytest.raises(RooftraceError, match="dashed lines"):
        OwnHeight.dragged(scene, np.array([corner, (40, 60)]))
    with pytest.raises(RooftraceError, match="sun's elevation or the view"):
        OwnHeight.dragged(Scene(image), np.array([corner, (40, 60)]))


@pytest.mark.parametrize("given", [{"sun": (138, 46)}, {"view": (90, 25)}, {"view": (90, 25), "preset": "oblique"}])
def test_with_no_scale_there_are_no_heights(tmp_path, given):
    image = save(tmp_path / "a.tif", read_whole(Scene(NADIR)).astype(np.uint8))
    with pytest.warns(UserWarning) as notices:
        found = rooftrace.detect(image, settings={"network": "quick", "min_score": 0.1}, **given)
    assert any("area_m2 and heights are left empty" in str(notice.message) for notice in notices)
    names = "height_m", "ridge_height_m", "height_error_m", "height_at_least_m"
    assert len(found)
    assert {row[name] for row in found for name in names} == {None}


def test_nor_can_one_be_dragged(tmp_path):
    image, ends = save(tmp_path / "a.tif", draw(ROOFS)), np.array([[50.0, 50], [50, 40]])
    dragged = OwnHeight.dragged(Scene(image, sun=(180, 45), pixel_size=0.5), ends)
    assert math.isnan(dragged.height(Scene(image, sun=(180, 45))).height_m)
    with pytest.raises(RooftraceError, match="needs the pixel size"):
        OwnHeight.dragged(Scene(image, sun=(180, 45)), ends)
