"""The assisted preset on the sample images."""

import pytest
import shapely
import tifffile

from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from support.drawn import SUBURB, TOWN, UTM, WORKS, best_ious, run, save


@pytest.mark.parametrize("image", [SUBURB, TOWN, WORKS])
def test_the_samples_are_found_with_one_target_for_each_building(image):
    found = run(image, "assisted")
    scores = compare(
        found.scene, found.targets["outline"], read_reference(image.with_suffix(".truth.tif"), found.scene).outlines
    ).scores()
    assert scores["f1"] > 0.8
    assert scores["false_alarm_ratio"] < 0.1
    assert shapely.union_all(found.targets["outline"]).area > 0.98 * found.targets["area_px"].sum()


def test_the_score_and_phi_sliders_only_filter():
    pipeline, settings = Pipeline(Scene(SUBURB)), make_settings("assisted")
    everything = len(pipeline.run(settings).targets)
    runs = pipeline.cache.runs.copy()
    for name, value in [("min_score", 0.95), ("phi_f", 0.05), ("phi_w", 0.2), ("phi_wmax", 0.1)]:
        assert 0 < len(pipeline.run(changed(settings, {name: value})).targets) < everything, name
    assert pipeline.cache.runs == runs
    assert len(pipeline.run(changed(settings, {"corner_tolerance": 5})).targets) < everything
    assert set(pipeline.cache.runs - runs) == {"endpoint graph", "cycles", "closed regions", "measures", "classifier"}


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = (run(SUBURB, "assisted", tile).targets["outline"] for tile in (None, 240))
    assert len(whole) == len(tiled)
    assert best_ious(whole, tiled).min() > 0.9


def test_no_data_is_never_a_roof(tmp_path):
    pixels = tifffile.imread(WORKS)[:250, :250]
    pixels[60:200, 60:200] = 0
    outlines = run(save(tmp_path / "a.tif", pixels, nodata=0, **UTM), "assisted").targets["outline"]
    assert len(outlines) > 2
    assert not shapely.intersects(outlines, shapely.box(70, 70, 190, 190)).any()
