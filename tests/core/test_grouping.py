"""The methods that group lines: loops, rectangles with their shadows, and tracing."""

from datetime import UTC, datetime

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from shapely import affinity

from drawn import (
    L_SHAPE,
    NADIR,
    SUBURB,
    U_SHAPE,
    UTM,
    best_ious,
    draw,
    iou,
    lines,
    placed,
    ring_lines,
    run,
    save,
    shared,
)
from rooftrace import RooftraceError
from rooftrace.evidence.shadow import confidence
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.heights.sun_estimate import estimate_azimuth
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.sun import sun_at
from rooftrace.lines.chains import traced_lines
from rooftrace.lines.edges import gradient
from rooftrace.lines.junctions import complete_chains, find_junctions, left_chains
from rooftrace.lines.linking import link_lines
from rooftrace.lines.parallels import find_parallels
from rooftrace.lines.refinement import refine, refined_rings, segment_measure
from rooftrace.lines.support import LineSet
from rooftrace.networks.description import BUNDLED_MODELS
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.explanation import explain_height
from rooftrace.proposers.loops import find_loops, loop_terms
from rooftrace.proposers.rectangles import global_rules
from rooftrace.proposers.rectangles.hypotheses import rectangles_from
from rooftrace.proposers.rectangles.local_rules import AGAINST, FOR, evaluate
from rooftrace.proposers.trace.growth import median_filtered
from tools.measure import geometry

RECTANGLE = [(20, 20), (68, 20), (68, 52), (20, 52)]
HALF_METRE = {"crs": UTM["crs"], "transform": UTM["transform"] * Affine.scale(0.5)}


def junctions(segments):
    return find_junctions(LineSet.of(segments), tolerance=15, reach=0.3)


@given(st.floats(-1.5, 1.5), st.floats(-1.5, 1.5))
def test_refinement_brings_a_displaced_segment_to_the_true_edge(first, second):
    slope = gradient(draw([shapely.Polygon([(0, 30), (100, 60), (100, 100), (0, 100)])]) / 255)
    (((x0, y0), (x1, y1)),) = refine(lines((20, 36 + first, 80, 54 + second)), slope, selectivity=0.2)
    assert max(abs(y0 - 30 - 0.3 * x0), abs(y1 - 30 - 0.3 * x1)) < 0.3


def test_a_ring_is_refined_onto_the_roofs_sides():
    roof = placed(shapely.box(0, 0, 50, 30), 20, (50, 50))
    rough = affinity.translate(roof.buffer(-0.7, join_style="mitre"), 0.4, -0.3)
    (fine,) = polygons(refined_rings(exteriors(np.array([rough])), gradient(draw([roof]) / 255)))
    assert shapely.hausdorff_distance(fine, roof) < 0.3 < 1 < shapely.hausdorff_distance(rough, roof)


def test_the_segment_measure_is_equation_1():
    dx, dy = np.full((2, 20, 20), [[[3]], [[4]]], np.float32)
    assert segment_measure(dx, dy, 10.0, 3.0, 2.0, 9.0, 0.2) == pytest.approx(5)
    assert segment_measure(dx, dy, 2.0, 5.0, 15.0, 5.0, 0.2) == pytest.approx(5 * np.exp(-0.36 / 0.2))


def test_refinement_is_a_switch_for_the_classic_lines(tmp_path):
    roof = shapely.box(20.1, 25.9, 70.9, 60.1)
    image = save(tmp_path / "a.tif", draw([roof]), **UTM)
    rough, fine = (run(image, refine_lines=switch).candidates["support"][0] for switch in (False, True))
    rough, fine = (
        shapely.distance(roof.exterior, shapely.points(found.mean(axis=1))).mean() for found in (rough, fine)
    )
    assert fine <= 0.2 and fine < 0.8 * rough, (fine, rough)


def test_a_closed_chain_is_split_at_its_corners():
    edges = np.zeros((70, 90), bool)
    edges[20:53, 20:69] = True
    edges[21:52, 21:68] = False
    found = traced_lines(edges, tolerance=1.5, shortest=3)
    assert len(found) == 4
    assert shapely.distance(shapely.MultiPoint(RECTANGLE), shapely.points(found.reshape(-1, 2))).max() <= 1.5


def test_linking_joins_broken_and_doubled_lines_only():
    found = link_lines(
        lines((0, 0, 20, 0), (23, 0, 40, 0), (5, 1, 9, 1), (50, 0, 60, 0), (0, 5, 20, 5)), width=1.2, gap=4, shortest=6
    )
    assert sorted(np.hypot(*np.diff(found, axis=1)[:, 0].T).round()) == [10, 20, 40]


