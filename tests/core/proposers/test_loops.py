"""Loops that are closed from chains and parallels, and their cost."""

import numpy as np
import pytest
import shapely

from rooftrace.lines.edges import gradient
from rooftrace.lines.junctions import left_chains
from rooftrace.lines.parallels import find_parallels
from rooftrace.lines.support import LineSet
from rooftrace.proposers.loops import find_loops, loop_terms
from support.drawn import draw, ring_lines
from support.drawn_lines import RECTANGLE, junctions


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
