"""Where the panels of an open image are in the main window."""

from PySide6.QtCore import QByteArray, QObject, Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QTabWidget, QWidget

from rooftrace_app.shell.frame import Frame

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea
_RIGHT = Qt.DockWidgetArea.RightDockWidgetArea
_TABBED_WITH_TARGETS = ("Sweep", "Teach", "Reference", "Check")
_TABBED_WITH_LAYERS = ("Image", "Own layers")
_LAYOUT_VERSION = 5


class Docks(QObject):
    """A dock for each of the named panels, laid out as the user last left them."""

    def __init__(self, frame: Frame, panels: dict[str, QWidget]) -> None:
        super().__init__(frame)
        self._frame = frame
        self._title_bar_timer = QTimer(self, singleShot=True, interval=0)
        self._title_bar_timer.timeout.connect(self._update_title_bars)
        self._docks: dict[str, QDockWidget] = {}
        menu = frame.submenus["panels"]
        menu.clear()
        for number, (name, panel) in enumerate(panels.items(), 1):
            self._docks[name] = dock = QDockWidget(name, frame)
            dock.setObjectName(name)
            dock.setWidget(panel)
            action = dock.addAction(f"Go to {name}")
            action.setShortcut(f"Ctrl+{number}" if number < 10 else "")
            action.triggered.connect(lambda checked, dock=dock: _focus_dock(dock))
            menu.addAction(action)
            dock.visibilityChanged.connect(lambda visible: self._title_bar_timer.start())
        frame.setStyleSheet("QMainWindow > QTabBar::tab { padding: 4px 5px }")  # so that five names fit whole
        self.reset_layout()
        if isinstance(layout := frame.preferences.value("layout"), QByteArray):
            frame.restoreState(layout, _LAYOUT_VERSION)
            self._docks["Targets"].raise_()  # the last image's work may have ended on another tab
        self._update_title_bars()

    def bring_forward(self, name: str) -> None:
        """Show a panel, in front of those that share its place."""
        self._docks[name].show()
        self._docks[name].raise_()

    def reset_layout(self) -> None:
        """Put every panel in its usual place."""
        frame = self._frame
        docks = self._docks
        for name, dock in docks.items():
            dock.setFloating(False)
            frame.addDockWidget(_LEFT if name in ("Layers", "Tune", *_TABBED_WITH_LAYERS) else _RIGHT, dock)
            # At once, or the window would grow to hold them all one above another.
            if name in _TABBED_WITH_TARGETS:
                frame.tabifyDockWidget(docks["Targets"], dock)
            if name in _TABBED_WITH_LAYERS:
                frame.tabifyDockWidget(docks["Layers"], dock)
            dock.show()
        frame.setTabPosition(_LEFT | _RIGHT, QTabWidget.TabPosition.North)
        docks["Targets"].raise_()
        docks["Layers"].raise_()
        line_height = frame.fontMetrics().height()
        frame.resizeDocks(
            [docks["Layers"], docks["Review"]], [25 * line_height, 23 * line_height], Qt.Orientation.Horizontal
        )
        heights = {"Tune": 400, "Layers": 270, "Review": 100, "Targets": 330, "Why?": 215}
        frame.resizeDocks([docks[name] for name in heights], list(heights.values()), Qt.Orientation.Vertical)

    def dismantle(self) -> None:
        """Remember the layout, and take the docks out of the frame."""
        frame = self._frame
        frame.preferences.setValue("layout", frame.saveState(_LAYOUT_VERSION))
        self._title_bar_timer.timeout.disconnect()
        for dock in self._docks.values():
            dock.blockSignals(True)
            frame.removeDockWidget(dock)
            dock.setParent(None)
            dock.deleteLater()
        self.deleteLater()

    def _update_title_bars(self) -> None:
        """Hide the title bar of each panel that has a tab, which already shows its name and can be dragged."""
        for dock in self._docks.values():
            has_tab = bool(self._frame.tabifiedDockWidgets(dock)) and not dock.isFloating()
            if has_tab != bool(dock.titleBarWidget()):
                dock.setTitleBarWidget(QWidget(dock) if has_tab else None)  # type: ignore[arg-type]


def _focus_dock(dock: QDockWidget) -> None:
    """Bring a panel to the front, and give it the keyboard focus."""
    dock.show()
    dock.raise_()
    if panel := dock.widget():
        panel.setFocus()
        if not panel.focusProxy():
            panel.focusNextChild()
