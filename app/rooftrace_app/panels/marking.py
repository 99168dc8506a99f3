"""The marking buttons, the note, and the running score of the review."""

import numpy as np
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLineEdit, QProgressBar, QSizePolicy, QWidget

from rooftrace.review import marking
from rooftrace.review.filtering import Filter, is_reviewed
from rooftrace.review.ratios import FALSE_ALARM_FORMULA, MISS_FORMULA, tally
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import action_button, column, label, named, row, tooltip

_COUNTS_HELP = (
    "What the detector does with your marks at these settings.\n"
    "Kept: it finds the target. Lost: it no longer finds one that you marked correct. "
    "Shed: it no longer finds one that you marked false. Recovered: it finds one that you added."
)


class MarkingPanel(QWidget):
    """The Review panel: the marking buttons, the selected target's note, and the counts of marks."""

    def __init__(self, workspace: Workspace, commands: dict[str, QAction], canvas: QWidget) -> None:
        super().__init__()
        self._workspace = workspace
        self.buttons = {name: action_button(commands[name]) for name in ("correct", "false", "unsure", "tool_trace")}
        self.progress = QProgressBar()
        self.counts = label()
        self.counts.setToolTip(tooltip(_COUNTS_HELP))
        self.ratios = label()
        self.ratios.setToolTip(tooltip(f"{FALSE_ALARM_FORMULA}\n{MISS_FORMULA}"))
        self.note = named(QLineEdit(placeholderText="Note on the selection (F2)"), "Note")
        self.note.textEdited.connect(self._store_note)
        self.note.returnPressed.connect(canvas.setFocus)
        for text in (self.counts, self.ratios):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setLayout(
            column(
                row(*self.buttons.values(), spacing=3),
                self.note,
                self.progress,
                self.counts,
                self.ratios,
                margin=4,
                spacing=3,
            )
        )
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        workspace.rows_changed.connect(self._show_score)
        workspace.selection_changed.connect(self._show_note)
        self._show_score()
        self._show_note()

    def start_note(self) -> None:
        """Put the cursor in the note."""
        self.note.setFocus()
        self.note.selectAll()

    def _store_note(self) -> None:
        """Store the note after each key stroke, so that it is never lost half-typed."""
        workspace = self._workspace
        if workspace.selection:
            workspace.edit(lambda project: marking.set_note(project, workspace.selected_rows(), self.note.text()))
        else:  # the box stays open to typing, or the letters would run as shortcuts
            workspace.status_message.emit("Select a building first. This note is not kept.")

    def _show_note(self) -> None:
        notes = set(self._workspace.selected_rows()["note"])
        text = notes.pop() if len(notes) == 1 else ""
        if text != self.note.text():
            self.note.setText(text)

    def _show_score(self) -> None:
        rows = self._workspace.rows
        is_on_changes = "change" in rows
        to_review = Filter().passes(rows, self._workspace.scene)
        self._show_progress(is_reviewed(rows)[to_review], "changes reviewed" if is_on_changes else "reviewed")
        for text in (self.counts, self.ratios):  # they are about targets
            text.setVisible(not is_on_changes)
        marks = tally(self._workspace.project.review)
        counts = marks.describe_counts()
        self.counts.setText(
            "Correct: {Correct} · False: {False}\nMissed: {Missed}".format_map(counts) + f" · {marks.unsure:,} unsure"
        )
        self.ratios.setText("\n".join(f"{name} {text}" for name, text in marks.describe_ratios().items()))

    def _show_progress(self, are_reviewed: np.ndarray, words: str) -> None:
        reviewed = int(are_reviewed.sum())
        self.progress.setUpdatesEnabled(False)  # or a new value repaints the whole window there and then
        self.progress.setRange(0, max(len(are_reviewed), 1))
        self.progress.setFormat(f"{reviewed} of {len(are_reviewed)} {words}")
        self.progress.setValue(reviewed)
        self.progress.setUpdatesEnabled(True)
