"""The application's help page, layout and messages about faults."""

from types import SimpleNamespace

import pytest
from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog, QMessageBox, QTextBrowser

from rooftrace import RooftraceError
from rooftrace.review.project_file import read_project
from rooftrace_app.shell.frame import Frame
from rooftrace_app.shell.system import missing_library_advice
from rooftrace_app.ui.actions import COMMANDS


def test_the_help_page_lists_every_key_and_no_key_is_used_twice(analyst):
    analyst.press(Qt.Key_F1)
    page = analyst.window.findChild(QDialog).findChild(QTextBrowser).toPlainText()
    keys = [key for command in COMMANDS.values() for key in command.keys.split()]
    assert len(keys) == len(set(keys))
    assert [key for key in keys if key not in page] == ["F1"]


def test_an_unexpected_error_is_shown_and_logged_and_the_work_is_kept(at_work, caplog):
    at_work.type("nc")
    at_work.window.report_fault(ZeroDivisionError("oops"))
    assert "Your work is saved" in at_work.window.findChild(QMessageBox).text()
    assert "oops" in caplog.text
    assert len(read_project(at_work.workspace.project.path)[1]) == 1


def test_the_layout_and_the_theme_are_remembered_and_the_layout_can_be_reset(at_work, tmp_path):
    a = at_work
    a.view.why.parent().close()
    a.window.submenus["theme"].actions()[2].trigger()
    a.answer(QMessageBox.Discard)
    assert a.window.close()
    a.start()
    a.open(tmp_path / "estate.tif")
    assert not a.view.why.isVisible()
    assert a.window.palette().window().color().lightness() < 80
    a.window.commands["reset_layout"].trigger()
    assert a.view.why.isVisible()
    assert a.window.minimumSizeHint().height() < 640
    assert a.window.minimumSizeHint().width() < 1000


def test_the_next_image_opens_on_its_targets_after_another_panel_was_in_front(at_work, tmp_path):
    a = at_work
    a.press(Qt.Key_F7)
    assert not a.view.check.visibleRegion().isEmpty()
    a.answer(QMessageBox.Discard)
    assert a.window.close()
    a.start()
    a.open(tmp_path / "estate.tif")
    assert not a.view.targets.visibleRegion().isEmpty()


def test_a_first_window_leaves_room_on_a_small_screen_for_its_title_bar(analyst, monkeypatch):
    screen = SimpleNamespace(availableSize=lambda: QSize(1366, 728))
    monkeypatch.setattr(Frame, "screen", lambda self: screen)
    frame = Frame()
    analyst.qtbot.addWidget(frame)
    assert 640 < frame.height() <= 728 - 30


def test_a_refusal_keeps_the_capitals_of_its_names(at_work):
    def refuse(project):
        raise RooftraceError("give the sun in Image properties")

    at_work.workspace.edit(refuse)
    assert at_work.view.status.message.text() == "Give the sun in Image properties."


@pytest.mark.parametrize(
    ("library", "package"),
    [
        ("libxcb-cursor.so.0", "libxcb-cursor0"),
        ("libEGL.so.1", "libegl1"),
        ("libglib-2.0.so.0", "libglib2.0-0"),
        ("libxcb-shape.so.0", "libxcb-shape0"),
    ],
)
def test_a_missing_qt_library_names_its_package(library, package):
    assert f"apt install {package}`" in missing_library_advice(f"{library}: cannot open shared object file")
