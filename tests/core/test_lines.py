import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse import coo_array, csgraph
from skimage.draw import line as raster_line

from drawn import draw, lines
from rooftrace.geometry.graphs import components
from rooftrace.geometry.neighbours import gather, gather_along, index_points, room_for
from rooftrace.geometry.segments import fit_segment
from rooftrace.lines.clusters import line_clusters
from rooftrace.lines.edges import canny, gradient, reference_gradient
from rooftrace.lines.merging import merge_collinear
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.ruptures import rupture_points

seeds = st.integers(0, 10_000)


def test_gradient_agrees_with_scipy():
    grey = np.random.default_rng(0).random((300, 40)).astype(np.float32)
    dy, dx = np.gradient(ndimage.gaussian_filter(grey, 1, truncate=3, mode="nearest"))
    found = gradient(grey)
    assert np.allclose(found.dx[1:-1, 1:-1], dx[1:-1, 1:-1], atol=1e-5)
    assert np.allclose(found.magnitude[1:-1, 1:-1], np.hypot(dx, dy)[1:-1, 1:-1], atol=1e-5)


def test_reference_gradient_is_the_percentile_of_valid_pixels():
    assert reference_gradient(np.append(np.arange(101.0), [np.nan] * 50), 70) == 70


def test_a_step_gives_an_edge_one_pixel_thick():
    grey = np.zeros((20, 20), np.float32)
    grey[:, 10:] = 1
    edges = canny(gradient(grey), low=0.05, high=0.1)
    assert edges[1:-1].sum(axis=1).tolist() == [1] * 18
    assert set(np.nonzero(edges)[1]) <= {9, 10}


def test_edges_of_a_disc_lie_on_its_rim():
    rows, cols = np.nonzero(canny(gradient(draw([shapely.Point(50, 50).buffer(30)]) / 255), low=0.02, high=0.05))
    assert len(rows) > 160
    assert np.abs(np.hypot(rows - 50, cols - 50) - 30).max() < 0.8


def test_a_weak_edge_is_kept_only_if_it_leads_to_a_strong_one():
    grey = np.zeros((60, 60), np.float32)
    grey[:, 15:] += np.linspace(0.1, 1, 60)[:, None]
    grey[:, 45:] += 0.15
    edges = canny(gradient(grey), low=0.025, high=0.2)
    assert edges[3:-3, 14:16].any(axis=1).all()
    assert not edges[:, 40:].any()


def test_no_data_makes_no_edge():
    grey = np.full((40, 40), 0.7, np.float32)
    grey[10:25, 10:25] = np.nan
    assert not canny(gradient(grey), low=1e-3, high=1e-3).any()


def test_exactly_the_34_patterns_are_rupture_points():
    pictures = ".#. .## ...|#.# .#. ...|.#. .#. #.#|.## .#. #.#|### .#. #.#|#.. .## .#.|#.. .#. #.#|### .#. .#.|.#. ### .#.|#.# .#. #.#"  # noqa: E501
    blocks = [np.array([[c == "#" for c in row] for row in picture.split()]) for picture in pictures.split("|")]
    expected = {np.rot90(block, turn).tobytes() for block in blocks for turn in range(4)}
    every = (np.array(bits, bool).reshape(3, 3) for bits in itertools.product([0, 1], repeat=9))
    assert len(expected) == 34
    assert {block.tobytes() for block in every if rupture_points(block)[1, 1]} == expected


def extract(*segments, size=120, **options):
    edges = np.zeros((size, size), bool)
    for x0, y0, x1, y1 in segments:
        edges[raster_line(y0, x0, y1, x1)] = True
    return primitive_lines(edges, rupture_points(edges), **options)


def assert_same_lines(found, wanted, tolerance):
    assert len(found) == len(wanted)
    for line in wanted:
        assert min(np.abs(found - ends).max(axis=(1, 2)).min() for ends in (line, line[::-1])) <= tolerance


@given(st.integers(-45, 45), st.integers(-45, 45))
def test_a_drawn_line_is_recovered_at_any_angle(dx, dy):
    segment = (60, 60, 60 + dx, 60 + dy)
    assert_same_lines(
        extract(segment),
        lines(segment) if max(abs(dx), abs(dy)) >= 2 else [],
        0.6 if max(abs(dx), abs(dy)) > 8 else 1.2,
    )


def test_a_corner_gives_two_lines_that_meet():
    segments = [(20, 20, 80, 20), (20, 20, 20, 60)]
    assert_same_lines(extract(*segments), lines(*segments), 1.1)


