"""The comparison of one open image with its earlier date. For the window's thread only."""

from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.changes.comparison import Comparison, review_order, same_row
from rooftrace.changes.verdicts import verdicts_in
from rooftrace.display.backdrop import Backdrop
from rooftrace.display.dates import DatePictures
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.review.marks import CHOICES, VERDICT, scope_of, with_status
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table
from rooftrace.workflows.live_comparison import LiveComparison
from rooftrace_app.state.worker import Ticket, Worker

_DELAY_MS = 150  # comparing waits for a dragged slider to pause


class ComparisonState(QObject):
    """The comparison that a project names, and the change in hand. The workspace calls `follow` after each change."""

    changed = Signal()
    selection_changed = Signal()
    progressed = Signal(float, str)
    notices_added = Signal(list)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entry: ComparisonEntry | None = None
        self.result: Comparison | None = None
        self.rows: Table | None = None
        self.pictures: DatePictures | None = None
        self.listed = np.empty(0, int)
        """The indices of the rows to review, the surest first."""
        self.selected: int | None = None  # an index into `rows`
        self.problem = ""
        """Why there is no result, if the last attempt failed or was cancelled."""
        self.worker = Worker(self)
        self.worker.failed.connect(self._fail)
        self._live: LiveComparison | None = None
        self._live_for: tuple[object, ...] = ()
        self._compared_for: tuple[object, ...] = ()
        self._listed_for: tuple[object, ...] = ()
        self._inputs: tuple[Project, Pipeline, Backdrop, Detection] | None = None
        self._shown_notices: set[str] = set()
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._compare)

    @property
    def busy(self) -> bool:
        """Whether a newer result is on its way."""
        return self._timer.isActive() or self.worker.busy

    @property
    def files(self) -> list[Path]:
        """The files of the earlier date, once it is open."""
        return self._live.files if self._live else []

    def selected_rows(self) -> Table | None:
        """Return the selected row as a table, or None."""
        return None if self.rows is None or self.selected is None else self.rows.take([self.selected])

    def follow(self, project: Project, pipeline: Pipeline, backdrop: Backdrop, detection: Detection | None) -> None:
        """Compare again if a date, the targets or the offset have changed. A sensitivity or a verdict only filters."""
        entry, earlier_entry = project.state.comparison, self.entry
        self.entry = entry
        source = (entry.before, entry.layer, entry.kind, pipeline.scene) if entry else ()
        if source != self._live_for:
            self._stop()
            self._live_for, self._compared_for = source, ()
            self._live = LiveComparison(entry, pipeline.scene) if entry else None
            self.problem = ""
            self._show(None, None)
        if not (entry and detection and detection.complete and detection.scene is pipeline.scene):
            return
        self._inputs = project, pipeline, backdrop, detection
        marks = project.review.table
        is_verdict = marks["status"] == VERDICT
        target_marks = [project.review.marks[k] for k in marks["mark"][~is_verdict].tolist()]
        if (wanted := (id(detection), entry.offset, target_marks)) != self._compared_for:
            self._compared_for = wanted
            self.run()
        if (listing := (entry.sensitivity, marks["mark"][is_verdict].tolist())) != self._listed_for:
            self._listed_for = listing
            self._list_rows()
        elif entry != earlier_entry:
            self.changed.emit()

    def run(self) -> None:
        """Compare in the background, as soon as the image's own targets are known."""
        if self._live and self._inputs and self._compared_for:
            self.worker.cancel()
            self.problem = ""
            self._timer.start()
            self.changed.emit()

    def cancel(self) -> None:
        """Stop comparing, until something changes or `run` is called."""
        if self.busy:
            self._stop()
            self._fail("The comparison was cancelled. F5 runs it.")

    def select(self, index: int | None) -> None:
        """Select a row by its index, or none."""
        if index != self.selected:
            self.selected = index
            self.selection_changed.emit()

    def next_index(self, direction: int, *, unreviewed: bool = False) -> int | None:
        """Return the listed row after the selected one, or before it if `direction` is -1. The list wraps round."""
        order = self.listed[::direction]
        if self.selected in order:
            order = np.roll(order, -1 - order.tolist().index(self.selected))
        if unreviewed and self.rows is not None:
            order = order[(self.rows["change_review"][order] == "") & (order != self.selected)]
        return int(order[0]) if len(order) else None

    def _stop(self) -> None:
        self._timer.stop()
        self.worker.cancel()

    def _compare(self) -> None:
        assert self._inputs and self._live and self.entry
        project, pipeline, backdrop, detection = self._inputs
        live, offset = self._live, self.entry.offset
        rows = project.review.rows()
        rows = rows.take(with_status(rows, CHOICES["not-rejected"]))
        scope = scope_of(project.review)

        def task(ticket: Ticket) -> tuple[Comparison, DatePictures, list[str]]:
            watcher = Watcher(lambda share, stage: ticket.post(self.progressed.emit, share, stage), ticket.cancelled)
            comparison = live.compare(pipeline, detection, rows, scope, offset, watcher)
            return comparison, DatePictures(comparison, backdrop, live.backdrop), [*live.notices, *comparison.notices]

        self.worker.submit(task, self._finish)

    def _finish(self, outcome: Any) -> None:
        comparison, pictures, notices = outcome
        self._show(comparison, pictures)
        self.notices_added.emit([notice for notice in notices if notice not in self._shown_notices])
        self._shown_notices = set(notices)

    def _fail(self, message: str) -> None:
        self.problem = message
        self._show(None, None)

    def _show(self, comparison: Comparison | None, pictures: DatePictures | None) -> None:
        """Make a comparison the present one, and carry the selection over to its rows."""
        selected = self.selected_rows()
        self.result, self.pictures = comparison, pictures
        self.selected = same_row(selected, comparison.findings) if comparison and selected else None
        self._list_rows()

    def _list_rows(self) -> None:
        self.rows, self.listed = None, np.empty(0, int)
        if self.result and self.entry and self._inputs:
            self.rows = self.result.rows(self.entry.sensitivity, verdicts_in(self._inputs[0].review.marks.values()))
            self.listed = review_order(self.rows)
        self.changed.emit()
        self.selection_changed.emit()
