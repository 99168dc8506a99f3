"""Segments and rings are moved onto the image's edges."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.lines.edges import gradient
from rooftrace.lines.refinement import refine, refined_rings, segment_measure
from support.drawn import UTM, draw, lines, placed, run, save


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
    assert fine <= 0.2
    assert fine < 0.8 * rough
