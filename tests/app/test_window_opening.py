"""Opening and closing images and projects in the window."""

import shutil
import sqlite3
from contextlib import closing

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMessageBox, QPushButton, QToolButton

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.project import Project
from rooftrace.review.project_file import read_project
from rooftrace.review.recovery import unnamed_projects
from support.drawn import ROOT, estate
from support.keys import CTRL


def test_bad_files_get_a_message_and_the_open_work_stays(at_work, tmp_path):
    a, view = at_work, at_work.view
    a.type("nc")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "estate.tif").read_bytes()[:9000])
    (tmp_path / "text.rooftrace").write_text("hello" * 99)
    for name in ("cut.tif", "missing.tif", "text.rooftrace"):
        a.open(tmp_path / name)
        assert a.window.banner.isVisible()
        assert name in a.window.banner.text.text()
        assert a.view is view
        assert a.statuses[1] == "correct"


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


def test_quitting_in_the_middle_of_a_run_keeps_the_work(at_work, tmp_path):
    a = at_work
    a.type("nc")
    a.choose(tmp_path / "job.rooftrace")
    a.press(Qt.Key_S, CTRL)
    a.workspace.set_value("edge_high", 0.9, gesture="a drag that has not rested")
    assert a.workspace.detector.busy
    assert a.window.close()
    state, marks, _ = read_project(tmp_path / "job.rooftrace")
    assert state["settings"]["edge_high"] == 0.9
    assert len(marks) == 1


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
    assert box.currentText() == "Quick"
    assert "made with the quick network" in a.window.banner.text.text()
    a.push(a.window.banner.offer)
    assert box.currentText() == "Thorough"
    assert a.workspace.detection.settings.network == "thorough"
    a.pick(box, "Quick")
    a.pick(a.view.settings.preset, "Guided")
    a.window.commands["reset_settings"].trigger()
    assert a.workspace.settings.network == "quick"


def test_tuning_alone_is_kept_when_an_unnamed_project_is_closed(at_work):
    a = at_work
    a.enter("min_area", 300)
    a.answer(QMessageBox.Ignore)
    a.press(Qt.Key_W, CTRL)
    assert [Project.read(path).settings.min_area for path in unnamed_projects()] == [300]


def test_a_project_is_offered_with_its_image_and_reopens_where_it_was_left(at_work, tmp_path):
    a = at_work
    a.type("ncn+")
    a.workspace.show_layers({"targets", "edges"})
    a.workspace.set_stretch(a.workspace.stretch._replace(gamma=1.7))
    a.view.targets.search.setText("area > 1000")
    place = a.view.canvas.view_state()
    a.choose(tmp_path / "job.rooftrace")
    a.press(Qt.Key_S, CTRL)
    a.press(Qt.Key_W, CTRL)
    a.open(tmp_path / "estate.tif")
    assert "has the project job.rooftrace" in a.window.banner.text.text()
    a.push(a.window.banner.offer)
    a.settle()
    assert a.view.canvas.view_state() == place
    assert (a.workspace.visible, a.workspace.stretch.gamma) == ({"targets", "edges"}, 1.7)
    assert (a.view.targets.search.text(), a.view.model.numbers.tolist()) == ("area > 1000", [1, 2, 3])
    assert a.workspace.selection == [3]
