"""Pictures made on worker threads, pinned to the image so that they follow a pan or a zoom at once."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPolygonF, QTransform

from rooftrace.display.backdrop import Picture

_SCALE_TOLERANCE = 1e-4
_TALLEST_PX = 30_000  # no screen is taller


def as_image(picture: Picture, *, opaque: bool = False) -> QImage:
    """Return a picture as a QImage. The two share their memory, so the picture must outlive the image."""
    pixels = picture.pixels
    pixel_format = QImage.Format.Format_RGB32 if opaque else QImage.Format.Format_ARGB32_Premultiplied
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], pixels.strides[0], pixel_format)


def as_polygon(points: np.ndarray) -> QPolygonF:
    """Return (n, 2) points as Qt's polygon."""
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])


class PictureItem(pg.GraphicsObject):
    """A graphics item that shows one picture at its place in image coordinates."""

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.dimming = 0.0
        self._right_edge: float | None = None
        self._image = QImage()
        self._bounds = QRectF()

    def show_picture(self, picture: Picture | None) -> None:
        """Replace the picture. None, which comes when the view is off the image, leaves the last one."""
        if picture is None or picture is self.picture:
            return
        self.prepareGeometryChange()
        x0, y0, x1, y1 = picture.viewport.bounds
        self._image = as_image(picture)
        self._bounds = QRectF(x0, y0, x1 - x0, y1 - y0)
        self.picture = picture
        self.update()

    def clear(self) -> None:
        """Show no picture."""
        if self.picture:
            self.prepareGeometryChange()
            self.picture, self._image, self._bounds = None, QImage(), QRectF()

    def dim(self, dimming: float) -> None:
        """Darken the picture by a share from 0 to 1."""
        if dimming != self.dimming:
            self.dimming = dimming
            self.update()

    def cut_at(self, x: float) -> None:
        """Show only what lies left of this position in the widget."""
        if x != self._right_edge:
            self._right_edge = x
            self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.picture:
            if self._right_edge is not None:
                onto_screen = painter.worldTransform()
                painter.setWorldTransform(QTransform())
                painter.setClipRect(QRectF(0, 0, self._right_edge, _TALLEST_PX), Qt.ClipOperation.IntersectClip)
                painter.setWorldTransform(onto_screen)
            onto_device = painter.deviceTransform()
            along, across = (part / self.picture.viewport.scale for part in (onto_device.m11(), onto_device.m12()))
            # At a high zoom, the analyst wants to see the pixels.
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, math.hypot(along, across) < 12)
            if math.hypot(along - 1, across) > _SCALE_TOLERANCE:
                painter.drawImage(self._bounds, self._image)
            else:
                self._draw_unscaled(painter)
            if self.dimming:
                painter.fillRect(self._bounds, QColor.fromRgbF(0, 0, 0, self.dimming))

    def _draw_unscaled(self, painter: QPainter) -> None:
        """Draw pixel for pixel, which is several times quicker than through a transform that changes nothing."""
        corner = painter.worldTransform().map(self._bounds.topLeft())
        pixel_ratio = painter.device().devicePixelRatioF()
        painter.save()
        painter.setWorldTransform(QTransform.fromScale(1 / pixel_ratio, 1 / pixel_ratio))
        painter.drawImage((corner * pixel_ratio).toPoint(), self._image)
        painter.restore()
