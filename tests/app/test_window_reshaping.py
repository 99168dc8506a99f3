"""Squaring, moving, turning, copying and snapping, by real keys and mouse events."""

import numpy as np
import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from shapely import affinity

from support.drawn import ROOFS, iou
from support.reviewing import outline


def drag_with_keys(a, start, end, modifiers):
    """Drag with keys that go down only once the button has."""
    viewport = a.view.canvas.viewport()
    QTest.mousePress(viewport, Qt.LeftButton, Qt.NoModifier, a.place(*start))
    QTest.mouseMove(viewport, a.place(*end))
    QTest.mouseRelease(viewport, Qt.LeftButton, modifiers, a.place(*end))
    a.settle()


def test_outlines_are_reshaped_and_each_change_is_one_undo_step(at_work):
    a = at_work
    project = a.workspace.project
    a.press(Qt.Key_A, Qt.ControlModifier)
    a.type("q")  # the classic method's outlines have bevelled corners
    first, second = outline(project, 1), outline(project, 2)
    steps = len(project.done)
    a.click(50, 35)
    a.click(140, 45, Qt.ControlModifier)
    a.type("o")
    assert all(len(outline(project, number).exterior.coords) == 33 for number in (1, 2))
    a.press(Qt.Key_Q, Qt.ShiftModifier)
    assert all(len(outline(project, number).exterior.coords) == 5 for number in (1, 2))
    assert len(project.done) == steps + 2
    for _ in range(2):
        a.press(Qt.Key_Z, Qt.ControlModifier)
    assert a.workspace.selection == [1, 2]

    a.press(Qt.Key_M, Qt.ShiftModifier)
    a.drag((50, 35), (60, 55))
    assert iou(outline(project, 2), affinity.translate(second, 10, 20)) > 0.95
    a.click(60, 55)
    a.press(Qt.Key_R, Qt.ShiftModifier)
    a.drag((72, 54.5), (69.5, 64.5))
    assert iou(outline(project, 1), affinity.rotate(affinity.translate(first, 10, 20), 45)) > 0.93

    a.click(150, 65)
    a.press(Qt.Key_E, Qt.ShiftModifier)
    left, top, right, bottom = outline(project, 2).bounds
    a.drag((right, 65), (right + 15, 72))
    assert outline(project, 2).bounds == pytest.approx((left, top, right + 15, bottom), abs=0.5)
    a.qtbot.waitUntil(lambda: a.view.why.text.toPlainText().startswith("You made this outline."))
    a.type("e")
    a.drag((right + 15, top), (right + 13, top + 2))
    a.type("q")
    p, q, r, _ = np.array(outline(project, 2).exterior.coords[:-1])
    assert (p - q) @ (r - q) == pytest.approx(0, abs=0.01)
    assert [change.label for change in project.done[steps:]] == [
        "move",
        "turn",
        "move of a side",
        "edit outline",
        "squaring",
    ]


def test_snapping_and_copying(at_work):
    a = at_work
    project = a.workspace.project
    neighbour = outline(project, 1)
    corner = max(neighbour.exterior.coords, key=sum)
    beside = (corner[0] + 1, corner[1] + 1)

    def drawn_from_beside(modifiers):
        a.type("m")
        a.click(*beside, modifiers)
        return tuple(a.view.canvas.tool.points[0])

    assert drawn_from_beside(Qt.NoModifier) == corner
    assert drawn_from_beside(Qt.ControlModifier) == pytest.approx(beside, abs=0.3)
    a.press(Qt.Key_S, Qt.ShiftModifier)
    assert drawn_from_beside(Qt.NoModifier) == pytest.approx(beside, abs=0.3)
    a.press(Qt.Key_S, Qt.ShiftModifier)

    a.press(Qt.Key_E, Qt.ShiftModifier)
    a.click(140, 45)
    drag_with_keys(a, (119.5, 45), (beside[0], 45), Qt.ControlModifier)
    assert outline(project, 2).distance(neighbour) == pytest.approx(1, abs=0.4)
    a.drag((beside[0], 55), (100, 55))
    a.drag((100, 45), (beside[0], 45))
    assert outline(project, 2).distance(neighbour) < 1e-6

    a.click(60, 130)
    a.press(Qt.Key_D, Qt.ControlModifier)
    a.click(140, 160, Qt.ControlModifier)
    assert a.statuses[5] == "missed"
    assert outline(project, 5).centroid.distance(shapely.Point(140, 160)) < 0.3
    a.type("v")
    a.click(50, 35)
    a.press(Qt.Key_M, Qt.ShiftModifier)
    a.drag((50, 35), (50, 94))
    assert outline(project, 1).distance(outline(project, 3)) < 1e-6
    a.press(Qt.Key_D, Qt.ControlModifier)
    a.click(53, 31)
    assert iou(outline(project, 6), ROOFS[0]) > 0.95


def test_stray_keys_and_clicks_change_no_outline(at_work):
    a = at_work
    project = a.workspace.project
    viewport = a.view.canvas.viewport()
    a.click(50, 35)
    a.type("e")
    QTest.mousePress(viewport, Qt.LeftButton, Qt.NoModifier, a.place(*outline(project, 1).exterior.coords[0]))
    QTest.mouseMove(viewport, a.place(10, 10))
    a.type("n")
    QTest.mouseRelease(viewport, Qt.LeftButton, Qt.NoModifier, a.place(10, 10))
    assert not project.review.held

    a.type("f")
    for tool in ((Qt.Key_M, Qt.ShiftModifier), (Qt.Key_D, Qt.ControlModifier)):
        a.workspace.select([1, 2])
        a.press(*tool)
        a.click(140, 45, Qt.ShiftModifier)
        assert a.workspace.selection == [1]
        assert not project.review.held

    a.click(140, 160)
    steps = len(project.done)
    QTest.mouseDClick(viewport, Qt.LeftButton, Qt.NoModifier, a.place(140, 160))
    QTest.mouseRelease(viewport, Qt.LeftButton, Qt.NoModifier, a.place(140, 160))
    a.settle()
    assert len(project.done) == steps

    a.type("r")
    QTest.mousePress(viewport, Qt.LeftButton, Qt.NoModifier, a.place(10, 160))
    QTest.mouseMove(viewport, a.place(30, 180))
    a.type(" ")
    QTest.mouseRelease(viewport, Qt.LeftButton, Qt.NoModifier, a.place(30, 180))
    assert outline(project, 6).bounds == pytest.approx((10, 160, 30, 180), abs=0.5)