def test_l_and_t_junctions():
    found = junctions(lines((0, 0, 40, 0), (42, 3, 42, 20), (20, 2, 20, 20), (10, -9, 10, 9), (60, 5, 60, 30)))
    assert sorted(zip(found.points.round().tolist(), found.is_tee.tolist(), strict=True)) == [
        ([20, 0], True),
        ([42, 0], False),
    ]


def test_left_turns_close_a_loop_once_and_never_a_z():
    box = LineSet.of(ring_lines(RECTANGLE, shortened=2))
    chains = left_chains(box, junctions(ring_lines(RECTANGLE, 2)), shortest=5, longest=99)
    assert np.bincount((chains >= 0).sum(axis=1)).tolist() == [0, 0, 4, 4, 1]
    assert sorted(map(tuple, complete_chains(box, chains[chains[:, 3] >= 0])[0].round().tolist())) == sorted(RECTANGLE)
    z = lines((0, 0, 30, 0), (30, 0, 30, 30), (30, 30, 60, 30))
    assert (left_chains(LineSet.of(z), junctions(z), shortest=5, longest=99)[:, 2] < 0).all()


def test_the_cost_of_a_loop():
    trapezium = np.array([[(0, 0), (40, 0), (40, 30), (0, 60)]], float)
    parallelism, coverage = loop_terms(trapezium, np.array([[40, 15, 50, 60.0]]))
    assert (parallelism[0], coverage[0]) == pytest.approx(((90 * 0.8 + 75) / 165, (150 + 7.5) / 165))


@pytest.mark.parametrize(("sides", "kind"), [([0, 1, 2, 3], 0), ([0, 1, 3], 1), ([0, 2], 2)])
def test_u_shapes_and_parallels_are_closed_only_where_the_image_has_an_edge(sides, kind):
    def loops(roof):
        grey, segments = (draw([roof]) / 255).astype(np.float32), ring_lines(RECTANGLE)[sides]
        found = LineSet.of(segments)
        chains, pairs = (
            left_chains(found, junctions(segments), shortest=5, longest=99),
            find_parallels(found, tolerance=8, narrowest=5, widest=99),
        )
        return find_loops(
            found, chains, pairs, grey, gradient(grey), selectivity=0.2, closing=0.3, shortest=5, longest=99
        ).kinds.tolist()

    assert loops(shapely.Polygon(RECTANGLE)) == [kind]
    assert kind == 0 or loops(shapely.box(20, 20, 68, 99) if kind == 1 else shapely.box(0, 20, 99, 52)) == []


def test_rectangles_come_from_parallels_even_with_a_side_missing():
    found = LineSet.of(ring_lines(RECTANGLE)[:3])
    corners = rectangles_from(found, find_parallels(found, tolerance=8, narrowest=5, widest=99), shortest=5, longest=99)
    assert best_ious([shapely.Polygon(RECTANGLE)], shapely.polygons(corners)) == pytest.approx([1])


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        (ring_lines(RECTANGLE), {"edges": 1, "corners": 1, "parallels": 1, "shadow": 1, **dict.fromkeys(AGAINST, 0)}),
        (ring_lines(RECTANGLE)[:3], {"edges": 0.8, "corners": 0.5, "parallels": 0.5}),
        (np.concatenate([ring_lines(RECTANGLE), lines((40, 5, 40, 30))]), {"crossings": 1 / 3}),
        (np.concatenate([ring_lines(RECTANGLE), lines((40, 21, 40, 40))]), {"junctions": 1 / 8, "crossings": 0}),
        (np.concatenate([ring_lines(RECTANGLE)[1::2], lines((20, 20, 56, 20), (20, 52, 56, 52))]), {"gaps": 3 / 8}),
        (ring_lines([(19, 19), (69, 19), (69, 53), (19, 53)]), {"displacement": 0.5}),
    ],
)
def test_each_local_rule(segments, expected):
    grey = (draw([shapely.box(20, 10, 68, 20), shapely.Polygon(RECTANGLE)], tones=[0, 200]) / 255).astype(np.float32)
    (values,) = evaluate(
        np.array([RECTANGLE], float), LineSet.of(segments), junctions(segments), grey, np.array([0, -1]), 0.1
    )
    assert {name: values[(FOR + AGAINST).index(name)] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("second", "unsupported", "goodness", "kept"),
    [
        ((0, 0, 40, 20), 0, 0.9, [False, True]),  # a duplicate that is better
        ((0.5, 0, 40.5, 20), 0, 0.7, [True, False]),  # mutually contained
        ((30, 0, 50, 50), 0, 0.8, [True, True]),  # overlapping, and neither contained
        ((0, 0, 40, 40), 0, 0.8, [False, True]),  # contains the first, and adds evidence
        ((0, 0, 40, 40), 0.25, 0.8, [True, False]),  # contains it, and adds none
    ],
)
def test_each_global_rule(second, unsupported, goodness, kept):
    shapes = np.array([shapely.box(0, 0, 40, 20), shapely.box(*second)])
    measures = shapely.area(shapes), shapely.length(shapes), np.array([0, unsupported]), np.array([0.8, goodness])
    assert (
        global_rules.select(
            np.ones(2, bool), np.array([[0, 1]]), np.array([(shapes[0] & shapes[1]).area]), *measures
        ).tolist()
        == kept
    )


