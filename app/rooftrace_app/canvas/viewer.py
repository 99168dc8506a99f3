"""Which part of the image is on the screen. Tools and annotations know the canvas only as this."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtGui import QResizeEvent

from rooftrace.geometry.windows import Window
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_MAX_MAGNIFICATION = 48  # screen pixels per image pixel
_FIT_MARGIN_PX = 16  # screen pixels
# The share of the view's shorter side that a target spans when the view is centred on it.
_MIN_TARGET_SHARE = 0.12
_MAX_TARGET_SHARE = 0.8


class Viewer(pg.GraphicsView):
    """A view that pans and zooms. `centre` is in image pixels; `magnification` is screen pixels per image pixel."""

    moved = Signal()
    tool_finished = Signal()  # a tool has done its one job, and the usual one should come back
    shadow_measured = Signal(object)  # (2, 2) image pixels: the shadow's foot and its tip
    length_measured = Signal(object)  # (2, 2) image pixels: the ends of a line whose real length the analyst knows
    height_wanted = Signal()  # the analyst asks to type a height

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
        self.tool_worker = Worker(self)
        """Does a tool's slow work, such as tracing."""

    def refresh(self) -> None:
        """Paint again what is drawn over the pictures."""
        self.viewport().update()

    @property
    def window_in_view(self) -> Window:
        """The image pixels on the screen. It may reach beyond the image."""
        return Window.around((*self.to_image(QPointF()), *self.to_image(QPointF(self.width(), self.height()))))

    def to_screen(self, points: np.ndarray) -> np.ndarray:
        """Return (…, 2) image pixels as positions in the widget."""
        return (points - self.centre) * self.magnification + (self.width() / 2, self.height() / 2)

    def to_image(self, position: QPointF) -> np.ndarray:
        """Return a position in the widget as (x, y) in image pixels."""
        return (
            self.centre
            + np.array([position.x() - self.width() / 2, position.y() - self.height() / 2]) / self.magnification
        )

    def look(self, centre: np.ndarray, magnification: float) -> None:
        """Centre the view on (x, y) in image pixels, at this magnification. Both are kept within their limits."""
        rows, cols = self.workspace.scene.shape
        self.centre = np.clip(centre, -0.5, (cols - 0.5, rows - 0.5))
        self._fitted = False
        self.magnification = self._clamp_magnification(magnification)
        x, y = self.to_image(QPointF())
        self.box.setRange(
            QRectF(x, y, self.width() / self.magnification, self.height() / self.magnification), padding=0
        )
        self.moved.emit()

    def fit(self) -> None:
        """Show the whole image, and keep doing so when the widget is resized."""
        self.look((np.array(self.workspace.scene.shape[::-1]) - 1) / 2, self._fit_magnification)
        self._fitted = True

    def zoom(self, factor: float, about: np.ndarray | None = None) -> None:
        """Zoom by a factor. The image point `about`, or else the centre, stays where it is on the screen."""
        about = self.centre if about is None else about
        magnification = self._clamp_magnification(self.magnification * factor)
        self.look(about + (self.centre - about) * self.magnification / magnification, magnification)

    def centre_on_selection(self) -> None:
        """Centre on the one selected target."""
        selected = self.workspace.selected_rows()
        if len(selected) == 1:
            self.workspace.sweeping = False  # or the next K would check off this view in place of the sweep's
            self.centre_on(selected["outline"][0].bounds)

    def centre_on(self, bounds: tuple[float, float, float, float]) -> None:
        """Centre on a building's bounds. Zoom only if it would be too small to judge or too large to see."""
        x0, y0, x1, y1 = bounds
        filling_magnification = min(self.width(), self.height()) / max(x1 - x0, y1 - y0, 1)
        magnification = np.clip(
            self.magnification,
            min(_MIN_TARGET_SHARE * filling_magnification, 5),
            _MAX_TARGET_SHARE * filling_magnification,
        )
        self.look(np.array([x0 + x1, y0 + y1]) / 2, float(magnification))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._ready:
            if self._fitted:
                self.fit()
            else:
                self.look(self.centre, self.magnification)

    @property
    def _fit_magnification(self) -> float:
        """The magnification at which the whole image fits in the widget."""
        rows, cols = self.workspace.scene.shape
        return min(
            max(self.width() - _FIT_MARGIN_PX, 1) / cols,
            max(self.height() - _FIT_MARGIN_PX, 1) / rows,
            _MAX_MAGNIFICATION,
        )

    def _clamp_magnification(self, magnification: float) -> float:
        return min(max(magnification, min(self._fit_magnification / 2, 1)), _MAX_MAGNIFICATION)
