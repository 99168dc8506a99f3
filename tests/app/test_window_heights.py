"""The sun, heights and the 3-D view in the window."""

import shutil
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import rooftrace
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.review import editing
from rooftrace_app.dialogs.height import HeightDialog
from rooftrace_app.dialogs.orbit import OrbitView
from support.drawn import NADIR, estate
from support.keys import CTRL


def test_a_dragged_shadow_gives_the_sun_heights_and_a_3d_view(analyst, tmp_path):
    a = analyst
    a.open(shutil.copy(NADIR, tmp_path))
    a.type("3")
    view = a.window.findChild(OrbitView)
    assert view.model.count == 0
    assert np.isnan(a.workspace.rows.optional("height_m")).all()
    view.close()
    a.type("d")
    a.drag((300, 300), (300 - 67, 300 - 74))
    dialog = a.view.scene_dialog
    assert dialog.sun.azimuth.value() == pytest.approx(138, abs=1)
    QTest.keyClicks(dialog.sun.known_height, "51.7")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert a.workspace.scene.sun.elevation == pytest.approx(46, abs=1)
    assert 5 < np.nanmedian(a.workspace.rows["height_m"]) < 12
    a.type("3")
    view = a.window.findChildren(OrbitView)[-1]
    before = view.grab().toImage()
    a.drag(QPoint(300, 300), QPoint(400, 320), view)
    assert view.model.count > 10
    assert view.eye.azimuth == pytest.approx(240)
    assert view.grab().toImage() != before


def test_a_height_is_dragged_typed_undone_and_exported(analyst, tmp_path):
    a = analyst
    image = estate(tmp_path / "estate.tif")
    image.with_suffix(".scene.toml").write_text("sun_azimuth_deg = 270\nsun_elevation_deg = 45")
    a.open(image)
    a.pick(a.view.settings.preset, "Classic")
    a.type("l")
    a.click(50, 35)
    a.drag((69.5, 19.5), (81.5, 19.5))
    row = a.workspace.selected_rows().row(0)
    assert (row["height_m"], row["height_source"]) == (pytest.approx(12, abs=0.5), "measured shadow")
    assert "as you measured its shadow" in a.view.why.text.toPlainText()
    a.press(Qt.Key_L, Qt.ShiftModifier)
    dialog = a.window.findChild(HeightDialog)
    QTest.keyClicks(dialog.metres, "31,5")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    stored = rooftrace.detect(a.workspace.project.path)[0]
    assert (stored["height_m"], stored["height_source"], stored["status"]) == (31.5, "typed", "")
    a.press(Qt.Key_Z, CTRL)
    assert a.workspace.selected_rows()["height_m"][0] == row["height_m"]


def test_a_drawn_outlines_height_is_measured_off_the_windows_thread(analyst, monkeypatch):
    analyst.open(NADIR)
    workspace, threads = analyst.workspace, []
    real = HeightEstimator._measure
    monkeypatch.setattr(
        HeightEstimator, "_measure", lambda *given: threads.append(threading.current_thread()) or real(*given)
    )
    target = workspace.rows.row(int(np.nanargmax(workspace.rows["height_m"])))
    corners = editing.vertices_of(target["outline"]) + 0.1
    workspace.edit(
        lambda project: editing.reshape(
            project, workspace.scene, project.review.numbered([target["target_id"]]), corners
        )
    )
    analyst.settle()
    assert threads
    assert threading.main_thread() not in threads
    (height,) = workspace.rows["height_m"][workspace.rows["method"] == "edited"]
    assert height == pytest.approx(target["height_m"], abs=1)
