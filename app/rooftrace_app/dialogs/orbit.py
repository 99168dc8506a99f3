"""The 3-D view of the buildings that are on the canvas."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPolygonF,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QDialog, QWidget

from rooftrace.display.backdrop import Picture
from rooftrace.display.orbit import MOST_BUILDINGS, BuildingScene, Viewpoint, ground_picture
from rooftrace.geometry.windows import Window
from rooftrace.heights.estimator import shows_heights
from rooftrace_app.canvas.pictures import as_image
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
        self._caption = "Building the models…"
        self._shows_heights = shows_heights(workspace.scene)
        scene = workspace.scene
        rows = workspace.targets
        backdrop = workspace.backdrop
        stretch = workspace.stretch

        def task(_: object) -> tuple[BuildingScene, Picture]:
            ground = ground_picture(backdrop, window, stretch)
            return BuildingScene(scene, rows, ground.viewport.bounds), ground

        self.worker = Worker(self)
        self.worker.failed.connect(workspace.failed)
        self.worker.submit(task, self._show)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().dark())
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            if self.model and self._ground:
                ground, faces = self.model.seen_from(self.eye, self.width(), self.height())
                image = as_image(self._ground)
                onto_ground = QTransform()
                if QTransform.quadToQuad(QPolygonF(QRectF(image.rect())).first(4), _polygon(ground), onto_ground):
                    painter.setTransform(onto_ground)
                    painter.drawImage(0, 0, image)
                    painter.resetTransform()
                painter.setPen(QColor(40, 40, 40, 150))
                for rings, colour in faces:
                    path = QPainterPath()
                    for ring in rings:
                        path.addPolygon(_polygon(ring))
                        path.closeSubpath()
                    painter.setBrush(QColor(*colour))
                    painter.drawPath(path)
            painter.setPen(self.palette().text().color())
            painter.drawText(self.rect().adjusted(10, 8, -10, -8), Qt.TextFlag.TextWordWrap, self._caption)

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
        count = self.model.count
        if count:
            nearest = " nearest the middle of the view" if count == MOST_BUILDINGS else ""
            self._caption = f"{count} buildings{nearest}. Drag or use the arrow keys to orbit, and the wheel to zoom."
        elif self._shows_heights:
            self._caption = "No target in view has a height, because too little of their shadows or walls is seen."
        else:
            self._caption = (
                "There are no heights, because the sun's elevation is not known. Give it in Image properties."
            )
        self.update()


def _polygon(points: np.ndarray) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])
