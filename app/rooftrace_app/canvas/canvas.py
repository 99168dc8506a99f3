"""The canvas: it asks for pictures of what is in view, and passes the mouse and the keys to a tool."""

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent

from rooftrace.compute.cores import lower_thread_priority
from rooftrace.compute.preparation import prepare
from rooftrace.display.backdrop import Viewport, opening_centre
from rooftrace.display.overlay import OverlayContent, draw_overlay
from rooftrace.pipeline.layers import YELLOW
from rooftrace_app.canvas import annotations
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.swipe import Swipe
from rooftrace_app.canvas.toolbox import TOOLS
from rooftrace_app.canvas.tools import Tool
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

_DIMMING = 0.35  # the share by which the photograph is darkened under thin lines
_CLICK_TOLERANCE_PX = 4  # screen pixels that the mouse may move during a click
_MARGIN_PX = 96  # screen pixels drawn beyond the view, so that a pan shows no blank rim
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Canvas(Viewer):
    """The viewer with the photograph, the overlay of layers, and the present tool."""

    hovered = Signal(float, float)  # the cursor's x and y, in image pixels
    tool_changed = Signal(str)
    overviews_progressed = Signal(float)  # the share that is built

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.photograph = PictureItem()
        self.overlay = PictureItem()
        self.swipe = Swipe(self)
        for item in (self.photograph, self.swipe.item, self.overlay):
            self.box.addItem(item, ignoreBounds=True)
        # Most repaints are for the overlay, and to scale the photograph again would be most of their time.
        self.photograph.setCacheMode(self.photograph.CacheMode.DeviceCoordinateCache)
        self._photograph_request: object = None
        self._scene_shape = (0, 0)
        self.photograph_worker = Worker(self, late_results=True)
        self.overlay_worker = Worker(self, late_results=True)
        self.overview_worker = Worker(self)
        self.tool_worker.failed.connect(workspace.status_message)
        for worker in (self.photograph_worker, self.overlay_worker, self.overview_worker, self.swipe.worker):
            worker.failed.connect(workspace.failed)
        self.tool_name = "select"
        self.tool = Tool(self)
        self._press_position: QPointF | None = None
        self._last_position = QPointF()
        self._dragging = False
        self._tool_drags = False
        self._divider_drags = False
        self._redraw_timer = QTimer(self, singleShot=True, interval=0)
        self._redraw_timer.timeout.connect(self._request_pictures)
        self._view_timer = QTimer(self, singleShot=True, interval=150)
        self._view_timer.timeout.connect(lambda: workspace.set_view(self.window_in_view))
        self.moved.connect(self._view_timer.start)
        self.tool_finished.connect(lambda: self.use_tool("select"))
        for signal in (self.moved, workspace.rows_changed, workspace.appearance_changed):
            signal.connect(self._redraw_timer.start)
        workspace.detection_changed.connect(self._request_pictures)  # at once, to be drawn while the panels repaint
        for signal in (workspace.selection_changed, workspace.appearance_changed, workspace.overlays_toggled):
            signal.connect(self.refresh)
        self.moved.connect(self.swipe.update_item)
        workspace.scene_changed.connect(self._show_scene)
        workspace.scene_changed.connect(self.start)
        self.setAcceptDrops(False)
        self.setAccessibleName("Image")
        self.setMinimumSize(240, 200)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self._ready = True
        self._show_scene()

    @property
    def drawing(self) -> bool:
        """Whether a newer picture is on its way."""
        return self._redraw_timer.isActive() or self.photograph_worker.busy or self.overlay_worker.busy

    def start(self) -> None:
        """Start the background work: loading the kernels that draw, and building any overviews that are lacking."""
        prepare("drawing")
        overviews = self.workspace.backdrop.overviews
        if overviews.share_done < 1:
            self.workspace.set_view(self.window_in_view)

            def build(ticket: Ticket) -> None:
                lower_thread_priority()
                overviews.build(ticket.cancelled, lambda share: ticket.post(self._show_overview_progress, share))

            self.overview_worker.submit(build)

    def use_tool(self, name: str) -> None:
        """Switch to one of `TOOLS`. What the last one had half drawn is dropped."""
        self.tool_worker.cancel()
        self.tool_name = name
        self.tool = TOOLS[name](self)
        self.viewport().setCursor(Qt.CursorShape.ArrowCursor if name == "select" else Qt.CursorShape.CrossCursor)
        self.setFocus()
        self.tool_changed.emit(name)
        self.refresh()

    def refresh(self) -> None:
        workspace = self.workspace
        self.overlay.setVisible(not workspace.overlays_hidden)
        # Thin lines are lost on bright ground, so the photograph is darkened while they are shown.
        thin_line_opacities = [
            opacity for name, opacity in workspace.shown_layers.items() if workspace.layers[name].fine
        ]
        self.photograph.dim(0 if workspace.overlays_hidden else _DIMMING * max(thin_line_opacities, default=0))
        self.swipe.update_item()
        super().refresh()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not self.workspace.overlays_hidden:
                if "targets" in self.workspace.visible:
                    annotations.draw_numbers(painter, self)
                if self.workspace.provisional is not None:
                    annotations.draw_lines(painter, self, self.workspace.provisional, YELLOW, 1, dashed=True)
                annotations.draw_selection(painter, self)
                self.tool.paint(painter)
            self.swipe.paint(painter)
            if self.tool.hint:
                annotations.draw_caption(painter, self, self.tool.hint)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if self._ready and event.type() == QEvent.Type.PaletteChange:
            self.setBackground(self.palette().dark().color())

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier or not self.tool.wheel(notches):
            self.zoom(1.25**notches, self.to_image(event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        self.tool.modifiers = event.modifiers()
        self._divider_drags = self.swipe.is_at(event.position())
        if self._divider_drags:
            return
        self._press_position = event.position()
        self._last_position = event.position()
        self._dragging = False
        left = event.button() == Qt.MouseButton.LeftButton
        self._tool_drags = left and self.tool.grab(self.to_image(event.position()), event.modifiers())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.tool.modifiers = event.modifiers()
        position = event.position()
        if self._divider_drags:
            self.swipe.move_to(position)
            return
        if self._press_position is not None:
            self._dragging |= (position - self._press_position).manhattanLength() > _CLICK_TOLERANCE_PX
            if self._dragging and not self._tool_drags:
                self.look(
                    self.centre + self.to_image(self._last_position) - self.to_image(position), self.magnification
                )
                self._last_position = position
        self.tool.move(self.to_image(position))
        self.hovered.emit(*self.to_image(position))
        if self.tool_name != "select" or self._tool_drags:
            self.refresh()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.tool.modifiers = event.modifiers()
        self._divider_drags = False
        pressed = self._press_position is not None
        self._press_position = None
        point = self.to_image(event.position())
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
        self.tool.modifiers = event.modifiers()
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

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self.tool.modifiers = event.modifiers()
        event.ignore()
        self.refresh()

    def _show_scene(self) -> None:
        """Show the whole of a newly opened scene, or its middle until it has the overviews that it needs.

        New properties that keep the image's size, such as a sun, leave the view where it is.
        """
        self.setBackground(self.palette().dark().color())
        self._redraw_timer.start()
        if self.workspace.scene.shape != self._scene_shape:
            self._scene_shape = self.workspace.scene.shape
            self.fit()
        if self.workspace.backdrop.overviews.share_done < 1:
            # The whole of a large image takes seconds to read; its middle takes a moment.
            self.look(opening_centre(self.workspace.scene), 1)

    def _show_overview_progress(self, share: float) -> None:
        self.overviews_progressed.emit(share)
        if self.magnification < 0.5 and (share == 1 or not self.drawing):
            self._redraw_timer.start()

    def _request_pictures(self) -> None:
        """Have the workers draw the overlay for the present view, and the photograph too if it would differ."""
        self._redraw_timer.stop()
        workspace = self.workspace
        pixel_ratio = self.devicePixelRatioF()
        width, height = (round((side + 2 * _MARGIN_PX) * pixel_ratio) for side in (self.width(), self.height()))
        x, y = self.to_image(QPointF(-_MARGIN_PX, -_MARGIN_PX))
        viewport = Viewport(x, y, self.magnification * pixel_ratio, width, height)
        backdrop = workspace.backdrop
        stretch = workspace.stretch
        if (request := (backdrop, viewport, stretch, backdrop.overviews.share_done)) != self._photograph_request:
            self._photograph_request = request
            self.photograph_worker.submit(
                lambda ticket: backdrop.picture(viewport, stretch), self.photograph.show_picture
            )
        self.swipe.request_picture(viewport, pixel_ratio)
        if workspace.detection or workspace.project.review.records:
            subject = OverlayContent(
                workspace.detection,
                workspace.targets,
                workspace.project.review.areas,
                workspace.reference.evaluation,
                workspace.gains,
                workspace.comparison.rows,
            )
            layers = workspace.shown_layers
            self.overlay_worker.submit(
                lambda ticket: draw_overlay(subject, layers, viewport, pixel_ratio), self.overlay.show_picture
            )
