"""Settings, their defaults and their files."""

import json
import tomllib

import pytest

from rooftrace import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import (
    DECLARATIONS,
    AllSettings,
    changed,
    make_settings,
    presets,
    save_settings,
    settings_file_notices,
    stored_settings,
)
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import Settings
from support.drawn import ROOT, TOWN


def test_every_setting_belongs_to_a_preset_and_has_its_default_in_range():
    assert {name for preset in presets().values() for name in preset.setting_names} == set(DECLARATIONS)
    AllSettings.model_validate(AllSettings().model_dump())
    for preset in presets().values():
        declared = {name for group in (Settings, *preset.recipe.settings) for name in group.model_fields}
        assert set(preset.setting_names) <= declared


def test_settings_survive_a_file(tmp_path):
    settings = make_settings("classic", values={"phi_f": "1.25", "across_clusters": "true", "work_limit": 777})
    save_settings(settings, tmp_path / "s.toml")
    assert make_settings(file=tmp_path / "s.toml") == settings
    assert make_settings(file=tmp_path / "s.toml", values={"phi_f": 3}).phi_f == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_a_settings_file_may_be_saved_by_any_editor(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('# réglé\r\npreset = "classic"\r\nphi_w = 1.5\r\n'.encode(encoding))
    assert make_settings(file=tmp_path / "s.toml").phi_w == 1.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phi_wmx = 1", "unknown setting 'phi_wmx' .did you mean 'phi_wmax'"),
        ("phi_f = -1", "phi_f = -1: expected a number from 0 to 7"),
        ("phi_f = nan", "phi_f = nan"),
        ("phi_f = true", "phi_f = True"),
        ("most_branches = 2.5", "whole number"),
        ("phi_f = 1,5", "line 1"),
        ('preset = "clasic"', "did you mean 'classic'"),
        ("", "holds no settings"),
        ('format = "1"\nphi_f = 1', "expected a whole number"),
        ("format = 3\nphi_f = 1", "newer Rooftrace"),
    ],
)
def test_a_bad_settings_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(RooftraceError, match=f"s.toml.*{message}"):
        make_settings(file=tmp_path / "s.toml")


def test_settings_of_format_1_open_whole():
    path = ROOT / "tests/fixtures/settings_1.toml"
    stored, settings = tomllib.loads(path.read_text(encoding="utf-8")), make_settings(file=path)
    assert stored.pop("format") == 1
    assert (settings.phi_f, settings.across_clusters) == (1.5, True)
    assert {name: getattr(settings, name) for name in stored} == stored


@pytest.mark.parametrize("preset", ["assisted", "loops", "shadows"])
def test_stored_settings_that_name_no_source_mean_brightness_with_its_defaults(tmp_path, preset):
    (path := tmp_path / "s.toml").write_text(f'format = 1\npreset = "{preset}"\nmin_area = 33\n')
    assert make_settings(preset).edge_source == "roofs"
    for settings in (make_settings(file=path), stored_settings(preset, {"min_area": 33})):
        assert (settings.edge_source, settings.min_area, settings.share_walls) == ("brightness", 33, False)
        assert settings.working_pixel_size == (0.6 if preset == "assisted" else 0.5)
    assert make_settings(file=ROOT / "tests/fixtures/settings_1.toml").edge_source == "brightness"
    assert stored_settings("guided", {}).edge_source == "roofs"


def test_a_new_source_brings_its_defaults_and_leaves_what_was_tuned():
    tuned = make_settings("loops", values={"min_area": 33})
    switched = changed(tuned, {"edge_source": "brightness"})
    assert (switched.min_area, switched.min_score, switched.max_spread) == (33, 0.85, 0.15)
    assert changed(switched, {"edge_source": "roofs"}) == tuned


def test_settings_of_format_2_open_whole():
    path = ROOT / "tests/fixtures/settings_2.toml"
    stored, settings = tomllib.loads(path.read_text(encoding="utf-8")), make_settings(file=path)
    assert (stored.pop("format"), settings.corner_tolerance, settings.test_gaps) == (2, 30, True)
    assert {name: getattr(settings, name) for name in stored} == stored


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_a_file_of_the_last_release_keeps_its_targets_exactly(tmp_path, preset):
    """The fixture has the targets that release 22a9d56 found with this file. The margin is for other processors."""
    (path := tmp_path / "s.toml").write_text(f'preset = "{preset}"\nedge_source = "roofs"\nparallel_tolerance = 5\n')
    released = json.loads((ROOT / "tests/fixtures/settings_1_targets.json").read_text())[preset]
    targets = Pipeline(Scene(TOWN)).run(make_settings(file=path)).targets
    assert targets["n"].tolist() == released["n"]
    assert targets["area_px"] == pytest.approx(released["area_px"], abs=0.5)


def test_a_file_of_format_2_takes_todays_defaults(tmp_path):
    (path := tmp_path / "s.toml").write_text("format = 2\nmin_area = 33\n")
    assert make_settings(file=path) == make_settings(values={"min_area": 33})
    assert settings_file_notices(path) == []


@pytest.mark.parametrize(
    ("text", "given", "advice"),
    [
        ("min_area = 33", [], 'add network = "thorough" and edge_source = "roofs" to it, or format = 2'),
        ("min_area = 33", ["network"], 'add edge_source = "roofs" to it'),
        ('preset = "guided"', [], 'add network = "thorough" to it'),
        ('network = "quick"\nedge_source = "brightness"', [], None),
        ('preset = "classic"', [], None),
    ],
)
def test_a_notice_says_what_a_file_gets_by_naming_no_network_or_edges(tmp_path, text, given, advice):
    (path := tmp_path / "s.toml").write_text(text)
    assert [advice in notice for notice in settings_file_notices(path, given=given)] == [True] * bool(advice)
