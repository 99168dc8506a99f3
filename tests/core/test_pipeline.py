import tomllib

import numpy as np
import pytest
import tifffile

from drawn import NADIR, OBLIQUE, ROOT, SUBURB, TOWN, UTM, best_ious, estate, run, save, shared
from rooftrace import RooftraceError
from rooftrace.errors import Cancelled
from rooftrace.export import export
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import (
    DECLARATIONS,
    AllSettings,
    changed,
    make_settings,
    presets,
    save_settings,
)
from rooftrace.pipeline.progressive import ProgressiveRunner
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import Review
from rooftrace.table import Table
from rooftrace.workflows.analysis import Analysis

FROM_GRAPH = {"endpoint graph", "cycles", "outlines", "measures"}
FROM_LINES = FROM_GRAPH | {"primitive lines", "line clusters", "merging"}


@pytest.mark.parametrize(
    ("values", "stages"),
    [
        ({"phi_f": 2, "phi_w_4": 0.1, "min_area": 90}, set()),
        ({"most_branches": 3}, {"cycles", "outlines", "measures"}),
        ({"corner_tolerance": 10}, FROM_GRAPH),
        ({"merge_alignment": 2}, FROM_GRAPH | {"merging"}),
        ({"fit_tolerance": 20}, FROM_LINES),
        ({"edge_high": 1}, FROM_LINES | {"edges", "rupture points"}),
    ],
)
def test_a_setting_reruns_only_its_stage_and_the_later_ones(values, stages):
    pipeline, settings = Pipeline(Scene(TOWN)), make_settings("classic")
    first = pipeline.run(settings)
    before = pipeline.cache.runs.copy()
    second = pipeline.run(changed(settings, values))
    assert pipeline.cache.runs - before == dict.fromkeys(stages, 1)
    fresh = run(TOWN, **values).targets["area_px"]
    assert np.array_equal(second.targets["area_px"], fresh)
    assert not np.array_equal(first.targets["area_px"], fresh)


def test_every_setting_belongs_to_a_preset_and_has_its_default_in_range():
    assert {name for preset in presets().values() for name in preset.setting_names} == set(DECLARATIONS)
    AllSettings.model_validate(AllSettings().model_dump())
    for preset in presets().values():
        declared = {name for group in (Settings, *preset.recipe.settings) for name in group.model_fields}
        assert set(preset.setting_names) <= declared


def test_every_limit_acts_on_a_column_that_its_presets_measure():
    for preset in presets().values():
        candidates = run(OBLIQUE if preset.name == "oblique" else NADIR, preset.name, edge_source="roofs").candidates
        limits = [DECLARATIONS[name].limit for name in preset.setting_names]
        columns = {limit.column for limit in limits if limit}
        assert columns - set(candidates.columns) == ({"shadow"} if preset.name == "oblique" else set())


def test_a_misspelt_column_raises_unless_it_is_asked_for_as_optional():
    table = Table(area_m2=np.ones(2))
    with pytest.raises(KeyError, match="did you mean 'area_m2'"):
        table["area_m"]
    assert np.isnan(table.optional("height_m")).all()


def test_a_cancelled_run_stops_and_leaves_the_cache_sound():
    pipeline, seen = Pipeline(Scene(TOWN)), []
    with pytest.raises(Cancelled):
        pipeline.run(
            make_settings("classic"),
            watcher=Watcher(lambda _, stage: seen.append(stage), lambda: pipeline.cache.runs["edges"]),
        )
    assert "edges" in seen and not pipeline.cache.runs["cycles"]
    assert np.array_equal(pipeline.run(make_settings("classic")).targets["area_px"], run(TOWN).targets["area_px"])


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = run(TOWN).targets["outline"], run(TOWN, tile=128).targets["outline"]
    assert len(whole) > 100 and abs(len(whole) - len(tiled)) <= 0.02 * len(whole)
    assert (best_ious(whole, tiled) >= 0.9).mean() >= 0.98


def test_a_building_on_a_seam_is_one_target(tmp_path):
    image = estate(tmp_path / "estate.tif")
    assert run(image, tile=64).targets["area_px"] == pytest.approx(run(image).targets["area_px"])


