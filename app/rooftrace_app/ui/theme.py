"""Light and dark colours, and icons that follow them."""

from PySide6.QtCore import QPoint, QRect, QSize, Qt
from PySide6.QtGui import QColor, QGuiApplication, QIcon, QIconEngine, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from rooftrace.files.bundled import RESOURCES

THEMES = ("system", "light", "dark")
_Role = QPalette.ColorRole
_COLOURS = {  # light, dark
    (_Role.Window,): ("#f1f2f4", "#292c31"),
    (_Role.Base, _Role.ToolTipBase): ("#ffffff", "#1e2024"),
    (_Role.AlternateBase,): ("#f6f7f9", "#24272b"),
    (_Role.Button,): ("#f7f8fa", "#383c43"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#1c2024", "#e4e6ea"),
    (_Role.PlaceholderText,): ("#646b75", "#9ba2ac"),
    (_Role.Highlight, _Role.Accent): ("#1f6fc5", "#2f7fd6"),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
    (_Role.Link,): ("#1560b0", "#74b4f5"),
    (_Role.Mid,): ("#c9cdd3", "#484d56"),
    (_Role.Dark,): ("#d9dce1", "#141517"),
}


def apply_theme(name: str) -> None:
    """Apply one of `THEMES` to the whole application."""
    hints = QGuiApplication.styleHints()
    hints.setColorScheme({"light": Qt.ColorScheme.Light, "dark": Qt.ColorScheme.Dark}.get(name, Qt.ColorScheme.Unknown))
    dark = name == "dark" or (name != "light" and hints.colorScheme() == Qt.ColorScheme.Dark)
    palette = QPalette(QColor(_COLOURS[(_Role.Button,)][dark]), QColor(_COLOURS[(_Role.Window,)][dark]))
    for roles, colours in _COLOURS.items():
        for role in roles:
            palette.setColor(role, QColor(colours[dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#70767f" if dark else "#a0a6ae"))
    QApplication.setPalette(palette)
    # The style draws an empty check box in the base colour, which is lost on a dark window.
    palette.setColor(_Role.Base, QColor("#565c66" if dark else "#ffffff"))
    QApplication.setPalette(palette, "QCheckBox")  # type: ignore[arg-type]


def is_dark() -> bool:
    """Return whether the palette in use is a dark one."""
    return QApplication.palette().window().color().lightness() < 128


def icon(name: str, colour: str = "") -> QIcon:
    """Return a bundled icon, drawn in `colour` or else in the theme's text colour."""
    return QIcon(_TintedIconEngine((RESOURCES / "icons" / f"{name}.svg").read_bytes(), colour))


class _TintedIconEngine(QIconEngine):
    """An icon engine that draws an SVG in a fixed colour, or in the text colour of the present palette."""

    def __init__(self, svg: bytes, colour: str) -> None:
        super().__init__()
        self._svg = svg
        self._colour = colour
        self._pixmaps: dict[tuple[int, int, str], QPixmap] = {}

    def clone(self) -> QIconEngine:
        return _TintedIconEngine(self._svg, self._colour)

    def paint(self, painter: QPainter, rect: QRect, mode: QIcon.Mode, state: QIcon.State) -> None:
        QSvgRenderer(self._svg.replace(b"currentColor", self._tint(mode).encode())).render(painter, rect)

    def pixmap(self, size: QSize, mode: QIcon.Mode, state: QIcon.State) -> QPixmap:
        key = size.width(), size.height(), self._tint(mode)
        if key not in self._pixmaps:
            self._pixmaps[key] = pixmap = QPixmap(size)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                self.paint(painter, QRect(QPoint(), size), mode, state)
        return self._pixmaps[key]

    def _tint(self, mode: QIcon.Mode) -> str:
        if mode == QIcon.Mode.Disabled:
            return QApplication.palette().color(QPalette.ColorGroup.Disabled, _Role.WindowText).name()
        return self._colour or QApplication.palette().color(QPalette.ColorGroup.Active, _Role.WindowText).name()
