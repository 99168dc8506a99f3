import csv
import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest
import shapely
from PySide6.QtCore import QLocale, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QInputDialog, QMessageBox, QPushButton, QTextBrowser, QToolButton

import rooftrace
from drawn import NADIR, OBLIQUE, RHOMBUS, ROOFS, ROOT, draw, estate, iou, save, write_vectors
from rooftrace import RooftraceError
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import BUNDLED_MODELS
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.learnt import Learnt
from rooftrace.pipeline.presets import make_settings, presets
from rooftrace.pipeline.recipes import classic
from rooftrace.review import editing
from rooftrace.review.project import Project
from rooftrace.review.project_file import read_project
from rooftrace.teaching.finetune import Outcome
from rooftrace.teaching.validation import ValidationScores
from rooftrace_app.dialogs.height import HeightDialog
from rooftrace_app.dialogs.orbit import OrbitView
from rooftrace_app.ui.actions import COMMANDS

CTRL = Qt.ControlModifier


def handle_of(slider):
    return QPoint(7 + round((slider.width() - 14) * slider.value() / slider.maximum()), slider.height() // 2)


def colourful(analyst):
    """Where the canvas, which shows a grey image, has colour: (x, y) in image pixels."""
    canvas = analyst.view.canvas
    image = canvas.grab().toImage()
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
    return np.array(
        [canvas.to_image(QPointF(x + 0.5, y + 0.5)) for y, x in np.argwhere(np.ptp(pixels, axis=2) > 60)[::7]]
    )


def test_the_whole_job_by_keyboard_and_mouse(at_work, tmp_path):
    a = at_work
    a.enter("min_area", 300)
    assert list(a.statuses) == [1, 2, 3]
    a.type("ncx")
    assert a.workspace.selection == [3]
    assert a.view.canvas.centre == pytest.approx((59.5, 129.5), abs=1)
    a.press(Qt.Key_F2)
    a.type("=check, xun\n")
    a.type("u")
    a.press(Qt.Key_Z, CTRL)
    a.type("fm")
    for corner in RHOMBUS.exterior.coords[:-1]:
        a.click(*corner)
    a.type("\nr")
    a.drag((200, 150), (216, 164))
    a.press(Qt.Key_Z, CTRL)
    expected = {1: "correct", 2: "false", 3: "", 4: "missed"}
    assert a.statuses == expected
    assert a.view.marking.progress.text() == "3 of 4 reviewed"
    assert a.view.marking.ratios.text() == "False alarm ratio 0.500 · miss ratio 0.500"

    a.choose(tmp_path / "job.rooftrace")
    a.answer(QMessageBox.Save)
    a.press(Qt.Key_W, CTRL)
    assert a.view is None
    a.open(tmp_path / "job.rooftrace")
    assert a.statuses == expected and a.view.settings.controls["min_area"].box.value() == 300

    a.press(Qt.Key_E, CTRL)
    QTest.keyClicks(a.view.exporter.dialog.file, str(tmp_path / "table.csv"))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    a.settle()
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [(r["target_id"], r["status"], r["note"]) for r in rows] == [
        ("1", "correct", ""),
        ("3", "", "'=check, xun"),
        ("4", "missed", ""),
    ]
    assert [float(r["area_m2"]) for r in rows] == pytest.approx([1200, 2400, 1575], rel=0.04)
    assert (float(rows[2]["coord_i"]), float(rows[2]["coord_j"])) == pytest.approx((117.5, 140), abs=0.5)


def test_a_slider_reruns_only_its_stages_and_marks_survive(at_work):
    a, runs = at_work, at_work.workspace.pipeline.cache.runs
    a.type("nc")
    before, control = runs.copy(), a.view.settings.controls["phi_wmax"]
    a.drag(handle_of(control.slider), QPoint(control.slider.width(), 5), control.slider)
    assert control.box.value() == a.workspace.detection.settings.phi_wmax == 2
    assert runs == before and len(a.statuses) == 5
    a.press(Qt.Key_Z, CTRL)
    assert control.box.value() == 1 and len(a.statuses) == 4
    a.view.settings.controls["tee_tolerance"].slider.setFocus()
    a.press(Qt.Key_Left)
    assert runs - before == {"endpoint graph": 1, "cycles": 1, "outlines": 1, "measures": 1}
    a.push(a.view.settings.controls["tee_tolerance"].reset)
    assert a.workspace.settings.tee_tolerance == 22.5
    a.enter("max_area", 10)
    assert a.statuses == {1: "correct"}


def test_the_latest_value_wins_and_a_run_can_be_cancelled(at_work, monkeypatch, tmp_path):
    a, gate, entered, seen = at_work, threading.Event(), threading.Event(), []

    def slow(*arguments, real=classic.endpoint_links, **options):
        seen.append((options["tee_tolerance"], threading.current_thread() is threading.main_thread()))
        entered.set()
        gate.wait(20)
        return real(*arguments, **options)

    monkeypatch.setattr(classic, "endpoint_links", slow)
    a.workspace.set_value("tee_tolerance", 1)
    entered.wait(20)
    for value in (2, 3, 4):
        a.workspace.set_value("tee_tolerance", value)
    gate.set()
    a.settle()
    assert seen == [(1, False), (4, False)] and a.workspace.detection.settings.tee_tolerance == 4
    gate.clear()
    a.workspace.set_value("tee_tolerance", 5)
    a.qtbot.waitUntil(a.view.status.cancel.isVisible)
    a.push(a.view.status.cancel)
    gate.set()
    a.press(Qt.Key_E, CTRL)
    a.view.exporter.dialog.file.setText(str(tmp_path / "stale.csv"))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    assert "was not written" in a.window.banner.text.text() and not (tmp_path / "stale.csv").exists()
    a.press(Qt.Key_F5)
    assert a.workspace.up_to_date


def test_every_stage_is_drawn_on_the_outlines_and_a_held_key_hides_it(at_work):
    a, rims = at_work, shapely.MultiPolygon([*ROOFS, RHOMBUS]).boundary
    a.type("]")
    for name in list(a.workspace.preset.layers)[:-1]:  # with no heights there are no wireframes
        a.type("]")
        assert a.workspace.visible == {name} and a.view.layers.boxes[name].isChecked()
        assert (
            np.percentile(shapely.distance(rims, shapely.points(colourful(a))), 50 if name == "graph" else 99) < 1.8
        ), name
    QTest.keyPress(a.view.canvas, Qt.Key_H)
    assert len(colourful(a)) == 0
    QTest.keyRelease(a.view.canvas, Qt.Key_H)
    assert len(colourful(a)) > 50
    a.push(a.view.layers.boxes["targets"])
    assert len(colourful(a)) == 0


def test_why_and_promotion(at_work):
    a = at_work
    a.click(50, 35)
    assert a.workspace.selection == [1] and "Target 1. Accepted" in a.view.why.text.toPlainText()
    a.click(140, 117)
    assert "Rejected by Φwmax" in a.view.why.text.toPlainText() and "≤ 0.700" in a.view.why.text.toPlainText()
    a.enter("phi_wmax", 2)
    assert "Accepted" in a.view.why.text.toPlainText()
    a.press(Qt.Key_Z, CTRL)
    a.type("a")
    assert a.statuses[5] == "missed" and iou(a.workspace.selected_rows()["outline"][0], RHOMBUS) > 0.9


def test_the_table_sorts_filters_and_selects_in_step_with_the_canvas(at_work):
    a, table, model = at_work, at_work.view.targets.table, at_work.view.model
    header = table.horizontalHeader()
    a.push(header.viewport(), QPoint(header.sectionViewportPosition(2) + 20, 8))
    assert model.numbers.tolist() == [4, 1, 2, 3]
    a.push(table.viewport(), table.visualRect(model.index(2, 0)).center())
    assert a.workspace.selection == [2] and a.view.canvas.centre == pytest.approx((144.5, 44.5), abs=1)
    a.type("pf")
    a.click(60, 130, CTRL)
    assert [index.row() for index in model.selection.selectedRows()] == [1, 3]
    a.press(Qt.Key_C, CTRL)
    assert [line.split("\t")[0] for line in QApplication.clipboard().text().splitlines()] == ["target_id", "1", "3"]
    a.pick(a.view.targets.status, "Unreviewed")
    a.type("x")
    assert a.statuses == {1: "false", 2: "", 3: "false", 4: ""} and model.numbers.tolist() == [4, 2]
    assert a.workspace.selection == [4]


def test_the_gallery_shows_each_roof_and_a_note_stays_text(at_work):
    a, gallery = at_work, at_work.view.gallery
    a.push(a.view.targets.pictures)
    a.qtbot.waitUntil(lambda: len(gallery.thumbnails) == 4)
    for picture in (pixmap.toImage() for pixmap in gallery.thumbnails.values()):
        assert picture.pixelColor(33, 33).lightness() > 200 > 50 > picture.pixelColor(3, 3).lightness()
    a.push(gallery.viewport(), gallery.visualRect(a.view.model.index(2, 0)).center())
    a.press(Qt.Key_F2)
    a.type("<b>x\n")
    assert a.view.model.index(2, 0).data(Qt.ToolTipRole) == "<qt>&lt;b&gt;x</qt>"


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


def test_pan_zoom_and_the_position_under_the_cursor(at_work):
    a, canvas = at_work, at_work.view.canvas
    place, before = a.place(60, 130), canvas.magnification
    a.wheel(60, 130, 2)
    assert canvas.magnification > 1.5 * before and (a.place(60, 130) - place).manhattanLength() <= 1
    a.drag((60, 130), (80, 120))
    assert a.view.status.position.text().startswith("row 130, column 60    x 500060.")
    a.type("f")
    assert canvas.magnification == before


def test_bad_files_get_a_message_and_the_open_work_stays(at_work, tmp_path):
    a, view = at_work, at_work.view
    a.type("nc")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "estate.tif").read_bytes()[:9000])
    (tmp_path / "text.rooftrace").write_text("hello" * 99)
    for name in ("cut.tif", "missing.tif", "text.rooftrace"):
        a.open(tmp_path / name)
        assert a.window.banner.isVisible() and name in a.window.banner.text.text()
        assert a.view is view and a.statuses[1] == "correct"


