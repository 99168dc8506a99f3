"""The findings of the check before export, each a click away, with their fixes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QComboBox, QListView, QWidget

from rooftrace.review.checks.findings import Finding
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.state.checking import CheckState
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, column, label, named, row

_NO_LINES = np.empty((0, 2, 2))
_ROOT = QModelIndex()


class _FindingList(QAbstractListModel):
    """Findings with their kinds, as lines of text."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.items: list[tuple[str, Finding]] = []

    def show(self, items: list[tuple[str, Finding]]) -> None:
        """Replace the findings."""
        self.beginResetModel()
        self.items = items
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | QPersistentModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.items)

    def data(self, index: QModelIndex | QPersistentModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        text = self.items[index.row()][1].text
        return text[0].upper() + text[1:]


class CheckPanel(QWidget):
    """The Check panel. While it is in view, every edit is followed by a new check."""

    def __init__(self, workspace: Workspace, state: CheckState, canvas: Canvas) -> None:
        super().__init__()
        self._workspace = workspace
        self._state = state
        self._canvas = canvas
        self._next_row = 0  # after a fix, the next finding has taken the fixed one's row
        self._marked = _NO_LINES
        self._findings = _FindingList(self)
        self.summary = label(wrap=True)
        self.kind = named(QComboBox(), "Kind of finding")
        self.kind.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.list = named(QListView(uniformItemSizes=True), "Findings")
        self.list.setModel(self._findings)
        self.list.setMinimumHeight(2 * self.fontMetrics().height())
        self.fix_one = button("Fix (Shift+J)", self.fix)
        self.fix_all = button("Fix all of this kind", self._fix_all)
        self.setLayout(column(self.summary, self.kind, self.list, row(self.fix_one, self.fix_all), margin=6, spacing=4))
        self.setFocusProxy(self.list)
        self.kind.activated.connect(self._choose_kind)
        self.list.selectionModel().currentChanged.connect(self._go_to_finding)
        self.list.clicked.connect(self._go_to_finding)
        state.changed.connect(self._show_report)
        workspace.selection_changed.connect(self._unmark)
        state.outdated.connect(self._refresh)
        self._show_report()

    def handlers(self, bring_forward: Callable[[], object]) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by its name. `bring_forward` shows this panel."""

        def next_finding() -> None:
            bring_forward()
            self.step()

        return {"check": bring_forward, "next_finding": next_finding, "fix_finding": self.fix}

    def step(self) -> None:
        """Go to the next finding, and from the last to the first."""
        if count := len(self._findings.items):
            self.list.setCurrentIndex(self._findings.index((self._next_row + bool(self._current)) % count))
            self._go_to_finding()

    def fix(self) -> None:
        """Fix the present finding, if that is safe."""
        current = self._current
        if current and current[1].has_fix:
            self._state.fix(current[0], [current[1]])
        else:
            advice = "No fix is safe there; correct it by hand." if current else "Go to a finding first, with J."
            self._workspace.status_message.emit(advice)

    def paintEvent(self, event: QPaintEvent) -> None:
        # A panel behind another tab counts as shown, so this is the only event that tells when it comes into view.
        self._state.refresh()

    @property
    def _current(self) -> tuple[str, Finding] | None:
        index = self.list.currentIndex()
        return self._findings.items[index.row()] if index.isValid() else None

    @property
    def _kind_to_fix(self) -> str:
        """The kind of the present finding, or else the one that is listed. It is empty if that is all kinds."""
        return self._current[0] if self._current else self.kind.currentData() or ""

    def _fix_all(self) -> None:
        if (report := self._state.report) and (kind := self._kind_to_fix):
            self._state.fix(kind, report.findings[kind])

    def _refresh(self) -> None:
        if not self.visibleRegion().isEmpty():
            self._state.refresh()

    def _choose_kind(self) -> None:
        self._next_row = 0
        self._list_findings()

    def _show_report(self) -> None:
        report = self._state.report
        self.summary.setText(self._state.summary)
        if report and self._state.is_current:
            chosen = self.kind.currentData()
            self.kind.clear()
            self.kind.addItem("All findings", "")
            for kind in report.kinds_found:
                self.kind.addItem(report.describe(kind), kind)
            self.kind.setCurrentIndex(max(self.kind.findData(chosen), 0))
        self._list_findings()

    def _list_findings(self) -> None:
        """List the findings of the chosen kind. Those of an outdated report may name other buildings, so none are."""
        report = self._state.report if self._state.is_current else None
        chosen = self.kind.currentData()
        listed = report.findings.items() if report else ()
        self._findings.show([(kind, each) for kind, of_kind in listed if chosen in ("", kind) for each in of_kind])
        self.list.scrollTo(self._findings.index(self._next_row))
        self._unmark()
        self._enable_buttons()

    def _enable_buttons(self) -> None:
        to_fix = self._kind_to_fix
        self.fix_one.setEnabled(bool(self._current and self._current[1].has_fix))
        self.fix_all.setEnabled(any(kind == to_fix and each.has_fix for kind, each in self._findings.items))

    def _go_to_finding(self) -> None:
        """Select the present finding's buildings, and show its place."""
        workspace, report = self._workspace, self._state.report
        self._enable_buttons()
        if not (report and self._current):
            return
        _, finding = self._current
        self._next_row = self.list.currentIndex().row()
        if workspace.shows_changes:
            workspace.review_changes(False)
        workspace.sweeping = False
        workspace.select(report.layer.buildings["target_id"][list(finding.buildings[:1])].tolist())
        self._canvas.centre_on(report.layer.in_own_coordinates(finding.place).bounds)
        self._marked = report.lines_of(finding)
        self._canvas.mark(self._marked)
        self._canvas.setFocus()

    def _unmark(self) -> None:
        if self._canvas.marked is self._marked:
            self._canvas.mark(_NO_LINES)
