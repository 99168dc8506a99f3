"""The user's own layers on the canvas."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QObject, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter

from rooftrace.display.backdrop import Picture
from rooftrace.display.layer_pictures import Label, draw_layers, extent_in, labelled_features
from rooftrace_app.canvas.pictures import PictureItem, as_image
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker

# Screen pixels. The picture reaches far beyond the view, so that most steps of a pan need no new one.
_MARGIN_PX = 500
_LEAST_MARGIN_PX = 100
_FONT_PX = 11
_CELL_PX = 8  # labels keep apart on a grid of such cells
_LABEL_GROUND = QColor(0, 0, 0, 170)


class LayerPicture(QObject):
    """Keeps a picture of the visible layers and their labels under the view."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._viewer = viewer
        self.item = PictureItem()
        self.worker = Worker(self, late_results=True)
        self.worker.failed.connect(viewer.workspace.failed)
        self._look = Watch()
        self._extent = np.zeros((2, 2))
        self._drawn_view = viewer.view
        viewer.rested.connect(self._move_labels)

    def request(self) -> None:
        """Have the layers drawn again, if their look or the zoom has changed, or the view nears the picture's edge."""
        viewer = self._viewer
        layers, view, density = viewer.user_layers.shown, viewer.view, viewer.devicePixelRatioF()
        is_new = self._look.sees(layers, view.magnification, view.angle, density)
        if not layers:
            self.worker.cancel()
            self.item.clear()
            return
        low, high = extent_in(layers, view.grown(_LEAST_MARGIN_PX))
        if not is_new and ((low >= high).any() or ((self._extent[0] <= low) & (high <= self._extent[1])).all()):
            return
        self._draw()

    def _move_labels(self) -> None:
        """Draw again after a pan, since only what was in view has labels."""
        layers, view = self._viewer.user_layers.shown, self._viewer.view
        if view != self._drawn_view and any(entry.label and len(labelled_features(own, view)) for entry, own in layers):
            self._draw()

    def _draw(self) -> None:
        viewer = self._viewer
        layers, view, density = viewer.user_layers.shown, viewer.view, viewer.devicePixelRatioF()
        self._drawn_view = view
        self._extent = extent_in(layers, view.grown(_MARGIN_PX))

        def draw(ticket: Ticket) -> Picture:
            picture, labels = draw_layers(layers, view, _MARGIN_PX, density)
            _write_labels(picture, labels, density)
            return picture

        self.worker.submit(draw, lambda picture: self._show(picture, view.angle))

    def _show(self, picture: Picture, angle: float) -> None:
        self.item.setRotation(-angle)
        self.item.show_picture(picture)


def _write_labels(picture: Picture, labels: Sequence[Label], density: float) -> None:
    """Write labels on a picture, but for those that would cover an earlier one."""
    cell = _CELL_PX * density
    is_taken = np.zeros((np.array(picture.pixels.shape[:2]) / cell + 1).astype(int), bool)
    font = QFont()
    font.setPixelSize(round(_FONT_PX * density))
    image = as_image(picture)
    with QPainter(image) as painter:
        painter.setFont(font)
        metrics = painter.fontMetrics()
        for text, x, y, colour in labels:
            width, height = metrics.horizontalAdvance(text) + 4 * density, metrics.height()
            box = QRectF(round(x - width / 2), round(y - height / 2), width, height)
            top, bottom, left, right = (
                max(int(edge / cell), 0) for edge in (box.top(), box.bottom(), box.left(), box.right())
            )
            cells = is_taken[top : bottom + 1, left : right + 1]
            if not cells.any():
                cells[:] = True
                painter.fillRect(box, _LABEL_GROUND)
                painter.setPen(QColor(colour))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