def test_opening_by_sample_drop_and_recent_file(analyst, tmp_path):
    a = analyst
    a.push(next(b for b in a.window.findChildren(QToolButton) if b.text().startswith("Town")))
    assert len(a.statuses) > 50
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(estate(tmp_path / "dropped.tif")))])
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(a.window, kind(QPointF(600, 300), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier))
    a.settle()
    assert a.workspace.scene.path.name == "dropped.tif"
    a.window.submenus["recent"].aboutToShow.emit()
    a.window.submenus["recent"].actions()[1].trigger()
    a.settle()
    assert a.workspace.scene.path.name == "town_grey_2m.tif"


@pytest.mark.parametrize("side", [1, 60])
def test_with_no_pixel_size_the_window_asks(analyst, tmp_path, side):
    analyst.open(save(tmp_path / "plain.tif", np.zeros((side, side), np.uint8)))
    dialog = analyst.view.scene_dialog
    assert dialog.isVisible()
    QTest.keyClicks(dialog.pixel_size, "2.5")
    QTest.keyClick(dialog.pixel_size, Qt.Key_Return)
    analyst.settle()
    assert analyst.workspace.detection.scene.pixel_size == (2.5, 2.5) and analyst.statuses == {}
    analyst.type("ncxgawe]")


def test_unnamed_work_is_offered_on_the_next_launch_and_a_moved_image_is_located(at_work, tmp_path):
    a = at_work
    a.type("nx")
    a.answer(QMessageBox.Ignore)
    a.window.close()
    moved = (tmp_path / "estate.tif").rename(tmp_path / "moved.tif")
    a.start()
    a.push(next(b for b in a.window.findChildren(QPushButton) if b.text().startswith("Resume estate")))
    assert "is missing" in a.window.banner.text.text()
    a.choose(moved)
    a.push(a.window.banner.offer)
    assert a.statuses == {1: "false", 2: "", 3: "", 4: ""}


