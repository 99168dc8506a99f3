"""Regions and edges from the roof network's answer."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import polygons
from rooftrace.lines.support import LineSet
from rooftrace.networks.network import RoofEvidence
from rooftrace.proposers.outlines import with_support
from rooftrace.proposers.roofs.edges import basins, crests, edge_relief
from rooftrace.proposers.roofs.regions import roof_labels, roof_regions
from support.drawn import best_ious, draw


def evidence(*shapes):
    """What a network would answer: blurred roofs, and their interiors."""
    planes = [draw([s.buffer(-inset) for s in shapes], (140, 140), 0, [255] * len(shapes)) / 255 for inset in (0, 2)]
    roof, interior = ndimage.gaussian_filter(np.array(planes, np.float32), (0, 1.2, 1.2))
    return RoofEvidence(roof, interior, roof - interior)


def regions_of(*shapes):
    answer = evidence(*shapes)
    return roof_regions(roof_labels(answer, roof_level=0.5, interior_level=0.5), answer.roof)


def test_f_is_the_share_of_an_outline_with_no_line_under_it():
    ring = np.array([(0, 0), (40, 0), (40, 24), (0, 24)], float)
    lines = np.array([[(0, 1), (40, 1)], [(40, -9), (40, 12)], [(0, 30), (40, 30)], [(-5, 5), (5, 15)]], float)
    outlines = with_support(Ragged.of([ring]), LineSet.of(lines))
    assert outlines.unsupported == pytest.approx([1 - 52 / 128])
    assert outlines.support.sizes.tolist() == [2]


def test_touching_roofs_are_parted_and_a_courtyard_is_kept():
    pair, block = [shapely.box(10, 10, 35, 30), shapely.box(35, 10, 55, 30)], shapely.box(60, 60, 120, 120)
    found = regions_of(*pair, block - shapely.box(80, 80, 100, 100))
    assert best_ious([*pair, block], polygons(found.outer)).min() > 0.9
    assert shapely.area(polygons(found.holes)) == pytest.approx([400], rel=0.05)
    assert found.hole_owners.tolist() == [2]


@pytest.mark.parametrize(("pull", "column"), [(0, 20), (1, 21)])
def test_a_roof_edge_moves_onto_the_gradient_beside_it(pull, column):
    columns = np.tile(np.arange(40), (30, 1))
    strength = np.exp(-(((columns - 20) / 2.5) ** 2))
    height = edge_relief(strength, 0.1 * (columns == 21), pull=pull)
    crest = crests(height, basins(height, (columns < 20).astype(np.int32)))
    assert np.flatnonzero(crest[15, 1:]).tolist() == [column - 1]
