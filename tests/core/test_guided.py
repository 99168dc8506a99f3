"""The endpoint graph on roof edges. Most tests replace the network by its ideal answer for drawn roofs."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from shapely import affinity

from drawn import L_SHAPE, ROOT, SUBURB, UTM, best_ious, draw, iou, placed, run, save
from rooftrace.evidence.footprint import measure
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import Inference
from rooftrace.pipeline.changes import target_change
from rooftrace.pipeline.explanation import explain
from rooftrace.pipeline.limits import useful_top
from rooftrace.pipeline.neighbours import Neighbours
from rooftrace.pipeline.presets import changed, make_settings, presets, stored_settings
from rooftrace.pipeline.recipes.roof_stages import TOO_COARSE
from rooftrace.proposers.roofs.edges import basins, crest_height, crests
from rooftrace.proposers.roofs.rows import aligned_in_rows
from rooftrace.table import Table, objects

SIZE = (160, 160)
TERRACE = [shapely.box(20 + 20 * k, 60, 40 + 20 * k, 90) for k in range(5)]


def blurred(shapes):
    return ndimage.gaussian_filter(draw(shapes, SIZE, 0, [255] * len(shapes)) / np.float32(255), 0.8)


@pytest.fixture
def town(tmp_path, monkeypatch):
    """A scene on the network's own grid, in which the network sees exactly these roofs."""

    def make(roofs, certainty=1.0):
        edge = np.minimum(1.5 * blurred([roof.boundary.buffer(1) for roof in roofs]), 1)
        planes = np.array([blurred(roofs), blurred([roof.buffer(-1.6) for roof in roofs]), edge], np.float32)
        monkeypatch.setattr(Inference, "answer", lambda *arguments: (planes * certainty * 255).round().astype(np.uint8))
        return Scene(save(tmp_path / "town.tif", draw(roofs, SIZE)), pixel_size=0.5)

    return make


@pytest.mark.parametrize("turn", [0, 10, 33, 45, 80])
def test_each_house_of_a_terrace_is_one_cycle_and_neighbours_share_a_wall(town, turn):
    houses = [affinity.rotate(house, turn, (70, 75)) for house in TERRACE]
    targets = run(town(houses), "guided").targets
    outlines = targets["outline"]
    assert targets["method"].tolist() == ["cycle"] * 5 and best_ious(houses, outlines).min() > 0.85
    block = shapely.union_all(shapely.buffer(outlines, 0.001))
    assert block.geom_type == "Polygon" and not block.interiors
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
    assert len(found.candidates) == 1 and not len(found.targets) and not why.accepted
    assert why.verdict.startswith(f"Lost at {stage}")


def test_faint_edges_raise_f(town):
    roof = shapely.box(40, 40, 80, 70)
    assert run(town([roof]), "guided").candidates["f"] < 0.1
    faint_on_the_right = np.where(np.arange(SIZE[1]) < 60, 1, 0.6).astype(np.float32)
    assert run(town([roof], faint_on_the_right), "guided").candidates["f"] == pytest.approx([0.5], abs=0.1)


@pytest.mark.parametrize(("pull", "column"), [(0, 20), (1, 21)])
def test_a_roof_edge_moves_onto_the_gradient_beside_it(pull, column):
    columns = np.tile(np.arange(40), (30, 1))
    strength = np.exp(-(((columns - 20) / 2.5) ** 2))
    height = crest_height(strength, 0.1 * (columns == 21), pull=pull)
    crest = crests(height, basins(height, (columns < 20).astype(np.int32)))
    assert np.flatnonzero(crest[15, 1:]).tolist() == [column - 1]


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = (run(SUBURB, "guided", tile).targets["outline"] for tile in (None, 400))
    assert len(whole) == len(tiled) > 50 and np.mean(best_ious(whole, tiled) > 0.9) > 0.97


def test_coarse_pixels_give_a_notice():
    assert TOO_COARSE in run(Scene(SUBURB, pixel_size=8), "guided").notices


BOXES = st.tuples(st.floats(20, 60), st.floats(20, 60), st.floats(6, 25), st.floats(6, 25), st.floats(0, 90))


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    return Scene(save(tmp_path_factory.mktemp("ground") / "a.tif", draw([L_SHAPE]), **UTM))


