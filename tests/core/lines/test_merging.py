"""The clustering of lines, and the merging of collinear ones."""

import itertools

import numpy as np
import pytest

from rooftrace.lines.clusters import line_clusters
from rooftrace.lines.merging import merge_collinear
from support.drawn import lines
from support.drawn_lines import assert_same_lines


def merged(*segments):
    return merge_collinear(lines(*segments), np.zeros(len(segments), np.int64))[0]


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
