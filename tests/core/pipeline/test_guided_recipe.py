"""The endpoint graph on roof edges. Most tests replace the network by its ideal answer for drawn roofs."""

from functools import partial

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shapely import affinity

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import TOO_COARSE
from rooftrace.pipeline.explanation import explain
from rooftrace.pipeline.presets import make_settings, recipe_for
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.stages import TileRun
from support.drawn import L_SHAPE, SUBURB, best_ious, iou, placed, run
from support.ideal_roofs import SIZE, ideal_town

TERRACE = [shapely.box(20 + 20 * k, 60, 40 + 20 * k, 90) for k in range(5)]


@pytest.fixture
def town(tmp_path, monkeypatch):
    return partial(ideal_town, tmp_path, monkeypatch)


@pytest.mark.parametrize("turn", [0, 10, 33, 45, 80])
def test_each_house_of_a_terrace_is_one_cycle_and_neighbours_share_a_wall(town, turn):
    houses = [affinity.rotate(house, turn, (70, 75)) for house in TERRACE]
    targets = run(town(houses), "guided").targets
    outlines = targets["outline"]
    assert targets["method"].tolist() == ["cycle"] * 5
    assert best_ious(houses, outlines).min() > 0.85
    block = shapely.union_all(shapely.buffer(outlines, 0.001))
    assert block.geom_type == "Polygon"
    assert not block.interiors
    assert shapely.union_all(outlines).area == pytest.approx(shapely.area(outlines).sum())


def test_a_setting_joins_the_terrace_into_a_block(town):
    shed = shapely.box(30, 110, 60, 130)
    targets = run(town([*TERRACE, shed]), "guided", join_blocks=True).targets
    assert targets["area_px"] == pytest.approx([3000, 600], rel=0.08)
    assert best_ious([shapely.box(20, 60, 120, 90), shed], targets["outline"]).min() > 0.9


@pytest.mark.parametrize(
    ("roof", "least_iou"),
    [
        pytest.param(placed(shapely.box(0, 0, 13, 11), 25), 0.75, id="small"),
        pytest.param(placed(shapely.box(0, 0, 30, 20).buffer(5), 25), 0.88, id="rounded corners"),
        pytest.param(placed(L_SHAPE, 70), 0.93, id="winged"),
        pytest.param(shapely.box(-0.5, 40, 30, 70), 0.9, id="on the border"),
        pytest.param(shapely.box(-0.5, -0.5, 30, 40), 0.9, id="in the corner"),
        pytest.param(shapely.box(30, 30, 120, 120) - shapely.box(55, 55, 95, 95), 0.93, id="courtyard"),
    ],
)
def test_a_cycle_closes_around_an_awkward_roof(town, roof, least_iou):
    (outline,) = run(town([roof]), "guided").targets["outline"]
    assert iou(outline, roof) > least_iou


@pytest.mark.parametrize(
    ("values", "stage"),
    [
        ({"roof_edge_high": 0.95}, "the edges"),
        ({"shortest_run": 30}, "the primitive lines"),
        ({"fewest_lines": 8}, "the search for cycles"),
    ],
)
def test_why_names_the_stage_at_which_a_roof_was_lost(town, values, stage):
    found = run(town([shapely.box(40, 40, 64, 60)], certainty=0.9), "guided", **values)
    why = explain(found, 0)
    assert len(found.candidates) == 1
    assert not len(found.targets)
    assert not why.accepted
    assert why.verdict.startswith(f"Lost at {stage}")


def test_faint_edges_raise_f(town):
    roof = shapely.box(40, 40, 80, 70)
    assert run(town([roof]), "guided").candidates["f"] < 0.1
    faint_on_the_right = np.where(np.arange(SIZE[1]) < 60, 1, 0.6).astype(np.float32)
    assert run(town([roof], faint_on_the_right), "guided").candidates["f"] == pytest.approx([0.5], abs=0.1)


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = (run(SUBURB, "guided", tile).targets["outline"] for tile in (None, 400))
    assert len(whole) == len(tiled) > 50
    assert np.mean(best_ious(whole, tiled) > 0.9) > 0.97


def test_coarse_pixels_give_a_notice():
    assert TOO_COARSE in run(Scene(SUBURB, pixel_size=8), "guided").notices


@pytest.mark.parametrize("preset", ["assisted", "guided"])
def test_detail_boxes_a_wing_and_its_preview_is_the_result_in_view(town, preset):
    winged = placed(shapely.affinity.scale(L_SHAPE, 0.6, 0.6), 15, (60, 60))
    pipeline = Pipeline(town([winged, shapely.box(130, 130, 160, 150)]))
    usual = pipeline.run(make_settings(preset))
    boxes = make_settings(preset, values={"detail": 0})
    tile_run = TileRun(pipeline.scene, pipeline.tiles(boxes)[0], boxes, pipeline.cache)
    preview = recipe_for(boxes).preview(tile_run, Window(10, 10, 100, 100)).candidates
    boxed = pipeline.run(boxes).targets["outline"]
    assert shapely.get_num_coordinates(usual.targets["outline"]).tolist() == [7, 5]
    assert shapely.get_num_coordinates(boxed).tolist() == [5, 5]
    assert pipeline.cache.runs["roof network"] == 1
    assert best_ious(boxed, preview["outline"]) == pytest.approx([1, 0], abs=0.01)


ROOFS = st.tuples(st.floats(12, 40), st.floats(12, 40), st.floats(0, 90), st.floats(50, 130), st.floats(50, 130))


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ROOFS, min_size=3, max_size=8), st.floats(0, 1), st.sampled_from(["assisted", "guided"]))
def test_the_outlines_of_any_crowded_town_are_valid_and_do_not_overlap(town, boxes, detail, preset):
    roofs = []
    for width, depth, turn, x, y in boxes:
        roofs.append(
            placed(shapely.box(0, 0, width, depth), turn, (x, y)) - shapely.union_all([shapely.Polygon(), *roofs])
        )
    outlines = run(
        town([roof for roof in roofs if not roof.buffer(-2).is_empty]), preset, detail=detail, min_score=0.05
    ).targets["outline"]
    assert len(outlines)
    assert shapely.is_valid(outlines).all()
    assert shapely.union_all(outlines, grid_size=1e-6).area == pytest.approx(shapely.area(outlines).sum(), rel=1e-4)
