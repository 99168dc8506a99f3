"""Floors under each preset's accuracy. They catch a broken method; the figures themselves are in docs/accuracy.md."""

import pytest
import shapely

from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import BUNDLED_MODELS
from rooftrace.pipeline.presets import make_settings
from support.drawn import NADIR, OBLIQUE, SUBURB, WORKS, run, shared
from tools.measure import geometry


def f1(scene, preset, source, **values):
    buildings = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    found = run(scene, preset, edge_source=source, **values).targets["outline"]
    return compare(scene, found, buildings).scores()["f1"]


@pytest.mark.parametrize(
    ("preset", "source", "image", "floor"),
    [
        ("assisted", "roofs", SUBURB, 0.85),
        ("assisted", "brightness", WORKS, 0.8),
        ("guided", "roofs", SUBURB, 0.85),
        ("classic", "brightness", WORKS, 0.24),
        ("shadows", "roofs", NADIR, 0.6),
        ("shadows", "brightness", NADIR, 0.75),
        ("loops", "roofs", NADIR, 0.75),
        ("loops", "brightness", NADIR, 0.4),
        ("oblique", "brightness", OBLIQUE, 0.7),
        ("oblique", "roofs", OBLIQUE, 0.4),
    ],
    ids=lambda value: getattr(value, "stem", None),
)
def test_on_the_rendered_samples(preset, source, image, floor):
    assert f1(Scene(image), preset, source) >= floor


@pytest.mark.parametrize(
    ("preset", "source", "floor"),
    [
        ("assisted", "roofs", 0.9),
        ("guided", "roofs", 0.9),
        ("shadows", "roofs", 0.55),
        ("loops", "roofs", 0.75),
        ("loops", "brightness", 0.2),
    ],
)
def test_on_a_photograph(preset, source, floor):
    """A training scene, so that no change is ever steered by those that are kept for measuring."""
    assert f1(Scene(shared("data/real/train/spacenet_vegas_img225.tif")), preset, source) >= floor


def test_the_default_network_on_a_sample():
    assert f1(Scene(SUBURB), "assisted", "roofs", network=make_settings().network) >= 0.95


def test_the_default_network_on_a_photograph():
    scene = Scene(shared("data/real/train/spacenet_vegas_img225.tif"))
    assert f1(scene, "assisted", "roofs", network=make_settings().network) >= 0.92


def test_classic_closes_cycles_around_the_houses_of_a_photograph():
    """The published limits accept only two of these 45 houses, so they are opened wide to test the stages before."""
    scene = Scene(shared("data/real/train/spacenet_vegas_img225.tif"))
    assert f1(scene, "classic", "brightness", phi_f=7, phi_w=7, phi_wmax=7) >= 0.37


def test_classics_limits_pick_out_the_large_roofs_of_a_photograph():
    """A scene of large, clean roofs, which the method is for. With the limits wide open, F1 falls by half."""
    scene = Scene(shared("data/real/train/mass_24179050.tif"))  # 1 m pixels, so that areas are in m²
    buildings = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    large = buildings[shapely.area(buildings) >= 500]
    assert compare(scene, run(scene, "classic", min_area=500).targets["outline"], large).scores()["f1"] >= 0.48


def test_the_reference_nadir_scenes():
    scenes = geometry.rendered(shared("data/rendered"), oblique=False)
    shadows = geometry.figures(scenes, "shadows", edge_source="brightness")
    assert shadows["found"] >= 0.9
    assert shadows["false"] <= 0.05
    assert shadows["median height error, m"] <= 0.75
    assert geometry.figures(scenes, "loops", edge_source="brightness")["found"] >= 0.85
    assert geometry.share_under_classic_targets(scenes, 2500) >= 0.85
    assert min(geometry.trace_iou(scenes, models) for models in (None, BUNDLED_MODELS)) >= 0.85


def test_the_reference_oblique_scenes():
    scenes = geometry.rendered(shared("data/rendered"), oblique=True)
    assert geometry.figures(scenes, "oblique")["found"] >= 0.85
    found = geometry.figures(scenes, "oblique", network_roofs=False)
    assert found["found"] >= 0.85
    assert found["false"] <= 0.1
    assert found["median height error, m"] <= 1
    assert found["roof type right"] >= 0.8
