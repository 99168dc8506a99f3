"""The earlier date over the image: left of a divider that can be dragged, or all over it while a key is held."""

from PySide6.QtCore import QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPen

from rooftrace.display.backdrop import Viewport
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.worker import Worker

# Screen pixels.
_GRIP_PX = 8
_HANDLE_RADIUS_PX = 11
_TAG_GAP_PX = 8
_FIRST_SHARE = 0.35  # clear of the middle, where the change in hand is shown


class Swipe(QObject):
    """The picture of the earlier date, and how much of it shows."""

    toggled = Signal(bool)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._viewer = viewer
        self._comparison = viewer.workspace.comparison
        self.item = PictureItem()
        self.worker = Worker(self, late_results=True)
        self.is_on = False
        self.is_flicked = False
        self.share = _FIRST_SHARE
        """Where the divider stands, as a share of the view's width."""
        self._request: object = None

    @property
    def shown_share(self) -> float:
        """How much of the view's width shows the earlier date."""
        if self._comparison.pictures is None:
            return 0.0
        return 1.0 if self.is_flicked else self.share * self.is_on

    def turn(self, on: bool) -> None:
        """Show the divider, or take it away."""
        self.is_on = on
        self.toggled.emit(on)
        self._viewer.refresh()

    def flick(self, held: bool) -> None:
        """Show the earlier date all over the view, or stop doing so."""
        self.is_flicked = held
        self._viewer.refresh()

    def is_at(self, position: QPointF) -> bool:
        """Return whether a position in the widget is on the divider."""
        return self._has_divider and abs(position.x() - self.share * self._viewer.width()) <= _GRIP_PX

    def move_to(self, position: QPointF) -> None:
        """Move the divider to a position in the widget. It stays within reach."""
        width = self._viewer.width()
        self.share = min(max(position.x(), _GRIP_PX), width - _GRIP_PX) / width
        self._viewer.refresh()

    def request_picture(self, viewport: Viewport, density: float) -> None:
        """Have the earlier date drawn for a view. It is kept ready even while hidden, so that a flick is instant."""
        pictures = self._comparison.pictures
        if pictures and (pictures, viewport) != self._request:
            self._request = pictures, viewport
            self.worker.submit(lambda ticket: pictures.before(viewport, density), self.item.show_picture)

    def update_item(self) -> None:
        """Cut the picture off at the divider."""
        self.item.setVisible(self.shown_share > 0)
        self.item.cut_at(self.shown_share * self._viewer.width())

    def paint(self, painter: QPainter) -> None:
        """Draw the divider, and say which date is on which side."""
        x, height = self.share * self._viewer.width(), self._viewer.height()
        if self._has_divider:
            for pen in (QPen(QColor(0, 0, 0, 160), 4), QPen(QColor("white"), 2)):
                painter.setPen(pen)
                painter.drawLine(QLineF(x, 0, x, height))
            painter.setBrush(QColor(0, 0, 0, 200))
            painter.drawEllipse(QPointF(x, height / 2), _HANDLE_RADIUS_PX, _HANDLE_RADIUS_PX)
            painter.drawText(QRectF(x - 20, height / 2 - 20, 40, 40), Qt.AlignmentFlag.AlignCenter, "↔")
            self._draw_tag(painter, "Before", x - _TAG_GAP_PX, side=-1)
            self._draw_tag(painter, "After", x + _TAG_GAP_PX, side=1)
        elif self.shown_share:
            self._draw_tag(painter, "Before", _TAG_GAP_PX, side=1)

    @property
    def _has_divider(self) -> bool:
        return self.is_on and not self.is_flicked and self._comparison.pictures is not None

    def _draw_tag(self, painter: QPainter, text: str, x: float, side: int) -> None:
        """Draw a word at the foot of the view, right of `x` if `side` is 1 and left of it if it is -1."""
        metrics = painter.fontMetrics()
        width, height = metrics.horizontalAdvance(text) + 12, metrics.height() + 4
        box = QRectF(x if side > 0 else x - width, self._viewer.height() - height - _TAG_GAP_PX, width, height)
        painter.fillRect(box, QColor(0, 0, 0, 190))
        painter.setPen(QColor("white"))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
