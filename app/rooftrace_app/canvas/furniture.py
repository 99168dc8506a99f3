"""The north arrow and the scale bar that are drawn on a picture. Sizes are in screen pixels."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter

from rooftrace.display.compass import knows_north, north_angle, scale_length
from rooftrace.display.view import View
from rooftrace.geometry.turning import turning_by
from rooftrace.imagery.scene import Scene
from rooftrace_app.canvas.pictures import as_polygon

_GROUND = QColor(0, 0, 0, 180)
_INSET = 10
_DISC_RADIUS = 25
_ARROW = np.array([(0, -8), (7, 17), (0, 11), (-7, 17)])
_LETTER_AT = np.array([0, -15.5])
_LONGEST_BAR = 160
_FONT_PX = 12


def draw_north_arrow(painter: QPainter, scene: Scene, view: View) -> None:
    """Draw the arrow at the top right. If north is not known, it points to the image's top, and says so."""
    turning = turning_by(north_angle(scene, np.array([view.x, view.y])) + view.angle)
    middle = np.array([view.width - _INSET - _DISC_RADIUS, _INSET + _DISC_RADIUS])
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(_GROUND)
    painter.drawEllipse(QPointF(*middle), _DISC_RADIUS, _DISC_RADIUS)
    painter.setBrush(QColor("white"))
    painter.drawPolygon(as_polygon(_ARROW @ turning + middle))
    x, y = _LETTER_AT @ turning + middle
    text, size = ("N", _FONT_PX) if knows_north(scene) else ("top", _FONT_PX - 3)
    _write(painter, QRectF(x - 20, y - 10, 40, 20), text, size)


def draw_scale_bar(painter: QPainter, scene: Scene, view: View) -> None:
    """Draw a bar of a round length at the bottom right."""
    length, text = scale_length(scene, view, min(_LONGEST_BAR, view.width / 3))
    box = QRectF(0, 0, max(length, 50) + 16, 34)
    box.moveBottomRight(QPointF(view.width - _INSET, view.height - _INSET))
    painter.fillRect(box, _GROUND)
    painter.fillRect(QRectF(box.center().x() - length / 2, box.bottom() - 11, length, 4), QColor("white"))
    _write(painter, box.adjusted(0, 2, 0, -13), text, _FONT_PX)


def draw_title(painter: QPainter, text: str) -> None:
    """Draw a few words at the top left."""
    painter.save()
    painter.setFont(_font(_FONT_PX))
    box = QRectF(_INSET, _INSET, painter.fontMetrics().horizontalAdvance(text) + 14, 22)
    painter.restore()
    painter.fillRect(box, _GROUND)
    _write(painter, box, text, _FONT_PX)


def _font(size: int) -> QFont:
    font = QFont()
    font.setPixelSize(size)
    font.setBold(True)
    return font


def _write(painter: QPainter, box: QRectF, text: str, size: int) -> None:
    painter.save()
    painter.setFont(_font(size))
    painter.setPen(QColor("white"))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()
