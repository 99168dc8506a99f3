"""The canvas: pan and zoom, and the requests for pictures of what is in view."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent

from rooftrace.display.backdrop import Viewport
from rooftrace.display.overlay import Subject, draw_overlay
from rooftrace.imagery.windows import Window
from rooftrace.pipeline.layers import LAYERS
from rooftrace_app.canvas import annotations, measuring, tools
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.tools import Tool
from rooftrace_app.worker import Ticket, Worker
from rooftrace_app.workspace import Workspace

_DIMMING = 0.35
_CLICK_SLOP = 4  # screen pixels that the mouse may move during a click
_MARGIN = 96  # screen pixels drawn beyond the view, so that a pan shows no blank rim
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
TOOLS: dict[str, type[Tool]] = {
    "select": tools.Select,
    "trace": measuring.Tracer,
    "polygon": tools.Sketch,
    "rectangle": tools.Rectangle,
    "edit": tools.Edit,
    "split": tools.Split,
    "zone": tools.Zone,
    "region": tools.Region,
    "sun": measuring.ShadowRuler,
}


class Canvas(pg.GraphicsView):
    hovered = Signal(float, float)
    tool_changed = Signal(str)
    shadow_measured = Signal(object)
    overviews_progressed = Signal(float)

    def __init__(self, workspace: Workspace) -> None:
        self.centre, self.magnification, self._fitted = np.zeros(2), 1.0, True
        self._ready = False
        super().__init__(background=None)
        self.workspace = workspace
        self.box = pg.ViewBox(invertY=True, enableMenu=False, enableMouse=False, defaultPadding=0)
        self.setCentralItem(self.box)
        self.photograph, self.overlay = PictureItem(), PictureItem()
        for item in (self.photograph, self.overlay):
            self.box.addItem(item, ignoreBounds=True)
        self.photographer, self.illustrator = Worker(self, late_results=True), Worker(self, late_results=True)
        self.builder, self.tracer = Worker(self), Worker(self)
        self.tracer.failed.connect(workspace.said)
        for worker in (self.photographer, self.illustrator, self.builder):
            worker.failed.connect(workspace.failed)
        self.tool_name, self.tool = "select", Tool(self)
        self._press: QPointF | None = None
        self._last, self._dragging, self._tool_drags = QPointF(), False, False
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(self._request_pictures)
        self._settle = QTimer(self, singleShot=True, interval=150)
        self._settle.timeout.connect(lambda: workspace.look_at(self.window_in_view))
        for signal in (workspace.rows_changed, workspace.look_changed):
            signal.connect(self._redraw.start)
        for signal in (workspace.selection_changed, workspace.look_changed):
            signal.connect(self.refresh)
        workspace.scene_changed.connect(self._start_scene)
        self.setAcceptDrops(False)
        self.setAccessibleName("Image")
        self.setMinimumSize(240, 200)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self._ready = True
        self._start_scene()

    @property
    def drawing(self) -> bool:
        """Whether a newer picture is on its way."""
        return self._redraw.isActive() or self.photographer.busy or self.illustrator.busy

    @property
    def window_in_view(self) -> Window:
        return Window.around((*self.to_image(QPointF()), *self.to_image(QPointF(self.width(), self.height()))))

    def to_screen(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) * self.magnification + (self.width() / 2, self.height() / 2)

    def to_image(self, place: QPointF) -> np.ndarray:
        return (
            self.centre + np.array([place.x() - self.width() / 2, place.y() - self.height() / 2]) / self.magnification
        )

    def look(self, centre: np.ndarray, magnification: float) -> None:
        rows, cols = self.workspace.scene.shape
        self.centre, self._fitted = np.clip(centre, -0.5, (cols - 0.5, rows - 0.5)), False
        self.magnification = self._allowed(magnification)
        x, y = self.to_image(QPointF())
        self.box.setRange(
            QRectF(x, y, self.width() / self.magnification, self.height() / self.magnification), padding=0
        )
        self._redraw.start()
        self._settle.start()

    def fit(self) -> None:
        self.look((np.array(self.workspace.scene.shape[::-1]) - 1) / 2, self._fitting)
        self._fitted = True

    def zoom(self, factor: float, about: np.ndarray | None = None) -> None:
        about = self.centre if about is None else about
        magnification = self._allowed(self.magnification * factor)
        self.look(about + (self.centre - about) * self.magnification / magnification, magnification)

    def centre_on_selection(self) -> None:
        """The zoom stays as it is, unless the target would be too small to judge or too large to see."""
        chosen = self.workspace.selected_rows()
        if len(chosen) == 1:
            x0, y0, x1, y1 = chosen["outline"][0].bounds
            filling = min(self.width(), self.height()) / max(x1 - x0, y1 - y0, 1)
            magnification = np.clip(self.magnification, min(0.12 * filling, 5), 0.8 * filling)
            self.look(np.array([chosen["coord_j"][0], chosen["coord_i"][0]]), float(magnification))

    def use_tool(self, name: str) -> None:
        self.tracer.cancel()
        self.tool_name, self.tool = name, TOOLS[name](self)
        self.viewport().setCursor(Qt.CursorShape.ArrowCursor if name == "select" else Qt.CursorShape.CrossCursor)
        self.setFocus()
        self.tool_changed.emit(name)
        self.refresh()

    def refresh(self) -> None:
        workspace = self.workspace
        self.overlay.setVisible(not workspace.overlays_hidden)
        # Thin lines are lost on bright ground, so the photograph steps back while they are shown.
        fine = [
            workspace.opacity.get(name, 1.0)
            for name in workspace.layers
            if name in workspace.visible and LAYERS[name].fine
        ]
        self.photograph.dimming = 0 if workspace.overlays_hidden else _DIMMING * max(fine, default=0)
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not self.workspace.overlays_hidden:
                if "targets" in self.workspace.visible:
                    annotations.draw_numbers(painter, self)
                annotations.draw_selection(painter, self)
                self.tool.paint(painter)
            annotations.draw_scale_bar(painter, self)
            if self.tool.hint:
                annotations.draw_caption(painter, self, self.tool.hint)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if self._ready and event.type() == QEvent.Type.PaletteChange:
            self.setBackground(self.palette().dark().color())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._ready:
            self.fit() if self._fitted else self.look(self.centre, self.magnification)

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier or not self.tool.wheel(notches):
            self.zoom(1.25**notches, self.to_image(event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        self._press, self._last, self._dragging = event.position(), event.position(), False
        left = event.button() == Qt.MouseButton.LeftButton
        self._tool_drags = left and self.tool.grab(self.to_image(event.position()), event.modifiers())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = event.position()
        if self._press is not None:
            self._dragging |= (place - self._press).manhattanLength() > _CLICK_SLOP
            if self._dragging and not self._tool_drags:
                self.look(self.centre + self.to_image(self._last) - self.to_image(place), self.magnification)
                self._last = place
        self.tool.move(self.to_image(place))
        self.hovered.emit(*self.to_image(place))
        if self.tool_name != "select" or self._tool_drags:
            self.refresh()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, self._press, point = self._press is not None, None, self.to_image(event.position())
        if pressed and self._tool_drags:
            self.tool.drop(point, moved=self._dragging)
        elif pressed and not self._dragging and event.button() == Qt.MouseButton.LeftButton:
            self.tool.click(point, event.modifiers())
        elif pressed and not self._dragging and event.button() == Qt.MouseButton.RightButton:
            self.tool.right_click(point)
        self._tool_drags = False
        self.refresh()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not self.tool.double_click(self.to_image(event.position())):
            self.mousePressEvent(event)
        self.refresh()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if key in _ARROWS:
            step = 8 if shifted else 80
            self.look(self.centre + np.array(_ARROWS[key]) * step / self.magnification, self.magnification)
            self.tool.move(self.centre)
        elif key == Qt.Key.Key_Space:  # the keyboard's click, in the middle of the view
            self.tool.click(self.centre, event.modifiers())
        elif key == Qt.Key.Key_Insert or (key in _ENTER and shifted):  # its right click; a Mac has no Insert
            self.tool.right_click(self.centre)
        elif key in _ENTER:
            self.tool.finish()
        elif key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):  # the keyboard's wheel
            self.tool.wheel(1 if key == Qt.Key.Key_PageUp else -1)
        else:
            event.ignore()
        self.refresh()

    @property
    def _fitting(self) -> float:
        rows, cols = self.workspace.scene.shape
        return min(max(self.width() - 16, 1) / cols, max(self.height() - 16, 1) / rows, 48)

    def _allowed(self, magnification: float) -> float:
        return min(max(magnification, min(self._fitting / 2, 1)), 48)

    def _start_scene(self) -> None:
        self.setBackground(self.palette().dark().color())
        overviews = self.workspace.backdrop.overviews
        self.fit()
        if overviews.share_done < 1:
            # The whole of a large image takes seconds to read; its middle takes a moment.
            self.look(self.centre, 1)
            self.workspace.view = self.window_in_view

            def build(ticket: Ticket) -> None:
                overviews.build(ticket.cancelled, lambda share: ticket.post(self._overviews_grew, share))

            self.builder.submit(build)

    def _overviews_grew(self, share: float) -> None:
        self.overviews_progressed.emit(share)
        if self.magnification < 0.5 and (share == 1 or not self.drawing):
            self._redraw.start()

    def _request_pictures(self) -> None:
        workspace, density = self.workspace, self.devicePixelRatioF()
        width, height = (round((side + 2 * _MARGIN) * density) for side in (self.width(), self.height()))
        x, y = self.to_image(QPointF(-_MARGIN, -_MARGIN))
        viewport = Viewport(x, y, self.magnification * density, width, height)
        backdrop, stretch = workspace.backdrop, workspace.stretch
        self.photographer.submit(lambda ticket: backdrop.picture(viewport, stretch), self.photograph.show_picture)
        if workspace.detection or workspace.project.ledger.marks:
            subject = Subject(workspace.detection, workspace.rows, workspace.project.ledger.table, workspace.judgement)
            layers = {name: workspace.opacity.get(name, 1.0) for name in workspace.layers if name in workspace.visible}
            self.illustrator.submit(
                lambda ticket: draw_overlay(subject, layers, viewport, density), self.overlay.show_picture
            )
