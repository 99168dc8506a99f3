"""A figure and checks for the tests of lines and of the methods that group them."""

import numpy as np

from rooftrace.lines.junctions import find_junctions
from rooftrace.lines.support import LineSet

RECTANGLE = [(20, 20), (68, 20), (68, 52), (20, 52)]


def junctions(segments):
    return find_junctions(LineSet.of(segments), tolerance=15, reach=0.3)


def assert_same_lines(found, wanted, tolerance):
    """Check that the lines are those wanted, in any order and direction, to `tolerance` pixels."""
    assert len(found) == len(wanted)
    for line in wanted:
        assert min(np.abs(found - ends).max(axis=(1, 2)).min() for ends in (line, line[::-1])) <= tolerance
