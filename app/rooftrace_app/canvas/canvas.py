"""The canvas: it asks for pictures of what is in view, and passes the mouse and the keys to a tool."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent

from rooftrace.compute.cores import lower_thread_priority
from rooftrace.compute.preparation import prepare
from rooftrace.display.backdrop import Viewport, opening_centre
from rooftrace.display.compass import north_up_angle
from rooftrace.display.tones import Stretch
from rooftrace.pipeline.layers import YELLOW
from rooftrace_app.canvas import annotations, furniture
from rooftrace_app.canvas.layer_picture import LayerPicture
from rooftrace_app.canvas.measuring import Ruler
from rooftrace_app.canvas.overlay_picture import OverlayPicture
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.surface_layers import SurfaceLayers, SurfaceLook
from rooftrace_app.canvas.swipe import Swipe
from rooftrace_app.canvas.toning import Toning
from rooftrace_app.canvas.toolbox import TOOLS
from rooftrace_app.canvas.tools import Tool
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

_DIMMING = 0.35  # the share by which the photograph is darkened under thin lines
_CLICK_TOLERANCE_PX = 4  # screen pixels that the mouse may move during a click
_MARGIN_PX = 96  # screen pixels drawn beyond the view, so that a pan shows no blank rim
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_RIGHT_CLICK = (Qt.Key.Key_Insert, Qt.Key.Key_Menu)
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Canvas(Viewer):
    """The viewer with the photograph, the overlay of layers, and the present tool."""

    hovered = Signal(float, float)  # the cursor's x and y, in image pixels
    tool_changed = Signal(str)
    overviews_progressed = Signal(float)  # the share that is built
    menu_wanted = Signal(object)  # (x, y) in image pixels

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.photograph = PictureItem()
        self.overlay_picture = OverlayPicture(self)
        self.overlay = self.overlay_picture.item
        self.swipe = Swipe(self)
        self.toning = Toning(self)
        self.surface_layers = SurfaceLayers(self)
        self.layer_picture = LayerPicture(self)
        self._overlays = self.surface_layers.item, self.layer_picture.item, self.overlay
        for item in (self.photograph, self.swipe.item, *self._overlays):
            item.setParentItem(self.image_plane)
        # Most repaints are for the overlay, and to scale the photograph again would be most of their time.
        self.photograph.setCacheMode(self.photograph.CacheMode.DeviceCoordinateCache)
        self._photograph_request: object = None
        self._scene_shape = (0, 0)
        self._overviews_share = 0.0  # of the bands that are shown
        self._shown_bands = workspace.stretch.bands
        self._has_north_up = True
        self._is_posing = False  # for a snapshot
        self.photograph_worker = Worker(self, late_results=True)
        self.overview_worker = Worker(self)
        self.tool_worker.failed.connect(workspace.status_message)
        for worker in (self.photograph_worker, self.overview_worker, self.swipe.worker):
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
        self.rested.connect(lambda: workspace.set_view(self.window_in_view))
        self.tool_finished.connect(lambda: self.use_tool("select"))
        for signal in (self.moved, workspace.rows_changed, workspace.appearance_changed, self.user_layers.changed):
            signal.connect(self._redraw_timer.start)
        workspace.detection_changed.connect(self._request_pictures)  # at once, to be drawn while the panels repaint
        for signal in (workspace.selection_changed, workspace.appearance_changed, workspace.overlays_toggled):
            signal.connect(self.refresh)
        self.moved.connect(self.swipe.update_item)
        self.moved.connect(self.viewport().update)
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
        workers = self.photograph_worker, self.overlay_picture.worker, self.layer_picture.worker
        return self._redraw_timer.isActive() or any(worker.busy for worker in workers)

    def view_state(self) -> dict[str, Any]:
        """Return the view's place, zoom and angle, the stretch and the surface model's layers, as JSON values."""
        return {
            "centre": self.centre.tolist(),
            "magnification": self.magnification,
            "angle": self.angle,
            "fitted": self._fitted,
            "stretch": self.workspace.stretch.stored(),
            "surface": self.surface_layers.look._asdict(),
        }

    def restore_view(self, state: Mapping[str, Any]) -> None:
        """Go back to a `view_state`. A part of it that is missing or damaged is left as it is."""
        damaged = LookupError, TypeError, ValueError, OverflowError
        with suppress(*damaged):
            self.workspace.set_stretch(Stretch.from_stored(state["stretch"]))
        with suppress(*damaged):
            look = SurfaceLook(**state["surface"])
            self.surface_layers.show(SurfaceLook(bool(look.heights), min(max(0, look.opacity), 1), bool(look.misses)))
        with suppress(*damaged):
            place = np.array([*state["centre"], state["magnification"], state["angle"]], float)
            x, y, magnification, angle = np.asarray_chkfinite(place).tolist()
            self.turn_to(angle)
            self.look(np.array([x, y]), magnification)
            if state["fitted"] and self.workspace.backdrop.overviews.share_done == 1:
                self.fit()

    def snapshot(self) -> QImage:
        """Return the view as it is seen, with a scale bar and a north arrow, and without a tool's advice."""
        self._is_posing = True
        try:
            return self.grab().toImage()
        finally:
            self._is_posing = False

    def start(self) -> None:
        """Start the background work: loading the kernels that draw, and building any overviews that are lacking."""
        prepare("drawing")
        backdrop, bands = self.workspace.backdrop, self.workspace.stretch.bands
        self._shown_bands = bands
        if backdrop.overviews.share_done < 1 or (bands and backdrop.overviews.needed):
            self.workspace.set_view(self.window_in_view)

            def build(ticket: Ticket) -> None:
                lower_thread_priority()
                for own in (backdrop.of_bands(bands), backdrop):
                    own.overviews.build(ticket.cancelled, partial(ticket.post, self._show_overview_progress))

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
        for item in self._overlays:
            item.setVisible(not workspace.overlays_hidden)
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
                self.surface_layers.paint(painter)
                annotations.draw_selection(painter, self)
                annotations.draw_marked(painter, self)
                self.tool.paint(painter)
            self.swipe.paint(painter)
            if self._is_posing or self.angle or not self._has_north_up:  # otherwise it would only hide ground
                furniture.draw_north_arrow(painter, self.workspace.scene, self.view)
            if self._is_posing:
                furniture.draw_scale_bar(painter, self.workspace.scene, self.view)
            reading = self.tool.reading if isinstance(self.tool, Ruler) else ""
            if caption := reading if self._is_posing else self.tool.hint:
                annotations.draw_caption(painter, self, caption)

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
            self._right_click(point)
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
            self.look(self.centre + self.view.step_on_image(np.array(_ARROWS[key]) * step), self.magnification)
            self.tool.move(self.centre)
        elif key == Qt.Key.Key_Space:  # the keyboard's click, in the middle of the view
            self.tool.click(self.centre, event.modifiers())
        elif key in _RIGHT_CLICK or (key in _ENTER and shifted):  # its right click; a Mac has no Insert
            self._right_click(self.centre)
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

    def _right_click(self, point: np.ndarray) -> None:
        if self.tool_name == "select":
            self.menu_wanted.emit(point)
        else:
            self.tool.right_click(point)

    def _show_scene(self) -> None:
        """Show the whole of a newly opened scene, or its middle until it has the overviews that it needs.

        New properties that keep the image's size, such as a sun, leave the view where it is.
        """
        self.setBackground(self.palette().dark().color())
        self._has_north_up = not north_up_angle(self.workspace.scene, self.workspace.scene.centre[0])
        self._redraw_timer.start()
        if self.workspace.scene.shape != self._scene_shape:
            self._scene_shape = self.workspace.scene.shape
            self.fit()
        if self.workspace.backdrop.overviews.share_done < 1:
            # The whole of a large image takes seconds to read; its middle takes a moment.
            self.look(opening_centre(self.workspace.scene), 1)

    def _show_overview_progress(self, share: float) -> None:
        self._overviews_share = share
        self.overviews_progressed.emit(share)
        if self.magnification < 0.5 and (share == 1 or not self.drawing):
            self._redraw_timer.start()

    def _request_pictures(self) -> None:
        """Have the workers draw the overlay for the present view, and the photograph too if it would differ."""
        self._redraw_timer.stop()
        workspace = self.workspace
        pixel_ratio = self.devicePixelRatioF()
        viewport = Viewport.around(self.view.grown(_MARGIN_PX), pixel_ratio)
        backdrop = workspace.backdrop
        stretch = workspace.stretch
        if stretch.bands != self._shown_bands:
            self.start()
        if (request := (backdrop, viewport, stretch, self._overviews_share)) != self._photograph_request:
            self._photograph_request = request
            self.photograph_worker.submit(
                lambda ticket: backdrop.picture(viewport, stretch), self.photograph.show_picture
            )
        self.swipe.request_picture(viewport, pixel_ratio)
        self.layer_picture.request()
        self.overlay_picture.request(viewport, pixel_ratio)
