"""The stages make the targets, and the angle tolerances decide. The network gives its ideal answer for drawn roofs."""

import math
import re
from functools import partial

import numpy as np
import pytest
import shapely
from scipy import ndimage
from shapely import affinity

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import Inference, NetworkAnswer
from rooftrace.pipeline.explanation import explain, open_gap
from rooftrace.pipeline.idle import tolerances_decide, with_deciding_tolerances
from rooftrace.pipeline.presets import changed, make_settings, presets, stored_settings
from rooftrace.pipeline.recipes import classic, line_stages
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.stages import TileRun
from rooftrace.pipeline.steps import describe_count
from support.drawn import L_SHAPE, draw, iou, placed, run, save
from support.ideal_roofs import ONLY_SURE_EDGES, ideal_town

HOUSE = shapely.box(40, 40, 80, 70)
DECIDING = pytest.mark.parametrize("preset", ["assisted", "guided"])


@pytest.fixture
def town(tmp_path, monkeypatch):
    return partial(ideal_town, tmp_path, monkeypatch)


def with_hidden_corner(town, angle, turn=0):
    """A parallelogram whose corner of this angle shows no edge, and that corner."""
    lean = 36 * np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
    roof = placed(shapely.Polygon([(0, 0), (50, 0), lean + np.array([50, 0]), lean]), turn, (80, 80))
    corner = shapely.Point(roof.exterior.coords[0])
    return town([roof], hidden=[corner.buffer(8)]), corner


def count(scene, preset, **values):
    return len(run(scene, preset, min_score=0, **ONLY_SURE_EDGES, **values).targets)


def test_the_default_has_the_six_layers_in_order():
    preset = presets()[make_settings().preset]
    titles = [preset.layers[name].title for name in preset.steps]
    assert titles == ["Edges", "Rupture points", "Primitive lines", "Line clusters", "Cycles", "Building clusters"]


@pytest.mark.parametrize("emptied", ["lines", "cycles"])
def test_with_no_lines_or_no_cycles_the_default_finds_nothing(town, monkeypatch, emptied):
    scene = town([HOUSE])
    assert len(run(scene, "assisted").targets) == 1
    if emptied == "lines":
        monkeypatch.setattr(line_stages, "primitive_lines", lambda *arguments, **options: np.empty((0, 2, 2)))
    else:
        real = classic.find_cycles
        monkeypatch.setattr(
            classic, "find_cycles", lambda lines, clusters, links, **_: real(lines, clusters, links[:0])
        )
    found = run(scene, "assisted")
    assert not len(found.targets)
    assert explain(found, 0).verdict.startswith("Lost at")
    kept = run(scene, "assisted", keep_unclosed=True)
    assert iou(kept.targets["outline"], HOUSE) > 0.95
    assert "no cycle closes" in explain(kept, 0).origin


def test_why_says_that_the_region_gives_a_cycle_its_outline_and_the_layer_shows_the_cycle(town):
    found = run(town([HOUSE]), "assisted")
    assert explain(found, 0).origin == "A cycle of 4 lines, with the finer outline of the network's roof region."
    drawn = shapely.Polygon(found.pool.sides[0][:, 0])
    assert iou(drawn, HOUSE) > 0.9
    assert not drawn.equals(found.targets["outline"][0])


@DECIDING
@pytest.mark.parametrize(("angle", "turn"), [(60, 0), (70, 25), (110, 70), (120, 200)])
def test_a_gap_at_a_corner_is_bridged_from_the_right_tolerance(town, preset, angle, turn):
    scene, _ = with_hidden_corner(town, angle, turn)
    needed = abs(angle - 90)
    assert [count(scene, preset, corner_tolerance=needed + step) for step in (-3, 3)] == [0, 1]
    assert count(scene, preset, corner_tolerance=needed + 3, parallel_tolerance=0) == 1


@DECIDING
@pytest.mark.parametrize(("splay", "turn"), [(10, 0), (20, 35)])
def test_the_mouth_of_a_u_is_bridged_from_the_right_tolerance(town, preset, splay, turn):
    back = 6 + 50 * math.tan(math.radians(splay / 2))
    roof = shapely.Polygon([(50, 80 - back), (100, 74), (100, 86), (50, 80 + back)])
    roof, mouth = (affinity.rotate(shape, turn, (80, 80)) for shape in (roof, shapely.box(96, 60, 110, 100)))
    scene = town([roof], hidden=[mouth])
    assert [count(scene, preset, parallel_tolerance=splay + step) for step in (-3, 3)] == [0, 1]
    assert count(scene, preset, parallel_tolerance=splay + 3, corner_tolerance=0) == 1
    lost = run(scene, preset, parallel_tolerance=5, **ONLY_SURE_EDGES)
    assert "from parallel, outside ± 5°; raise Parallel tolerance" in explain(lost, 0).verdict


