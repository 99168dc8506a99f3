"""Heights are measured from shadows and walls, or are withheld with a reason."""

import math

import numpy as np
import pyogrio.raw
import pytest
import shapely

import rooftrace
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.explanation import explain_height
from support.drawn import NADIR
from support.sunlit_scenes import rendered_town
from tools.measure import geometry
from tools.measure import heights as measuring
from tools.render.hard import write_hard_scene

L_PLAN = shapely.Polygon([(-15, -12), (15, -12), (15, 0), (0, 0), (0, 14), (-15, 14)])


def measure_heights(scene, roofs):
    """Return the table of heights that the estimator measures for these roofs."""
    return HeightEstimator(scene, tallest=150).heights(roofs)


@pytest.mark.parametrize(
    ("sun", "view", "height"),
    [((140, 45), None, 12), ((200, 72), (100, 8), 60), ((150, 60), (270, 30), 45), ((30, 25), (60, 20), 6)],
)
def test_a_height_is_right_under_any_sun_and_view(tmp_path, sun, view, height):
    found = measure_heights(*rendered_town(tmp_path / "a.tif", sun, view, (L_PLAN, height))).row(0)
    assert found["height_m"] == pytest.approx(height, rel=0.03, abs=0.4)
    assert found["roof"] == "flat"
    assert abs(found["height_m"] - height) <= 2 * found["height_error_m"] <= 0.15 * height + 1
    assert len(found["height_lines"]) > 5


def test_the_walls_give_the_height_with_no_sun(tmp_path):
    scene, roofs = rendered_town(tmp_path / "a.tif", (160, 60), (140, 30), (L_PLAN, 25))
    found = measure_heights(Scene(scene.path, view=(140, 30)), roofs).row(0)
    assert (found["height_m"], found["height_source"]) == (pytest.approx(25, abs=1.2), "wall")


def test_a_shadow_that_ends_on_a_lower_roof_counts_that_roofs_height(tmp_path):
    tower, hall = shapely.box(-8, -50, 8, -34), shapely.box(-40, -20, 40, 30)
    found = measure_heights(*rendered_town(tmp_path / "a.tif", (170, 45), None, (tower, 50), (hall, 12)))
    assert found["height_m"] == pytest.approx([50, 12], abs=1)


def test_a_shadow_that_leaves_the_image_gives_a_lower_bound_only(tmp_path):
    scene, roofs = rendered_town(tmp_path / "a.tif", (175, 40), None, (shapely.box(-10, 10, 10, 30), 70))
    found = measure_heights(scene, roofs).row(0)
    assert math.isnan(found["height_m"])
    assert 15 < found["height_at_least_m"] < 45
    assert explain_height(found, scene).startswith("at least")


def test_a_paved_lot_gets_no_height_and_a_reason(tmp_path):
    scene, roofs = rendered_town(
        tmp_path / "a.tif", (140, 45), (90, 15), (shapely.box(-60, 20, -30, 50), 0), (L_PLAN, 9)
    )
    found = measure_heights(scene, roofs)
    assert np.isnan([found["height_m"][0], found["height_at_least_m"][0]]).all()
    assert explain_height(found.row(0), scene).startswith("withheld: ")


@pytest.mark.parametrize("preset", ["assisted", "oblique"])
def test_a_leaning_roof_is_exported_where_its_building_stands(tmp_path, preset):
    """The sensor is in the east, so the footprint lies east of the roof by the height times tan 25°."""
    scene, roofs = rendered_town(tmp_path / "a.tif", (130, 55), (90, 25), (shapely.box(-14, -12, 14, 12), 20))
    targets = rooftrace.detect(scene.path, sun=(130, 55), view=(90, 25), preset=preset)
    k = np.argmax([(target["outline"] & roofs[0]).area for target in targets])
    assert targets[k]["height_m"] == pytest.approx(20, abs=1.5)
    east = targets[k]["height_m"] * math.tan(math.radians(25))
    wanted = shapely.transform(targets[k]["outline"], lambda p: (p + 0.5) * [0.5, -0.5] + [500_000 + east, 4_000_000])
    assert (targets[k]["x"], targets[k]["y"]) == pytest.approx(wanted.centroid.coords[0], abs=0.05)
    targets.save(tmp_path / "t.gpkg")
    assert shapely.from_wkb(pyogrio.raw.read(tmp_path / "t.gpkg")[2])[k].hausdorff_distance(wanted) < 0.05


def test_hard_scenes_keep_their_figures(tmp_path):
    for seed in (100, 106):
        write_hard_scene(tmp_path, seed)
    found = measuring.measure(tmp_path)
    assert found["found"] > 0.9
    assert found["false"] < 0.15
    assert found["with a height"] > 0.55
    assert found["gross errors"] <= 3
    assert found["within twice the stated error"] > 0.8


@pytest.mark.parametrize("preset", ["classic", "guided", "assisted", "loops", "shadows"])
def test_heights_work_in_the_other_presets(preset):
    assert geometry.figures([Scene(NADIR)], preset)["median height error, m"] < 0.75