def test_settings_are_saved_and_loaded(at_work, tmp_path):
    a = at_work
    a.enter("phi_w", 0.37)
    a.choose(tmp_path / "tuned.toml")
    for name, value in [("save_settings", 0.37), ("reset_settings", 1), ("load_settings", 0.37)]:
        a.window.commands[name].trigger()
        assert a.view.settings.controls["phi_w"].box.value() == value


def test_a_reference_is_scored_and_follows_the_sliders(at_work, tmp_path):
    a = at_work
    a.choose(save(tmp_path / "truth.tif", draw(ROOFS[:3], (190, 240), ground=0)))
    a.press(Qt.Key_R, CTRL)
    assert "0.750  1.000  0.857" in a.view.reference.scores.text() and len(a.view.reference.curve.xData) > 3
    a.enter("min_area", 300)
    a.qtbot.waitUntil(lambda: a.workspace.reference.evaluation.scores["f1"] == 1)


def test_the_help_page_lists_every_key_and_no_key_is_used_twice(analyst):
    analyst.press(Qt.Key_F1)
    page = analyst.window.findChild(QDialog).findChild(QTextBrowser).toPlainText()
    keys = [key for command in COMMANDS.values() for key in command.keys.split()]
    assert len(keys) == len(set(keys))
    assert all(key in page for key in keys if key != "F1")


