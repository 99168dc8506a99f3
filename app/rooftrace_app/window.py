"""The main window: menus, the first screen, and a place for the desk."""

import logging
import traceback
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QMenu, QMessageBox, QStackedWidget, QWidget

from rooftrace.bundled import sample_images
from rooftrace.review.recovery import unnamed_projects
from rooftrace_app.commands import COMMANDS, MENUS, TOOL_BAR, make_actions
from rooftrace_app.dialogs.help import show_about, show_keys
from rooftrace_app.documents import Documents
from rooftrace_app.launch import log_file
from rooftrace_app.preferences import Preferences
from rooftrace_app.theme import THEMES, apply_theme, icon
from rooftrace_app.welcome import sample_title, welcome_page
from rooftrace_app.widgets import Banner, boxed, column
from rooftrace_app.worker import Worker

if TYPE_CHECKING:
    from rooftrace_app.desk import Desk


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.preferences = Preferences()
        apply_theme(self.preferences.text("theme", "system"))
        self.desk: Desk | None = None
        self.banner, self._pages = Banner(), QStackedWidget()
        self.commands = make_actions(self)
        self.documents = Documents(self)
        self.submenus: dict[str, QMenu] = {}
        self._fault: QMessageBox | None = None
        layout = column(self.banner, self._pages, spacing=0)
        layout.setStretch(1, 1)
        self.setCentralWidget(boxed(layout))
        self.setWindowIcon(icon("rooftrace"))
        self.setAcceptDrops(True)
        self._build_menus()
        self._build_tool_bar()
        handlers: dict[str, Callable[[], object]] = {
            "open": self.documents.browse,
            "save_as": self.documents.save_as,
            "close": self.documents.close,
            "quit": self.close,
            "keys": lambda: show_keys(self),
            "about": lambda: show_about(self),
        }
        for name, handler in handlers.items():
            self.commands[name].triggered.connect(lambda checked, handler=handler: handler())
        self.resize(QSize(1366, 768).boundedTo(self.screen().availableSize()))
        if isinstance(geometry := self.preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.show_page(None)

    def show_page(self, page: QWidget | None) -> None:
        """Show a canvas, or else the first screen."""
        for name, command in COMMANDS.items():
            self.commands[name].setEnabled(command.always or page is not None)
        if old := self._pages.currentWidget():
            self._pages.removeWidget(old)
            old.deleteLater()
        if page is None:
            self.setWindowTitle("Rooftrace")
        self.tool_bar.setVisible(page is not None)
        self._pages.addWidget(page or welcome_page(self.documents.browse, self.documents.open, self.preferences.recent))

    def report_fault(self, error: BaseException) -> None:
        """An error that nobody foresaw: keep the work, log it, and say so."""
        logging.getLogger("rooftrace").error("unexpected error", exc_info=error)
        project = self.desk.workspace.project if self.desk else None
        if project:
            project.flush()
        if self._fault is None or not self._fault.isVisible():
            work = "Your work is saved." if project is None or project.safe else project.trouble
            text = f"Something went wrong: {type(error).__name__}: {error}\n\n{work} The details are in {log_file()}."
            self._fault = QMessageBox(QMessageBox.Icon.Critical, "Rooftrace", text, parent=self)
            self._fault.setTextFormat(Qt.TextFormat.PlainText)
            self._fault.setDetailedText("".join(traceback.format_exception(error)))
            self._fault.open()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.documents.open(next(Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()))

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

    def _build_menus(self) -> None:
        for title, commands in MENUS.items():
            menu = self.menuBar().addMenu(title)
            for name, command in commands.items():
                if name.startswith("-"):
                    menu.addSeparator()
                elif name.startswith(">"):
                    self.submenus[name[1:]] = menu.addMenu(command.text)
                else:
                    menu.addAction(self.commands[name])
        self._list_files("samples", ((sample_title(path), path) for path in sample_images()))
        self.submenus["recent"].aboutToShow.connect(self._list_recent)
        themes = QActionGroup(self)
        for theme in THEMES:
            action = self.submenus["theme"].addAction(theme.capitalize(), partial(self._set_theme, theme))
            action.setCheckable(True)
            action.setChecked(theme == self.preferences.text("theme", "system"))
            themes.addAction(action)

    def _build_tool_bar(self) -> None:
        self.tool_bar = self.addToolBar("Tools")
        self.tool_bar.setObjectName("tools")
        self.tool_bar.setMovable(False)
        self.tool_bar.setIconSize(QSize(20, 20))
        self.tool_bar.toggleViewAction().setVisible(False)
        for name in TOOL_BAR.split():
            self.tool_bar.addSeparator() if name == "|" else self.tool_bar.addAction(self.commands[name])

    def _list_recent(self) -> None:
        unnamed = [(f"Unnamed: {path.stem.rpartition('.')[0]}", path) for path in unnamed_projects()]
        self._list_files("recent", [(str(path), path) for path in self.preferences.recent] + unnamed)

    def _list_files(self, menu: str, files: Iterable[tuple[str, Path]]) -> None:
        self.submenus[menu].clear()
        for title, path in files:
            self.submenus[menu].addAction(title.replace("&", "&&"), partial(self.documents.open, path))

    def _set_theme(self, theme: str) -> None:
        self.preferences.setValue("theme", theme)
        apply_theme(theme)
