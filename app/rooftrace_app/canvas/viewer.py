"""Which part of the image is on the screen. Tools and annotations know the canvas only as this."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QTimer, Signal
from PySide6.QtGui import QResizeEvent, QTransform

from rooftrace.display.signs import size_to_show
from rooftrace.display.view import View
from rooftrace.geometry.windows import Window
from rooftrace_app.state.user_layers import UserLayers
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_MAX_MAGNIFICATION = 48  # screen pixels per image pixel
_FIT_MARGIN_PX = 8  # screen pixels
_REST_MS = 150
_BRIEF_MS = 4000
# The share of the view's shorter side that a target spans when the view is centred on it.
_MIN_TARGET_SHARE = 0.12
_MAX_TARGET_SHARE = 0.8


class Viewer(pg.GraphicsView):
    """A view that pans, zooms and turns. `centre`, `magnification` and `angle` are those of its `view`."""

    moved = Signal()
    rested = Signal()  # it has moved, and has then stood still for a moment
    tool_finished = Signal()  # a tool has done its one job, and the usual one should come back
    shadow_measured = Signal(object)  # (2, 2) image pixels: the shadow's foot and its tip
    length_measured = Signal(object)  # (2, 2) image pixels: the ends of a line whose real length the analyst knows
    height_wanted = Signal()  # the analyst asks to type a height

    def __init__(self, workspace: Workspace) -> None:
        # The base class sends events while it is built.
        self.centre = np.zeros(2)
        self.magnification = 1.0
        self.angle = 0.0
        self._fitted = True
        self._ready = False
        super().__init__(background=None)
        self.workspace = workspace
        self.image_plane = pg.ItemGroup()
        """The parent of the items whose coordinates are image pixels."""
        self.addItem(self.image_plane)
        self.user_layers = UserLayers(self, workspace)
        self.marked = np.empty((0, 2, 2))
        self._mark_timer = QTimer(self, singleShot=True, interval=_BRIEF_MS)
        self._mark_timer.timeout.connect(lambda: self.mark(np.empty((0, 2, 2))))
        self._rest_timer = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest_timer.timeout.connect(self.rested)
        self.moved.connect(self._rest_timer.start)
        self.tool_worker = Worker(self)
        """Does a tool's slow work, such as tracing."""

    def refresh(self) -> None:
        """Paint again what is drawn over the pictures."""
        self.viewport().update()

    def mark(self, lines: np.ndarray, *, briefly: bool = False) -> None:
        """Point a place out with (n, 2, 2) lines in image pixels, in place of those that did so before."""
        self.marked = lines
        if briefly:
            self._mark_timer.start()
        else:
            self._mark_timer.stop()
        self.refresh()

    @property
    def view(self) -> View:
        """The screen's place on the image."""
        x, y = self.centre.tolist()
        return View(x, y, self.magnification, self.angle, self.width(), self.height())

    @property
    def window_in_view(self) -> Window:
        """The window around the image pixels on the screen. It may reach beyond the image."""
        return self.view.window

    def to_screen(self, points: np.ndarray) -> np.ndarray:
        """Return (…, 2) image pixels as positions in the widget."""
        return self.view.to_screen(points)

    def to_image(self, position: QPointF) -> np.ndarray:
        """Return a position in the widget as (x, y) in image pixels."""
        return self.view.to_image(np.array([position.x(), position.y()]))

    def look(self, centre: np.ndarray, magnification: float) -> None:
        """Centre the view on (x, y) in image pixels, at this magnification. Both are kept within their limits."""
        rows, cols = self.workspace.scene.shape
        self.centre = np.clip(centre, -0.5, (cols - 0.5, rows - 0.5))
        self._fitted = False
        self.magnification = self._clamp_magnification(magnification)
        view = self.view
        matrix = (view.turning * view.magnification).ravel().tolist()
        self.image_plane.setTransform(QTransform(*matrix, *view.to_screen(np.zeros(2)).tolist()))
        self.moved.emit()

    def turn_to(self, angle: float) -> None:
        """Show the image turned clockwise by so many degrees, about the middle of the view."""
        self.angle = 180 - (180 - angle) % 360
        self.look(self.centre, self.magnification)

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
        filling_magnification = min(self.width(), self.height()) / size_to_show(self.workspace.scene, bounds).max()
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
        size = np.array(self.workspace.scene.shape[::-1])
        return min(self.view.grown(-_FIT_MARGIN_PX).filling_magnification(size), _MAX_MAGNIFICATION)

    def _clamp_magnification(self, magnification: float) -> float:
        return float(min(max(magnification, min(self._fit_magnification / 2, 1)), _MAX_MAGNIFICATION))