def test_an_unexpected_error_is_shown_and_logged_and_the_work_is_kept(at_work, caplog):
    at_work.type("nc")
    at_work.window.report_fault(ZeroDivisionError("oops"))
    assert "Your work is saved" in at_work.window.findChild(QMessageBox).text() and "oops" in caplog.text
    assert len(read_project(at_work.workspace.project.path)[1]) == 1


def test_each_preset_shows_its_own_layers_and_sliders_and_keeps_its_tuning(analyst):
    a = analyst
    a.open(OBLIQUE)
    assert a.workspace.settings.preset == "oblique"
    a.enter("min_area", 123)
    for preset in presets().values():
        a.pick(a.view.settings.preset, preset.title)
        for fold in a.view.settings.folds.values():
            fold.heading.click()
        assert list(a.view.layers.boxes) == list(preset.layers)
        assert sorted([*a.view.settings.controls, "network"]) == sorted(preset.setting_names)
        a.workspace.show_layers(set(preset.layers))
        a.type("wn")
        assert a.workspace.up_to_date and "f, share with no line" in a.view.why.text.toPlainText()
    assert a.workspace.settings.min_area == 123


def test_the_oblique_preset_asks_for_a_camera(at_work):
    a = at_work
    a.pick(a.view.settings.preset, "Oblique")
    assert "needs the camera" in a.window.banner.text.text()
    a.push(a.window.banner.offer)
    dialog = a.view.scene_dialog
    for name, text in {"focal_px": "3000", "position_m": "0, -700, -5", "omega_phi_kappa_deg": "30 0 0"}.items():
        QTest.keyClicks(dialog.camera.fields[name], text)
    QTest.keyClick(dialog, Qt.Key_Return)
    assert "not above" in dialog.problem.text()
    dialog.camera.fields["position_m"].setText("0, -700, 1200")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert a.workspace.up_to_date and a.workspace.scene.camera.tilt_deg == pytest.approx(30)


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


def test_a_dragged_shadow_gives_the_sun_heights_and_a_3d_view(analyst, tmp_path):
    a = analyst
    a.open(shutil.copy(NADIR, tmp_path))
    a.type("3")
    view = a.window.findChild(OrbitView)
    assert view.model.count == 0 and np.isnan(a.workspace.rows.optional("height_m")).all()
    view.close()
    a.type("d")
    a.drag((300, 300), (300 - 67, 300 - 74))
    dialog = a.view.scene_dialog
    assert dialog.sun.azimuth.value() == pytest.approx(138, abs=1)
    QTest.keyClicks(dialog.sun.known_height, "51.7")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert (
        a.workspace.scene.sun.elevation == pytest.approx(46, abs=1)
        and 5 < np.nanmedian(a.workspace.rows["height_m"]) < 12
    )
    a.type("3")
    view = a.window.findChildren(OrbitView)[-1]
    before = view.grab().toImage()
    a.drag(QPoint(300, 300), QPoint(400, 320), view)
    assert view.model.count > 10 and view.eye.azimuth == pytest.approx(240) and view.grab().toImage() != before


