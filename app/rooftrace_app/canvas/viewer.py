"""Which part of the image is on the screen. Tools and annotations know the canvas only as this."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtGui import QResizeEvent

from rooftrace.geometry.windows import Window
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_CLOSEST = 48  # screen pixels to one of the image
_FIT_MARGIN = 16  # screen pixels
_SMALLEST_SHARE, _LARGEST_SHARE = 0.12, 0.8  # of the view, for a target that is stepped to


class Viewer(pg.GraphicsView):
    """Pan and zoom. `centre` is in image pixels, and `magnification` is screen pixels to one of those."""

    moved = Signal()
    tool_finished = Signal()  # a tool has done its one job, and the usual one should come back
    shadow_measured = Signal(object)  # (2, 2): the foot and the tip
    height_wanted = Signal()  # the analyst would rather type it

    def __init__(self, workspace: Workspace) -> None:
        # The base class sends events while it is built.
        self.centre = np.zeros(2)
        self.magnification = 1.0
        self._fitted = True
        self._ready = False
        super().__init__(background=None)
        self.workspace = workspace
        self.box = pg.ViewBox(invertY=True, enableMenu=False, enableMouse=False, defaultPadding=0)
        self.setCentralItem(self.box)
        self.tracer = Worker(self)
        """For a tool's slow work."""

    def refresh(self) -> None:
        """Paint again what is drawn over the pictures."""
        self.viewport().update()

    @property
    def window_in_view(self) -> Window:
        """The image pixels on the screen. It may reach beyond the image."""
        return Window.around((*self.to_image(QPointF()), *self.to_image(QPointF(self.width(), self.height()))))

    def to_screen(self, points: np.ndarray) -> np.ndarray:
        """(…, 2) image pixels as positions in the widget."""
        return (points - self.centre) * self.magnification + (self.width() / 2, self.height() / 2)

    def to_image(self, place: QPointF) -> np.ndarray:
        """A position in the widget as (x, y) in image pixels."""
        return (
            self.centre + np.array([place.x() - self.width() / 2, place.y() - self.height() / 2]) / self.magnification
        )

    def look(self, centre: np.ndarray, magnification: float) -> None:
        """Show this place at this zoom, as far as both are allowed."""
        rows, cols = self.workspace.scene.shape
        self.centre = np.clip(centre, -0.5, (cols - 0.5, rows - 0.5))
        self._fitted = False
        self.magnification = self._allowed(magnification)
        x, y = self.to_image(QPointF())
        self.box.setRange(
            QRectF(x, y, self.width() / self.magnification, self.height() / self.magnification), padding=0
        )
        self.moved.emit()

    def fit(self) -> None:
        """Show the whole image, and keep doing so when the widget is resized."""
        self.look((np.array(self.workspace.scene.shape[::-1]) - 1) / 2, self._fitting)
        self._fitted = True

    def zoom(self, factor: float, about: np.ndarray | None = None) -> None:
        """The image point `about`, or else the centre, stays where it is on the screen."""
        about = self.centre if about is None else about
        magnification = self._allowed(self.magnification * factor)
        self.look(about + (self.centre - about) * self.magnification / magnification, magnification)

    def centre_on_selection(self) -> None:
        """The zoom stays as it is, unless the target would be too small to judge or too large to see."""
        chosen = self.workspace.selected_rows()
        if len(chosen) == 1:
            x0, y0, x1, y1 = chosen["outline"][0].bounds
            filling = min(self.width(), self.height()) / max(x1 - x0, y1 - y0, 1)
            magnification = np.clip(self.magnification, min(_SMALLEST_SHARE * filling, 5), _LARGEST_SHARE * filling)
            self.look(np.array([x0 + x1, y0 + y1]) / 2, float(magnification))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._ready:
            self.fit() if self._fitted else self.look(self.centre, self.magnification)

    @property
    def _fitting(self) -> float:
        rows, cols = self.workspace.scene.shape
        return min(max(self.width() - _FIT_MARGIN, 1) / cols, max(self.height() - _FIT_MARGIN, 1) / rows, _CLOSEST)

    def _allowed(self, magnification: float) -> float:
        return min(max(magnification, min(self._fitting / 2, 1)), _CLOSEST)
