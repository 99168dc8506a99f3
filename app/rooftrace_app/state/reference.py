"""The reference outlines of one open image, and how detection scores against them. For the window's thread only."""

from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.evaluation.curves import curve_settings, precision_recall_curve
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.evaluation.scores import Evaluation, evaluate_detection
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.review.marked_areas import MarkedAreas
from rooftrace.review.project import Project
from rooftrace_app.state.worker import Ticket, Worker

_SCORING_DELAY_MS = 100  # scoring waits for a dragged slider to pause


class ReferenceScores(QObject):
    """The scores against the reference that a project names. The workspace calls `follow` after each change."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.path: str | None = None
        self.evaluation: Evaluation | None = None
        self.curve: list[dict[str, float]] = []
        self.limit = ""
        """The setting that is varied along the precision-recall curve."""
        self.loader = Worker(self)
        self._scorer = Worker(self)
        self._source: tuple[str | None, str | None, Scene] | None = None  # the reference's path, layer and scene
        self._reference: Reference | None = None
        self._detection: Detection | None = None
        self._areas = MarkedAreas()
        self._scoring_timer = QTimer(self, singleShot=True, interval=_SCORING_DELAY_MS)
        self._scoring_timer.timeout.connect(self._score)

    @property
    def outlines(self) -> Reference | None:
        """The reference outlines, or None until they have been read."""
        return self._reference

    def follow(self, project: Project, scene: Scene, detection: Detection | None) -> None:
        """Read the reference again if it or the scene has changed, and score again if anything has."""
        source = project.state.reference, project.state.reference_layer, scene
        if source != self._source:
            path, layer, _ = source
            self.use_outlines(None, path, layer, scene)
            if path:
                self.loader.submit(
                    lambda ticket: read_reference(Path(path), scene, layer),
                    lambda reference: self.use_outlines(reference, *source),
                )
        if detection is not self._detection or project.review.areas.limits != self._areas.limits:
            self._detection = detection
            self._areas = project.review.areas
            self._scoring_timer.start()

    def use_outlines(self, reference: Reference | None, path: str | None, layer: str | None, scene: Scene) -> None:
        """Score against outlines that have been read already, or against nothing if `reference` is None."""
        self.loader.cancel()
        self._scorer.cancel()
        self.path = path
        self._source = path, layer, scene
        self._reference = reference
        self._set_evaluation(None)
        self._score()

    def plot_curve_over(self, limit: str) -> None:
        """Compute the precision-recall curve again, varying the setting named `limit`."""
        self.limit = limit
        self._score()

    def _score(self) -> None:
        detection = self._detection
        reference = self._reference
        if detection is None or reference is None:
            return
        limits = curve_settings(detection.settings)
        self.limit = limit = self.limit if self.limit in limits else limits[0]
        scope = self._areas.in_scope

        def task(ticket: Ticket) -> list[dict[str, float]]:
            ticket.post(self._set_evaluation, evaluate_detection(detection, reference, scope))
            return precision_recall_curve(detection, reference, scope, limit, ticket.cancelled)

        self._scorer.submit(task, self._set_curve)

    def _set_evaluation(self, evaluation: Evaluation | None) -> None:
        self.evaluation = evaluation
        self.changed.emit()

    def _set_curve(self, curve: list[dict[str, float]]) -> None:
        self.curve = curve
        self.changed.emit()
