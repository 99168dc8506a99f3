import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from drawn import (
    L_SHAPE,
    ROOFS,
    U_SHAPE,
    UTM,
    best_ious,
    draw,
    estate,
    iou,
    lines,
    placed,
    ring_lines,
    run,
    save,
)
from rooftrace.evidence.shape import non_orthogonality
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import is_simple, polygons
from rooftrace.pipeline.explanation import explain
from rooftrace.pipeline.limits import phi
from rooftrace.pipeline.presets import make_settings
from rooftrace.proposers.cycles.graph import endpoint_links
from rooftrace.proposers.cycles.search import find_cycles

RECTANGLE = [(0, 0), (40, 0), (40, 20), (0, 20)]


def links(*segments, clusters=None):
    found = endpoint_links(lines(*segments), np.array(clusters or [0] * len(segments)))
    return {(min(u, v), max(u, v)): kind for u, v, kind in found.tolist()}


def cycles(segments, **options):
    together = np.zeros(len(segments), np.int64)
    return find_cycles(segments, together, endpoint_links(segments, together), **options)


def test_type_2_is_the_21_pixel_neighbourhood():
    offsets = [(x, y) for x in range(-3, 4) for y in range(-3, 4)]
    near = {(x, y) for x, y in offsets if links((-20, 0, 0, 0), (x, y, x + 20, y + 20)).get((1, 2)) == 2}
    assert near == {(x, y) for x, y in offsets if max(abs(x), abs(y)) <= 2 and abs(x * y) != 4}


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([(36, 5, 36, 25)], {(1, 2): 3}),
        ([(36, 5, 46, 22)], {}),  # 30° from square
        ([(52, 15, 52, 35)], {}),  # farther than the geometric mean
        ([(15, 2, 15, 20)], {(0, 2): 3, (1, 2): 4}),  # a T; its nearer end is a corner too, and the lower type wins
        ([(15, 2, 15, 8)], {(0, 2): 4, (1, 2): 4}),
        ([(15, 4, 15, 10)], {}),  # the stem stops short
        ([(0, 12, 30, 12)], {(0, 2): 5, (1, 3): 5}),
        ([(30, 12, 10, 12)], {(1, 2): 5}),  # only these ends face each other
        ([(0, 31, 30, 31)], {}),  # farther apart than they are long
        ([(0, 12, 29, 20)], {}),  # 15° from parallel
    ],
)
def test_link_types(others, expected):
    assert links((0, 0, 30, 0), *others) == expected


def test_a_corner_needs_one_loose_end():
    corner, stubs = [(0, 0, 30, 0), (36, 6, 36, 26)], [(30, -1, 36, -7), (37, 6, 43, 0)]
    assert links(*corner, stubs[0])[1, 2] == 3
    assert (1, 2) not in links(*corner, *stubs)


def test_no_link_leaves_a_cluster():
    assert links((0, 0, 30, 0), (31, 0, 31, 20), clusters=[0, 1]) == {}


def test_corners_are_placed_where_the_lines_cross():
    square = [(0, 0), (30, 0), (30, 30), (0, 30)]
    outlines = cycles(ring_lines(square, shortened=3)).outlines
    assert sorted(map(tuple, outlines.rings.values.round(6).tolist())) == sorted(square)
    assert outlines.support.sizes.tolist() == [4]
    assert outlines.unsupported == pytest.approx([24 / 120])


def test_a_u_is_closed_by_its_facing_ends():
    outlines = cycles(ring_lines(RECTANGLE)[[0, 1, 2]]).outlines
    assert shapely.area(polygons(outlines.rings)) == pytest.approx([800])
    assert outlines.unsupported == pytest.approx([20 / 120])


def test_a_party_wall_makes_two_rooms_through_t_links():
    outlines = cycles(
        np.concatenate([lines((45, 1, 45, 19)), ring_lines([(0, 0), (80, 0), (80, 20), (0, 20)])])
    ).outlines
    assert sorted(shapely.area(polygons(outlines.rings)).round()) == [700, 900]
    assert shapely.union_all(polygons(outlines.rings)).area == pytest.approx(1600)


def test_an_open_chain_is_no_cycle():
    assert len(cycles(lines((0, 0, 30, 0), (30, 0, 50, 20), (50, 20, 80, 20))).outlines.unsupported) == 0