def test_teaching_is_shown_cancelled_undone_saved_and_loaded(analyst, tmp_path, monkeypatch):
    a, command = analyst, lambda name: analyst.window.commands[name].trigger()
    a.open(NADIR)
    panel = a.view.teaching
    a.press(Qt.Key_L, CTRL)
    assert "at least 5 buildings" in panel.result.text()
    a.type("nxxxccccccc")
    command("learn")
    assert panel.cancel.isVisible()
    a.push(panel.cancel)
    assert "cancelled" in panel.result.text() and not a.workspace.settings.learnt
    # Teaching has its own tests. Here it gives a network that sees no roof.
    blind = Learnt(
        DecoderChanges(network_code(BUNDLED_MODELS / "roofs.onnx"), {"head": np.eye(145)[:, -1:] * np.full(12, -99)})
    )
    nothing = ValidationScores.joined([])
    outcome = Outcome(blind.to_text(), True, nothing, nothing, np.zeros(0, bool))
    monkeypatch.setattr("rooftrace_app.panels.teaching.teach", lambda *arguments: outcome)
    count, marks = len(a.workspace.detection.targets), dict(a.workspace.project.review.marks)
    a.press(Qt.Key_L, CTRL)
    assert panel.result.text().startswith("Taught.") and len(a.workspace.change.lost) == count
    assert a.workspace.project.review.marks == marks
    a.pick(a.view.settings.preset, "Guided")
    assert len(a.workspace.detection.targets) == 0 and a.workspace.change is None
    a.choose(tmp_path / "t.learnt")
    command("save_learnt")
    a.press(Qt.Key_Z, CTRL)
    a.press(Qt.Key_Z, CTRL)
    assert len(a.workspace.detection.targets) == count
    command("load_learnt")
    a.settle()
    assert len(a.workspace.detection.targets) == 0
    command("forget")
    a.settle()
    a.type("nxxxxxxxxxx")
    a.press(Qt.Key_T, CTRL)
    assert "Proposed" in panel.result.text()
    a.push(panel.apply)
    assert a.workspace.settings != make_settings()


def test_a_sweep_shows_every_pixel_and_is_saved_and_undone(at_work):
    a = at_work
    a.type("k")
    assert a.view.sweep.isVisible() and a.view.sweep.share.text().startswith("0 %")
    seen = np.zeros(a.workspace.scene.shape, bool)
    while not a.view.sweep.share.text().startswith("100 %"):
        seen[a.view.canvas.window_in_view.clipped(seen.shape).slices] = True
        a.type("k")
    assert seen.all() and list(a.statuses.values()) == [""] * 4
    assert {mark.status for mark in Project.read(a.workspace.project.path).review.marks.values()} == {"checked"}
    a.press(Qt.Key_Z, CTRL)
    assert not a.view.sweep.share.text().startswith("100 %")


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


def test_the_layout_and_the_theme_are_remembered_and_the_layout_can_be_reset(at_work, tmp_path):
    a = at_work
    a.view.why.parent().close()
    a.window.submenus["theme"].actions()[2].trigger()
    a.window.close()
    a.start()
    a.open(tmp_path / "estate.tif")
    assert not a.view.why.isVisible() and a.window.palette().window().color().lightness() < 80
    a.window.commands["reset_layout"].trigger()
    assert (
        a.view.why.isVisible()
        and a.window.minimumSizeHint().height() < 640
        and a.window.minimumSizeHint().width() < 1000
    )


def test_quitting_in_the_middle_of_a_run_keeps_the_work(at_work, tmp_path):
    a = at_work
    a.type("nc")
    a.choose(tmp_path / "job.rooftrace")
    a.press(Qt.Key_S, CTRL)
    a.workspace.set_value("edge_high", 0.9, gesture="a drag that has not rested")
    assert a.workspace.detector.busy and a.window.close()
    state, marks, _ = read_project(tmp_path / "job.rooftrace")
    assert state["settings"]["edge_high"] == 0.9 and len(marks) == 1


