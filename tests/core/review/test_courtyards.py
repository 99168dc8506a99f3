"""Cutting and filling courtyards, beyond what the window's tests do."""

import numpy as np
import pytest
import shapely
from shapely import box

from rooftrace.errors import RooftraceError
from rooftrace.review import courtyards, editing
from support.reviewing import detected, outline

BLOCK, YARD = box(10, 10, 60, 60), box(20, 20, 50, 50)


def test_a_building_in_a_courtyard_keeps_its_ground_when_that_is_filled(project):
    shed = box(25, 25, 30, 30)
    project.review.set_targets(detected(BLOCK - YARD, shed))
    courtyards.fill(project, project.review.rows(), np.array([40.0, 40.0]))
    assert outline(project, 1).equals(BLOCK - shed)
    with pytest.raises(RooftraceError, match="another building fills"):
        courtyards.fill(project, project.review.rows(), np.array([27.0, 27.0]))


def test_a_cut_must_take_some_of_a_building_and_leave_some(project):
    project.review.set_targets(detected(YARD))
    for shape, reason in [(box(70, 70, 80, 80), "inside a building"), (BLOCK, "leave nothing")]:
        with pytest.raises(RooftraceError, match=reason):
            courtyards.cut(project, project.review.rows(), shape)
    courtyards.cut(project, project.review.rows(), box(40, 30, 70, 40))
    assert (outline(project, 1).area, len(outline(project, 1).interiors)) == (800, 0)


def test_a_courtyard_that_is_dragged_through_the_wall_becomes_a_notch(project, scene):
    project.review.set_targets(detected(BLOCK - YARD))
    editing.reshape(project, scene, project.review.rows(), shapely.get_coordinates(box(20, 20, 70, 50)), ring=1)
    assert outline(project, 1).equals(BLOCK - box(20, 20, 70, 50))
