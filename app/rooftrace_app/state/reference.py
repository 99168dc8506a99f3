"""The reference outlines of one open image, and how detection scores against them. For the window's thread only."""

from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.evaluation.curves import curve_settings, precision_recall_curve
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.evaluation.scores import Evaluation, evaluate_detection
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.review.marks import Review, scope_of
from rooftrace.review.project import Project
from rooftrace_app.state.worker import Ticket, Worker

_REST_MS = 100  # scoring waits for a dragged slider to pause


class ReferenceScores(QObject):
    """Follows the reference that a project names. The workspace tells it of each change."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.path: str | None = None
        self.evaluation: Evaluation | None = None
        self.curve: list[dict[str, float]] = []
        self.limit = ""
        """The setting that the curve is swept over."""
        self.loader = Worker(self)
        self._scorer = Worker(self)
        self._source: tuple[str | None, str | None, Scene] | None = None  # a path, a layer, and whose pixels
        self._reference: Reference | None = None
        self._detection: Detection | None = None
        self._review = Review()
        self._areas: set[int] = set()
        self._soon = QTimer(self, singleShot=True, interval=_REST_MS)
        self._soon.timeout.connect(self._score)

    @property
    def outlines(self) -> Reference | None:
        """None until they are read."""
        return self._reference

    def follow(self, project: Project, scene: Scene, detection: Detection | None) -> None:
        """Read the reference again if it or the scene has changed, and score again if anything has."""
        source = project.state.reference, project.state.reference_layer, scene
        if source != self._source:
            path, layer, _ = source
            self.take(None, path, layer, scene)
            if path:
                self.loader.submit(
                    lambda ticket: read_reference(Path(path), scene, layer), lambda found: self.take(found, *source)
                )
        marks = project.review.table
        areas = set(marks["mark"][marks["target_id"] == 0].tolist())
        if detection is not self._detection or areas != self._areas:
            self._detection = detection
            self._review = project.review
            self._areas = areas
            self._soon.start()

    def take(self, reference: Reference | None, path: str | None, layer: str | None, scene: Scene) -> None:
        """Use outlines that have been read already."""
        self.loader.cancel()
        self._scorer.cancel()
        self.path = path
        self._source = path, layer, scene
        self._reference = reference
        self._show(None)
        self._score()

    def plot_curve_over(self, limit: str) -> None:
        """Draw the curve over another setting."""
        self.limit = limit
        self._score()

    def _score(self) -> None:
        detection = self._detection
        reference = self._reference
        if detection is None or reference is None:
            return
        limits = curve_settings(detection.settings)
        self.limit = limit = self.limit if self.limit in limits else limits[0]
        scope = scope_of(self._review)

        def task(ticket: Ticket) -> list[dict[str, float]]:
            ticket.post(self._show, evaluate_detection(detection, reference, scope))
            return precision_recall_curve(detection, reference, scope, limit, ticket.cancelled)

        self._scorer.submit(task, self._show_curve)

    def _show(self, evaluation: Evaluation | None) -> None:
        self.evaluation = evaluation
        self.changed.emit()

    def _show_curve(self, curve: list[dict[str, float]]) -> None:
        self.curve = curve
        self.changed.emit()