@pytest.mark.parametrize("locale", ["de_DE", "en_US", "ar_EG"])
def test_either_decimal_mark_in_any_locale(analyst, tmp_path, locale, request):
    request.addfinalizer(lambda usual=QLocale(): QLocale.setDefault(usual))  # noqa: B008
    QLocale.setDefault(QLocale(locale))
    analyst.open(estate(tmp_path / "estate.tif"))
    for mark, digits in ((".", "35"), (",", "25")):
        analyst.enter("min_score", f"0{mark}{digits}")
        dialog = analyst.view.edit_scene()
        QTest.keyClicks(dialog.pixel_size, f"1{mark}{digits}")
        QTest.keyClick(dialog.pixel_size, Qt.Key_Return)
        analyst.settle()
        assert analyst.workspace.settings.min_score == int(digits) / 100
        assert analyst.workspace.scene.stated_size == 1 + int(digits) / 100


def test_image_properties_remeasure_marked_rows_and_notices_are_shown(at_work):
    a = at_work
    a.type("nc")
    area = a.workspace.rows["area_m2"][0]
    dialog = a.view.edit_scene()
    dialog.pixel_size.setValue(2)
    dialog.nodata.setText("300")
    QTest.keyClick(dialog, Qt.Key_Return)
    assert "none has the no-data value 300" in dialog.problem.text()
    dialog.nodata.setText("none")
    dialog.crs.setText("EPSG:32632")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert a.statuses[1] == "correct" and a.workspace.rows["area_m2"][0] == pytest.approx(4 * area, rel=0.002)
    assert a.workspace.scene.georeference.crs.to_epsg() == 32632
    assert "but the georeferencing says 1 m" in a.window.banner.text.text()


def test_an_area_is_loaded_from_a_chosen_layer_and_is_then_protected(at_work, tmp_path):
    a, path = at_work, tmp_path / "site.gpkg"
    for layer, shape in (("one", ROOFS[3]), ("two", shapely.box(0, 0, 100, 189))):
        write_vectors(path, [shape], "EPSG:4326", layer=layer)
    a.choose(path)
    a.monkeypatch.setattr(QInputDialog, "getItem", lambda *arguments, **options: (arguments[3][1], True))
    a.window.commands["area"].trigger()
    a.settle()
    assert a.workspace.rows["coord_j"] == pytest.approx([49.5, 59.5], abs=1), a.window.banner.text.text()
    a.press(Qt.Key_E, CTRL)
    a.view.exporter.dialog.file.setText(str(path))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    assert "which is an input" in a.view.exporter.dialog.problem.text()
    a.view.exporter.dialog.reject()
    a.press(Qt.Key_Z, CTRL)
    assert len(a.statuses) == 4


def test_closing_finishes_an_export_that_waits_for_a_run(at_work, tmp_path):
    a = at_work
    a.workspace.set_value("edge_high", 0.9)
    a.view.exporter.ask()
    a.view.exporter.dialog.file.setText(str(tmp_path / "late.csv"))
    a.view.exporter.dialog.accept()
    assert a.workspace.detector.busy and a.window.close()
    assert (tmp_path / "late.csv").read_text().count("\n") == 5


def test_a_dragged_slider_tells_the_targets_gained_and_lost_for_a_moment(at_work):
    a = at_work
    slider = a.view.settings.controls["min_area"].slider
    slider.setSliderDown(True)
    a.workspace.set_value("min_area", 300.0)
    a.settle()
    assert iou(a.workspace.change.lost, ROOFS[3]) > 0.8 and not len(a.workspace.change.gained)
    assert a.view.status.message.text().startswith("3 targets: 0 gained (white), 1 lost")
    slider.setSliderDown(False)
    a.qtbot.waitUntil(lambda: a.workspace.change is None)


