"""The scale bar. It lives in the status bar, where it covers no target."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rooftrace.display.compass import scale_length
from rooftrace_app.canvas.viewer import Viewer

_MAX_LENGTH_PX = 110  # screen pixels
_TICK_HEIGHT_PX = 6  # screen pixels


class ScaleBar(QWidget):
    """A bar of a round length, in metres if the pixel size is known and otherwise in pixels."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__()
        self._canvas = canvas
        self.setAccessibleName("Scale")
        self.setFixedWidth(_MAX_LENGTH_PX + self.fontMetrics().horizontalAdvance("  5000 px"))
        canvas.moved.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        length, text = scale_length(self._canvas.workspace.scene, self._canvas.view, _MAX_LENGTH_PX)
        right = self.width() - 2
        left = right - length
        baseline = (self.height() + _TICK_HEIGHT_PX) / 2
        brush = self.palette().windowText()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(left, baseline - 1, right - left, 1.5), brush)
            for end in (left, right - 1):
                painter.fillRect(QRectF(end, baseline - _TICK_HEIGHT_PX, 1, _TICK_HEIGHT_PX), brush)
            alignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            painter.drawText(QRectF(0, 0, left - 6, self.height()), alignment, text)
