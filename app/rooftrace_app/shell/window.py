"""The main window: it opens and closes work in the frame, and reports faults."""

import logging
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMessageBox

from rooftrace_app.dialogs.help import show_about, show_keys
from rooftrace_app.shell.documents import Documents
from rooftrace_app.shell.frame import Frame
from rooftrace_app.shell.log import log_file
from rooftrace_app.state.worker import Worker

if TYPE_CHECKING:
    from rooftrace_app.shell.document_view import DocumentView


class MainWindow(Frame):
    """The frame, with the work that is open in it."""

    def __init__(self) -> None:
        super().__init__()
        self.documents = Documents(self)
        self._fault_box: QMessageBox | None = None
        self.setAcceptDrops(True)
        self.open_requested.connect(self.documents.open)
        handlers: dict[str, Callable[[], object]] = {
            "open": self.documents.browse,
            "open_sheets": self.documents.browse_for_sheets,
            "save_as": self.documents.save_as,
            "close": self.documents.close,
            "quit": self.close,
            "keys": lambda: show_keys(self),
            "about": lambda: show_about(self),
        }
        for name, handler in handlers.items():
            self.commands[name].triggered.connect(lambda checked, handler=handler: handler())

    @property
    def view(self) -> "DocumentView | None":
        """The canvas and the panels, while an image is open."""
        return self.documents.view

    def report_fault(self, error: BaseException) -> None:
        """Save the work, log an unexpected error, and tell the user of it."""
        logging.getLogger("rooftrace").error("unexpected error", exc_info=error)
        project = self.view.workspace.project if self.view else None
        if project:
            project.flush()
        if self._fault_box is None or not self._fault_box.isVisible():
            work = "Your work is saved." if project is None or project.is_saved else project.save_error
            text = f"Something went wrong: {type(error).__name__}: {error}\n\n{work} The details are in {log_file()}."
            self._fault_box = QMessageBox(QMessageBox.Icon.Critical, "Rooftrace", text, parent=self)
            self._fault_box.setTextFormat(Qt.TextFormat.PlainText)
            self._fault_box.setDetailedText("".join(traceback.format_exception(error)))
            self._fault_box.open()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.documents.open_together([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.documents.close():
            event.ignore()
            return
        self.preferences.setValue("geometry", self.saveGeometry())
        self.preferences.sync()
        self.hide()
        for worker in self.findChildren(Worker):
            worker.cancel()
            worker.wait()
