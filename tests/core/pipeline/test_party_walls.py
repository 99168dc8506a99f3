"""Separation and Building size, from the settings to the targets."""

import numpy as np
import pytest
import shapely
import tifffile

from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import read_reference
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import network_grid
from rooftrace.networks.network import Inference
from rooftrace.pipeline.idle import idle_settings
from rooftrace.pipeline.presets import changed, make_settings, recipe_for, stored_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.stages import TileRun
from support.drawn import SUBURB, best_ious, iou, run, save, shared
from support.ideal_roofs import blurred, ideal_town

TERRACE = [shapely.box(20 + 20 * k, 60, 40 + 20 * k, 90) for k in range(5)]
BLOCK = shapely.union_all(TERRACE)


@pytest.fixture
def faint_terrace(tmp_path, monkeypatch):
    """The network sees the party walls as valleys that stay above the interior level, and gives them no edge."""
    scene = ideal_town(tmp_path, monkeypatch, [BLOCK])
    answer = Inference.answer()
    answer.planes[1] = np.minimum(answer.planes[1], 125 + 130 * blurred([house.buffer(-1.6) for house in TERRACE]))
    return scene


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A part of a training scene with terraces, as a pipeline that has run the thorough network."""
    source = shared("data/real/train/banepa_north.tif")
    path = tmp_path_factory.mktemp("walls") / "town.tif"
    for suffix in (".tif", ".truth.tif"):
        save(path.with_suffix(suffix), tifffile.imread(source.with_suffix(suffix))[100:620, 300:820])
    pipeline = Pipeline(Scene(path, pixel_size=0.35))
    pipeline.run(make_settings())
    return pipeline


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_separation_goes_from_the_block_to_its_houses_and_cycles_follow(faint_terrace, preset):
    for values in ({"separation": 0}, {"find_walls": False}):
        (outline,) = run(faint_terrace, preset, **values).targets["outline"]
        assert iou(BLOCK, outline) > 0.9
    houses = run(faint_terrace, preset, separation=0.9, roof_edge_low=0.5).targets
    assert len(houses) == 5
    assert best_ious(TERRACE, houses["outline"]).min() > 0.85
    assert houses["f"].max() < 0.3


def test_at_no_separation_even_plainly_parted_houses_are_a_block(tmp_path, monkeypatch):
    scene = ideal_town(tmp_path, monkeypatch, TERRACE)
    assert [len(run(scene, "guided", separation=value).targets) for value in (0, 0.5)] == [1, 5]


def test_the_walls_match_more_houses_and_do_not_run_the_network_again(town):
    buildings = read_reference(town.scene.path.with_suffix(".truth.tif"), town.scene).outlines
    runs = town.cache.runs.copy()
    found = [town.run(make_settings(values=values)).targets["outline"] for values in ({}, {"find_walls": False})]
    with_walls, without = (compare(town.scene, outlines, buildings).scores()["f1"] for outlines in found)
    assert with_walls > without + 0.03
    counts = [len(town.run(make_settings(values={"separation": value})).targets) for value in (0, 0.3, 0.6)]
    assert counts == sorted(set(counts))
    assert [town.cache.runs[name] - runs[name] for name in ("roof network", "roof pieces")] == [0, 0]


def test_the_houses_do_not_depend_on_the_tiles(town):
    whole = town.run(make_settings()).targets["outline"]
    tiled = Pipeline(town.scene, tile=256).run(make_settings()).targets["outline"]
    assert len(tiled) == len(whole)
    assert best_ious(whole, tiled).min() > 0.9


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_the_preview_of_a_new_separation_shows_what_the_whole_run_will(town, preset):
    town.run(make_settings(preset))
    settings, view = make_settings(preset, values={"separation": 0.7}), Window(170, 190, 370, 410)
    tile_run = TileRun(town.scene, town.tiles(settings)[0], settings, town.cache)
    previewed = town.select([recipe_for(settings).preview(tile_run, view)], settings).targets["outline"]
    final = town.run(settings).targets["outline"]
    in_view = final[shapely.within(final, shapely.box(view.left, view.top, view.right, view.bottom))]
    assert len(previewed) < len(final) / 2
    assert len(in_view) >= 5
    assert np.median(best_ious(in_view, previewed)) > 0.95
    assert best_ious(in_view, previewed).min() > 0.7


def test_building_size_scales_the_networks_grid():
    scene, usual = Scene(SUBURB), make_settings()
    finer = network_grid(scene, changed(usual, {"building_size": 0.5}))
    assert finer.step_x == pytest.approx(network_grid(scene, usual).step_x / 2, rel=0.01)


@pytest.mark.parametrize("size", [0.65, 1.5])
def test_houses_are_found_on_another_grid(tmp_path, size):
    scene = Scene(save(tmp_path / "part.tif", tifffile.imread(SUBURB)[:240, :240]), pixel_size=0.5)
    usual, other = (run(scene, "assisted", building_size=value).targets["outline"] for value in (1, size))
    assert np.median(best_ious(usual, other)) > 0.75


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_stored_settings_seek_no_walls_and_do_not_show_the_slider(preset):
    settings = stored_settings(preset, {"network": "thorough", "edge_source": "roofs"})
    assert (settings.find_walls, settings.building_size) == (False, 1)
    assert "separation" in idle_settings(settings) - idle_settings(make_settings(preset))
