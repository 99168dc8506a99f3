"""The scale bar. It lives in the status bar, where it covers no target."""

import math

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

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
        pixel_size = self._canvas.workspace.scene.pixel_size
        per_screen_pixel = (pixel_size[0] if pixel_size else 1) / self._canvas.magnification
        longest = _MAX_LENGTH_PX * per_screen_pixel
        power = 10 ** math.floor(math.log10(longest))
        length = max(step * power for step in (1, 2, 5) if step * power <= 1.00001 * longest)
        text = f"{length:g} px" if not pixel_size else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        right = self.width() - 2
        left = right - length / per_screen_pixel
        baseline = (self.height() + _TICK_HEIGHT_PX) / 2
        brush = self.palette().windowText()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(left, baseline - 1, right - left, 1.5), brush)
            for end in (left, right - 1):
                painter.fillRect(QRectF(end, baseline - _TICK_HEIGHT_PX, 1, _TICK_HEIGHT_PX), brush)
            alignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            painter.drawText(QRectF(0, 0, left - 6, self.height()), alignment, text)