def test_the_five_confidence_levels():
    found = [
        [1, 2, 2, 1, 1, 1],
        [0, 2, 2, 1, 1, 1],
        [0, 1, 1, 1, 1, 1],
        [1, 0, 0, 1, 1, 1],
        [0, 0, 0, 0, 1, 1],
        [1, 2, 2, 1, 0, 0],
    ]
    points, levels = confidence(np.array(found))
    assert (points.tolist(), levels.tolist()) == ([115, 95, 65, 55, 25, 90], [5, 4, 3, 2, 1, 0])


def sunlit(path, azimuth, turn=20, **place):
    """A building 8 m high under a sun at 45°, and a paved lot of the same tone."""
    roof, lot = (placed(shapely.box(0, 0, 50, 30), turn, centre) for centre in [(70, 70), (170, 70)])
    shadow = affinity.translate(roof, -16 * np.sin(np.radians(azimuth)), 16 * np.cos(np.radians(azimuth)))
    return save(
        path, draw([(roof | shadow).convex_hull, roof, lot], (140, 230), 120, [35, 200, 200]), **(place or HALF_METRE)
    ), roof


@pytest.mark.parametrize("azimuth", [25, 130, 160, 205, 290])
def test_the_shadow_gives_the_height_and_rejects_a_paved_lot(tmp_path, azimuth):
    image, roof = sunlit(tmp_path / "a.tif", azimuth)
    targets = run(Scene(image, sun=(azimuth, 45)), "shadows", edge_source="brightness").targets
    assert len(targets) == 1 and iou(targets["outline"][0], roof) > 0.93
    assert (
        targets["height_m"][0] == pytest.approx(8, abs=0.3)
        and targets["roof"][0] == "flat"
        and targets["shadow"][0] >= 3
    )
    assert len(run(Scene(image, sun=((azimuth + 180) % 360, 45)), "shadows", edge_source="brightness").targets) == 0


def test_the_azimuth_is_from_north_however_the_image_is_turned(tmp_path):
    turned = Affine.translation(500_000, 5_000_000) * Affine.rotation(-90) * Affine.scale(0.5, -0.5)  # up is east
    image, _ = sunlit(tmp_path / "a.tif", 130, crs=UTM["crs"], transform=turned)
    assert run(Scene(image, sun=(220, 45)), "shadows", edge_source="brightness").targets["height_m"] == pytest.approx(
        [8], abs=0.3
    )


@pytest.mark.parametrize("preset", ["classic", "guided", "assisted", "loops", "shadows"])
def test_heights_work_in_the_other_presets(preset):
    assert geometry.figures([Scene(NADIR)], preset)["median height error, m"] < 0.75


def test_with_no_elevation_heights_stay_empty_and_the_reason_is_given(tmp_path):
    found = run(Scene(sunlit(tmp_path / "a.tif", 130)[0], sun=(130,)), "shadows", edge_source="brightness")
    assert np.isnan(found.targets.optional("height_m")).all() and found.targets["shadow_length_m"] == pytest.approx(
        [8], abs=0.3
    )
    assert "without the sun's elevation" in found.notices[0]
    assert explain_height(found.targets.row(0), found.scene).startswith("needs the sun's elevation")


