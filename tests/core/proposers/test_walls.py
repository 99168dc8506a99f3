"""Cutting roofs at valleys, measuring the pieces, and joining them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.special import expit

from rooftrace.errors import RooftraceError
from rooftrace.networks.network import NetworkAnswer
from rooftrace.networks.trees import read_trees
from rooftrace.proposers.walls.features import Imagery, pair_features
from rooftrace.proposers.walls.graph import piece_graph
from rooftrace.proposers.walls.joining import join_pieces
from rooftrace.proposers.walls.pieces import cut_at_valleys

IMAGERY = Imagery(grid_size=0.5, source_size=0.5, colour=True)
STUMPS = {"names": ["a", "b"], "features": [[0], [1]], "thresholds": [[0.5], [2]], "leaves": [[-1, 1], [0, 3]]}


def answer_of(interior):
    planes = np.uint8(np.round(255 * np.array([interior > 0, interior, np.zeros_like(interior)])))
    return NetworkAnswer.empty(interior.shape)._replace(planes=planes)


def terrace(*depths):
    """Houses of 20 by 30 pixels, with a valley of each depth between one and the next."""
    interior = np.zeros((40, 20 * len(depths) + 30))
    interior[5:35, 5:-5] = 0.9
    for k, depth in enumerate(depths):
        interior[5:35, 24 + 20 * k : 26 + 20 * k] -= depth
    return interior


def cut(interior, regions=None):
    regions = np.int32(interior > 0) if regions is None else regions
    return cut_at_valleys(answer_of(interior).evidence, regions, whole=np.zeros(regions.max() + 1, bool))


def graph_of(pieces, interior):
    return piece_graph(pieces, np.int32(pieces > 0), np.dstack([np.float32(interior)] * 3), answer_of(interior))


def test_a_roof_is_cut_at_each_valley_but_the_faintest():
    pieces = cut(terrace(0.3, 0.008, 0.08))
    assert np.bincount(pieces.ravel())[1:] == pytest.approx([600, 1200, 600], abs=31)


def test_a_piece_never_crosses_the_border_of_two_regions():
    regions = np.int32(terrace(0) > 0)
    regions[20:] *= 2
    assert np.array_equal(cut(terrace(0), regions), regions)


def test_the_features_of_two_houses():
    interior = terrace(0.3)
    pieces = np.int32(interior > 0)
    pieces[:, 25:] *= 2
    features = pair_features(graph_of(pieces, interior), np.array([0]), IMAGERY)
    known = {"length": 15, "depth": 0.3, "small area": 150, "union area": 300, "union rectangularity": 1}
    known |= {"small width": 10, "union wall's share of the width": 1, "stagger": 0, "change of tone": 0}
    assert {name: features[name].item() for name in known} == pytest.approx(known, abs=0.01)


def test_the_likeliest_pair_is_joined_first_and_its_neighbours_are_judged_again():
    interior = terrace(0.3, 0.1, 0.2)
    graph = graph_of(cut(interior), interior)

    def judge(graph, borders):
        """No house is over 350 m², so only one of the three valleys can go."""
        features = pair_features(graph, borders, IMAGERY)
        return (1 - features["depth"]) * (features["union area"] < 350)

    assert join_pieces(graph, judge, 0.5).tolist() == [0, 1, 1, 2]
    assert join_pieces(graph, judge, 0.95).tolist() == [0, 1, 2, 3]
    assert join_pieces(graph, judge, 0).tolist() == [0, 0, 0, 0]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_joined_pieces_measure_as_one_piece_of_their_shape_does(seed):
    rng = np.random.default_rng(seed)
    interior = (0.4 + 3 * ndimage.gaussian_filter(rng.normal(size=(40, 50)), 2)).clip(0, 1)
    pieces = cut(interior)
    assert np.array_equal(pieces > 0, interior > 0)
    assert all(ndimage.label(pieces == number)[1] == 1 for number in range(1, pieces.max() + 1))
    groups = np.unique(rng.integers(4, size=pieces.max()), return_inverse=True)[1]
    joined = graph_of(pieces, interior).joined(groups)[0]
    direct = graph_of(np.r_[0, groups + 1][pieces], interior)
    assert joined.pairs.tolist() == direct.pairs.tolist()
    for ours, theirs in zip((*joined.pieces, *joined.borders), (*direct.pieces, *direct.borders), strict=True):
        # The valleys around a border are those of the first cut, whatever is joined later.
        for name, column in ours.without("valleys around", "valleys in the district").columns.items():
            assert column == pytest.approx(theirs[name], abs=1e-6), name


def test_bare_ground_has_no_pieces():
    ground = np.zeros((9, 9))
    assert len(join_pieces(graph_of(cut(ground), ground), lambda graph, borders: np.zeros(len(borders)), 0.5)) == 0


def test_trees_typed_by_hand(tmp_path):
    (path := tmp_path / "trees.json").write_text(json.dumps(STUMPS))
    chances = read_trees(path).chances({"b": np.array([2, 2.5, 0]), "a": np.array([0.5, 0, 1])})
    assert chances == pytest.approx(expit([-1, 2, 1]))


@pytest.mark.parametrize("damage", [{"features": [[0], [2]]}, {"leaves": [[1], [2]]}, {"thresholds": "none"}])
def test_damaged_trees_are_refused(tmp_path, damage):
    (path := tmp_path / "trees.json").write_text(json.dumps(STUMPS | damage))
    with pytest.raises(RooftraceError, match="not a file of decision trees"):
        read_trees(path)
