"""Each of the scene's options reaches the flags, the Python functions, the scene file and projects."""

import inspect
import json

import pytest

import rooftrace
from rooftrace import RooftraceError
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save
from support.image_pixels import PHOTO

RELEASED = ["pixel_size", "bands", "page", "sun", "nodata", "crs", "view", "invert"]


@pytest.mark.parametrize("name", ["detect", "compare", "teach"])
def test_the_python_functions_show_and_check_their_arguments(name):
    function = getattr(rooftrace, name)
    assert set(RELEASED) <= set(inspect.signature(function).parameters)
    with pytest.raises(TypeError, match="layout"):
        function("a.tif", *["b.tif"] * (name != "detect"), layout={})


def test_a_project_stores_what_the_first_releases_did_until_a_later_option_is_given():
    assert set(SceneOptions().stored()) == {*RELEASED, "camera", "ignore_exif"}
    options = SceneOptions(sun=(120, 40), surface="dsm.tif", height_unit="FT").normalised()
    assert SceneOptions(**json.loads(json.dumps(options.stored()))) == options


def test_a_scene_file_names_files_from_its_own_folder_and_the_user_overrides_it(tmp_path):
    image, surface = save(tmp_path / "a.tif", PHOTO, **UTM), save(tmp_path / "dsm.tif", PHOTO[..., 0], **UTM)
    (tmp_path / "a.scene.toml").write_text('surface = "dsm.tif"\nheight_unit = "ft"\ninvert = true')
    scene = Scene(image, height_unit="m")
    assert (scene.stated.surface, scene.stated.height_unit, scene.is_negative) == (str(surface), "m", True)
    assert surface in scene.files
    (tmp_path / "a.scene.toml").write_text('height_unit = "yards"')
    with pytest.raises(RooftraceError, match=r"a\.scene\.toml: unknown height unit 'yards'"):
        Scene(image)


def test_a_date_keeps_what_it_knows_of_itself(tmp_path):
    (tmp_path / "a.scene.toml").write_text("invert = false")
    offered = SceneOptions(pixel_size=2, sun=(100, 30), invert=True, bands=[1], surface="dsm.tif")
    assert Scene(save(tmp_path / "a.tif", PHOTO, **UTM)).overruled(offered) == ["pixel_size", "invert"]
    assert offered.for_earlier_date().surface is None


HUGE = "9" * 400


@pytest.mark.parametrize(
    ("flags", "scene_file"),
    [
        (["--pixel-size", f"1:10000@{HUGE}"], ""),
        (["--pixel-size", f"1:{HUGE}@1200"], ""),
        (["--pixel-size", HUGE], ""),
        (["--page", HUGE], ""),
        (["--nodata", HUGE], ""),
        ([], f"photo_scale = 10000\nscan_dpi = {HUGE}"),
        ([], f"photo_scale = {HUGE}\nscan_dpi = 1200"),
        ([], f"nodata = {HUGE}"),
        ([], f"crs = {HUGE}"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_number_of_400_digits_is_refused_in_one_line(tmp_path, cli, flags, scene_file):
    (tmp_path / "a.scene.toml").write_text(scene_file)
    result = cli("info", save(tmp_path / "a.tif", PHOTO, **UTM), *flags)
    assert result.status == 2
    assert len(result.err.splitlines()) == 1


def test_an_integer_beyond_any_float_is_no_pixel_size(tmp_path):
    with pytest.raises(RooftraceError, match="is outside"):
        Scene(save(tmp_path / "a.tif", PHOTO), pixel_size=int(HUGE))