def test_the_azimuth_can_be_estimated():
    assert estimate_azimuth(Scene(SUBURB), RoofNetwork.for_scene(Scene(SUBURB))) == pytest.approx(150, abs=10)
    assert estimate_azimuth(Scene(NADIR), RoofNetwork.for_scene(Scene(NADIR))) == pytest.approx(138, abs=10)


def test_the_sun_from_date_time_and_place(tmp_path):
    # At solar noon on the June solstice, the sun is due south and 90° − latitude + 23.44° high.
    assert sun_at(datetime(2024, 6, 20, 12, 2, tzinfo=UTC), 0, 51.5) == pytest.approx((180, 61.94), abs=0.3)
    image, _ = sunlit(tmp_path / "a.tif", 130)
    (tmp_path / "a.scene.toml").write_text("acquired = 2024-06-20T13:02:00+02:00")
    assert Scene(image).sun == pytest.approx((180, 68.29), abs=0.5)
    for text, message in [("2024-06-20T13:02:00", "no time zone"), ("2024-06-20T23:00:00Z", "below the horizon")]:
        (tmp_path / "a.scene.toml").write_text(f"acquired = {text}")
        with pytest.raises(RooftraceError, match=f"a.scene.toml.*{message}"):
            Scene(image)


def test_the_median_filter_agrees_with_scipy():
    pixels = np.random.default_rng(0).random((20, 30, 3))
    assert np.array_equal(median_filtered(pixels), ndimage.median_filter(pixels, (3, 3, 1), mode="nearest"))


T_SHAPE = shapely.box(0, 0, 70, 22) | shapely.box(24, 0, 46, 55)


@pytest.mark.parametrize("turn", [0, 17, 45, 118])
@pytest.mark.parametrize(
    ("name", "shape"), [("rectangle", shapely.box(0, 0, 50, 30)), ("L", L_SHAPE), ("T", T_SHAPE), ("U", U_SHAPE)]
)
def test_tracing_by_tone_alone_finds_each_shape(tmp_path, name, shape, turn):
    roof = placed(shape, turn)
    click = roof.buffer(-6).representative_point()
    pixels = draw([roof, click.buffer(1)], (140, 140), 110, [160, 255]) + np.random.default_rng(0).normal(
        0, 4, (140, 140)
    )
    trace = Trace(Scene(save(tmp_path / "a.tif", pixels.clip(0, 255).astype(np.uint8), **HALF_METRE)), click.x, click.y)
    for wanted in ("any", name):
        corners = trace.outline(shape=wanted)
        assert len(corners) == len(shape.simplify(0).exterior.coords) - 1 and iou(shapely.Polygon(corners), roof) > 0.92
    assert len(trace.outline(shape="rectangle")) == 4


def test_a_looser_trace_takes_in_the_other_facet_and_a_large_roof_is_whole(tmp_path):
    facets = [shapely.box(40, 40, 100, 60), shapely.box(40, 60, 100, 80)]
    trace = Trace(Scene(save(tmp_path / "a.tif", draw(facets, (140, 140), 40, [230, 190]), **HALF_METRE)), 70, 50)
    areas = [shapely.Polygon(trace.outline(step)).area for step in range(12)]
    assert areas[0] == pytest.approx(1200, rel=0.08) and areas[-1] == pytest.approx(2400, rel=0.08)
    hall = shapely.box(50, 60, 350, 200)
    scene = Scene(save(tmp_path / "b.tif", draw([hall], (300, 400)), **HALF_METRE))
    assert iou(shapely.Polygon(Trace(scene, 200, 100).outline()), hall) > 0.97


@given(st.floats(-0.5, 599.4), st.floats(-0.5, 599.4), st.booleans(), st.integers(-12, 12))
def test_any_click_gives_a_valid_outline(x, y, with_network, step):
    network = RoofNetwork.for_scene(Scene(NADIR)) if with_network else None
    assert shapely.Polygon(Trace(Scene(NADIR), x, y, network).outline(step)).is_valid


def test_the_reference_nadir_scenes():
    scenes = geometry.rendered(shared("data/rendered"), oblique=False)
    shadows = geometry.figures(scenes, "shadows", edge_source="brightness")
    assert shadows["found"] >= 0.9 and shadows["false"] <= 0.05 and shadows["median height error, m"] <= 0.75
    assert geometry.figures(scenes, "loops", edge_source="brightness")["found"] >= 0.85
    assert geometry.under_classic(scenes, 2500) >= 0.85
    assert min(geometry.trace_iou(scenes, models) for models in (None, BUNDLED_MODELS)) >= 0.85
