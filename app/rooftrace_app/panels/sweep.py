"""The sweep for misses, with a small map of what is checked."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QAction, QColor, QMouseEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QCheckBox, QSizePolicy, QWidget

from rooftrace.display.backdrop import Backdrop, Picture, default_stretch
from rooftrace.geometry.sketching import rings_of
from rooftrace.pipeline.layers import ICE
from rooftrace.review import sweep
from rooftrace.review.marked_areas import CHECKED
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.canvas.pictures import as_image, as_polygon
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, column, label, row, tooltip

_MAP_SIDE_PX = 400
_MIN_HEIGHT_PX = 90
_CHECKED_ALPHA = 110  # out of 255
_SHEET_EDGE_COLOUR = QColor(255, 225, 120, 150)
_ADVICE = "Mark what is missed or false. K checks this screen off; Shift+K also accepts all the rest on it."


class SweepPanel(QWidget):
    """The Sweep panel, which steps through the image a screen at a time."""

    def __init__(self, workspace: Workspace, commands: dict[str, QAction], canvas: Canvas) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self.map = OverviewMap(workspace, canvas)
        self.next = button("", commands["sweep"].trigger)
        self.accept = button("Accept all (Shift+K)", lambda: self.step(accepting=True))
        self.doubtful_first = QCheckBox("Least sure first")
        self.doubtful_first.setToolTip("Go first to the screens where the detector is in most doubt")
        self.share = label()
        self.setLayout(
            column(
                row(self.next, self.accept), self.map, row(self.share, None, self.doubtful_first), margin=6, spacing=4
            )
        )
        workspace.rows_changed.connect(self._show)
        canvas.moved.connect(self._name_button)
        self._show()

    def step(self, *, accepting: bool = False) -> None:
        """Record the view as checked, and go to the next screen. The first step only goes to the first.

        If `accepting`, the unreviewed rows on the screen are marked as correct, in the same undo step.
        """
        workspace = self._workspace
        canvas = self._canvas
        scene, corners = workspace.scene, canvas.view.corners
        is_seen = workspace.sweeping and sweep.is_close_enough(scene, canvas.magnification)
        report = ""
        if is_seen and accepting:
            if workspace.overlays_hidden or not (workspace.shows_changes or "targets" in workspace.visible):
                workspace.status_message.emit("Nothing was accepted, because the targets are not shown.")
                return
            count = workspace.edit(lambda project: sweep.accept_screen(project, workspace.rows, corners, scene.shape))
            workspace.select([])
            report = f"Accepted {count:,}. "
        elif is_seen:
            workspace.edit(lambda project: sweep.check_off(project, corners, scene.shape))
        # The analyst's own zoom is kept for as long as it shows enough.
        zoom = canvas.magnification if is_seen else sweep.sweep_magnification(scene)
        screen_shape = max(int(canvas.height() / zoom), 1), max(int(canvas.width() / zoom), 1)
        detection = workspace.detection if self.doubtful_first.isChecked() else None
        centre = sweep.next_screen(
            workspace.project.review.areas,
            scene.shape,
            screen_shape,
            detection.candidates if detection else None,
            covered=scene.coverage,
            angle=canvas.angle,
        )
        self._workspace.sweeping = centre is not None
        if centre is None:
            canvas.fit()
        else:
            canvas.look(centre, zoom)
        canvas.setFocus()
        workspace.status_message.emit(report + (_ADVICE if workspace.sweeping else "The whole image is checked."))
        self._show()

    def start_again(self) -> None:
        """Forget which screens were checked."""
        self._workspace.sweeping = False
        self._workspace.edit(sweep.forget_checks)

    def showEvent(self, event: object) -> None:
        self._show()

    def _name_button(self) -> None:
        self.next.setText("Checked; next (K)" if self._workspace.sweeping else "Sweep for misses (K)")
        self.accept.setEnabled(self._workspace.sweeping)

    def _show(self) -> None:
        self._name_button()
        if self.isVisible():
            scene = self._workspace.scene
            areas = self._workspace.project.review.areas
            has_begun = areas.of_kind(CHECKED)  # until then, opening is spared joining the outlines of sheets
            share = sweep.progress_of(areas, scene.shape, covered=scene.coverage) if has_begun else 0
            self.share.setText(f"{int(100 * share + 0.01)} % of the image is checked.")
            self.map.update()


class OverviewMap(QWidget):
    """The whole image, with its sheets in yellow, what is checked in light blue, and the view in white.

    A click moves the view there.
    """

    def __init__(self, workspace: Workspace, canvas: Canvas) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self._picture: Picture | None = None
        self._sheet_edges = QPainterPath()
        self._worker = Worker(self)
        self.setMouseTracking(True)
        self.setAccessibleName("Overview map")
        self.setMinimumHeight(_MIN_HEIGHT_PX)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        canvas.moved.connect(self.update)
        canvas.overviews_progressed.connect(lambda share: self._ask_for_picture())
        workspace.scene_changed.connect(self._start_scene)
        self._start_scene()

    def paintEvent(self, event: QPaintEvent) -> None:
        rows, cols = self._workspace.scene.shape
        scale, corner = self._scale_and_corner()
        with QPainter(self) as painter:
            painter.translate(*corner)
            painter.scale(scale, scale)
            painter.setClipRect(QRectF(0, 0, cols, rows))
            painter.fillRect(QRectF(0, 0, cols, rows), self.palette().dark())
            if self._picture:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(QRectF(0, 0, cols, rows), as_image(self._picture))
            painter.strokePath(self._sheet_edges, QPen(_SHEET_EDGE_COLOUR, 0))  # width 0 is one screen pixel
            checked = QPainterPath()
            for ring in rings_of(self._workspace.project.review.areas.checked):
                checked.addPolygon(as_polygon(ring + 0.5))
                checked.closeSubpath()
            tint = QColor(ICE)
            tint.setAlpha(_CHECKED_ALPHA)
            painter.fillPath(checked, tint)
            painter.setPen(QPen(QColor("white"), 2 / scale))
            painter.drawPolygon(as_polygon(self._canvas.view.corners + 0.5))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._canvas.look(self._to_image(event.position()), self._canvas.magnification)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        mosaic = self._workspace.scene.mosaic
        name = mosaic.names_at(self._to_image(event.position())[None])[0] if mosaic else ""
        self.setToolTip(tooltip(name) if name else "")

    def _to_image(self, position: QPointF) -> np.ndarray:
        """Return a position in the widget as (x, y) in image pixels."""
        scale, corner = self._scale_and_corner()
        return (np.array([position.x(), position.y()]) - corner) / scale

    def _start_scene(self) -> None:
        mosaic = self._workspace.scene.mosaic
        self._sheet_edges = QPainterPath()
        for corners in mosaic.corners if mosaic else []:
            self._sheet_edges.addPolygon(as_polygon(corners))
            self._sheet_edges.closeSubpath()
        self._ask_for_picture()

    def _scale_and_corner(self) -> tuple[float, np.ndarray]:
        """Return the map's screen pixels per image pixel, and the position of the image's corner in the widget."""
        image_size = np.array(self._workspace.scene.shape[::-1])
        widget_size = np.array([self.width(), self.height()])
        scale = float((widget_size / image_size).min())
        return scale, (widget_size - scale * image_size) / 2

    def _ask_for_picture(self) -> None:
        backdrop: Backdrop = self._workspace.backdrop
        stretch = default_stretch(backdrop.scene)
        if backdrop.overviews.share_done == 1:
            self._worker.submit(lambda ticket: backdrop.whole(_MAP_SIDE_PX, stretch), self._show_picture)

    def _show_picture(self, picture: Picture) -> None:
        self._picture = picture
        self.update()