def table_of(scene, outlines):
    return Table(**measure(scene, objects(outlines)))


@given(st.lists(BOXES, min_size=2, max_size=7))
def test_targets_that_share_walls_never_overlap_and_keep_their_ground(ground, boxes):
    given = [affinity.rotate(shapely.box(x, y, x + w, y + h), turn) for x, y, w, h, turn in boxes]
    targets = Neighbours(ground).sharing_walls(table_of(ground, given))
    outlines = targets["outline"]
    assert shapely.is_valid(outlines).all() and targets["area_px"] == pytest.approx(shapely.area(outlines))
    assert shapely.union_all(outlines, grid_size=1e-6).area == pytest.approx(targets["area_px"].sum(), rel=1e-4)
    assert shapely.covers(shapely.union_all(given).buffer(2.5), outlines).all()
    assert targets["area_px"].max() == pytest.approx(shapely.area(given).max(), rel=0.2)


@pytest.mark.parametrize(("left", "wall"), [(28, 30), (30.5, 30), (32, 32)])
def test_the_smaller_neighbour_ends_at_the_larger_ones_wall_unless_there_is_a_real_gap(ground, left, wall):
    large, small = shapely.box(10, 10, 30, 40), shapely.box(left, 15, 45, 30)
    outlines = Neighbours(ground).sharing_walls(table_of(ground, [small, large]))["outline"]
    assert outlines[1] is large and outlines[0].bounds == pytest.approx((wall, 15, 45, 30), abs=1e-3)
    assert shapely.get_num_coordinates(outlines[0]) == 5


def test_a_row_of_houses_shares_its_direction_and_an_odd_one_keeps_its_own():
    houses = [placed(shapely.box(0, 0, 24, 16), turn, (35 * k, 0)) for k, turn in enumerate([19, 21.5, 109, 20.5, 50])]
    rings = aligned_in_rows(exteriors(objects(houses)), tolerance=4, reach=80)
    sides = np.array([ring[1] - ring[0] for ring in rings.column()])
    turns = np.degrees(np.arctan2(sides[:, 1], sides[:, 0])) % 90
    assert turns == pytest.approx([20, 20, 20, 20, 50], abs=0.25)
    assert shapely.area(polygons(rings)) == pytest.approx(24 * 16)
    assert not len(aligned_in_rows(Ragged.of([]), tolerance=4, reach=80).values)


def test_targets_gained_and_lost(ground):
    stays, goes, comes = (shapely.box(x, 10, x + 15, 25) for x in (10, 30, 50))
    change = target_change(table_of(ground, [stays, goes]), table_of(ground, [stays.buffer(1), comes]))
    assert (change.gained.tolist(), change.lost.tolist()) == ([comes], [goes])


@pytest.mark.parametrize("preset", ["assisted", "loops", "shadows"])
def test_stored_settings_that_name_no_source_mean_brightness_with_its_defaults(tmp_path, preset):
    (path := tmp_path / "s.toml").write_text(f'format = 1\npreset = "{preset}"\nmin_area = 33\n')
    assert make_settings(preset).edge_source == "roofs"
    for settings in (make_settings(file=path), stored_settings(preset, {"min_area": 33})):
        assert (settings.edge_source, settings.min_area, settings.share_walls) == ("brightness", 33, False)
        assert settings.working_pixel_size == (0.6 if preset == "assisted" else 0.5)
    assert make_settings(file=ROOT / "tests/fixtures/settings_1.toml").edge_source == "brightness"
    assert stored_settings("guided", {}) == make_settings("guided", values={"network": "quick"})


def test_a_new_source_brings_its_defaults_and_leaves_what_was_tuned():
    tuned = make_settings("loops", values={"min_area": 33})
    switched = changed(tuned, {"edge_source": "brightness"})
    assert (switched.min_area, switched.min_score, switched.max_spread) == (33, 0.85, 0.15)
    assert changed(switched, {"edge_source": "roofs"}) == tuned


def test_a_phi_sliders_track_ends_where_it_stops_mattering():
    assert [useful_top(make_settings(name), "phi_f") for name in ("classic", "assisted")] == [2, 1]
    front = presets()["guided"].settings_in_front
    assert front[front.index("phi_wmax") + 1] == "corner_tolerance"
