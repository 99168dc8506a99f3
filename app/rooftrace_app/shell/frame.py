"""The main window's fixed parts: menus, the tool bar, the banner, and a place for the canvas or the first screen."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, Signal
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMainWindow, QMenu, QStackedWidget, QToolButton, QWidget

from rooftrace.files.bundled import sample_images
from rooftrace.review.recovery import unnamed_projects
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.shell.welcome import sample_title, welcome_page
from rooftrace_app.state.preferences import Preferences
from rooftrace_app.ui.actions import COMMANDS, MENUS, TOOL_BAR, make_actions
from rooftrace_app.ui.theme import THEMES, apply_theme, icon
from rooftrace_app.ui.widgets import Banner, column, widget_of

_DEFAULT_SIZE = QSize(1366, 768)
_DECORATION_SIZE = QSize(16, 48)  # room for the system's title bar and borders, unknown until the window shows


class Frame(QMainWindow):
    """The parts of the main window that stay while images are opened and closed."""

    open_requested = Signal(object)  # a path

    def __init__(self) -> None:
        super().__init__()
        self.preferences = Preferences()
        apply_theme(self.preferences.text("theme", "system"))
        self.questions = Questions(self, self.preferences)
        self.banner = Banner()
        self.commands = make_actions(self)
        self.submenus: dict[str, QMenu] = {}
        self._pages = QStackedWidget()
        layout = column(self.banner, self._pages, spacing=0)
        layout.setStretch(1, 1)
        self.setCentralWidget(widget_of(layout))
        self.setWindowIcon(icon("rooftrace"))
        self.setDockOptions(self.dockOptions() | QMainWindow.DockOption.GroupedDragging)
        self._build_menus()
        self._build_tool_bar()
        self.resize(_DEFAULT_SIZE.boundedTo(self.screen().availableSize() - _DECORATION_SIZE))
        if isinstance(geometry := self.preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.show_page(None)

    def show_page(self, page: QWidget | None) -> None:
        """Show a canvas, or the first screen if `page` is None."""
        for name, command in COMMANDS.items():
            self.commands[name].setEnabled(command.always_enabled or page is not None)
        if old := self._pages.currentWidget():
            self._pages.removeWidget(old)
            old.deleteLater()
        if page is None:
            self.setWindowTitle("Rooftrace")
        self.tool_bar.setVisible(page is not None)
        self._pages.addWidget(
            page or welcome_page(self.commands["open"].trigger, self.open_requested.emit, self.preferences.recent)
        )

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
        for name, text in TOOL_BAR.items():
            if name.startswith("-"):
                self.tool_bar.addSeparator()
                continue
            button = QToolButton(autoRaise=True)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.setIconSize(self.tool_bar.iconSize())
            if name.startswith(">"):
                button.setText(text)
                button.setMenu(menu := QMenu(button))
                button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
                menu.addActions([self.commands[tool] for tool in MENUS["&Tools"] if tool not in TOOL_BAR])
            else:
                button.setDefaultAction(self.commands[name])
            if text:
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            self.tool_bar.addWidget(button)

    def _list_recent(self) -> None:
        unnamed = [(f"Unnamed: {path.stem.rpartition('.')[0]}", path) for path in unnamed_projects()]
        self._list_files("recent", [(str(path), path) for path in self.preferences.recent] + unnamed)

    def _list_files(self, menu: str, files: Iterable[tuple[str, Path]]) -> None:
        self.submenus[menu].clear()
        for title, path in files:
            self.submenus[menu].addAction(title.replace("&", "&&"), partial(self.open_requested.emit, path))

    def _set_theme(self, theme: str) -> None:
        self.preferences.setValue("theme", theme)
        apply_theme(theme)
