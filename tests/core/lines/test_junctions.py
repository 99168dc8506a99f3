"""Junctions between lines, and the chains that they form."""

import numpy as np

from rooftrace.lines.junctions import complete_chains, left_chains
from rooftrace.lines.support import LineSet
from support.drawn import lines, ring_lines
from support.drawn_lines import RECTANGLE, junctions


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
