"""Rectangles from parallel lines, and the local and global rules that select them."""

import numpy as np
import pytest
import shapely

from rooftrace.lines.parallels import find_parallels
from rooftrace.lines.support import LineSet
from rooftrace.proposers.rectangles import global_rules
from rooftrace.proposers.rectangles.hypotheses import rectangles_from
from rooftrace.proposers.rectangles.local_rules import AGAINST, FOR, evaluate
from support.drawn import best_ious, draw, lines, ring_lines
from support.drawn_lines import RECTANGLE, junctions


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
