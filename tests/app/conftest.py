"""Fixtures that work the window as an analyst would."""

import gc

import numpy as np
import pytest
import rasterio
from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from rooftrace.files.bundled import SAMPLES
from rooftrace_app.shell.launch import configure_application
from rooftrace_app.shell.window import MainWindow
from rooftrace_app.state.worker import Worker
from support.drawn import estate, save


class Analyst:
    """Works the window by real key and mouse events."""

    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self.monkeypatch = qtbot, monkeypatch
        self.unexpected_questions = []
        self._watchdog = QTimer(interval=1000, timeout=self._dismiss_question)
        self._watchdog.start()
        self.start()

    def _dismiss_question(self):
        """A question that no test answers would wait for ever."""
        box = QApplication.activeModalWidget()
        if isinstance(box, QMessageBox) and box.property("seen"):
            self.unexpected_questions.append(box.text())
            box.reject()
        elif box:
            box.setProperty("seen", True)

    def start(self):
        self.window = MainWindow()
        self.window.resize(1366, 768)
        self.window.show()
        self.focus()

    def focus(self):
        self.window.activateWindow()
        self.qtbot.waitUntil(self.window.isActiveWindow)

    @property
    def view(self):
        return self.window.view

    @property
    def workspace(self):
        return self.view.workspace

    @property
    def statuses(self):
        rows = self.workspace.rows
        return dict(zip(rows["target_id"].tolist(), rows["status"], strict=True))

    def settle(self):
        def quiet():
            return not any(worker.busy for worker in self.window.findChildren(Worker)) and not (
                self.view and (self.view.canvas.drawing or self.workspace.comparison.busy)
            )

        self.qtbot.waitUntil(quiet, timeout=200_000)
        QApplication.processEvents()

    def choose(self, path):
        """What the next file dialog answers."""
        for name in ("getOpenFileName", "getSaveFileName"):
            self.monkeypatch.setattr(QFileDialog, name, lambda *arguments, **options: (str(path), ""))

    def answer(self, button):
        """Click this in the next question box."""

        def click():
            box = QApplication.activeModalWidget()
            QTest.mouseClick(box.button(button), Qt.LeftButton) if isinstance(box, QMessageBox) else QTimer.singleShot(
                5, click
            )

        QTimer.singleShot(0, click)

    def open(self, path):
        self.choose(path)
        self.press(Qt.Key_O, Qt.ControlModifier)

    def type(self, text):
        for letter in text:
            self.press(Qt.Key_Return if letter == "\n" else letter)

    def press(self, key, modifiers=Qt.NoModifier):
        if not QApplication.activeModalWidget():
            self.focus()
        QTest.keyClick(QApplication.focusWidget() or self.window, key, modifiers)
        QApplication.processEvents()
        self.settle()

    def place(self, x, y):
        return QPoint(*self.view.canvas.to_screen(np.array([x, y])).round().astype(int).tolist())

    def click(self, x, y, modifiers=Qt.NoModifier, button=Qt.LeftButton):
        QTest.mouseClick(self.view.canvas.viewport(), button, modifiers, self.place(x, y))
        self.settle()

    def drag(self, start, end, widget=None, modifiers=Qt.NoModifier):
        if widget is None:
            widget, start, end = self.view.canvas.viewport(), self.place(*start), self.place(*end)
        QTest.mousePress(widget, Qt.LeftButton, modifiers, start)
        for step in range(1, 9):
            QTest.mouseMove(widget, start + (end - start) * step / 8)
        QTest.mouseRelease(widget, Qt.LeftButton, modifiers, end)
        self.settle()

    def wheel(self, x, y, notches):
        place, turn = QPointF(self.place(x, y)), QPoint(0, 120 * notches)
        event = QWheelEvent(place, place, QPoint(), turn, Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False)
        QApplication.sendEvent(self.view.canvas.viewport(), event)
        self.settle()

    def push(self, widget, place=None):
        QTest.mouseClick(widget, Qt.LeftButton, pos=place or QPoint(8, widget.height() // 2))
        self.settle()

    def pick(self, box, text):
        box.setFocus()
        while box.currentText() != text:
            self.press(Qt.Key_Down if box.findText(text) > box.currentIndex() else Qt.Key_Up)
        self.view.canvas.setFocus()

    def enter(self, setting, value):
        box = self.view.settings.controls[setting].box
        box.setFocus()
        box.selectAll()
        self.type(f"{value}\n")


@pytest.fixture(scope="session")
def _prepared(qapp):
    configure_application(qapp)


@pytest.fixture
def analyst(_prepared, qtbot, monkeypatch):
    analyst = Analyst(qtbot, monkeypatch)
    yield analyst
    for dialog in analyst.window.findChildren(QMessageBox):
        dialog.close()
    monkeypatch.setattr(analyst.window.questions, "ask", lambda *arguments: QMessageBox.Discard)
    analyst.window.close()
    analyst.window.deleteLater()
    qtbot.wait(1)
    gc.collect(1)
    analyst._watchdog.stop()
    assert analyst.unexpected_questions == []


@pytest.fixture
def at_work(analyst, tmp_path):
    """The drawn estate, open under the classic preset, with its four targets."""
    analyst.window.documents.open(estate(tmp_path / "estate.tif"))
    analyst.qtbot.waitUntil(lambda: analyst.view is not None, timeout=200_000)
    analyst.workspace.choose_preset("classic")  # at once, so that the first method's run is cancelled
    analyst.settle()
    analyst.view.canvas.setFocus()
    assert list(analyst.statuses) == [1, 2, 3, 4]
    return analyst


@pytest.fixture
def on_suburb(analyst, tmp_path):
    """A corner of the rendered suburb, open under the default method."""
    with rasterio.open(SAMPLES / "suburb_colour_50cm.tif") as sample:
        pixels = np.moveaxis(sample.read(window=((0, 220), (0, 260))), 0, -1)
        path = save(tmp_path / "suburb.tif", pixels, crs=sample.crs, transform=sample.transform)
    analyst.window.documents.open(path)
    analyst.qtbot.waitUntil(lambda: analyst.view is not None, timeout=200_000)
    analyst.settle()
    analyst.view.canvas.setFocus()
    assert len(analyst.statuses) >= 6
    return analyst
