"""The comparison of one open image with its earlier date. For the window's thread only."""

from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.changes.comparison import Comparison
from rooftrace.changes.reviewed import ReviewedChanges
from rooftrace.display.backdrop import Backdrop
from rooftrace.display.dates import DatePictures
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.review.buildings import CHOICES, with_status
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table
from rooftrace.workflows.live_comparison import LiveComparison
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker

_DELAY_MS = 150  # comparing waits for a dragged slider to pause


class ComparisonState(QObject):
    """The comparison that a project names. The workspace calls `follow` after each change."""

    changed = Signal()
    progressed = Signal(float, str)
    notices_added = Signal(list)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entry: ComparisonEntry | None = None
        self.rows: Table | None = None
        self.pictures: DatePictures | None = None
        self.problem = ""
        """Why there is no result, if the last attempt failed or was cancelled."""
        self.worker = Worker(self)
        self.worker.failed.connect(self._fail)
        self._live: LiveComparison | None = None
        self._reviewed: ReviewedChanges | None = None
        self._source = Watch()
        self._compared = Watch()
        self._listed = Watch()
        self._inputs: tuple[Project, Pipeline, Backdrop, Detection] | None = None
        self._shown_notices: set[str] = set()
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._compare)

    @property
    def result(self) -> Comparison | None:
        """The last comparison that was made of the present dates."""
        return self._reviewed.comparison if self._reviewed else None

    @property
    def busy(self) -> bool:
        """Whether a newer result is on its way."""
        return self._timer.isActive() or self.worker.busy

    @property
    def files(self) -> list[Path]:
        """The files of the earlier date, once it is open."""
        return self._live.files if self._live else []

    def follow(self, project: Project, pipeline: Pipeline, backdrop: Backdrop, detection: Detection | None) -> None:
        """Compare again if a date, the targets or the offset have changed. A sensitivity or a verdict only filters."""
        self.entry = entry = project.state.comparison
        if self._source.sees(entry and tuple(entry._replace(offset=None, sensitivity=0)), pipeline):
            self._stop()
            self._live = LiveComparison(entry, pipeline.scene) if entry else None
            self._inputs = self._reviewed = self.pictures = None
            self.problem = ""
        if entry and detection and detection.complete and detection.scene is pipeline.scene:
            self._inputs = project, pipeline, backdrop, detection
            rows = project.review.rows()
            if self._compared.sees(self._live, detection, entry.offset, rows["outline"], rows["status"]):
                self.run()
        self._list_rows()

    def run(self) -> None:
        """Compare in the background, as soon as the image's own targets are known."""
        if self._live and self._inputs:
            self.worker.cancel()
            self.problem = ""
            self._timer.start()
            self._list_rows()

    def cancel(self) -> None:
        """Stop comparing, until something changes or `run` is called."""
        if self.busy:
            self._stop()
            self._fail("The comparison was cancelled. F5 runs it.")

    def _stop(self) -> None:
        self._timer.stop()
        self.worker.cancel()

    def _compare(self) -> None:
        assert self._inputs and self._live and self.entry
        project, pipeline, backdrop, detection = self._inputs
        live, offset = self._live, self.entry.offset
        rows = project.review.rows()
        rows = rows.take(with_status(rows, CHOICES["not-rejected"]) & (rows["area_px"] > 0))
        scope = project.review.areas.in_scope

        def task(ticket: Ticket) -> tuple[ReviewedChanges, DatePictures, list[str]]:
            watcher = Watcher(lambda share, stage: ticket.post(self.progressed.emit, share, stage), ticket.cancelled)
            comparison = live.compare(pipeline, detection, rows, scope, offset, watcher)
            pictures = DatePictures(comparison, backdrop, live.backdrop)
            return ReviewedChanges(comparison), pictures, [*live.notices, *comparison.notices]

        self.worker.submit(task, self._finish)

    def _finish(self, outcome: tuple[ReviewedChanges, DatePictures, list[str]]) -> None:
        self._reviewed, self.pictures, notices = outcome
        self._list_rows()
        self.notices_added.emit([notice for notice in notices if notice not in self._shown_notices])
        self._shown_notices = set(notices)

    def _fail(self, message: str) -> None:
        self.problem = message
        self._reviewed = self.pictures = None
        self._list_rows()

    def _list_rows(self) -> None:
        """Make the rows again if anything that they show has changed."""
        review = self._inputs[0].review if self._inputs else None
        if self._listed.sees(self._reviewed, self.entry, self.problem, review and review.revision):
            self.rows = None
            if self._reviewed and self.entry and review:
                self.rows = self._reviewed.rows(self.entry.sensitivity, review)
            self.changed.emit()