def test_collinear_runs_of_one_piece_are_separate_lines():
    segments = [(10, 50, 40, 50), (40, 50, 40, 70), (40, 70, 70, 70), (70, 70, 70, 50), (70, 50, 100, 50)]
    assert_same_lines(extract(*segments), lines(*segments), 1.1)


def test_lines_do_not_depend_on_where_the_window_lies():
    edges = canny(gradient(np.random.default_rng(1).random((80, 80))), low=0.02, high=0.03)
    moved = np.pad(edges, [(7, 3), (11, 2)])
    found = primitive_lines(edges, rupture_points(edges), origin=(100, 200))
    assert len(found) > 100
    assert np.array_equal(found, primitive_lines(moved, rupture_points(moved), origin=(89, 193)))


@given(seeds)
def test_the_fit_is_total_least_squares(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(12, 2)) @ rng.normal(size=(2, 2)) + 50
    centre = points.mean(axis=0)
    axis = np.linalg.svd(points - centre)[2][0]
    along = (points - centre) @ axis
    assert_same_lines(lines(fit_segment(points)), [centre + np.outer([along.min(), along.max()], axis)], 1e-6)


@given(seeds, st.floats(0, 40))
def test_the_grid_finds_what_brute_force_finds(seed, radius):
    rng = np.random.default_rng(seed)
    points, (a, b) = rng.uniform(0, 100, (200, 2)), rng.uniform(-30, 130, (2, 2))
    index = index_points(points)
    found = room_for(index)
    assert (
        sorted(found[: gather(index, *a, radius, found)])
        == np.flatnonzero(np.hypot(*(points - a).T) <= radius).tolist()
    )
    along = found[: gather_along(index, *a, *b, radius, found)].tolist()
    assert len(along) == len(set(along))
    assert set(np.flatnonzero(shapely.dwithin(shapely.LineString([a, b]), shapely.points(points), radius))) <= set(
        along
    )


@given(seeds)
def test_components_agree_with_scipy(seed):
    pairs = np.random.default_rng(seed).integers(0, 60, (45, 2))
    labels = csgraph.connected_components(coo_array((np.ones(45), pairs.T), (60, 60)), directed=False)[1]
    assert components(60, pairs).tolist() == [int(np.argmax(labels == label)) for label in labels]


@pytest.mark.parametrize(
    ("second", "linked"),
    [
        ((22, 2, 40, 12), True),  # touching
        ((23, 1, 40, 11), False),
        ((26, 8, 26, 28), True),  # a corner with a gap of 10, under the geometric mean of 20
        ((36, 13, 36, 33), False),
        ((26, 8, 36, 25), False),  # 30° from square
    ],
)
def test_clustering_rules(second, linked):
    assert line_clusters(lines((0, 0, 20, 0), second)).tolist() == ([0, 0] if linked else [-1, -1])


def test_a_corner_does_not_cluster_an_end_that_is_already_linked():
    assert line_clusters(lines((0, 0, 20, 0), (21, 0, 35, -9), (24, 8, 24, 28))).tolist() == [0, 0, -1]


def merged(*segments):
    return merge_collinear(lines(*segments), np.zeros(len(segments), np.int64))[0]


def test_collinear_lines_merge_into_their_span():
    assert_same_lines(merged((0, 0, 20, 10), (50, 25, 26, 13), (56, 28, 80, 40)), lines((0, 0, 80, 40)), 1e-9)


@pytest.mark.parametrize(
    "others",
    [
        [(31, 0, 41, 0)],  # the gap is longer than the shorter line
        [(3, 1, 18, 1)],  # side by side
        [(25, 4, 90, 4)],  # parallel, but offset
        [(24, 0, 44, 6)],  # bent
        [(24, 0, 44, 0), (21, 1, 21, 15)],  # a third line ends at the gap
    ],
)
def test_lines_that_must_not_merge(others):
    assert len(merged((0, 0, 20, 0), *others)) == 1 + len(others)


def test_a_gentle_arc_does_not_merge_although_each_pair_would():
    turns = np.radians(np.arange(6) * 7)
    corners = np.cumsum(24 * np.column_stack([np.cos(turns), np.sin(turns)]), axis=0)
    arc = [(*a, *(a + 0.85 * (b - a))) for a, b in itertools.pairwise(corners)]
    assert len(merged(*arc[:2])) == 1
    assert len(merged(*arc)) == 5
