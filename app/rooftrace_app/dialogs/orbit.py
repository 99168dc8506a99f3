"""The 3-D view of the buildings that are on the canvas."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import (
    QBrush,
    QColor,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QDialog, QWidget

from rooftrace.display.backdrop import Picture
from rooftrace.display.orbit import BuildingScene, Sight, Viewpoint, ground_picture
from rooftrace.geometry.windows import Window
from rooftrace.heights.estimator import shows_heights
from rooftrace_app.canvas.pictures import as_image, as_polygon
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_KEY_TURNS_DEG = {Qt.Key.Key_Left: (-10, 0), Qt.Key.Key_Right: (10, 0), Qt.Key.Key_Up: (0, 5), Qt.Key.Key_Down: (0, -5)}


class OrbitView(QDialog):
    """A 3-D view of the buildings in a window of the image, on their photograph. The mouse or keys turn it."""

    def __init__(self, parent: QWidget, workspace: Workspace, window: Window) -> None:
        super().__init__(parent)
        self.setWindowTitle("3-D view")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(900, 620)
        self.eye = Viewpoint()
        self._last_position = QPointF()
        self.model: BuildingScene | None = None
        self._ground: Picture | None = None
        self.caption = "Building the models…"
        self._shows_heights = shows_heights(workspace.scene) or bool(workspace.pipeline.surface)
        scene = workspace.scene
        rows = workspace.targets
        backdrop = workspace.backdrop
        stretch = workspace.stretch
        surface = workspace.pipeline.surface

        def task(_: object) -> tuple[BuildingScene, Picture]:
            ground = ground_picture(backdrop, window, stretch)
            return BuildingScene(scene, rows, ground.viewport.bounds, surface), ground

        self.worker = Worker(self)
        self.worker.failed.connect(workspace.failed)
        self.worker.submit(task, self._show)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().dark())
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            if self.model and self._ground:
                sight = self.model.seen_from(self.eye, self.width(), self.height())
                _draw_ground(painter, sight, as_image(self._ground))
                painter.setPen(QColor(40, 40, 40, 150))
                for rings, colour in sight.faces:
                    path = QPainterPath()
                    for ring in rings:
                        path.addPolygon(as_polygon(ring))
                        path.closeSubpath()
                    painter.setBrush(QColor(*colour))
                    painter.drawPath(path)
            painter.setPen(self.palette().text().color())
            painter.drawText(self.rect().adjusted(10, 8, -10, -8), Qt.TextFlag.TextWordWrap, self.caption)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._last_position = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved = event.position() - self._last_position
        self._last_position = event.position()
        self._turn(0.4 * moved.x(), 0.3 * moved.y())

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._turn(0, 0, 1.2 ** (event.angleDelta().y() / 120))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if Qt.Key(event.key()) in _KEY_TURNS_DEG:
            self._turn(*_KEY_TURNS_DEG[Qt.Key(event.key())])
        elif event.text() in ("+", "=", "-"):
            self._turn(0, 0, 1 / 1.2 if event.text() == "-" else 1.2)
        else:
            super().keyPressEvent(event)

    def _turn(self, around: float, up: float, zoom: float = 1) -> None:
        """Change the eye's azimuth by `around` and its elevation by `up`, in degrees, and multiply its zoom."""
        azimuth, elevation, scale = self.eye
        self.eye = Viewpoint((azimuth + around) % 360, min(max(elevation + up, 5), 89), min(max(scale * zoom, 0.5), 20))
        self.update()

    def _show(self, result: tuple[BuildingScene, Picture]) -> None:
        self.model, self._ground = result
        model = self.model
        ground = " on the ground of the surface model" if model.has_terrain else ""
        sentences = [f"{model.count:,} {'building' if model.count == 1 else 'buildings'}{ground}."]
        if model.without_height:
            sentences.append(f"Left out for want of a height: {model.without_height:,}.")
        if model.too_far:
            sentences.append(f"Left out as too far from the middle: {model.too_far:,}.")
        if not (model.count or self._shows_heights):
            sentences.append("The sun's elevation is not known. Give it, or a surface model, in Image properties.")
        else:
            sentences.append("Drag or use the arrow keys to orbit, and the wheel to zoom.")
        self.caption = " ".join(sentences)
        self.update()


def _draw_ground(painter: QPainter, sight: Sight, image: QImage) -> None:
    """Draw each triangle of the ground with its part of the photograph."""
    texture = np.pad(sight.texture * (image.width(), image.height()), [(0, 0), (0, 0), (0, 1)], constant_values=1)
    brush = QBrush(image)
    painter.save()
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # it would leave seams
    for triangle, matrix in zip(sight.ground, np.linalg.solve(texture, sight.ground), strict=True):
        brush.setTransform(QTransform(*matrix.ravel().tolist()))
        painter.setBrush(brush)
        painter.drawPolygon(as_polygon(triangle))
    painter.restore()