@given(st.integers(0, 1000))
def test_cycles_in_clutter_are_simple_and_none_includes_another(seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, 50, (150, 2))
    outlines = cycles(np.stack([starts, starts + rng.normal(0, 6, (150, 2))], axis=1)).outlines
    sets = [{line.tobytes() for line in support} for support in outlines.support.column()]
    assert sets and min(map(len, sets)) >= 3
    assert shapely.is_valid(polygons(outlines.rings)).all()
    assert not any(a is not b and a <= b for a in sets for b in sets)


def test_the_search_says_when_it_reaches_its_work_limit():
    octagon = ring_lines(shapely.Point(0, 0).buffer(30, quad_segs=2).exterior.coords[:-1])
    assert cycles(octagon).abandoned == 0
    assert cycles(octagon, work_limit=5).abandoned == 8


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=3, max_size=7, unique=True))
def test_simplicity_agrees_with_shapely(corners):
    polygon = shapely.Polygon(corners)
    assert is_simple(np.array(corners, float)) == (polygon.is_valid and polygon.area >= 1)


def test_w_and_wmax_of_known_shapes():
    right_triangle, chamfered = [(0, 0), (4, 0), (0, 3)], [(0, 0), (10, 0), (10, 4), (8, 6), (0, 6)]
    w, wmax = non_orthogonality(*Ragged.of([np.array(ring, float) for ring in (RECTANGLE, right_triangle, chamfered)]))
    assert w == pytest.approx([0, 7 * 0.96 / 12, 8**0.5 / (28 + 8**0.5)])
    assert wmax == pytest.approx([0, 4 * 0.96 / 5, 8**0.5 / 10])


def test_the_published_limits_and_their_scaling():
    n, settings = np.array([3, 4, 5, 9, 10, 40]), make_settings("classic", values={"phi_w": 2})
    assert phi(settings, "f", n).tolist() == [0.25, 0.25, 0.15, 0.15, 0.15, 0.15]
    assert phi(settings, "w", n).tolist() == [1.0, 1.0, 0.6, 0.6, 0.6, 0.6]
    assert phi(settings, "wmax", n).tolist() == [0.9, 0.7, 0.35, 0.35, 0.2, 0.2]


@pytest.mark.parametrize(("ground", "roof"), [(0, 255), (255, 0), (100, 130)])
def test_the_papers_square_is_one_target(tmp_path, ground, roof):
    pixels = np.full((100, 100), ground, np.uint8)
    pixels[25:76, 25:76] = roof
    targets = run(save(tmp_path / "square.tif", pixels, **UTM)).targets
    assert len(targets) == 1
    assert (targets["coord_i"][0], targets["coord_j"][0]) == pytest.approx((50, 50), abs=0.6)
    assert targets["area_m2"][0] == pytest.approx(51 * 51, rel=0.02)
    assert targets["mean_luminance"][0] == pytest.approx(roof, abs=0.045 * abs(roof - ground))


@pytest.mark.parametrize("shape", [L_SHAPE, U_SHAPE], ids=["L", "U"])
def test_l_and_u_shapes_at_any_rotation(tmp_path, shape):
    for turn in range(0, 360, 7):
        roof = placed(shape, turn)
        found = run(save(tmp_path / f"{turn}.tif", draw([roof], (140, 140)), **UTM)).targets["outline"]
        assert len(found) == 1 and iou(found[0], roof) > 0.92, turn


def test_cycles_that_share_a_line_are_one_target(tmp_path):
    halves = [shapely.box(19.5, 29.5, 79.5, 49.5), shapely.box(19.5, 49.5, 79.5, 69.5)]
    found = run(save(tmp_path / "gable.tif", draw(halves, ground=190, tones=[230, 150]), **UTM))
    assert (len(found.targets), int(found.within_limits.sum())) == (1, 2)
    assert iou(found.targets["outline"][0], shapely.union_all(halves)) > 0.92
    assert found.targets["mean_luminance"][0] == pytest.approx(190, abs=7)
    assert found.targets["std_luminance"][0] == pytest.approx(40, abs=7)


def test_why_names_the_limit_that_rejects(tmp_path):
    found = run(estate(tmp_path / "estate.tif"), min_area=300)
    assert best_ious(ROOFS[:3], found.targets["outline"]).min() > 0.9
    verdicts = sorted(explain(found, k).verdict for k in range(len(found.candidates)))
    assert verdicts == ["Accepted"] * 3 + ["Rejected by Smallest area", "Rejected by Φwmax"]
