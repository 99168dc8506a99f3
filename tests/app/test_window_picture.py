"""The picture in the window: its stretch, its turn, going to a place, the ruler, and pictures for a briefing."""

import json
import re

import numpy as np
import pytest
import shapely
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from rooftrace.review.project import Project
from rooftrace_app.dialogs.go_to import GoToDialog
from support import dated
from support.drawn import RHOMBUS, ROOFS, UTM, draw, save
from support.keys import CTRL
from support.screens import colour_at, on_screen, open_classic

SHIFT = Qt.ShiftModifier


def show_image_panel(analyst):
    panel = analyst.view.viewing.image
    assert analyst.view.canvas.toning.tones is None  # nothing is measured for a panel behind another
    panel.parent().raise_()
    analyst.qtbot.waitUntil(lambda: analyst.view.canvas.toning.tones is not None)
    analyst.settle()
    return panel


def test_the_histograms_ends_and_other_bands_change_the_picture_and_not_the_detection(analyst, tmp_path):
    grey = np.full((190, 240), 60, np.uint8)
    grey[20:50, 30:70], grey[110:150, 30:90] = 200, 120
    a = open_classic(analyst, save(tmp_path / "a.tif", np.dstack([grey, grey // 2, grey // 4]), **UTM))
    detection, panel = a.workspace.detection, show_image_panel(a)
    assert (panel.black.value(), panel.white.value()) == (15, 200)
    box = panel.histogram.getPlotItem().vb
    start, end = (panel.histogram.mapFromScene(box.mapViewToScene(QPointF(value, 5))) for value in (200, 120))
    viewport = panel.histogram.viewport()
    QTest.mouseMove(viewport, start)
    QTest.mousePress(viewport, Qt.LeftButton, pos=start)
    for place in ((start + end) / 2, end):
        a.qtbot.wait(15)  # pyqtgraph drops moves that come sooner
        QTest.mouseMove(viewport, place)
    QTest.mouseRelease(viewport, Qt.LeftButton, pos=end)
    a.settle()
    assert panel.white.value() == pytest.approx(120, abs=2)
    assert colour_at(a, 40, 120) == pytest.approx([255, 255 * 45 / 105, 255 * 15 / 105], abs=5)
    a.pick(panel.bands[1], "–")
    a.pick(panel.bands[0], "2")
    assert colour_at(a, 40, 120) == pytest.approx([255 * 30 / 70] * 3, abs=1)
    QTest.mouseMove(a.view.canvas.viewport(), a.place(40, 120))
    a.settle()
    assert a.view.status.values.text() == "value 60"
    assert a.workspace.detection is detection


def test_the_stretch_goes_to_the_view_follows_it_and_is_restored_with_the_place(analyst, tmp_path):
    ramp = np.tile(np.arange(1000, 1600, dtype=np.uint16), (200, 1))
    a = open_classic(analyst, save(tmp_path / "a.tif", ramp, **UTM))
    canvas, panel = a.view.canvas, show_image_panel(a)
    canvas.look(np.array([100.0, 100]), canvas.width() / 100)
    a.press(Qt.Key_V, SHIFT)
    assert a.workspace.stretch.ends[0] == pytest.approx((1050, 1150), abs=1.5)
    a.push(panel.follow)
    canvas.look(np.array([400.0, 100]), canvas.magnification)
    a.qtbot.waitUntil(lambda: a.workspace.stretch.ends[0] == pytest.approx((1350, 1450), abs=1.5))
    a.push(panel.follow)
    a.press(Qt.Key_BracketRight, CTRL)
    state, seen = json.loads(json.dumps(canvas.view_state())), on_screen(a)
    for key, modifiers in ((Qt.Key_V, CTRL | SHIFT), (Qt.Key_F, SHIFT), (Qt.Key_F, Qt.NoModifier)):
        a.press(key, modifiers)
    assert (a.workspace.stretch.ends, canvas.angle) == ((), 0)
    canvas.restore_view(state)
    canvas.restore_view({"stretch": {"gamma": -1}, "surface": 3, "centre": [None, 1], "magnification": 1, "angle": 0})
    a.settle()
    assert canvas.view_state() == state
    assert np.abs(on_screen(a) - seen).max() <= 1


def test_a_turned_view_draws_picks_pans_and_measures_in_the_right_places(at_work):
    a, canvas = at_work, at_work.view.canvas
    for _ in range(4):
        a.press(Qt.Key_BracketRight, CTRL)
    a.type("f")
    assert canvas.angle == 60
    assert canvas.view.holds(np.array([(0, 0), (239, 0), (239, 189), (0, 189)])).all()
    assert colour_at(a, 35, 115)[0] > 200 > 50 > colour_at(a, 25, 115)[0]
    yellow = canvas.view.to_image(np.argwhere(np.ptp(on_screen(a), axis=2) > 60)[::7, ::-1] + 0.5)
    assert shapely.distance(shapely.MultiPolygon([*ROOFS, RHOMBUS]).boundary, shapely.points(yellow)).max() < 2
    a.click(60, 130)
    assert a.workspace.selected_rows()["outline"][0].contains(shapely.Point(60, 130))
    before = a.place(60, 130)
    a.press(Qt.Key_Right)
    assert a.place(60, 130) - before == QPoint(-80, 0)
    a.type("fi")
    a.drag((40, 100), (120, 100))
    a.click(120, 40, SHIFT)
    metres, _, bearing, area = (float(each) for each in re.findall(r"[\d.]+\d", canvas.tool.reading.replace(",", "")))
    assert (metres, area) == pytest.approx((140, 2400), rel=0.02)
    assert min(bearing, 360 - bearing) < 1
    a.press(Qt.Key_Delete)
    assert float(re.search(r"bearing ([\d.]+)°\.$", canvas.tool.reading)[1]) == pytest.approx(90, abs=1)
    assert on_screen(a)[20, canvas.width() // 2 - 200].max() < 90  # the caption's dark ground


def test_in_a_turned_comparison_the_divider_stays_upright_and_a_screen_of_changes_is_accepted(analyst, tmp_path):
    a = open_classic(analyst, dated.image(tmp_path / "after.tif", dated.AFTER))
    a.choose(dated.image(tmp_path / "before.tif", dated.BEFORE))
    a.press(Qt.Key_K, CTRL)
    canvas = a.view.canvas
    canvas.turn_to(40)
    canvas.look(np.array(dated.NEW.centroid.coords[0]), 8)
    a.workspace.hide_overlays(True)
    canvas.swipe.turn(True)
    canvas.swipe.move_to(QPointF(canvas.width() / 2, 0))
    a.settle()
    seen, x, y = on_screen(a)[..., 0], canvas.width() // 2, canvas.height() // 2
    assert seen[[y - 70, y + 70], x - 10].max() + 60 < seen[[y - 70, y + 70], x + 10].min()
    a.type("k")
    a.workspace.hide_overlays(True)
    a.view.sweep.step(accepting=True)
    assert "the targets are not shown" in a.view.status.message.text()
    a.workspace.hide_overlays(False)
    canvas.fit()
    a.press(Qt.Key_K, SHIFT)
    rows = a.workspace.rows
    assert set(zip(rows["change"], rows["change_review"], strict=True)) == {
        ("same", ""),
        *((kind, "confirmed") for kind in ("new", "gone", "altered")),
    }


def test_the_context_menu_suits_what_is_clicked_and_go_to_finds_a_place(at_work):
    a, menu, commands = at_work, at_work.view.viewing.menu, at_work.window.commands
    a.click(110, 90, button=Qt.RightButton)
    assert commands["tool_trace"] in menu.actions()
    assert commands["false"] not in menu.actions()
    menu.actions()[-1].trigger()
    menu.close()
    a.click(50, 35, button=Qt.RightButton)
    QTest.mouseClick(menu, Qt.LeftButton, pos=menu.actionGeometry(commands["false"]).center())
    assert a.statuses[1] == "false"
    a.press(Qt.Key_G, CTRL)
    dialog = a.window.findChild(GoToDialog)
    QTest.keyClicks(dialog.line, "9\r")
    assert dialog.problem.text() == "No building has the number 9."
    dialog.line.setText(QApplication.clipboard().text())
    QTest.keyClick(dialog.line, Qt.Key_Return)
    assert a.view.canvas.centre == pytest.approx((110, 90), abs=0.3)
    a.press(Qt.Key_G, CTRL)
    QTest.keyClicks(a.window.findChildren(GoToDialog)[-1].line, "3\r")
    assert a.workspace.selection == [3]
    assert a.workspace.selected_rows()["outline"][0].contains(shapely.Point(a.view.canvas.centre))


def test_the_view_and_chips_are_saved_with_a_true_scale_bar(at_work, tmp_path):
    a, canvas = at_work, at_work.view.canvas
    canvas.look(np.array([100.0, 90]), 7)
    a.choose(tmp_path / "view")
    a.window.commands["save_view"].trigger()
    a.settle()
    a.window.commands["copy_view"].trigger()
    saved = np.asarray(Image.open(tmp_path / "view.png").convert("RGB")).astype(int)
    assert QApplication.clipboard().image().size() == canvas.size()
    assert (saved[-19, -200:].min(axis=1) > 250).sum() == pytest.approx(20 * 7, abs=2)  # 20 m, of 1 m pixels
    assert saved[40, -35].min() > 250 > 100 > saved[40, -50].max()  # the north arrow, on its disc
    a.monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *arguments: str(tmp_path))
    a.workspace.select([1, 3])
    (tmp_path / "estate_3.png").write_text("mine")
    for answer, names in ((QMessageBox.No, ["estate_3.png"]), (QMessageBox.Yes, ["estate_1.png", "estate_3.png"])):
        a.answer(answer)
        a.window.commands["save_chips"].trigger()
        a.settle()
        assert sorted(path.name for path in tmp_path.glob("estate_*")) == names
    chip = np.asarray(Image.open(tmp_path / "estate_1.png").convert("L"))
    assert (chip[256] > 128).sum() == pytest.approx(512 / 1.6, abs=8)


def test_one_key_accepts_a_turned_screen_as_one_undo_step(analyst, tmp_path):
    a = open_classic(analyst, save(tmp_path / "a.tif", draw(ROOFS[:3], (190, 240)), **UTM))
    canvas = a.view.canvas
    a.click(50, 35)
    a.type("x")
    canvas.turn_to(45)
    a.press(Qt.Key_K, SHIFT)  # this only starts the sweep
    assert list(a.statuses.values()) == ["false", "", ""]
    canvas.look(np.array([55.0, 70]), 5)  # the second roof is in the window around the screen, but not on the screen
    corners = canvas.view.corners
    assert canvas.window_in_view.holds(np.array([[144.5, 44.5]]))[0]
    a.press(Qt.Key_K, SHIFT)
    assert list(a.statuses.values()) == ["false", "", "correct"]
    assert not np.allclose(canvas.view.corners, corners)
    stored = Project.read(a.workspace.project.path).review.areas.checked
    assert stored.area == pytest.approx((shapely.Polygon(corners) & shapely.box(-0.5, -0.5, 239.5, 189.5)).area)
    a.press(Qt.Key_Z, CTRL)
    assert list(a.statuses.values()) == ["false", "", ""]
    assert a.workspace.project.review.areas.checked.is_empty


def test_the_status_bar_counts_the_targets_in_a_search_area(at_work):
    a = at_work
    a.press(Qt.Key_Z, SHIFT)
    for corner in ((10, 10), (100, 10), (100, 170), (10, 170)):
        a.click(*corner)
    a.type("\n")
    a.qtbot.waitUntil(lambda: a.view.status.message.text().startswith("2 targets in the search area"), timeout=8000)