def test_the_source_of_edges_is_chosen_in_front_and_brings_its_own_groups(at_work):
    a = at_work
    panel = a.view.settings
    assert panel.controls["corner_tolerance"].isVisible() and not panel.folds["roof edges"].isVisible()
    a.pick(panel.controls["edge_source"].box, "roofs")
    assert a.workspace.up_to_date and a.workspace.settings.edge_source == "roofs"
    assert panel.folds["roof edges"].isVisible() and not panel.folds["edges"].isVisible()


def test_an_earlier_project_keeps_the_quick_network_and_is_offered_the_thorough_one(analyst, tmp_path):
    a = analyst
    shutil.copy(ROOT / "tests/fixtures/format_1.tif", tmp_path)
    project = Project.new(Scene(tmp_path / "format_1.tif"), make_settings())
    project.save_as(tmp_path / "p.rooftrace")
    project.close()
    with closing(sqlite3.connect(tmp_path / "p.rooftrace")) as database, database:
        database.execute("UPDATE state SET json = json_remove(json, '$.network') WHERE name = 'settings'")
    a.open(tmp_path / "p.rooftrace")
    box = a.view.settings.network
    assert box.currentText() == "Quick" and "made with the quick network" in a.window.banner.text.text()
    a.push(a.window.banner.offer)
    assert box.currentText() == "Thorough" and a.workspace.detection.settings.network == "thorough"
    a.pick(box, "Quick")
    a.pick(a.view.settings.preset, "Guided")
    a.window.commands["reset_settings"].trigger()
    assert a.workspace.settings.network == "quick"


@pytest.mark.parametrize("change", ["pixel size", "region"])
def test_targets_from_before_a_cancelled_change_are_not_up_to_date(at_work, change):
    workspace = at_work.workspace
    corners = np.array([[0, 0], [90, 0], [90, 90], [0, 90]])
    if change == "region":
        workspace.edit(lambda project: editing.add_area(project, workspace.scene, corners, "region"))
    else:
        workspace.set_scene_options(SceneOptions(pixel_size=0.5))
    workspace.stop()
    at_work.settle()
    assert not workspace.up_to_date
    at_work.press(Qt.Key_F5)
    assert workspace.up_to_date


def test_teaching_waits_for_targets_that_are_still_to_be_found(at_work, monkeypatch):
    workspace, complete = at_work.workspace, []
    monkeypatch.setattr(at_work.view.teaching, "_teach", lambda lesson: complete.append(workspace.up_to_date))
    workspace.set_value("min_area", 30)
    workspace.stop()
    at_work.view.teaching.teach_marks()
    assert not complete and "when all the targets are found" in at_work.view.teaching.result.text()
    at_work.settle()
    assert complete == [True]


def test_a_drawn_outlines_height_is_measured_off_the_windows_thread(analyst, monkeypatch):
    analyst.open(NADIR)
    workspace, threads = analyst.workspace, []
    real = HeightEstimator._measure
    monkeypatch.setattr(
        HeightEstimator, "_measure", lambda *given: threads.append(threading.current_thread()) or real(*given)
    )
    target = workspace.rows.row(int(np.nanargmax(workspace.rows["height_m"])))
    corners = editing.vertices_of(target["outline"]) + 0.1
    workspace.edit(lambda project: editing.reshape(project, workspace.scene, target["target_id"], corners))
    analyst.settle()
    assert threads and threading.main_thread() not in threads
    (height,) = workspace.rows["height_m"][workspace.rows["method"] == "edited"]
    assert height == pytest.approx(target["height_m"], abs=1)


def test_a_refusal_keeps_the_capitals_of_its_names(at_work):
    def refuse(project):
        raise RooftraceError("give the sun in Image properties")

    at_work.workspace.edit(refuse)
    assert at_work.view.status.message.text() == "Give the sun in Image properties."


def test_image_properties_turns_a_negative(at_work):
    before = at_work.workspace.rows["mean_luminance"]
    dialog = at_work.view.edit_scene()
    at_work.push(dialog.invert)
    at_work.press(Qt.Key_Return)
    assert at_work.workspace.rows["mean_luminance"] == pytest.approx(255 - before, abs=3)
