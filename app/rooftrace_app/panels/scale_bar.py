"""The scale bar. It lives in the status bar, where it covers no target."""

import math

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rooftrace_app.canvas.viewer import Viewer

_LONGEST = 110  # screen pixels
_TICK = 6


class ScaleBar(QWidget):
    """A round length, in metres if the pixel size is known."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__()
        self._canvas = canvas
        self.setAccessibleName("Scale")
        self.setFixedWidth(_LONGEST + self.fontMetrics().horizontalAdvance("  5000 px"))
        canvas.moved.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        size = self._canvas.workspace.scene.pixel_size
        per_screen_pixel = (size[0] if size else 1) / self._canvas.magnification
        longest = _LONGEST * per_screen_pixel
        power = 10 ** math.floor(math.log10(longest))
        length = max(step * power for step in (1, 2, 5) if step * power <= 1.00001 * longest)
        text = f"{length:g} px" if not size else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        right = self.width() - 2
        left = right - length / per_screen_pixel
        foot = (self.height() + _TICK) / 2
        ink = self.palette().windowText()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(left, foot - 1, right - left, 1.5), ink)
            for end in (left, right - 1):
                painter.fillRect(QRectF(end, foot - _TICK, 1, _TICK), ink)
            place = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            painter.drawText(QRectF(0, 0, left - 6, self.height()), place, text)
