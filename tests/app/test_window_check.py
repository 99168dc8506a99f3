"""The Check panel, by real keys and mouse events."""

import pytest
from PySide6.QtCore import Qt
from shapely import box

from rooftrace.review import editing
from rooftrace.review.fields import UserField
from support.reviewing import outline


def texts(panel):
    model = panel.list.model()
    return [model.index(k).data() for k in range(model.rowCount())]


def test_findings_are_visited_and_fixed_and_the_list_follows_each_edit(at_work):
    a = at_work
    project, panel = a.workspace.project, a.view.check
    for left, right in [(170, 185), (185.3, 198), (198.3, 208), (208.3, 216), (212, 222)]:
        house = box(left, 80, right, 95)
        a.workspace.edit(lambda project, house=house: editing.draw(project, a.workspace.rows, house))
    a.settle()
    assert a.view.check_state.report is None  # nothing is checked until it is shown
    a.press(Qt.Key_F7)
    a.qtbot.waitUntil(lambda: a.view.check_state.is_current)
    assert panel.summary.text() == "The check found 1 overlap, 3 gaps, 4 undecided buildings, 1 unswept area."

    a.type("j")
    assert (a.workspace.selection, panel.fix_one.isEnabled(), panel.fix_all.isEnabled()) == ([8], False, False)
    assert a.view.canvas.centre == pytest.approx((214, 87.5), abs=0.1)
    assert a.view.canvas.marked[..., 0].min() == pytest.approx(212)
    steps = len(project.done)
    a.press(Qt.Key_J, Qt.ShiftModifier)
    assert len(project.done) == steps

    a.push(panel.list.viewport(), panel.list.visualRect(panel.list.model().index(1)).center())
    assert (texts(panel)[1], a.workspace.selection) == ("Target 6 is 0.30 m from target 5", [6])
    a.press(Qt.Key_J, Qt.ShiftModifier)
    assert outline(project, 6).bounds[0] == pytest.approx(185, abs=1e-3)
    a.type("j")
    assert a.workspace.selection == [7]
    a.push(panel.fix_all)
    assert "gap" not in panel.summary.text()
    assert len(project.done) == steps + 2
    a.press(Qt.Key_Z, Qt.ControlModifier)
    assert "2 gaps" in panel.summary.text()

    a.workspace.change_state("fields", fields=(UserField("use", is_required=True), UserField("owner")))
    a.settle()
    a.pick(panel.kind, "9 buildings with empty fields")
    assert texts(panel) == [f"Target {number} has no use" for number in range(1, 10)]
