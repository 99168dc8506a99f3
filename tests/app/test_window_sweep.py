"""Sweeping an image in the window."""

import numpy as np
import shapely
from PySide6.QtCore import Qt

from rooftrace.review.project import Project
from support.keys import CTRL


def test_a_sweep_shows_every_pixel_and_is_saved_and_undone(at_work):
    a = at_work
    a.type("k")
    assert a.view.sweep.isVisible()
    assert a.view.sweep.share.text().startswith("0 %")
    seen = np.zeros(a.workspace.scene.shape, bool)
    while not a.view.sweep.share.text().startswith("100 %"):
        seen[a.view.canvas.window_in_view.clipped(seen.shape).slices] = True
        a.type("k")
    assert seen.all()
    assert list(a.statuses.values()) == [""] * 4
    assert {area.kind for area in Project.read(a.workspace.project.path).review.records} == {"checked"}
    a.press(Qt.Key_Z, CTRL)
    assert not a.view.sweep.share.text().startswith("100 %")


def test_a_mark_during_a_sweep_leaves_the_view_on_its_screen(at_work):
    a = at_work
    a.type("k")
    screen = a.view.canvas.view
    a.click(50, 35)
    a.type("x")
    assert a.statuses[1] == "false"
    assert a.view.canvas.view == screen
    a.type("k")
    checked = a.workspace.project.review.areas.checked
    rows, cols = a.workspace.scene.shape
    assert checked.equals(shapely.box(*screen.bounds) & shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5))
