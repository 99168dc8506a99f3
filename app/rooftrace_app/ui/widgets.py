"""Small widgets that several panels use."""

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QPalette
from PySide6.QtWidgets import (
    QBoxLayout,
    QDialog,
    QDialogButtonBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from rooftrace.errors import as_sentence
from rooftrace.files.plain_names import readable
from rooftrace_app.ui.theme import icon

_Widget = TypeVar("_Widget", bound=QWidget)
_NOTICES_SHOWN = 5  # in the banner


def label(text: str = "", *, quiet: bool = False, wrap: bool = False, bold: bool = False) -> QLabel:
    """Return a label, dimmed if `quiet`. It is always plain text, because a file's name or a note may hold markup."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    if quiet:
        widget.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    if bold:
        font = widget.font()
        font.setBold(True)
        widget.setFont(font)
    return widget


def tooltip(text: str) -> str:
    """Return plain text as the markup of a tooltip that wraps. Qt would otherwise guess whether it is markup."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>"


def row(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    """Return a layout of the parts side by side. None stands for a space that stretches."""
    layout = QHBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def column(*parts: QWidget | QLayout | None, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    """Return a layout of the parts one above the other. None stands for a space that stretches."""
    layout = QVBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def widget_of(layout: QLayout) -> QWidget:
    """Return a widget that holds a layout."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def button(text: str, pressed: Callable[[], object]) -> QPushButton:
    """Return a push button that Enter does not press."""
    widget = QPushButton(text)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: pressed())
    return widget


def dialog_buttons(dialog: QDialog, accept: str = "", accepted: Callable[[], object] | None = None) -> QDialogButtonBox:
    """Return Cancel and a button titled `accept` that calls `accepted`. Without `accepted`, return Close alone."""
    box = QDialogButtonBox()
    if accepted:
        box.addButton(accept, QDialogButtonBox.ButtonRole.AcceptRole)
        box.accepted.connect(accepted)
    box.addButton("Cancel" if accepted else "Close", QDialogButtonBox.ButtonRole.RejectRole)
    box.rejected.connect(dialog.reject)
    return box


def action_button(action: QAction, *, text: bool = True) -> QToolButton:
    """Return a button that follows an action's text, icon and state."""
    widget = QToolButton()
    widget.setDefaultAction(action)
    if text:
        widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return widget


def icon_button(name: str, hint: str, pressed: Callable[[], object]) -> QToolButton:
    """Return a flat button with an icon. `hint` is its tooltip and its name for screen readers."""
    widget = QToolButton(autoRaise=True)
    widget.setIcon(icon(name))
    widget.setToolTip(hint)
    widget.setAccessibleName(hint)
    widget.clicked.connect(lambda: pressed())
    return widget


def named(widget: _Widget, name: str, hint: str = "") -> _Widget:
    """Give a widget that has no caption a name for screen readers and perhaps a tooltip, and return it."""
    widget.setAccessibleName(name)
    widget.setToolTip(hint)
    return widget


def toggle_button(text: str) -> QToolButton:
    """Return a button that stays down until it is pressed again."""
    widget = QToolButton()
    widget.setText(text)
    widget.setCheckable(True)
    return widget


def scroll_area() -> QScrollArea:
    """Return an empty area that scrolls only up and down."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area


def ignore_wheel(widget: QWidget) -> None:
    """Make a widget ignore the wheel unless it has the focus, so that scrolling a panel changes no value."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelGuard(widget))


class Fold(QWidget):
    """A heading that unfolds its content, which is built when it is first wanted."""

    def __init__(self, title: str, build: Callable[[], QWidget]) -> None:
        super().__init__()
        self._build = build
        self.heading = toggle_button(title)
        self.content: QWidget | None = None
        self.heading.setAutoRaise(True)
        self.heading.setArrowType(Qt.ArrowType.RightArrow)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.heading.toggled.connect(self._unfold)
        self._layout = column(self.heading, spacing=2)
        self.setLayout(self._layout)

    def _unfold(self, unfolded: bool) -> None:
        if self.content is None:
            self.content = self._build()
            self._layout.addWidget(self.content)
        self.content.setVisible(unfolded)
        self.heading.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)


class Banner(QFrame):
    """A message that stays until it is dismissed, without stopping the work."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setStyleSheet(
            "#banner { background: #fbe9b7; border-bottom: 1px solid #d9b44a } #banner QLabel { color: #3d2f00 }"
        )
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._message = ""
        self._notices: list[str] = []
        self._action: Callable[[], object] = self.hide
        self.offer = button("", self._accept)
        layout = row(self.text, self.offer, button("Dismiss", self.hide), margin=6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def say(self, text: str, offer: str = "", action: Callable[[], object] | None = None) -> None:
        """Replace the message. With an `action`, show a button titled `offer` that calls it."""
        self._message = text
        self._notices = []
        self._write()
        self.offer.setText(offer)
        self.offer.setVisible(bool(action))
        self._action = action or self.hide
        self.show()

    def add_notices(self, notices: list[str]) -> None:
        """Show notices as sentences, under whatever message stands already."""
        if notices and self.isHidden():
            self.say("")
        self._notices += map(as_sentence, notices)
        self._write()

    def drop_notices(self) -> None:
        """Take the notices away, since they may no longer hold. Any message stays."""
        self._notices = []
        self._write()
        if not self._message:
            self.hide()

    def withdraw(self, action: Callable[[], object]) -> None:
        """Hide the message if it offers this action, which is no longer needed."""
        if self._action == action:
            self.hide()

    def _write(self) -> None:
        """Show the message and the first notices. The others, which would crowd the image out, are in the tooltip."""
        shown, others = self._notices[:_NOTICES_SHOWN], self._notices[_NOTICES_SHOWN:]
        count = f"Rest the mouse here to read {len(others)} more." if others else ""
        self.text.setText(readable("\n".join(filter(None, [self._message, *shown, count]))))
        self.text.setToolTip(tooltip(readable("\n".join(others))) if others else "")

    def _accept(self) -> None:
        self.hide()
        self._action()


class _WheelGuard(QObject):
    """An event filter that keeps wheel events from a widget that does not have the focus."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QWidget) and not watched.hasFocus():
            event.ignore()
            return True
        return False


def _fill(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
