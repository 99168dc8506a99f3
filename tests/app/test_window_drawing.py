"""The tools that edit and trace outlines."""

import pytest
import shapely
from PySide6.QtCore import Qt

from support.drawn import ROOFS, iou


def test_editing_tools(at_work):
    a = at_work
    a.click(50, 35)
    a.type("e")
    a.drag((69, 49), (90, 70))
    assert a.workspace.selected_rows()["outline"][0].bounds[2:] == pytest.approx((90, 70), abs=0.5)
    a.click(60, 130)
    a.type("s")
    a.click(50, 100)
    a.click(50, 160)
    assert a.workspace.selection == [3, 5]
    a.type("gf")
    assert iou(a.workspace.selected_rows()["outline"][0], ROOFS[2]) > 0.9
    a.type("z")
    for corner in [(190, 140), (230, 140), (230, 180), (190, 180)]:
        a.click(*corner)
    a.type("\n")
    assert list(a.statuses) == [1, 2, 3]
    a.click(210, 160, button=Qt.RightButton)
    a.press(Qt.Key_Escape)
    a.press(Qt.Key_Escape)
    a.drag((110, 10), (235, 185), modifiers=Qt.ShiftModifier)
    assert a.workspace.selection == [2, 4]


def test_a_miss_is_traced_with_one_click_and_one_key(at_work):
    a = at_work
    a.enter("min_area", 300)
    a.type("t")
    a.click(207, 156, Qt.ShiftModifier)
    assert iou(shapely.Polygon(a.view.canvas.tool.outline), ROOFS[3]) > 0.85 and len(a.statuses) == 3
    before = a.view.canvas.magnification
    a.wheel(207, 156, -3)
    assert a.view.canvas.magnification == before
    a.type("\n")
    assert a.statuses[4] == "missed"
