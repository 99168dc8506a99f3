"""Trace outlines a building from clicks or a box, stops at its neighbours, and divides a block."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.networks import trace_model
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Prompt
from support.drawn import L_SHAPE, SUBURB, draw, iou, placed, save
from support.sunlit_scenes import HALF_METRE

HOUSE = placed(shapely.box(0, 0, 34, 22), 20)
TERRACE = [shapely.box(40, 55, 58, 85), shapely.box(58, 55, 84, 85), shapely.box(84, 55, 100, 85)]


def photograph(roofs, tones, size=(140, 140)):
    """Roofs with their shadows and a dark line on each party wall, on grainy ground."""
    shadows = [shapely.affinity.translate(roof, 4, 4) for roof in roofs]
    walls = [(first & second).buffer(0.6) for first, second in pairwise(roofs) if first.touches(second)]
    pixels = draw([*shadows, *roofs, *walls], size, 100, [35] * len(roofs) + tones + [60] * len(walls))
    return (pixels + np.random.default_rng(0).normal(0, 3, size)).clip(1, 255).astype(np.uint8)


def tracer_on(folder, pixels, values=None, **profile):
    scene = Scene(save(folder / "a.tif", pixels, **HALF_METRE | profile))
    return Tracer(scene, make_settings("assisted", values=values or {}))


def click(x, y):
    return Prompt().with_click(x, y)


def corners(outline):
    return len(outline.simplify(0.01).exterior.coords) - 1


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return tracer_on(tmp_path_factory.mktemp("house"), photograph([HOUSE], [200]))


@pytest.fixture(scope="module")
def terrace(tmp_path_factory):
    return tracer_on(tmp_path_factory.mktemp("terrace"), photograph(TERRACE, [210, 150, 230]))


@pytest.mark.parametrize("prompt", [click(70, 70), Prompt(box=(49, 53, 91, 85)), Prompt(box=(91, 53, 49, 85))])
def test_a_click_or_a_box_gives_the_squared_house(house, prompt):
    outline = house.outline(prompt)
    assert iou(outline, HOUSE) > 0.92
    assert corners(outline) == 4


def test_an_outline_follows_the_detail_setting_and_the_wanted_shape(tmp_path):
    roof = placed(L_SHAPE, 30)
    pixels, prompt = photograph([roof], [200]), Prompt(box=roof.bounds)
    tracer = tracer_on(tmp_path, pixels)
    for shape in ("any", "L"):
        assert iou(tracer.outline(prompt, shape=shape), roof) > 0.9
        assert corners(tracer.outline(prompt, shape=shape)) == 6
    assert corners(tracer.outline(prompt, shape="rectangle")) == 4
    assert corners(tracer_on(tmp_path, pixels, {"detail": 0}).outline(prompt)) == 4


def test_steps_make_an_outline_looser_and_tighter(house):
    tight, usual, loose = (house.outline(click(70, 70), step=step).area for step in (-12, 0, 12))
    assert tight < usual < loose


def test_further_clicks_add_and_take_away(terrace):
    two = click(71, 70).with_click(49, 70).with_click(92, 70, is_inside=False)
    assert iou(terrace.outline(two), TERRACE[0] | TERRACE[1]) > 0.85
    one = click(71, 70).with_click(49, 70, is_inside=False).with_click(92, 70, is_inside=False)
    assert iou(terrace.outline(one), TERRACE[1]) > 0.85


def test_the_encoder_runs_once_for_the_clicks_on_one_house(tmp_path, monkeypatch):
    crops, embed = [], trace_model.embed
    monkeypatch.setattr(trace_model, "embed", lambda pixels: crops.append(pixels) or embed(pixels))
    tracer = tracer_on(tmp_path, photograph([HOUSE], [200]))
    first = tracer.outline(click(70, 70))
    prompt = click(70, 70).with_click(80, 74).with_click(70, 90, is_inside=False)
    tracer.outline(prompt)
    assert tracer.outline(prompt.without_last().without_last()) == first
    assert len(crops) == 1


def test_an_outline_does_not_depend_on_earlier_calls_or_on_threads(tmp_path, terrace):
    prompts = [click(71, 70), click(71, 70).with_click(49, 70), click(92, 70)]
    wanted = [terrace.outline(prompt) for prompt in prompts]
    with ThreadPoolExecutor(3) as threads:
        fresh = tracer_on(tmp_path, photograph(TERRACE, [210, 150, 230]))
        assert list(threads.map(fresh.outline, prompts[::-1])) == wanted[::-1]


def test_a_click_on_a_roof_that_stands_apart_is_joined_to_the_outline(tmp_path):
    roofs = [shapely.box(40, 60, 62, 80), shapely.box(74, 60, 96, 80)]
    outline = tracer_on(tmp_path, photograph(roofs, [200, 200])).outline(click(51, 70).with_click(85, 70))
    assert shapely.contains_xy(outline, [51, 85], 70).all()


def test_many_clicks_are_taken(house):
    prompt = Prompt()
    for x in range(60, 81, 2):
        prompt = prompt.with_click(x, 70)
    assert iou(house.outline(prompt), HOUSE) > 0.9


def test_a_hall_that_is_larger_than_the_first_crop_is_whole(tmp_path):
    hall = shapely.box(70, 80, 290, 200)
    assert iou(tracer_on(tmp_path, photograph([hall], [200], (300, 360))).outline(click(180, 140)), hall) > 0.93


def test_a_click_off_the_roof_opens_a_courtyard(tmp_path):
    roof = shapely.box(30, 30, 110, 110) - shapely.box(54, 54, 86, 86)
    prompt = Prompt(box=roof.bounds).with_click(70, 70, is_inside=False)
    outline = tracer_on(tmp_path, photograph([roof], [200])).outline(prompt)
    assert len(outline.interiors) == 1
    assert shapely.Polygon(outline.interiors[0]).contains(shapely.Point(70, 70))
    assert iou(shapely.Polygon(outline.exterior), roof.envelope) > 0.93


@pytest.mark.parametrize("wall", [57, 58, 61])
def test_an_outline_shares_one_wall_with_a_neighbour_that_is_near_or_overlaps(terrace, wall):
    neighbour = shapely.box(40, 50, wall, 90)
    outline = terrace.outline(Prompt(box=TERRACE[1].bounds), [neighbour])
    assert (outline & neighbour).area < 1e-3
    assert outline.bounds[0] == pytest.approx(wall, abs=0.01)
    assert (outline.boundary & neighbour.buffer(0.01)).length == pytest.approx(30, abs=2)
    assert corners(outline) == 4


def test_a_wrong_target_under_the_prompt_is_no_neighbour(terrace):
    for prompt in (click(71, 70), Prompt(box=TERRACE[1].bounds)):
        assert terrace.outline(prompt, [shapely.union_all(TERRACE)]) == terrace.outline(prompt)


def test_a_block_is_divided_at_its_walls_and_not_midway_between_the_clicks(terrace):
    block = shapely.box(40, 55, 100, 85)
    pieces = terrace.divide(block, np.array([[45, 66], [64, 72], [91, 70]]))
    assert [piece.bounds for piece in pieces] == [pytest.approx(house.bounds, abs=1.5) for house in TERRACE]
    assert [corners(piece) for piece in pieces] == [4, 4, 4]
    assert shapely.coverage_is_valid(pieces)
    assert shapely.area(pieces).sum() == pytest.approx(block.area)


@pytest.mark.parametrize(
    ("points", "message"),
    [([[45, 66]], "two at least"), ([[45, 66], [45, 66]], "once in each"), ([[45, 66], [9, 8]], "row 8, column 9")],
)
def test_dividing_needs_distinct_points_in_the_block(terrace, points, message):
    with pytest.raises(RooftraceError, match=message):
        terrace.divide(shapely.box(40, 55, 100, 85), points)


@pytest.mark.parametrize(
    ("prompt", "message"),
    [
        (Prompt(), "click on the roof first"),
        (Prompt().with_click(70, 70, is_inside=False), "click on the roof first"),
        (click(70, 140), "row 140, column 70 is off the image"),
        (click(np.nan, 3), "finite"),
        (Prompt(box=(10, 10, 10, 40)), "no area"),
        (Prompt(box=(150, 10, 190, 40)), "off the image"),
    ],
)
def test_a_prompt_that_points_at_nothing_is_refused(house, prompt, message):
    with pytest.raises(RooftraceError, match=message):
        house.outline(prompt)


def test_an_outline_stops_at_no_data(tmp_path):
    pixels = photograph([shapely.box(50, 60, 95, 84)], [200])
    pixels[:, 80:] = 0
    tracer = tracer_on(tmp_path, pixels, nodata=0)
    assert iou(tracer.outline(click(66, 72)), shapely.box(50, 60, 79.5, 84)) > 0.85
    for prompt in (click(90, 72), Prompt(box=(100, 60, 130, 84))):
        with pytest.raises(RooftraceError, match="no data"):
            tracer.outline(prompt)


@pytest.mark.parametrize(
    ("size", "roof"), [((0.25, 0.5), shapely.box(50, 60, 90, 80)), ((6, 6), shapely.box(63, 65, 77, 75))]
)
def test_oblong_pixels_and_pixels_too_coarse_for_the_roof_network(tmp_path, size, roof):
    transform = HALF_METRE["transform"] * HALF_METRE["transform"].scale(2 * size[0], 2 * size[1])
    assert iou(tracer_on(tmp_path, photograph([roof], [200]), transform=transform).outline(click(70, 70)), roof) > 0.88


@settings(max_examples=8)
@given(st.lists(st.tuples(st.floats(-0.5, 139.4), st.floats(-0.5, 139.4), st.booleans()), min_size=1, max_size=3))
def test_any_clicks_give_a_valid_outline_on_the_image(house, clicks):
    prompt = click(*clicks[0][:2])
    for x, y, is_inside in clicks[1:]:
        prompt = prompt.with_click(x, y, is_inside=is_inside)
    outline = house.outline(prompt)
    assert outline.is_valid
    assert outline.area > 0
    assert shapely.box(-0.5, -0.5, 139.5, 139.5).covers(outline)


def test_the_model_is_not_opened_before_it_is_used():
    script = """
import sys
opened = []
sys.addaudithook(lambda event, arguments: event == "open" and opened.append(str(arguments[0])))
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.tracer import Tracer
tracer = Tracer(Scene(sys.argv[1]), make_settings("assisted"))
assert not any(name.endswith("trace_encoder.onnx") for name in opened)
tracer.prepare()
assert any(name.endswith("trace_encoder.onnx") for name in opened)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, SUBURB], check=True)