def test_the_cache_keeps_to_its_memory_limit():
    pipeline = Pipeline(Scene(TOWN), tile=128, memory=3_000_000)
    pipeline.run(make_settings("classic"))
    assert 0 < pipeline.cache.used <= 3_000_000
    before = pipeline.cache.runs.copy()
    pipeline.run(make_settings("classic", values={"phi_f": 2}))
    assert pipeline.cache.runs == before


def test_the_networks_answer_is_the_last_to_leave_the_cache():
    pipeline, settings = Pipeline(Scene(SUBURB), memory=12 * 2**20), make_settings("guided")
    for tolerance in (20, 10):
        pipeline.run(changed(settings, {"corner_tolerance": tolerance}))
    assert pipeline.cache.runs["roof network"] == 1 < pipeline.cache.runs["image"]


def test_passing_stages_make_room_before_those_that_a_slider_needs():
    roomy, settings = Pipeline(Scene(SUBURB), tile=400), make_settings("guided")
    roomy.run(settings)
    tight = Pipeline(Scene(SUBURB), tile=400, memory=int(0.8 * roomy.cache.used))
    tight.run(settings)
    before = tight.cache.runs.copy()
    tight.run(changed(settings, {"corner_tolerance": 10}))
    assert not {"roof evidence", "roof edges", "image"} & set(tight.cache.runs - before)


def test_the_visible_part_comes_first_and_a_region_leaves_tiles_out():
    corner, parts = Window(400, 400, 420, 420), []
    whole = ProgressiveRunner(Pipeline(Scene(TOWN), tile=128)).run(make_settings("classic"), parts.append, view=corner)
    only = Pipeline(Scene(TOWN), tile=128).run(make_settings("classic"), search_window=corner)
    assert whole.complete and not parts[0].complete
    assert np.array_equal(parts[0].candidates["area_px"], only.candidates["area_px"])
    assert min(only.candidates["coord_i"].min(), only.candidates["coord_j"].min()) >= 314


@pytest.mark.parametrize(
    "pixels", [np.zeros((1, 1)), np.full((50, 60), 9), np.arange(200)[None], np.arange(6).reshape(3, 2)]
)
@pytest.mark.parametrize("preset", [name for name in presets() if name != "oblique"])
def test_tiny_and_blank_images_have_no_targets(tmp_path, pixels, preset):
    assert len(run(save(tmp_path / "blank.tif", pixels.astype(np.uint8), **UTM), preset).targets) == 0


def test_finer_imagery_is_reduced_but_results_are_in_source_pixels():
    targets = run(SUBURB).targets
    assert targets["coord_i"].max() > 600
    assert targets["area_m2"] == pytest.approx(targets["area_px"] * 0.25, rel=0.002)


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
        ("format = 2\nphi_f = 1", "newer Rooftrace"),
    ],
)
def test_a_bad_settings_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(RooftraceError, match=f"s.toml.*{message}"):
        make_settings(file=tmp_path / "s.toml")


def test_settings_of_format_1_open_whole():
    path = ROOT / "tests/fixtures/settings_1.toml"
    stored, settings = tomllib.loads(path.read_text(encoding="utf-8")), make_settings(file=path)
    assert stored.pop("format") == 1 and (settings.phi_f, settings.across_clusters) == (1.5, True)
    assert {name: getattr(settings, name) for name in stored} == stored


def test_very_coarse_pixels_give_a_notice_and_no_endless_run():
    found = run(Scene(TOWN, pixel_size=900), "assisted")
    assert len(found.targets) == 0 and "too coarse" in found.notices[1]


def test_every_reference_tiff_form_is_searched_and_exported(tmp_path):
    for path in shared("data/tiff_forms").glob("*.tif*"):
        scene = Scene(path)
        for preset in ("classic", "shadows", "loops", "assisted"):
            if preset == "classic" or scene.shape[0] * scene.shape[1] < 100_000:
                rows = Analysis(scene, settings := make_settings(preset), Review()).results(
                    Pipeline(scene).run(settings), "all"
                )
                export(rows, [tmp_path / name for name in ("t.csv", "t.tif", "t.png", "t.gpkg")])
                assert tifffile.imread(tmp_path / "t.tif").shape == scene.shape
