"""The check before export of an open image, kept up to date while something shows it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.fixing import apply_fixes
from rooftrace.review.checks.report import Report, check
from rooftrace.review.checks.sources import layer_of_review
from rooftrace.review.project import Project
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace


class CheckState(QObject):
    """The latest report on a workspace's targets. Whoever shows it calls `refresh`, at first and on each `outdated`."""

    changed = Signal()
    outdated = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.report: Report | None = None
        self.is_current = False
        """Whether the report is of the present targets, areas and fields."""
        self._inputs = Watch()
        self._checker = Worker(self)
        self._fixer = Worker(self)
        for worker in (self._checker, self._fixer):
            worker.failed.connect(workspace.failed)
        for signal in (workspace.rows_changed, workspace.settings_changed, workspace.scene_changed):
            signal.connect(self._follow)
        workspace.detector.idle.connect(self.changed)
        workspace.detector.idle.connect(self.outdated)
        self._follow()

    @property
    def summary(self) -> str:
        """The result as one line, or that it is awaited."""
        if not (self.report and self.is_current):
            return "Checking…"
        return self.report.summary + ("" if self._workspace.up_to_date else " Detection has not finished.")

    def refresh(self) -> None:
        """Check in the background, unless the report is current. While detection runs, it waits."""
        workspace = self._workspace
        if not (self.is_current or self._checker.busy or workspace.detector.busy):
            review = workspace.project.review
            layer = partial(
                layer_of_review, workspace.scene, workspace.targets, dict(review.held), review.areas, self._required
            )
            self._checker.submit(lambda ticket: check(layer(), cancelled=ticket.cancelled), self._take)

    def fix(self, kind: str, findings: Sequence[Finding]) -> None:
        """Work out the fixes of some of the report's findings in the background, and make them as one undo step."""
        report = self.report
        if report is None or not self.is_current:
            return

        def apply(project: Project, fixes: Mapping[int, Any]) -> bool:
            apply_fixes(project, report, kind, fixes)
            return True

        def work_out(ticket: Ticket) -> Mapping[int, Any]:
            return report.fixes(kind, findings, ticket.cancelled)

        def finish(fixes: Mapping[int, Any]) -> None:
            if self._workspace.edit(lambda project: apply(project, fixes)):
                self._workspace.status_message.emit(f"Buildings fixed: {len(fixes):,}. Ctrl+Z undoes it.")

        self._workspace.status_message.emit("Fixing…")
        self._fixer.submit(work_out, finish)

    @property
    def _required(self) -> list[str]:
        return [each.name for each in self._workspace.project.state.fields if each.is_required]

    def _follow(self) -> None:
        workspace = self._workspace
        if self._inputs.sees(workspace.scene, workspace.targets, workspace.project.review.areas, self._required):
            if self._fixer.busy:
                self._workspace.status_message.emit("The targets changed meanwhile, so nothing was fixed.")
            self._checker.cancel()
            self._fixer.cancel()
            self.is_current = False
            self.changed.emit()
            self.outdated.emit()

    def _take(self, report: Report) -> None:
        self.report, self.is_current = report, True
        self.changed.emit()