@DECIDING
def test_why_names_the_gap_and_gives_its_place(town, preset):
    scene, corner = with_hidden_corner(town, 58)
    found = run(scene, preset, corner_tolerance=20, **ONLY_SURE_EDGES)
    form = r"Lost at a gap: these sides meet at (\d+)°, outside 90° ± 20°; raise Corner tolerance to (\d+)°"
    angle, needed = map(int, re.fullmatch(form, explain(found, 0).verdict).groups())
    assert angle == pytest.approx(58, abs=2)
    assert count(scene, preset, corner_tolerance=needed) == 1
    assert shapely.distance(corner, shapely.points(open_gap(found, 0)[0])) == pytest.approx([8, 8], abs=2)


@DECIDING
def test_stored_tolerances_stay_inert_until_the_user_lets_them_decide(town, preset):
    scene, _ = with_hidden_corner(town, 55)
    stored = stored_settings(preset, {"edge_source": "roofs", "corner_tolerance": 5, **ONLY_SURE_EDGES})
    assert len(Pipeline(scene).run(stored).targets) == 1
    assert not tolerances_decide(stored)
    kept = {"network": "quick", "find_walls": False, **ONLY_SURE_EDGES}
    assert with_deciding_tolerances(stored) == make_settings(preset, values=kept)


@pytest.mark.parametrize("turn", range(0, 90, 7))
@pytest.mark.parametrize("shape", [HOUSE, L_SHAPE], ids=["box", "L"])
def test_there_is_one_rupture_point_within_2_px_of_each_corner(town, shape, turn):
    roof = placed(shape, turn, (80, 80))
    found = Pipeline(town([roof])).run(make_settings(), layers=["ruptures"])
    ((_, drawing),) = found.drawings["ruptures"]
    corners = np.array(roof.exterior.coords[:-1])
    distances = np.linalg.norm(corners[:, None] - drawing.grid.to_source(drawing.lines[:, 0]), axis=2)
    assert len(drawing.lines) == len(corners)
    assert distances.min(axis=1).max() <= 2


def test_each_step_counts_what_it_shows(town):
    names = presets()["assisted"].steps
    neighbour = shapely.box(80, 40, 110, 70)
    found = Pipeline(town([HOUSE, neighbour])).run(make_settings(), layers=list(names))
    pixels, *others = (describe_count(found, name) for name in names)
    assert int(pixels.removesuffix(" pixels")) == pytest.approx(2 * 70 + 3 * 30, abs=12)
    assert others == ["6 points", "7 lines", "2 clusters", "2 of 2 accepted", "2 targets"]


def test_a_large_roof_is_closed_though_all_its_edge_is_faint(town):
    scene = town([shapely.box(20, 20, 140, 120)], certainty=0.6)
    assert [len(run(scene, "assisted", min_score=0, long_edge=long).targets) for long in (0, 100)] == [0, 1]


def test_the_preview_of_a_tolerance_is_the_result_in_view(town):
    scene, _ = with_hidden_corner(town, 60)
    pipeline, settings = Pipeline(scene), make_settings(values=ONLY_SURE_EDGES)
    pipeline.run(settings)
    for tolerance, is_lost in ((20, True), (40, False)):
        moved = changed(settings, {"corner_tolerance": tolerance})
        tile_run = TileRun(scene, pipeline.tiles(moved)[0], moved, pipeline.cache)
        preview = presets()["assisted"].recipe.preview(tile_run, Window(40, 20, 120, 140)).candidates
        assert preview["lost_at"].astype(bool).tolist() == [is_lost]


def test_a_preview_does_not_run_the_network_again_for_a_roof_on_a_seam(tmp_path, monkeypatch):
    hall = shapely.box(60, 40, 640, 120)

    def ideal_answer(self, pixels, part, check_cancelled):
        roof = np.uint8(255 * (pixels[..., 0] > pixels[0, 0, 0] + 0.2))
        return NetworkAnswer.empty(part.shape)._replace(
            planes=np.array([roof, roof, ndimage.morphological_gradient(roof, 3)])
        )

    monkeypatch.setattr(Inference, "answer", ideal_answer)
    scene = Scene(save(tmp_path / "hall.tif", draw([hall], (160, 700))), pixel_size=0.5)
    pipeline, settings = Pipeline(scene, tile=240), make_settings(values={"network": "quick", "min_score": 0})
    assert iou(pipeline.run(settings).targets["outline"], hall) > 0.9
    monkeypatch.setattr(Inference, "answer", lambda *arguments: pytest.fail("the network ran again"))
    moved = changed(settings, {"corner_tolerance": 20})
    tile_run = TileRun(scene, pipeline.tiles(moved)[0], moved, pipeline.cache)
    assert presets()["assisted"].recipe.preview(tile_run, Window(0, 0, 160, 240)) is not None
    assert len(pipeline.run(moved).targets) == 1
