"""Pictures made on worker threads, pinned to the image so that they follow a pan or a zoom at once."""

import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from rooftrace.display.backdrop import Picture

_SAME_SCALE = 1e-4


def as_image(picture: Picture, *, opaque: bool = False) -> QImage:
    """The image shares the picture's memory, so the picture must outlive it."""
    pixels = picture.pixels
    kind = QImage.Format.Format_RGB32 if opaque else QImage.Format.Format_ARGB32_Premultiplied
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], pixels.strides[0], kind)


class PictureItem(pg.GraphicsObject):
    """One picture in image coordinates."""

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.dimming = 0.0
        self._image = QImage()
        self._place = QRectF()

    def show_picture(self, picture: Picture | None) -> None:
        """None, which comes when the view is off the image, leaves the last picture."""
        if picture is None or picture is self.picture:
            return
        self.prepareGeometryChange()
        x0, y0, x1, y1 = picture.viewport.bounds
        self._image = as_image(picture)
        self._place = QRectF(x0, y0, x1 - x0, y1 - y0)
        self.picture = picture
        self.update()

    def dim(self, dimming: float) -> None:
        """From 0 to 1."""
        if dimming != self.dimming:
            self.dimming = dimming
            self.update()

    def boundingRect(self) -> QRectF:
        return self._place

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.picture:
            zoom = painter.deviceTransform().m11() / self.picture.viewport.scale
            # Far in, an interpreter wants to see the pixels.
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, zoom < 12)
            if abs(zoom - 1) > _SAME_SCALE:
                painter.drawImage(self._place, self._image)
            else:
                self._copy(painter)
            if self.dimming:
                painter.fillRect(self._place, QColor.fromRgbF(0, 0, 0, self.dimming))

    def _copy(self, painter: QPainter) -> None:
        """Pixel for pixel, which is several times quicker than through a transform that changes nothing."""
        corner = painter.worldTransform().map(self._place.topLeft())
        density = painter.device().devicePixelRatioF()
        painter.save()
        painter.setWorldTransform(QTransform.fromScale(1 / density, 1 / density))
        painter.drawImage((corner * density).toPoint(), self._image)
        painter.restore()
